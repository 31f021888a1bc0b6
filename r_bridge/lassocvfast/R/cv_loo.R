# New arguments go last, since programs may pass the earlier ones by position.
cv_loo <- function(x, y, weights = NULL, lambda = NULL,
                   type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C"),
                   keep = FALSE, parallel = FALSE, family = "gaussian", alpha = 1, nlambda = 100,
                   lambda.min.ratio = NULL, standardize = TRUE, intercept = TRUE, exclude = NULL,
                   penalty.factor = NULL, method = NULL, debias = FALSE, convention = NULL,
                   backend = NULL, guard = TRUE, stop_early = FALSE, offset = NULL,
                   lower.limits = -Inf, upper.limits = Inf, dfmax = NULL, relax = FALSE,
                   gamma = c(0, 0.25, 0.5, 0.75, 1), nfolds = NULL, foldid = NULL, trace.it = 0,
                   ...) {
  call <- match.call()
  x <- as_predictors(x)
  check_shares(alpha)
  relax <- flag(relax)
  family <- family_name(family, alpha)
  method <- choice(method, c("prefactor", "asymptotic", "proximal", "exact", "naive", "kfold"))
  foldid <- fold_ids(nfolds, foldid, method, nrow(x))
  if (relax) check_relax(gamma, family, flag(debias))
  if (!relax && !missing(gamma)) ignore("gamma", "relax is FALSE")
  if (family == "cox" && !missing(intercept)) ignore("intercept", "a Cox model has none")
  job <- list(family = family, dim = dim(x), foldid = foldid, own_grid = !is.null(lambda))
  others <- review_others(list(...), job)

  response <- response_parts(y, family)
  arrays <- c(
    matrix_parts(x),
    per_row(nrow(x), y = response$values, weights = weights, offset = offset, foldid = foldid),
    per_column(
      ncol(x),
      penalty.factor = excluding(exclude, penalty.factor, x, weights),
      lower.limits = lower.limits, upper.limits = upper.limits
    ),
    list(lambda = lambda)
  )
  options <- list(
    family = family, classes = as.list(response$classes),
    type.measure = measure_name(type.measure), alpha = alpha, nlambda = as_count(nlambda),
    lambda.min.ratio = as_number(lambda.min.ratio), dfmax = as_count(dfmax),
    standardize = flag(standardize), intercept = if (family != "cox") flag(intercept),
    relax = if (relax) as.list(gamma), debias = flag(debias), stop_early = flag(stop_early),
    convention = choice(convention, c("paper", "glmnet")),
    backend = choice(backend, c("glmnet", "native")),
    n_jobs = if (flag(parallel)) -1L, progress = if (isTRUE(trace.it > 0)) TRUE
  )
  if (is.null(foldid)) options[c("method", "guard")] <- list(method, flag(guard))
  options[names(others)] <- others

  variables <- if (is.null(colnames(x))) paste0("V", seq_len(ncol(x))) else colnames(x)
  fields <- run_in_python(arrays, variables, options, flag(keep))
  fields$variables <- variables
  fields$nobs <- nrow(x) # glmnet counts the rows of weight 0
  fields$classes <- response$classes
  call$method <- fields$method # so that glmnet's own print method names it
  result <- as_cv_glmnet(fields, call, glmnet_call(call, family, fields))
  if (keep) result <- with_predictions(result, fields, nrow(x), foldid)
  if (relax) as_cv_relaxed(result, fields) else result
}

# What update(), relax.glmnet() and predict(exact = TRUE) rerun, as for a fit by cv.glmnet.
glmnet_call <- function(call, family, fields) {
  if (fields$debias == 1) {
    return(dead_call("glmnet cannot repeat the least-squares refit. Call cv_loo again."))
  }
  known <- names(formals(glmnet::glmnet))
  arguments <- as.list(call)[names(call) %in% known]
  if (family == "cox" && "cox.ties" %in% known) arguments$cox.ties <- "breslow"
  if (!is.null(arguments$family)) arguments$family <- family
  if (!is.null(arguments$alpha)) arguments$alpha <- fields$alpha
  as.call(c(quote(glmnet::glmnet), arguments))
}

# Add fit.preval in glmnet's layout: rows, then classes if it is multinomial, then lambda.
with_predictions <- function(result, fields, n_rows, foldid) {
  fit <- result$glmnet.fit
  result$fit.preval <- if (inherits(fit, "multnet")) {
    shape <- c(n_rows, length(fit$classnames), length(fit$lambda))
    array(fields$predictions, shape, list(NULL, fit$classnames, step_names(fit$lambda)))
  } else {
    matrix(fields$predictions, n_rows)
  }
  attr(result$fit.preval, "classnames") <- fit$classnames
  result$foldid <- if (is.null(foldid)) seq_len(n_rows) else foldid
  result
}

# Put the refit and each gamma's curve beside the lasso's, where glmnet's methods look for them.
as_cv_relaxed <- function(result, fields) {
  lasso <- result$glmnet.fit
  refit <- fields$relaxed$refit
  refit$variables <- fields$variables
  result$glmnet.fit$relaxed <- as_glmnet(refit, lasso$call)
  class(result$glmnet.fit) <- c("relaxed", class(lasso))

  gammas <- fields$relaxed$gammas
  labels <- paste0("g:", gammas)
  statlist <- lapply(unname(fields$relaxed$curves), curve_statistics, fit = lasso)
  best <- match(fields$relaxed$gamma, gammas)
  chosen <- fields$relaxed$chosen
  index <- match(chosen, statlist[[best]]$lambda)
  nzero <- statlist[[best]]$nzero[index]
  result$relaxed <- list(
    statlist = structure(statlist, names = labels), gamma = gammas,
    lambda.min = chosen[1], lambda.1se = chosen[2], gamma.min = gammas[best],
    gamma.1se = gammas[best], nzero.min = nzero[1], nzero.1se = nzero[2],
    index = cbind(Lambda = c(min = index[1], `1se` = index[2]), Gamma = best)
  )
  if (!is.null(result$fit.preval)) {
    blend <- function(gamma) gamma * result$fit.preval + (1 - gamma) * refit$predictions
    result$fit.preval <- structure(lapply(gammas, blend), names = labels)
  }
  structure(result, class = c("cv.relaxed", class(result)))
}
