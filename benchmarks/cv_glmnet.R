# Time cv.glmnet. Prints the seconds, lambda.min, and 1 if the time is an estimate.
# Arguments: a folder with the data, the rows, the family, alpha, "10", "parallel" or "loo", the
# most rounds, the seconds after which no further round begins, whether to relax, the file that makes
# family objects, and any dispersion or power.
suppressMessages(library(glmnet))
options(warn = -1)
arguments <- commandArgs(TRUE)
setwd(arguments[1])
n <- as.integer(arguments[2])
family <- arguments[3]
alpha <- as.numeric(arguments[4])
rounds <- as.integer(arguments[6])
budget <- as.numeric(arguments[7])

read_doubles <- function(file) {
  if (file.exists(file)) drop(matrix(readBin(file, "double", file.size(file) / 8), n))
}
x <- if (file.exists("x.mtx")) as(readMM("x.mtx"), "CsparseMatrix") else read_doubles("x")
y <- read_doubles("y")
offset <- read_doubles("offset")
groups <- read_doubles("groups")
if (family == "cox") colnames(y) <- c("time", "status")
relax <- as.logical(arguments[8])
source(arguments[9])
family <- glmnet_family(list(family = family, family_parameter = as.numeric(arguments[10])))

now <- function() as.numeric(Sys.time())

cross_validate <- function(...) {
  seconds <- c()
  while (length(seconds) < rounds && sum(seconds) < budget) {
    set.seed(0)
    began <- now()
    fit <- cv.glmnet(x, y, family = family, alpha = alpha, offset = offset, relax = relax, ...)
    seconds <- c(seconds, now() - began)
  }
  c(min(seconds), fit$lambda.min, 0)
}

# The time of n refits, scaled up from those that fit in the budget.
estimate_refits <- function() {
  began <- now()
  done <- 0
  for (row in sample(n)) {
    kept <- if (is.matrix(y)) y[-row, ] else y[-row]
    glmnet(x[-row, ], kept, family = family, alpha = alpha, offset = offset[-row])
    done <- done + 1
    if (done >= 2 && now() - began > budget) break
  }
  (now() - began) * n / done
}

leave_one_out <- function() {
  seconds <- estimate_refits()
  if (seconds > budget) c(seconds, NaN, 1) else cross_validate(foldid = 1:n, grouped = FALSE)
}

set.seed(0)
few <- x[, order(-colSums(x != 0))[1:5]] # the first columns may be empty
for (warm_up in 1:2) cv.glmnet(few, y, family = family, nlambda = 5)
invisible(gc())
is_parallel <- arguments[5] == "parallel"
if (is_parallel) doMC::registerDoMC(parallel::detectCores())
foldid <- if (!is.null(groups)) sample(rep_len(1:10, max(groups) + 1))[groups + 1]
cat(if (arguments[5] == "loo") leave_one_out() else cross_validate(foldid = foldid, parallel = is_parallel))
