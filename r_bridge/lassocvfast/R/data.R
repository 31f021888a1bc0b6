# The user's data as plain numeric vectors and matrices.

as_predictors <- function(x, name = "x") {
  if (NROW(x) == 0 || NCOL(x) == 0) stop(name, " is empty", call. = FALSE)
  if (inherits(x, "sparseMatrix")) {
    return(methods::as(methods::as(methods::as(x, "dMatrix"), "generalMatrix"), "CsparseMatrix"))
  }
  x <- as.matrix(x)
  if (!(is.numeric(x) || is.logical(x))) {
    stop(name, " must be numeric. Code factors with model.matrix or glmnet::makeX", call. = FALSE)
  }
  x
}

# New rows, with their columns in the model's order: by name if they have all the names.
as_new_rows <- function(newx, variables) {
  if (is.null(dim(newx)) && length(newx) == length(variables)) newx <- rbind(newx, deparse.level = 0)
  newx <- as_predictors(newx, "newx")
  if (ncol(newx) != length(variables)) {
    stop("newx has ", ncol(newx), " columns, but the model has ", length(variables), call. = FALSE)
  }
  newx[, matched(variables, colnames(newx)), drop = FALSE]
}

# The places of the `wanted` names among as many `given`. Unless all are there, they go by position.
matched <- function(wanted, given) {
  if (all(wanted %in% given) && !anyDuplicated(wanted)) match(wanted, given) else seq_along(wanted)
}

matrix_parts <- function(x, with_gaps = FALSE, name = "x") {
  if (is.matrix(x)) return(list(dim = dim(x), values = x))
  bad <- which(if (with_gaps) is.infinite(x@x) else !is.finite(x@x))[1]
  if (!is.na(bad)) {
    stop(name, " is not finite at row ", x@i[bad] + 1, ", column ", sum(x@p < bad), call. = FALSE)
  }
  list(dim = dim(x), values = x@x, indices = x@i, starts = x@p)
}

# The values of y, and the names of its classes if it has any. Labels become class numbers.
response_parts <- function(y, family, is_object = FALSE) {
  if (family == "cox") return(list(values = survival_times(y), strata = attr(y, "strata")))
  if (is.data.frame(y) && family == "mgaussian" && !all(vapply(y, is.numeric, NA))) {
    stop("Column ", names(Filter(Negate(is.numeric), y))[1], " of y is not numeric", call. = FALSE)
  }
  if (is.data.frame(y)) y <- if (ncol(y) == 1) y[[1]] else as.matrix(y)
  if (!family %in% c(TWO_CLASSES, "multinomial")) {
    if (inherits(y, "Surv")) stop("y holds survival times. Use family = \"cox\"", call. = FALSE)
    if (is.factor(y) || is.character(y)) {
      stop("y must be numeric. For classes, name a family such as \"binomial\"", call. = FALSE)
    }
    if (family == "mgaussian") {
      names <- if (is.null(colnames(y))) character(NCOL(y)) else colnames(y)
      names <- ifelse(nzchar(names), names, paste0("y", seq_along(names)))
      return(list(values = y, classes = make.unique(names)))
    }
    if (NCOL(y) > 1) {
      refuse("a y of several columns for this family", "use family = \"mgaussian\", or fit each alone")
    }
    return(list(values = y))
  }
  if (NCOL(y) > 1) {
    classes <- if (is.null(colnames(y))) as.character(seq_len(ncol(y))) else colnames(y)
    # With a family object glmnet takes the successes first, as glm does.
    as_glm <- is_object || family %in% c("probit", "cloglog")
    order <- if (as_glm) rev(seq_along(classes)) else seq_along(classes)
    return(list(values = y[, order], classes = classes[order]))
  }
  y <- factor(y, exclude = c(NA, if (is.numeric(y)) NaN))
  list(values = as.integer(y), classes = levels(y))
}

# The columns time and status, or start, stop and status.
survival_times <- function(y) {
  if (inherits(y, "Surv")) {
    if (!attr(y, "type") %in% c("right", "counting")) {
      what <- paste0("a Surv object of type \"", attr(y, "type"), "\"")
      refuse(what, "a Cox model needs one kind of event, and times censored on the right")
    }
    return(matrix(unclass(y), nrow(y)))
  }
  y <- as.matrix(y)
  for (named in list(c("start", "stop", "status"), c("time", "status"))) {
    if (all(named %in% colnames(y))) return(y[, named])
  }
  if (ncol(y) != 2) {
    stop(
      "y must be a Surv object, or have columns time and status, or start, stop and status",
      call. = FALSE
    )
  }
  y
}

# A factor that says which rows belong together, or NULL.
as_labels <- function(values, n_rows, of = "x") {
  if (is.null(values)) return(NULL)
  name <- substitute(values)
  if (NCOL(values) != 1 || NROW(values) != n_rows) {
    stop(name, " must have one value for each of the ", n_rows, " rows of ", of, call. = FALSE)
  }
  values <- if (is.data.frame(values)) values[[1]] else values
  if (anyNA(values)) {
    stop(name, " has a missing value at row ", which.max(is.na(values)), call. = FALSE)
  }
  # factor() would merge ids that differ only after their fifteenth digit.
  distinct <- unique(values)
  factor(match(values, distinct), labels = make.unique(enc2utf8(as.character(distinct))))
}

# The group of each column: from a label for each, or from a list of each group's names or numbers.
as_column_groups <- function(column_groups, variables) {
  if (is.null(column_groups)) return(NULL)
  fail <- function(...) stop(..., call. = FALSE)
  labels <- column_groups
  if (is.list(column_groups)) {
    titles <- ifelse(nzchar(names2(column_groups)), names2(column_groups), seq_along(column_groups))
    if (anyDuplicated(titles)) fail("Two groups of column_groups are named ", titles[duplicated(titles)][1])
    if (any(lengths(column_groups) == 0)) {
      fail("Group ", titles[lengths(column_groups) == 0][1], " of column_groups has no columns")
    }
    labels <- rep(NA, length(variables))
    for (k in seq_along(column_groups)) {
      own <- column_groups[[k]]
      places <- if (is.numeric(own)) match(own, seq_along(variables)) else match(own, variables)
      if (anyNA(places)) fail("column_groups names ", own[is.na(places)][1], ", which is no column of x")
      taken <- places[!is.na(labels[places])]
      if (length(taken) > 0) fail("Column ", variables[taken[1]], " is in two groups of column_groups")
      labels[places] <- titles[k]
    }
  } else if (length(labels) != length(variables)) {
    fail("column_groups must have a label for each of the ", length(variables), " columns of x")
  } else if (!is.null(names(labels)) && !identical(names(labels), variables)) {
    unknown <- setdiff(names(labels), variables)
    if (length(unknown) > 0) {
      fail("column_groups names ", unknown[1], ", which is no column of x. To go by position, use unname()")
    }
    twice <- names(labels)[duplicated(names(labels))]
    if (length(twice) > 0) fail("column_groups names ", twice[1], " twice")
    labels <- labels[variables]
  }
  if (anyNA(labels)) fail("Column ", variables[is.na(labels)][1], " is in no group of column_groups")
  as.list(enc2utf8(unname(as.character(labels))))
}

# With groups, any names of penalty.factor are those of groups or of columns. The rest get 1.
factors_by_group <- function(penalty.factor, groups, variables) {
  named <- names(penalty.factor)
  if (is.null(groups) || is.null(named) || identical(named, variables)) return(penalty.factor)
  groups <- unlist(groups)
  fail <- function(...) stop("penalty.factor ", ..., call. = FALSE)
  unknown <- setdiff(named, c(groups, variables))
  if (length(unknown) > 0) fail("names ", unknown[1], ", which is no group and no column of x")
  differs <- penalty.factor != penalty.factor[match(named, named)]
  if (any(differs, na.rm = TRUE)) fail("has two values for ", named[which(differs)[1]])
  # A name of both a group and a column means the group, unless the names are those of all columns.
  of_groups <- if (!setequal(named, variables)) intersect(named, groups)
  of_columns <- replace(named, named %in% of_groups, NA)
  places <- ifelse(groups %in% of_groups, match(groups, named), match(variables, of_columns))
  unname(ifelse(is.na(places), 1, penalty.factor[places]))
}

variable_names <- function(x) {
  if (is.null(colnames(x))) paste0("V", seq_len(ncol(x))) else colnames(x)
}

distinct_names <- function(labels) make.unique(enc2utf8(paste(labels)))

# The row names for a remark, or NULL if only a number tells the rows apart.
row_labels <- function(rows) {
  if (length(rows) > 1 && !anyNA(rows) && all(nzchar(rows)) && !anyDuplicated(rows)) enc2utf8(unname(rows))
}

# Strata come from the argument or from stratifySurv.
strata_of <- function(strata, response, n_rows, of = "x") {
  if (!is.null(strata) && !is.null(response$strata)) {
    stop(sub("x", "y", of), " has strata from stratifySurv already. Give them once", call. = FALSE)
  }
  if (is.null(strata)) strata <- response$strata
  as_labels(strata, n_rows, of)
}

per_row <- function(n_rows, ..., of = "x") {
  given <- Filter(Negate(is.null), list(...))
  for (name in names(given)) {
    if (NROW(given[[name]]) != n_rows) {
      stop(name, " has ", NROW(given[[name]]), " rows, but ", of, " has ", n_rows, call. = FALSE)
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
