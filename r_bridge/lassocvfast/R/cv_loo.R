cv_loo <- function(x, y, weights = NULL, lambda = NULL,
                   type.measure = c("default", "mse", "deviance"), keep = FALSE, parallel = FALSE,
                   family = "gaussian", alpha = 1, nlambda = 100, lambda.min.ratio = NULL,
                   standardize = TRUE, intercept = TRUE, exclude = NULL, penalty.factor = NULL,
                   method = c("prefactor", "asymptotic", "exact", "naive"), debias = FALSE,
                   convention = c("paper", "glmnet"), backend = c("glmnet", "native"),
                   guard = TRUE) {
  match.arg(type.measure)
  if (!identical(family, "gaussian")) stop("cv_loo fits only family = \"gaussian\"")
  if (!(is.numeric(alpha) && length(alpha) == 1 && isTRUE(alpha >= 0 && alpha <= 1))) {
    stop("alpha must be a number from 0 to 1")
  }
  if (is.data.frame(x)) x <- as.matrix(x)
  parts <- matrix_parts(x)
  if (length(exclude) > 0) {
    if (!(is.numeric(exclude) && all(exclude %in% seq_len(ncol(x))))) {
      stop("exclude must hold column numbers of x")
    }
    if (is.null(penalty.factor)) penalty.factor <- rep(1, ncol(x))
    penalty.factor[exclude] <- Inf
  }
  variables <- if (is.null(colnames(x))) paste0("V", seq_len(ncol(x))) else colnames(x)

  arrays <- c(parts, list(y = y, weights = weights, lambdas = lambda, penalty_factor = penalty.factor))
  arrays <- Filter(Negate(is.null), arrays)
  options <- list(
    method = match.arg(method), debias = debias, convention = match.arg(convention),
    backend = match.arg(backend), guard = guard, l1_ratio = alpha, n_lambda = as.integer(nlambda),
    lambda_min_ratio = lambda.min.ratio, standardize = standardize, fit_intercept = intercept,
    n_jobs = if (parallel) -1L
  )
  answer <- python_service()$cv_loo(
    Map(to_bytes, arrays, names(arrays)), as.list(make.unique(variables)), options, keep
  )
  if (!is.null(answer$error)) stop(answer$error)
  for (message in answer$warnings) warning(message)

  fields <- lapply(answer, from_bytes)
  fields$variables <- variables
  result <- as_cv_glmnet(fields, match.call())
  if (keep) result$fit.preval <- as.double(y) - matrix(fields$residuals, nrow(x))
  result
}

matrix_parts <- function(x) {
  if (inherits(x, "sparseMatrix")) {
    x <- methods::as(methods::as(methods::as(x, "dMatrix"), "generalMatrix"), "CsparseMatrix")
    bad <- which(!is.finite(x@x))[1]
    if (!is.na(bad)) {
      stop("x is not finite at row ", x@i[bad] + 1, ", column ", sum(x@p < bad), call. = FALSE)
    }
    return(list(dim = dim(x), values = x@x, indices = x@i, starts = x@p))
  }
  x <- as.matrix(x)
  if (!(is.numeric(x) || is.logical(x))) {
    stop("x must be numeric. Code factors with model.matrix or glmnet::makeX", call. = FALSE)
  }
  list(dim = dim(x), values = x)
}
