set.seed(1)
x <- matrix(rnorm(30 * 8), 30, dimnames = list(NULL, c("a b", "\u00e9", letters[3:8])))
y <- drop(x[, 1:3] %*% c(2, -1, 1)) + rnorm(30)
# The levels are not in alphabetical order, which Python would otherwise choose.
two <- factor(ifelse(y + rnorm(30, sd = 2) > 0, "ill", "well"), c("well", "ill"))
three <- cut(rank(y + rnorm(30, sd = 2)), 3, c("low", "mid", "high"))
counts <- rpois(30, exp(y / 4))
times <- cbind(time = ceiling(10 * rexp(30, exp(y / 4))), status = rbinom(30, 1, 0.8))
foldid <- rep(1:5, 6)

# glmnet, converged as far as it goes.
converged <- function(action, arguments) {
  suppressWarnings(do.call(action, c(arguments, thresh = 1e-22, maxit = 1e8)))
}

# The value of code that draws, on a device that keeps nothing.
drawn <- function(code, ...) {
  grDevices::pdf(NULL, ...)
  on.exit(grDevices::dev.off())
  code
}

# What print shows, as one line.
printed <- function(value) gsub("\\s+", " ", paste(utils::capture.output(print(value)), collapse = " "))
