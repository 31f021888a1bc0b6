skip_if_not_installed("survival")
library(survival)

centre <- rep(c("north", "south"), 15)
entry <- floor(times[, "time"] / 3)
responses <- list(
  plain = Surv(times[, "time"], times[, "status"]),
  counting = Surv(entry, times[, "time"], times[, "status"])
)

for (kind in names(responses)) {
  for (rule in c("breslow", "efron")) {
    test_that(paste("at lambda = 0 a stratified model equals coxph's:", kind, rule), {
      y <- responses[[kind]]
      few <- x[, 1:3]
      theirs <- coxph(y ~ few + strata(centre), ties = rule)
      ours <- cv_loo(few, glmnet::stratifySurv(y, centre), family = "cox", lambda = 0, cox.ties = rule)
      expect_equal(as.vector(coef(ours)), unname(coef(theirs)), tolerance = 1e-5)
      spelled <- cv_loo(few, y, family = "cox", lambda = 0, strata = centre, ties = rule)
      expect_equal(spelled$cvm, ours$cvm)
    })
  }
}

test_that("survfit gives the curves that it gives for glmnet's own fit", {
  y <- glmnet::stratifySurv(responses$plain, rep(1:2, 15))
  shared <- list(x = x, y = y, family = "cox", lambda = c(0.3, 0.1), weights = rep(1:3, 10))
  curves <- function(fit) {
    survfit(fit, s = 0.1, x = x, y = y, weights = shared$weights, newx = x[1:2, ], newstrata = 1:2)$surv
  }
  theirs <- suppressWarnings(do.call(glmnet::glmnet, c(shared, thresh = 1e-11)))
  expect_equal(curves(do.call(cv_loo, shared)), curves(theirs), tolerance = 1e-3)
  expect_true("weights" %in% names(do.call(cv_loo, c(shared, ties = "efron"))$glmnet.fit$call))
})

test_that("the Brier score is a measure", {
  cv <- cv_loo(x, responses$plain, family = "cox", type.measure = "brier", nlambda = 10)
  expect_output(print(cv), "Integrated Brier Score")
  expect_equal(cv$lambda.min, cv$lambda[which.min(cv$cvm)])
  expect_true(all(cv$cvm > 0 & cv$cvm < 0.5))
})
