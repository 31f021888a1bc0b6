# Arguments: a file of doubles (y, then the columns of x), the rows, and "10", "loo" or "sample".
# Prints the seconds and lambda.min.
suppressMessages(library(glmnet))
arguments <- commandArgs(TRUE)
n <- as.integer(arguments[2])
data <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), n)
x <- data[, -1]
y <- data[, 1]
set.seed(0)
for (i in 1:2) cv.glmnet(x[1:50, 1:10], y[1:50])
invisible(gc())

began <- Sys.time()
scale <- 1
chosen <- switch(arguments[3],
  "10" = cv.glmnet(x, y)$lambda.min,
  loo = cv.glmnet(x, y, foldid = seq_len(n), grouped = FALSE)$lambda.min,
  sample = {
    for (row in sample(n, 10)) predict(glmnet(x[-row, ], y[-row]), x[row, , drop = FALSE])
    scale <- n / 10
    NaN
  }
)
cat(scale * as.numeric(Sys.time() - began, units = "secs"), chosen)
