same_as_glmnet <- function(response, family) {
  ours <- cv_loo(x, response, family = family, foldid = foldid, nlambda = 3, lambda.min.ratio = 0.3)
  glmnet::glmnet.control(epsnr = 1e-12, mxitnr = 200)
  on.exit(glmnet::glmnet.control(factory = TRUE))
  theirs <- suppressWarnings(glmnet::cv.glmnet(
    x, response,
    family = family, foldid = foldid, lambda = ours$lambda, thresh = 1e-16
  ))
  expect_equal(ours$cvm, theirs$cvm, tolerance = 1e-4, ignore_attr = TRUE)
  means <- lapply(list(ours, theirs), predict, x, s = ours$lambda[3], type = "response")
  expect_equal(means[[1]], means[[2]], tolerance = 1e-4, ignore_attr = TRUE)
}

test_that("a family object gives what glmnet does with it", {
  same_as_glmnet(counts, MASS::negative.binomial(2))
  same_as_glmnet(counts + 0.5, Gamma("log"))
  same_as_glmnet(counts, tweedie_family(1.3))
  same_as_glmnet(two, binomial("probit"))
  same_as_glmnet(cbind(hits = counts, misses = 2), binomial("cloglog"))
  grid <- c(0.1, 0.01)
  slope <- function(fit) coef(fit(x, cbind(counts, 2), family = binomial(), lambda = grid), s = 0.01)[2]
  expect_equal(slope(cv_loo), slope(glmnet::glmnet), tolerance = 0.01)
})

test_that("a string names the family too, and then the dispersion is estimated", {
  cv <- cv_loo(x, counts * c(0, 3), family = "negative_binomial", nlambda = 5)
  given <- cv_loo(x, counts * c(0, 3), family = MASS::negative.binomial(1 / cv$dispersion), nlambda = 5)
  expect_equal(given$cvm, cv$cvm)
  expect_output(print(cv), "GLM Deviance")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot_counts(cv)$observed[1], mean(counts * c(0, 3) == 0))
})

test_that("a relaxed logistic fit predicts beside a refit that does not exist", {
  cv <- cv_loo(x, y > 0, family = "binomial", relax = TRUE, nlambda = 10)
  expect_match(cv$remarks, "refit does not exist", all = FALSE)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(cv))
  expect_match(cv$remarks, "lasso's coefficients in its place", all = FALSE)
  expect_true(all(is.finite(predict(cv, x, s = cv$lambda, gamma = 0.5))))
})

test_that("glmnet's own methods read two columns of y in the order of a family object", {
  set.seed(1)
  x <- matrix(rnorm(480), 120)
  successes <- rbinom(120, 7, plogis(x[, 1] - 1))
  y <- cbind(successes, failures = 7 - successes)
  grid <- c(0.2, 0.05, 0.01)
  fits <- list(
    cv_loo(x, y, family = binomial(), lambda = grid),
    glmnet::glmnet(x, y, family = binomial(), lambda = grid)
  )
  found <- lapply(fits, function(fit) glmnet::assess.glmnet(fit, newx = x, newy = y, s = 0.01))
  expect_equal(found[[1]]$deviance, found[[2]]$deviance, tolerance = 1e-4, ignore_attr = TRUE)
})
