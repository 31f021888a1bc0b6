folds <- rep_len(1:5, nrow(x))

same_as_glmnet <- function(response, ...) {
  ours <- cv_loo(x, response, foldid = folds, nlambda = 8, lambda.min.ratio = 0.05, ...)
  theirs <- suppressWarnings(
    glmnet::cv.glmnet(x, response, foldid = folds, lambda = ours$lambda, thresh = 1e-16, ...)
  )
  expect_equal(ours$cvm, theirs$cvm, tolerance = 1e-5, ignore_attr = TRUE)
  expect_equal(predict(ours, x), predict(theirs, x), tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(names(coef(ours)), names(coef(theirs)))
  expect_output(print(ours), "Nonzero")
}

test_that("several responses and grouped classes are glmnet's", {
  same_as_glmnet(cbind(first = y, second = y + x[, 3]), family = "mgaussian")
  same_as_glmnet(three, family = "multinomial", type.multinomial = "grouped")
  kept <- cv_loo(x, cbind(y, x[, 3]^2), family = "mgaussian", keep = TRUE)
  expect_equal(dim(kept$fit.preval), c(nrow(x), 2, length(kept$lambda)))
})

test_that("a group enters whole, however it is named", {
  labels <- rep(c("a", "b", "c", "d"), each = 2)
  cv <- cv_loo(x, y, column_groups = labels)
  is_in <- as.matrix(cv$glmnet.fit$beta) != 0
  expect_equal(unname(is_in[c(1, 3, 5, 7), ]), unname(is_in[c(2, 4, 6, 8), ]))
  expect_equal(cv_loo(x, y, column_groups = split(1:8, labels))$cvm, cv$cvm)

  by_name <- cv_loo(x, y, column_groups = labels, penalty.factor = c(d = 0), nlambda = 3)
  expect_equal(unname(which(by_name$glmnet.fit$beta[, 1] != 0)), 7:8)
  expect_lt(max(nchar(capture.output(print(cv)))), 100)

  expect_error(model_terms(cv, s = "lambda.min"), "at = ")
  table <- model_terms(cv, "min")
  beta <- as.vector(coef(cv, s = "lambda.min"))[-1]
  part <- drop(x[, 1:2] %*% beta[1:2])
  expect_equal(table["a", "sd"], sqrt(mean((part - mean(part))^2)))
  expect_named(stability(cv, n_resamples = 2), c("a", "b", "c", "d"))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot_terms(cv, "min", "a")[[1]]$term, "a")
})

test_that("a column in no group, or in two, is named", {
  name <- variable_names(x)
  expect_error(cv_loo(x, y, column_groups = list(1:7)), paste(name[8], "is in no group"))
  expect_error(cv_loo(x, y, column_groups = list(1:8, 2)), paste(name[2], "is in two groups"))
  expect_error(cv_loo(x, y, column_groups = list("nope")), "nope")
  expect_error(cv_loo(x, y, column_groups = setNames(1:8, c("typo", name[-1]))), "typo")
  expect_error(cv_loo(x, y, column_groups = list(1:4, `1` = 5:8)), "Two groups")
  expect_error(cv_loo(x, y, column_groups = list(1:8, none = NULL)), "none of column_groups")
  expect_error(cv_loo(x, y, column_groups = list(a = 1:8), penalty.factor = c(b = 2)), "names b")
  expect_error(cv_loo(x, y, column_groups = setNames(1:8, LETTERS[1:8])), "unname")
  expect_error(cv_loo(x, y, column_groups = 1:8, lower.limits = 0), "lower.limits")
})

test_that("names of penalty.factor count, in any order, even with one for each column", {
  groups <- list("G", "G", "H", "H")
  by_name <- function(...) factors_by_group(c(...), groups, letters[1:4])
  expect_equal(by_name(c = 0, d = 0, a = 1, b = 1), c(1, 1, 0, 0))
  expect_equal(by_name(H = 0, H = 0, G = 2, G = 2), c(2, 2, 0, 0))
  # Here a is also the name of the group of c and d.
  groups <- list("G", "G", "a", "a")
  expect_equal(by_name(a = 0), c(1, 1, 0, 0))
  expect_equal(by_name(d = 1, c = 1, b = 0, a = 0), c(0, 0, 1, 1))
  groups <- list("G", "G", "H", "H")
  expect_error(by_name(dd = 0, a = 1, b = 1, c = 1), "names dd")
  expect_error(by_name(H = 0, H = 1), "two values for H")
})

test_that("long labels of a term's plot are cut, and stay distinct", {
  labels <- paste0("neighbourhood_of_house", c("North Ames", "Old Town", "A name that is very long"))
  expect_equal(shortened(labels), c("..North Ames", "..Old Town", "..A na..y long"))
  expect_equal(shortened(paste0("expression_of_probe_", 10:11)), c("..10", "..11"))
})
