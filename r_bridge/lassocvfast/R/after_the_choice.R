# What repeats the whole tuned fit on some of the rows: an honest error, prediction intervals, and
# the stability of the variables.

nested <- function(object, at = c("1se", "min"), folds = NULL, seed = 0, ...) {
  at <- rule_name(at)
  job <- job_of(object, list(...), parent.frame())
  n_rows <- job$arrays$dim[1]
  folds <- if (length(folds) > 1) as.list(as.integer(as_labels(folds, n_rows))) else as_count(folds)
  fields <- run_in_python(
    "nested", job,
    cvm = chosen_curve(object), at = at, folds = folds, seed = as_count(seed)
  )
  predictions <- fields$predictions
  if (length(predictions) > n_rows) {
    predictions <- matrix(predictions, n_rows, dimnames = list(NULL, job$classes))
  }
  structure(class = "nested_cv", list(
    cvm = fields$cvm, cvsd = fields$cvsd, name = object$name, at = at, lambda = fields$lambda,
    nzero = as.integer(fields$nzero), fit.preval = predictions, remarks = fields$notes,
    variables = job$variables, model = fields$model, missing = job$options$missing
  ))
}

print.nested_cv <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat(sprintf("Nested cross-validation of lambda.%s, over %d fits\n\n", x$at, length(x$lambda)))
  cat(x$name, ": ", format(x$cvm, digits = digits), sep = "")
  cat(" (SE ", format(x$cvsd, digits = digits), ")\n", sep = "")
  cat("Nonzero: ", min(x$nzero), " to ", max(x$nzero), "\n", sep = "")
  print_remarks(x)
}

predict_interval <- function(object, newx, level = 0.9, newoffset = NULL) {
  if (!inherits(object, "nested_cv")) {
    stop("object must come from nested(), as in predict_interval(nested(cv), newx)", call. = FALSE)
  }
  if (is.null(object$model)) {
    stop("Prediction intervals are for the gaussian family's numeric response", call. = FALSE)
  }
  n_columns <- length(object$variables)
  if (is.null(dim(newx)) && length(newx) == n_columns) newx <- rbind(newx, deparse.level = 0)
  newx <- as_predictors(newx)
  if (ncol(newx) != n_columns) {
    stop("newx has ", ncol(newx), " columns, but the model has ", n_columns, call. = FALSE)
  }
  if (all(object$variables %in% colnames(newx)) && !anyDuplicated(object$variables)) {
    newx <- newx[, object$variables, drop = FALSE]
  }
  if (length(newoffset) == 1) newoffset <- rep(newoffset, nrow(newx))
  job <- list(
    arrays = c(
      matrix_parts(newx, with_gaps = identical(object$missing, "impute")),
      per_row(nrow(newx), offset = newoffset)
    ),
    options = list(family = "gaussian"), variables = object$variables
  )
  fields <- run_in_python("predict_interval", job, model = object$model, level = as_number(level))
  matrix(fields$ends, ncol = 2, dimnames = list(rownames(newx), c("lower", "upper")))
}

stability <- function(object, at = c("1se", "min"), n_resamples = 100, seed = 0, ..., terms = NULL) {
  at <- rule_name(at)
  job <- job_of(object, list(...), parent.frame())
  fields <- run_in_python(
    "stability", job,
    cvm = chosen_curve(object), at = at, n_resamples = as_count(n_resamples), seed = as_count(seed),
    terms = if (!is.null(terms)) flag(terms)
  )
  structure(fields$shares, names = if (is.null(fields$terms)) job$variables else fields$terms)
}

rule_name <- function(at) {
  at <- sub("^lambda[.]", "", at)
  choice(at, c("1se", "min"))
}

# The object holds no data, unless a function made it. So its call is evaluated again, as update()
# would, with the folds that it drew and with any arguments that are `given` anew.
job_of <- function(object, given, place) {
  if (!inherits(object, "cv.glmnet") || is.null(object$scheme)) {
    stop("object must come from this version of cv_loo, in R", call. = FALSE)
  }
  if (any(names2(given) == "")) stop("Name each argument, as in x = x, y = y", call. = FALSE)
  if ("s" %in% names(given)) stop("Name the rule as at, as in at = \"min\", and not as s", call. = FALSE)
  arguments <- if (is.null(object$arguments)) as.list(object$call)[-1] else object$arguments
  arguments[c(names(object$scheme), "nfolds")] <- c(object$scheme, list(NULL))
  arguments[names(given)] <- given
  for (j in which(vapply(arguments, is.language, NA))) {
    arguments[j] <- list(tryCatch(eval(arguments[[j]], place), error = function(e) {
      name <- names(arguments)[j]
      stop(
        "The result of cv_loo holds no data, and the ", name, " of its call is not to be found (",
        conditionMessage(e), "). Pass it again, as in ", name, " = ", name, ".",
        call. = FALSE
      )
    }))
  }
  suppressMessages(do.call(as_job, arguments))
}

# The curve on which lambda was chosen, for Python to check that the data have not changed.
chosen_curve <- function(object) {
  relaxed <- object$relaxed
  best <- match(relaxed$gamma.min, relaxed$gamma)
  curve <- if (is.null(relaxed)) object else relaxed$statlist[[best]]
  to_bytes(curve$cvm[is.finite(curve$cvm)], "cvm")
}
