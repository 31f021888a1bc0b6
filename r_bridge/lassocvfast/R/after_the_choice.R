# What repeats the whole tuned fit on some of the rows: an honest error, prediction intervals, and
# the stability of the variables.

nested <- function(object, at = c("1se", "min"), folds = NULL, seed = 0, ...) {
  at <- rule_name(at)
  job <- job_of(object, list(...), parent.frame())
  n_rows <- job$arrays$dim[1]
  folds <- if (length(folds) > 1) as.list(as.integer(as_labels(folds, n_rows))) else as_count(folds)
  fields <- run_in_python(
    "nested", job,
    cvm = chosen_curve(object), at = at, folds = folds, seed = as_count(seed),
    rows = row_labels(job$rows)
  )
  predictions <- fields$predictions
  if (length(predictions) > n_rows) {
    predictions <- matrix(predictions, n_rows, dimnames = list(NULL, job$classes))
  }
  structure(class = "nested_cv", list(
    cvm = fields$cvm, cvsd = fields$cvsd, name = object$name, at = at, lambda = fields$lambda,
    nzero = as.integer(fields$nzero), fit.preval = predictions, remarks = fields$notes,
    variables = job$variables, model = fields$model, missing = job$options$missing,
    measures = as_measures(fields$measures), measure = fields$measure, family = job$options$family,
    classes = job$classes, has_filter = job$has_filter, pickled = fields$pickled
  ))
}

print.nested_cv <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat(sprintf("Nested cross-validation of lambda.%s, over %d fits\n\n", x$at, length(x$lambda)))
  cat(x$name, ": ", format(x$cvm, digits = digits), sep = "")
  cat(" (SE ", format(x$cvsd, digits = digits), ")\n", sep = "")
  cat("Nonzero: ", min(x$nzero), " to ", max(x$nzero), "\n", sep = "")
  if (!is.null(x$measures)) {
    cat("\n")
    print_measures(x$measures[!is.na(x$measures$value), ], digits)
  }
  print_remarks(x, c(x$remarks, attr(x$measures, "remarks"), about_nested(x)))
}

# What the figures do not allow for. An object of an earlier release has no measures.
about_nested <- function(x) {
  own_error <- if (!is.null(x$measures)) x$measures[x$measure, "std_err"]
  c(
    if (isTRUE(abs(own_error - x$cvsd) > 1e-6 * x$cvsd + 1e-12)) paste(
      "The first SE is glmnet's, as on the curve. Those of the table allow for the unequal weights",
      "of the rows or groups."
    ),
    "The standard errors leave out how the fit itself would vary with new data.",
    paste(
      "Steps before the fit, such as a filter of the columns, and penalty factors made from y are",
      "not repeated. If those saw y, the figures are too hopeful."
    ),
    if (isTRUE(x$has_filter)) {
      "The exclude function is not repeated either. It is applied to all the rows, and is not given y."
    }
  )
}

predict_interval <- function(object, newx, level = 0.9, newoffset = NULL) {
  if (!inherits(object, "nested_cv")) {
    stop("object must come from nested(), as in predict_interval(nested(cv), newx)", call. = FALSE)
  }
  if (is.null(object$model)) {
    stop("Prediction intervals are for the gaussian family's numeric response", call. = FALSE)
  }
  newx <- as_new_rows(newx, object$variables)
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
# would, with the folds that it drew and with any arguments that are `given` anew. Those that
# are `taken` mean something else to the caller, so they cannot be given.
job_of <- function(object, given, place, taken = NULL) {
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
      advice <- paste0("Pass it again, as in ", name, " = ", name, ".")
      if (name %in% taken) advice <- paste0("Restore it, since the ", name, " given here are for newx.")
      stop(
        "The result of cv_loo holds no data, and the ", name, " of its call is not to be found (",
        conditionMessage(e), "). ", advice,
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
