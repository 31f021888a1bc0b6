# Time a group lasso's 10-fold cross-validation, and print the seconds and lambda.min. It is grpreg's
# if the columns have groups, and otherwise glmnet's, for several responses or grouped classes.
# Arguments: a folder with the data, the rows, the family, the most rounds, and the seconds after
# which no further round begins.
options(warn = -1)
arguments <- commandArgs(TRUE)
setwd(arguments[1])
family <- arguments[3]
read_doubles <- function(file) readBin(file, "double", file.size(file) / 8)
x <- matrix(read_doubles("x"), as.integer(arguments[2]))
y <- drop(matrix(read_doubles("y"), nrow(x)))
group <- if (file.exists("column_groups")) read_doubles("column_groups") + 1

cross_validate <- function(columns) {
  own <- x[, columns]
  if (is.null(group)) {
    glmnet::cv.glmnet(own, y, family = family, type.multinomial = "grouped")
  } else if (family == "cox") {
    grpreg::cv.grpsurv(own, y, group[columns])
  } else {
    grpreg::cv.grpreg(own, y, group[columns], family = family)
  }
}

invisible(cross_validate(1:4))
seconds <- c()
while (length(seconds) < as.integer(arguments[4]) && sum(seconds) < as.numeric(arguments[5])) {
  set.seed(0)
  began <- as.numeric(Sys.time())
  fit <- cross_validate(seq_len(ncol(x)))
  seconds <- c(seconds, as.numeric(Sys.time()) - began)
}
cat(min(seconds), fit$lambda.min)
