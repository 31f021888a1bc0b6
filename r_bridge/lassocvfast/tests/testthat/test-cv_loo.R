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
  expect_equal(ours$fit.preval, theirs$fit.preval, tolerance = 1e-7)
  expect_equal(coef(ours), coef(theirs), tolerance = 1e-7)
  expect_equal(predict(ours, x, s = "lambda.min"), predict(theirs, x, s = "lambda.min"), tolerance = 1e-7)
})

test_that("the default prints, plots, and has glmnet's grid", {
  cv <- cv_loo(x, y)
  expect_equal(cv$lambda, glmnet::glmnet(x, y, thresh = 1e-20)$lambda)
  expect_output(print(cv), 'method = "prefactor".*Mean-Squared Error')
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
  expect_error(cv_loo(x, y, debias = TRUE, method = "prefactor"), "exact")
  expect_error(cv_loo(x, y, weights = replace(rep(1, 30), 4, -1)), "weights.* row 4")
  expect_error(cv_loo(x, y, offset = replace(y, 4, NA)), "offset.* row 4")
  expect_error(cv_loo(x, y, foldid = replace(foldid, 4, NA)), "foldid.* row 4")
  expect_error(cv_loo(x, replace(counts, 4, -1), family = "poisson"), "row 4")
  expect_error(cv_loo(x, replace(two, 4, NA), family = "binomial"), "row 4")
  expect_error(cv_loo(x, replace(times, 4, -1), family = "cox"), "row 4")
  nameless <- Matrix::Matrix(unname(x), sparse = TRUE)
  expect_error(cv_loo(nameless, y, penalty.factor = c(1, -1, rep(1, 6))), "penalty.factor.*V2")
})

test_that("the guard's warning arrives in R", {
  set.seed(8)
  wide <- matrix(rnorm(20 * 60), 20)
  expect_warning(cv_loo(wide, rnorm(20), lambda = 0.05, method = "asymptotic"), "too optimistic")
})

test_that("messages use R's names, and leave the user's alone", {
  expect_error(cv_loo(x, y, nlambda = 0), "^nlambda")
  expect_error(cv_loo(x, y, lambda = c(1, -1)), "lambda[2] is -1", fixed = TRUE)
  expect_error(cv_loo(x, y, lambda.min.ratio = 2), "^lambda.min.ratio")
  expect_error(cv_loo(x, y, lower.limits = 1), "lower.limits")
  expect_error(cv_loo(x, y, relax = TRUE, gamma = 2), "^gamma")
  expect_error(cv_loo(x, y, dfmax = -1), "^dfmax")
  expect_error(cv_loo(x, y, intercept = NA), "^intercept must be TRUE or FALSE")
  expect_error(cv_loo(x, y, type.measure = "auc"), "type.measure")
  expect_error(cv_loo(x, y, offset = 1:3), "offset has 3 rows, but x has 30")
  colnames(x)[3] <- "max_df of X"
  expect_error(cv_loo(replace(x, 62, NA), y), "^x .*'max_df of X'")
  x[, 3] <- 1
  expect_match(cv_loo(x, y)$remarks, "Constant columns .*: max_df of X", all = FALSE)
  expect_match(cv_loo(Matrix::Matrix(x, sparse = TRUE), y)$remarks, "max_df of X", all = FALSE)
})

test_that("of several alpha the best is kept", {
  each <- lapply(c(0.1, 1), function(alpha) cv_loo(x, y, alpha = alpha))
  best <- each[[which.min(sapply(each, function(cv) min(cv$cvm)))]]
  both <- cv_loo(x, y, alpha = c(0.1, 1))
  expect_equal(both[c("alpha", "cvm")], best[c("alpha", "cvm")])
  expect_equal(both$glmnet.fit$call$alpha, best$alpha)
})

test_that("a stopped curve is the start of the whole one", {
  whole <- cv_loo(x[1:12, ], sin(1:12), method = "exact")
  stopped <- cv_loo(x[1:12, ], sin(1:12), method = "exact", stop.early = TRUE)
  expect_lt(length(stopped$cvm), length(whole$cvm))
  expect_equal(stopped$cvm, whole$cvm[seq_along(stopped$cvm)])
})

test_that("auto names its route, and stops early unless told not to", {
  cv <- cv_loo(x[1:12, ], sin(1:12), method = "auto")
  whole <- cv_loo(x[1:12, ], sin(1:12), method = "auto", stop_early = FALSE)
  expect_lt(length(cv$lambda), length(whole$lambda))
  expect_equal(cv$route[cv$index[1]], "exact")
  expect_equal(min(cv$cvm), min(cv_loo(x[1:12, ], sin(1:12), method = "exact")$cvm))
  expect_output(print(cv), "Mean-Squared Error.*Route: exact")
  cv$gap <- c(lambda = 0.5, relative = -0.012, se = 0.004, n = 200)
  expect_output(print(cv), "-1.20% (SE 0.40%) at lambda = 0.5, measured on 200", fixed = TRUE)
})

test_that("groups are left out whole", {
  ids <- rep(letters[10:1], each = 3)
  shared <- list(x = x, y = y, lambda = 2^-(0:4), keep = TRUE, convention = "glmnet")
  ours <- do.call(cv_loo, c(shared, list(groups = ids, method = "exact")))
  theirs <- converged(glmnet::cv.glmnet, c(shared[1:4], list(foldid = rep(1:10, each = 3))))
  expect_equal(ours[c("cvm", "cvsd", "foldid")], theirs[c("cvm", "cvsd", "foldid")], tolerance = 1e-7)
  dealt <- do.call(cv_loo, c(shared, list(groups = ids, nfolds = 3)))$foldid
  expect_equal(sum(table(ids, dealt) > 0), 10)
  expect_error(cv_loo(x, y, groups = replace(ids, 4, NA)), "groups has a missing value at row 4")
})

test_that("the AUC of a model that tells no rows apart is a half", {
  cv <- cv_loo(x, two, family = "binomial", type.measure = "auc", lambda = c(9, 0.05), keep = TRUE)
  expect_equal(cv$cvm[1], 0.5)
  expect_gt(cv$cvm[2], 0.6)
  expect_match(cv$remarks, "fit.preval comes from its own fit", all = FALSE)
})

test_that("lambda = 0 is the unpenalised fit", {
  cv <- cv_loo(x, y, lambda = c(0.1, 0))
  expect_equal(cv$lambda, c(0.1, 0))
  expect_equal(as.vector(coef(cv, s = 0)), unname(coef(lm(y ~ x))), tolerance = 1e-5)
})

test_that("glmnet can rerun the fit, or says why not", {
  cv <- cv_loo(x, y, alpha = 0.5, method = "exact")
  theirs <- glmnet::glmnet(x, y, alpha = 0.5)
  expect_equal(
    coef(cv, s = 0.123, exact = TRUE, x = x, y = y),
    coef(theirs, s = 0.123, exact = TRUE, x = x, y = y),
    tolerance = 1e-3 # that of glmnet's solver, on grids of different lengths
  )
  expect_s3_class(glmnet::relax.glmnet(cv$glmnet.fit, x = x, y = y), "relaxed")
  expect_equal(update(cv, alpha = 1)$cvm, cv_loo(x, y, method = "exact")$cvm)
  refit <- update(cv, debias = TRUE)
  expect_error(coef(refit, s = 0.123, exact = TRUE, x = x, y = y), "unpenalised refit")
})
