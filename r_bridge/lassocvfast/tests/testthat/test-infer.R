set.seed(2)
tall <- matrix(rnorm(1500 * 4), 1500, dimnames = list(NULL, c("age", "dose", "u", "v")))
tall[, "dose"] <- 3 * (tall[, "dose"] + tall[, "age"] / 2)
signal <- drop(tall %*% c(0.5, -0.2, 0, 0))
# The noise grows with age, so that the classical errors are not the robust ones.
level_of <- signal + rnorm(1500) * abs(tall[, "age"])
is_ill <- rbinom(1500, 1, plogis(signal))

expect_sandwich <- function(found, fit) {
  bread <- summary(fit)$cov.unscaled
  errors <- sqrt(diag(bread %*% crossprod(model.matrix(fit) * residuals(fit, "response")) %*% bread))[-1]
  expect_lt(max(abs(found$coef - coef(fit)[-1]) / errors), 0.25)
  expect_lt(max(abs(found$std_err / errors - 1)), 0.05)
}

test_that("on tall data it is least squares with sandwich errors", {
  found <- infer(cv_loo(tall, level_of, penalty.factor = c(1, 1, 0, 1)), 1:4, level = 0.9)
  expect_sandwich(found, lm(level_of ~ tall))
  expect_equal(rownames(found), colnames(tall))
  expect_equal(found$role, c("chosen", "chosen", "unpenalised", "not chosen"))
  expect_equal(found$p_adjusted, pmin(found$p * c(4, 4, 1, 4), 1))
  expect_equal(found["age", "explained"], summary(lm(tall[, 1] ~ tall[, -1]))$r.squared, tolerance = 0.05)
  expect_null(found$ratio)
  expect_equal(unname(confint(found)), cbind(found$lower, found$upper))
  wide <- confint(found, "dose", level = 0.99)
  expect_equal(dimnames(wide), list("dose", c("0.5 %", "99.5 %")))
  expect_equal(diff(wide[1, ]) / 2, qnorm(0.995) * found$std_err[2], tolerance = 0.01, ignore_attr = TRUE)

  text <- printed(subset(found, role != "not chosen"))
  expect_match(text, "90% intervals .*\\* .* u \\(unpenalised\\)[^*]*\\* The lasso chose .* p misleads")
  expect_s3_class(found[, 1:3], "data.frame", exact = TRUE)
})

test_that("odds ratios are glm's, for the second level of a factor", {
  found <- infer(cv_loo(tall, factor(is_ill, 0:1, c("well", "ill")), family = "binomial", nlambda = 10), 1:4)
  expect_sandwich(found, glm(is_ill ~ tall, binomial))
  ratios <- found[c("ratio", "ratio_lower", "ratio_upper")]
  expect_equal(ratios, exp(found[c("coef", "lower", "upper")]), ignore_attr = TRUE)
  expect_match(printed(found), "Odds ratio")
  drawn({
    plot(found[1, ], standardized = TRUE, main = "Age")
    expect_true(graphics::par("xlog"))
    ends <- grDevices::extendrange(c(0, found$upper[1] * sd(tall[, 1])), f = 0.04)
    expect_equal(graphics::par("usr")[1:2], ends / log(10), tolerance = 1e-3)
  })
})

test_that("variables go by name, number or group, also in a sparse x", {
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  cv <- cv_loo(sparse, y, column_groups = rep(c("G", "H", "I", "J"), each = 2), nlambda = 10)
  by_group <- infer(cv, "G")
  expect_equal(rownames(by_group), colnames(x)[1:2])
  expect_equal(infer(cv, 2:1)$coef, rev(by_group$coef))
  expect_equal(coef(infer(cv, colnames(x)[2])), coef(by_group)[2])
  expect_error(infer(cv, "typo"), "no variable 'typo'")
  expect_error(infer(cv, 0), "columns of x are 1 to 8")
  expect_error(infer(cv, 1.5), "has 1.5")
  expect_error(infer(cv, TRUE), "which")
  expect_error(infer(cv, level = 95), "between 0 and 1")
  expect_error(infer(cv_loo(unname(x), y, exclude = 3, nlambda = 3), 3), "V3.* was excluded")
  expect_error(infer(cv_loo(x, three, family = "multinomial", lambda = 0.2)), "one linear predictor")
})

test_that("an empty result prints and plots, and a small device shows the least p", {
  cv <- cv_loo(x, y, lambda = c(50, 40))
  none <- infer(cv)
  expect_match(printed(none), "No variable is chosen")
  expect_equal(nrow(drawn(plot(none))), 0)
  found <- infer(cv, 8:1)
  shown <- drawn(plot(found), height = 1.7)
  expect_lt(nrow(shown), 8)
  expect_equal(sort(shown$p), sort(found$p)[seq_len(nrow(shown))])
})

test_that("a ratio near 1 is written with enough digits to tell its ends apart", {
  values <- rbind(c(1.00042, 1.00031, 1.00053), c(2.3456, 1.2, 4.5))
  expect_equal(told_apart(values, 3), rbind(c("1.00042", "1.00031", "1.00053"), c("2.35", "1.2", "4.5")))
})
