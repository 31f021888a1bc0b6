set.seed(3)
newx <- x + rnorm(length(x), sd = 0.5)
weights <- runif(30, 0.5, 2)

expect_as_glmnet <- function(cv, newy, ...) {
  theirs <- unlist(lapply(glmnet::assess.glmnet(cv, newx, newy, s = "lambda.min", ...), unname))
  ours <- assess(cv, newx[, 8:1], newy, "min", ...)
  expect_equal(ours[names(theirs), "value"], unname(theirs), tolerance = 1e-6)
}

test_that("the measures on new rows are those of assess.glmnet", {
  expect_as_glmnet(cv_loo(x, y, nlambda = 8), y, weights = weights)
  expect_as_glmnet(cv_loo(x, three, family = "multinomial", lambda = c(0.2, 0.1)), three)
  expect_as_glmnet(cv_loo(x, two, family = "binomial", lambda = c(0.1, 0.05)), two)
  cv <- cv_loo(x, counts, family = "poisson", offset = log(weights), nlambda = 8)
  expect_as_glmnet(cv, counts, newoffset = weights / 4)
  expect_error(assess(cv, newx, counts), "newoffset")
})

test_that("classes go by their labels, and an undefined measure says why", {
  cv <- cv_loo(x, two, family = "binomial", lambda = 0.05)
  found <- assess(cv, newx, as.character(two))
  eta <- drop(predict(cv, newx))
  expect_equal(found["brier", "value"], mean(((two == "ill") - plogis(eta))^2))
  expect_equal(found["calibration_slope", "value"], coef(glm(two ~ eta, binomial))[[2]], tolerance = 1e-6)
  expect_match(printed(assess(cv, newx[two == "ill", ], two[two == "ill"])), "auc has no value")
  expect_error(assess(cv, newx, as.integer(two)), "class 1, which the fit never saw")
  expect_error(assess(cv, newx, two[-1]), "newy has 29 rows, but newx has 30")
  expect_error(assess(cv, newx, replace(two, 4, NA)), "newy has a missing value at row 4")
  expect_error(assess(cv, newx, two, s = "lambda.min"), "at = ")
  expect_error(assess(cv), "nested")
})

test_that("two columns are read as in the fit", {
  successes <- rbinom(30, 4, plogis(y / 2))
  for (family in list("binomial", binomial())) {
    order <- if (is.character(family)) 2:1 else 1:2
    counted <- cbind(yes = successes, no = 4 - successes)[, order]
    cv <- cv_loo(x, counted, family = family, lambda = 0.05)
    chance <- drop(predict(cv, newx, type = "response"))
    error <- mean(ifelse(chance > 0.5, 4 - successes, successes)) / 4
    for (newy in list(counted, counted[, 2:1], unname(counted))) {
      expect_equal(assess(cv, newx, newy)["class", "value"], error)
    }
    expect_equal(assess(cv, newx, rep(1, 30))["brier", "value"], mean((1 - chance)^2))
  }
})

test_that("errors count groups, and Cox rows are compared within strata", {
  cv <- cv_loo(x, y, nlambda = 8)
  by_group <- tapply((y - predict(cv, newx))^2, foldid, mean)
  expect_equal(assess(cv, newx, y, groups = letters[foldid])["mse", "std_err"], sd(by_group) / sqrt(5))

  site <- rep(c("b", "a"), 15)
  cv <- cv_loo(x, times, family = "cox", strata = site, lambda = 0.05)
  outcome <- survival::Surv(times[, 1], times[, 2])
  found <- assess(cv, newx, outcome, strata = site)
  strata <- survival::strata
  expected <- survival::concordance(outcome ~ predict(cv, newx) + strata(site), reverse = TRUE)
  expect_equal(found["C", "value"], expected$concordance, ignore_attr = TRUE)
  expect_equal(assess(cv, newx[30:1, ], glmnet::stratifySurv(outcome[30:1], rev(site))), found)
  expect_error(assess(cv, newx, outcome), "strata")
})

test_that("a saved nested classifier has its measures and plots", {
  cv <- cv_loo(x, two, family = "binomial", lambda = 0.05)
  halves <- rep(1:2, 15)
  outer <- unserialize(serialize(nested(cv, folds = halves), NULL))
  chance <- plogis(outer$fit.preval)
  found <- assess(outer)
  expect_equal(found[c("deviance", "brier"), "value"], c(outer$cvm, mean(((two == "ill") - chance)^2)))
  expect_match(printed(outer), "auc .* penalty factors made from y are not repeated")

  curve <- drawn(plot_roc(outer, main = "ROC"))
  heights <- (curve$true_positive[-1] + head(curve$true_positive, -1)) / 2
  expect_equal(sum(diff(curve$false_positive) * heights), found["auc", "value"])
  bins <- drawn(plot_calibration(outer))
  expect_equal(levels(bins$class), "ill")
  expect_equal(weighted.mean(bins$observed, bins$rows), mean(two == "ill"))
  expect_equal(weighted.mean(bins$predicted, bins$rows), mean(chance))
  expect_error(plot_calibration(outer, time = 1), "for Cox")
  expect_error(assess(outer, newx, two), "no other argument")
  expect_error(plot_roc(cv), "must come from nested")

  earlier <- outer
  earlier[c("measures", "measure", "family", "classes", "has_filter", "pickled")] <- NULL
  expect_match(printed(earlier), "Binomial Deviance")
  for (action in list(assess, plot_roc, plot_calibration)) expect_error(action(earlier), "earlier release")
})

test_that("without censoring, Cox calibration counts the events by a time", {
  complete <- cbind(time = times[, "time"], status = 1)
  outer <- nested(cv_loo(x, complete, family = "cox", lambda = 0.1), folds = 2)
  bins <- drawn(plot_calibration(outer, time = 6))
  expect_equal(weighted.mean(bins$observed, bins$rows), mean(times[, "time"] <= 6))
  expect_error(plot_calibration(outer), "one time")
  expect_error(plot_roc(outer), "for classifiers")
})

test_that("an exclude function is not repeated, and the result says so", {
  sizes <- NULL
  filter <- function(x, ...) {
    sizes <<- c(sizes, nrow(x))
    8
  }
  outer <- nested(suppressMessages(cv_loo(x, y, exclude = filter, nlambda = 5)), folds = 2)
  expect_equal(unique(sizes), 30)
  expect_match(printed(outer), "exclude function is not repeated")
  expect_error(plot_calibration(outer), "family is gaussian")
})
