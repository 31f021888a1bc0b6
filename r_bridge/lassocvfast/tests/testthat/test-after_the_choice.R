# The left-out prediction of each row, and the prediction of new rows, by a plain loop.
by_loop <- function(newx) {
  fits <- lapply(1:5, function(k) cv_loo(x[foldid != k, ], y[foldid != k], nlambda = 15, guard = FALSE))
  left_out <- sapply(1:30, function(i) predict(fits[[foldid[i]]], x[i, , drop = FALSE]))
  list(left_out = left_out, new = sapply(fits, predict, newx)[, foldid])
}

test_that("nested and its intervals equal a loop, and need no data once saved", {
  newx <- x[1:2, ] + 0.5
  expected <- by_loop(newx)
  outer <- nested(cv_loo(x, y, nlambda = 15, guard = FALSE), folds = foldid)
  expect_equal(outer$fit.preval, expected$left_out, tolerance = 1e-7)
  expect_equal(outer$cvm, mean((y - expected$left_out)^2), tolerance = 1e-7)
  expect_output(print(outer), "lambda.1se, over 5 fits")

  errors <- abs(y - expected$left_out)
  ends <- t(apply(expected$new, 1, function(new) c(sort(new - errors)[6], sort(new + errors)[25])))
  saved <- unserialize(serialize(outer, NULL))
  expect_equal(unname(predict_interval(saved, newx[, 8:1], level = 0.8)), ends, tolerance = 1e-7)
  expect_warning(wide <- predict_interval(saved, newx[1, ], level = 0.99), "rows")
  expect_equal(as.vector(wide), c(-Inf, Inf))
})

test_that("stability is seeded, and tells signal from noise", {
  cv <- cv_loo(x, y, nlambda = 15)
  shares <- stability(cv, n_resamples = 20)
  expect_named(shares, colnames(x))
  expect_identical(shares, stability(cv, "lambda.1se", 20))
  expect_gt(min(shares[1:3]), mean(shares[4:8]))
})

test_that("data that are gone or changed are noticed", {
  cv <- local({
    response <- y
    cv_loo(x, response, nfolds = 3, nlambda = 5)
  })
  expect_error(nested(cv, folds = 2), "the y of its call is not to be found")
  expect_error(nested(cv, folds = 2, y = rev(y)), "have changed")
  expect_length(nested(cv, folds = 2, y = y)$lambda, 2)
  expect_error(nested(glmnet::cv.glmnet(x, y)), "must come from")
  classifier <- nested(cv_loo(x, three, family = "multinomial", lambda = 0.2), folds = 2)
  expect_equal(dim(classifier$fit.preval), c(30, 3))
  expect_error(predict_interval(classifier, x), "numeric response")
})
