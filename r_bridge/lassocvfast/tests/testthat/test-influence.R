named <- x
rownames(named) <- paste0("SN", 1:30)

test_that("the leverages are the hat values of the chosen columns", {
  cv <- cv_loo(named, y, keep = TRUE, method = "exact", nlambda = 20)
  found <- influence(cv, "min")
  chosen <- predict(cv, s = "lambda.min", type = "nonzero")[[1]]
  residual <- unname(y - cv$fit.preval[, cv$index["min", ]])
  expect_equal(rownames(found), rownames(named))
  expect_equal(found$leverage, unname(hatvalues(lm(y ~ x[, chosen]))), tolerance = 1e-6)
  expect_equal(found$residual, residual)
  expect_equal(found$share, residual^2 / sum(residual^2))
  expect_no_match(printed(cv), "One row")
  expect_error(influence(glmnet::cv.glmnet(x, y)), "must come from")
})

test_that("a row that holds much of the error is named as R would name it", {
  wild <- replace(y, 7, 40)
  cv <- cv_loo(named, wild, nlambda = 5)
  expect_match(printed(cv), sprintf("One row, 'SN7', holds %.0f%%", 100 * influence(cv)["SN7", "share"]))
  expect_match(printed(nested(cv, folds = 2)), "One row, 'SN7', holds")

  rownames(named)[2] <- "SN1"
  for (own in list(named, Matrix::Matrix(x, sparse = TRUE))) {
    cv <- cv_loo(own, wild, weights = c(0, rep(1, 29)), nlambda = 5)
    expect_match(printed(cv), "One row, 7, holds")
    expect_match(printed(nested(cv, folds = 2)), "One row, 7, holds")
    expect_equal(which.max(influence(cv)$share), 7)
  }
})
