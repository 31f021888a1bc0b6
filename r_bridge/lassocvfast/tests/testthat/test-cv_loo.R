set.seed(1)
x <- matrix(rnorm(30 * 8), 30, dimnames = list(NULL, c("a b", "\u00e9", letters[3:8])))
y <- drop(x[, 1:3] %*% c(2, -1, 1)) + rnorm(30)

test_that("exact leave-one-out equals cv.glmnet under the same arguments", {
  shared <- list(
    x = x, y = y, weights = rep(1:3, 10), alpha = 0.7, exclude = 4, keep = TRUE,
    penalty.factor = c(0, 2, rep(1, 6)), lambda = 2^-(0:6), standardize = FALSE
  )
  ours <- do.call(cv_loo, c(shared, method = "exact", convention = "glmnet"))
  theirs <- do.call(glmnet::cv.glmnet, c(shared, list(foldid = 1:30, grouped = FALSE, thresh = 1e-22)))
  expect_s3_class(ours, "cv.glmnet")
  for (name in c("lambda", "cvm", "cvsd", "nzero", "lambda.min", "lambda.1se", "index")) {
    expect_equal(unname(ours[[name]]), unname(theirs[[name]]), tolerance = 1e-7)
  }
  expect_equal(ours$fit.preval, unname(theirs$fit.preval), tolerance = 1e-7)
  expect_equal(coef(ours), coef(theirs), tolerance = 1e-7)
  expect_equal(predict(ours, x, s = "lambda.min"), predict(theirs, x, s = "lambda.min"), tolerance = 1e-7)
})

test_that("the default prints, plots, and has glmnet's grid", {
  cv <- cv_loo(x, y)
  expect_equal(cv$lambda, glmnet::glmnet(x, y, thresh = 1e-20)$lambda)
  expect_output(print(cv), "Mean-Squared Error")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(cv))
  expect_silent(plot(cv$glmnet.fit))
})

test_that("sparse matrices and data frames give the dense result", {
  dense <- x * (abs(x) > 0.7)
  expected <- cv_loo(dense, y)
  expect_equal(coef(cv_loo(Matrix::Matrix(dense, sparse = TRUE), y)), coef(expected))
  expect_equal(cv_loo(as.data.frame(dense), y)$cvm, expected$cvm)
})

test_that("errors count rows from one", {
  expect_error(cv_loo(x, replace(y, 5, NA)), "y has a missing value .* at row 5")
  expect_error(cv_loo(replace(x, 62, NA), y), "row 2, column 'c'")
  expect_error(cv_loo(Matrix::Matrix(replace(x, 62, NA), sparse = TRUE), y), "row 2, column 3")
  expect_error(cv_loo(x, factor(y)), "y must be numeric")
  expect_error(cv_loo(x, y, debias = TRUE), "exact")
  expect_error(cv_loo(x, y, family = "binomial"), "gaussian")
})

test_that("the guard's warning arrives in R", {
  set.seed(8)
  wide <- matrix(rnorm(20 * 60), 20)
  expect_warning(cv_loo(wide, rnorm(20), lambda = 0.05, method = "asymptotic"), "too optimistic")
})
