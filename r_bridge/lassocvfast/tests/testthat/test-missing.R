holed <- replace(x, cbind(c(2, 5, 5, 11), c(1, 1, 3, 2)), NA)
weights <- rep(c(2, 1, 0.5), 10)
means <- apply(holed, 2, weighted.mean, weights, na.rm = TRUE)
by_hand <- function(rows) ifelse(is.na(rows), rep(means, each = nrow(rows)), rows)
new <- replace(x[1:3, ], cbind(1:2, c(1, 4)), NA)

test_that("gaps get the weighted training means, in the fit and in predict", {
  responses <- list(gaussian = y, binomial = two, multinomial = three, cox = times, gamma = exp(y))
  for (family in names(responses)) {
    fit <- function(...) cv_loo(y = responses[[family]], weights, family = family, nlambda = 8, ...)
    cv <- fit(x = holed, missing = "impute", guard = FALSE)
    whole <- fit(x = by_hand(holed), guard = FALSE)
    expect_equal(cv$cvm, whole$cvm)
    s <- cv$lambda[3]
    expected <- predict(whole, by_hand(new), s = s, type = "response")
    expect_equal(predict(cv, new, s = s, type = "response"), expected)
    expect_equal(predict(cv$glmnet.fit, new, s, "response"), expected)
    expect_equal(predict(cv, newx = methods::as(new, "CsparseMatrix"), s = s, type = "resp"), expected)
  }
  expect_equal(cv$glmnet.fit$means, means)
  expect_match(cv$remarks, "by column: 'a b' (2)", fixed = TRUE, all = FALSE)
})

test_that("a sparse x, a relaxed fit and survival curves are imputed too", {
  sparse <- cv_loo(methods::as(holed, "CsparseMatrix"), y, weights, missing = "impute", relax = TRUE)
  whole <- cv_loo(by_hand(holed), y, weights, relax = TRUE)
  for (gamma in c(0, 0.5, 1)) {
    expect_equal(predict(sparse, new, gamma = gamma), predict(whole, by_hand(new), gamma = gamma))
  }
  skip_if_not_installed("survival")
  times <- survival::Surv(times[, 1], times[, 2])
  curves <- function(rows, newx, ...) {
    cv <- cv_loo(rows, times, weights, family = "cox", nlambda = 8, guard = FALSE, ...)
    survival::survfit(cv, s = cv$lambda[5], x = rows, y = times, weights = weights, newx = newx)$surv
  }
  expect_equal(curves(holed, new, missing = "impute"), curves(by_hand(holed), by_hand(new)))
})

test_that("each repeat learns its own means", {
  fit <- function(rows) cv_loo(holed[rows, ], y[rows], missing = "impute", guard = FALSE)
  outer <- nested(fit(1:30), folds = foldid)
  expect_equal(outer$fit.preval[foldid == 5], c(predict(fit(foldid != 5), holed[foldid == 5, ])))
  expect_false(anyNA(predict_interval(outer, methods::as(new, "CsparseMatrix"), level = 0.5)))
})

test_that("what cannot be imputed is refused with the reason", {
  expect_error(cv_loo(holed, y), "x has a missing value")
  expect_error(cv_loo(holed, replace(y, 3, NA), missing = "impute"), "y has a missing value")
  expect_error(cv_loo(holed, y, missing = "drop"), "complete.cases", class = "lassocvfast_refusal")
  expect_error(cv_loo(x, y, unseen = "baseline"), "no factor", class = "lassocvfast_refusal")
  cv <- cv_loo(holed, y, missing = "impute", guard = FALSE)
  expect_error(coef(cv, s = 0.123, exact = TRUE, x = holed, y = y), "glmnet cannot impute")
})
