test_that("every argument of cv.glmnet and glmnet is known", {
  theirs <- c(formals(glmnet::cv.glmnet), formals(glmnet::glmnet), glmnet::glmnet.control())
  ours <- c(formals(cv_loo), IRRELEVANT, CONDITIONAL, GRID_SETTINGS)
  expect_equal(setdiff(names(theirs), c(names(ours), SPELLINGS, "control")), character())
  expect_error(cv_loo(x, y, lamda = 1), "unused argument lamda")
})

test_that("what cannot matter is ignored with a message", {
  expected <- cv_loo(x, y)$cvm
  harmless <- list(
    thresh = 1e-3, maxit = 5, type.gaussian = "naive", alignment = "lambda", grouped = FALSE,
    pmax = 8, type.multinomial = "grouped", gamma = 0.5
  )
  for (name in names(harmless)) {
    expect_message(cv <- do.call(cv_loo, c(list(x, y), harmless[name])), paste(name, "is ignored"))
    expect_identical(cv$cvm, expected)
  }
  expect_message(cv <- cv_loo(x, y, control = list(thresh = 1e-3, dfmax = 2)), "thresh is ignored")
  expect_equal(cv$lambda, glmnet::glmnet(x, y, dfmax = 2)$lambda)
})

test_that("what is not offered is refused with the reason", {
  refused <- function(call, reason) expect_error(call, reason, class = "lassocvfast_refusal")
  refused(cv_loo(x, y, alignment = "fraction"), "no grids of their own")
  refused(cv_loo(x, y, nfolds = 5, grouped = FALSE), "error bars")
  refused(cv_loo(x, y, pmax = 3), "Use dfmax")
  refused(cv_loo(x, y, exclude = function(x, y, ...) which.min(cor(x, y))), "response")
  refused(cv_loo(x, cbind(y, y), family = "mgaussian", standardize.response = TRUE), "scale")
  refused(cv_loo(x, two, family = binomial("cauchit")), "not convex")
  left <- survival::Surv(times[, 1], times[, 2], type = "left")
  refused(cv_loo(x, left, family = "cox"), "censored on the right")
})

test_that("each key of glmnet 5's control is honoured, or refused by name", {
  changed <- list(fdev = 0, devmax = 0.5, mnlam = 50, eps = 0.1)
  for (name in names(changed)) {
    expect_error(cv_loo(x, y, control = changed[name]), name, class = "lassocvfast_refusal")
    expect_message(cv <- cv_loo(x, y, lambda = 2^-(0:30), control = changed[name]), "grid is given")
    expect_length(cv$lambda, 31)
  }
  expect_equal(suppressMessages(cv_loo(x, y, control = glmnet::glmnet.control()))$cvm, cv_loo(x, y)$cvm)
  expect_error(cv_loo(x, y, control = list(fdevv = 0)), "unused argument fdevv")
  glmnet::glmnet.control(fdev = 0)
  on.exit(glmnet::glmnet.control(factory = TRUE))
  expect_message(cv_loo(x, y), "glmnet.control(fdev) is ignored", fixed = TRUE)
})

test_that("other spellings of an argument give the same result", {
  expect_equal(cv_loo(x, counts, family = poisson)$cvm, cv_loo(x, counts, fam = "pois")$cvm)
  expect_equal(cv_loo(x, y, standardize = 0)$cvm, cv_loo(x, y, standardize = FALSE)$cvm)
  expect_equal(cv_loo(x, y, method = "a", guard = FALSE)$call$method, "asymptotic")
  lettered <- cv_loo(x, y, foldid = letters[foldid], parallel = TRUE)
  expect_equal(lettered$cvm, cv_loo(x, y, foldid = foldid)$cvm)
  expect_message(cv <- cv_loo(x, y, exclude = function(x, ...) ncol(x)), "once")
  expect_equal(cv$cvm, cv_loo(x, y, exclude = 8)$cvm)
})

test_that("the arguments of the first release keep their places", {
  expect_equal(names(formals(cv_loo))[1:20], c(
    "x", "y", "weights", "lambda", "type.measure", "keep", "parallel", "family", "alpha", "nlambda",
    "lambda.min.ratio", "standardize", "intercept", "exclude", "penalty.factor", "method", "debias",
    "convention", "backend", "guard"
  ))
})

test_that("nfolds draws the folds that cv.glmnet would", {
  shared <- list(x = x, y = y, nfolds = 4, lambda = 2^-(0:4))
  set.seed(3)
  ours <- do.call(cv_loo, shared)
  set.seed(3)
  expect_equal(ours$cvm, converged(glmnet::cv.glmnet, shared)$cvm)
  expect_equal(ours$call$method, "kfold")
})
