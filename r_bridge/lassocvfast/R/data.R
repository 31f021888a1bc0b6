# The user's data as plain numeric vectors and matrices.

as_predictors <- function(x) {
  if (NROW(x) == 0 || NCOL(x) == 0) stop("x is empty", call. = FALSE)
  if (inherits(x, "sparseMatrix")) {
    return(methods::as(methods::as(methods::as(x, "dMatrix"), "generalMatrix"), "CsparseMatrix"))
  }
  x <- as.matrix(x)
  if (!(is.numeric(x) || is.logical(x))) {
    stop("x must be numeric. Code factors with model.matrix or glmnet::makeX", call. = FALSE)
  }
  x
}

matrix_parts <- function(x) {
  if (is.matrix(x)) return(list(dim = dim(x), values = x))
  bad <- which(!is.finite(x@x))[1]
  if (!is.na(bad)) {
    stop("x is not finite at row ", x@i[bad] + 1, ", column ", sum(x@p < bad), call. = FALSE)
  }
  list(dim = dim(x), values = x@x, indices = x@i, starts = x@p)
}

# The values of y, and the names of its classes if it has any. Labels become class numbers.
response_parts <- function(y, family) {
  if (family == "cox") return(list(values = survival_times(y)))
  if (is.data.frame(y)) y <- if (ncol(y) == 1) y[[1]] else as.matrix(y)
  if (!family %in% c("binomial", "multinomial")) {
    if (inherits(y, "Surv")) stop("y holds survival times. Use family = \"cox\"", call. = FALSE)
    if (is.factor(y) || is.character(y)) {
      stop("y must be numeric. For classes, name a family such as \"binomial\"", call. = FALSE)
    }
    if (NCOL(y) > 1) refuse("a y of several columns for this family", "fit each column alone")
    return(list(values = y))
  }
  if (NCOL(y) > 1) {
    classes <- if (is.null(colnames(y))) as.character(seq_len(ncol(y))) else colnames(y)
    return(list(values = y, classes = classes))
  }
  y <- factor(y, exclude = c(NA, if (is.numeric(y)) NaN))
  list(values = as.integer(y), classes = levels(y))
}

survival_times <- function(y) {
  if (!is.null(attr(y, "strata"))) refuse("strata", "all rows share one baseline hazard")
  if (inherits(y, "Surv") && attr(y, "type") != "right" || "start" %in% colnames(y)) {
    refuse("start-stop times, or any censoring but right", "each row is at risk from time 0")
  }
  y <- as.matrix(if (inherits(y, "Surv")) unclass(y) else y)
  if (all(c("time", "status") %in% colnames(y))) return(y[, c("time", "status")])
  if (ncol(y) != 2) stop("y must be a Surv object, or have columns time and status", call. = FALSE)
  y
}

per_row <- function(n_rows, ...) {
  given <- Filter(Negate(is.null), list(...))
  for (name in names(given)) {
    if (NROW(given[[name]]) != n_rows) {
      stop(name, " has ", NROW(given[[name]]), " rows, but x has ", n_rows, call. = FALSE)
    }
  }
  lapply(given, as.matrix)
}

per_column <- function(n_columns, ...) {
  given <- Filter(Negate(is.null), list(...))
  for (name in names(given)) {
    if (!length(given[[name]]) %in% c(1, n_columns)) {
      stop(
        name, " has ", length(given[[name]]), " values, but x has ", n_columns, " columns",
        call. = FALSE
      )
    }
  }
  lapply(given, rep, length.out = n_columns)
}
