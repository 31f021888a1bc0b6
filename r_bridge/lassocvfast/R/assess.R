# All of a family's measures, on new rows or on those that nested left out, and the plots of the
# latter.

# The arguments after the dots must be named in full, or else glmnet's s would be taken for strata.
assess <- function(object, newx, newy, at = c("1se", "min"), ..., weights = NULL, newoffset = NULL,
                   groups = NULL, strata = NULL) {
  if (inherits(object, "nested_cv")) {
    if (nargs() > 1) {
      stop(
        "A result of nested is assessed on its own left-out rows, and takes no other argument. ",
        "For new rows, give the result of cv_loo",
        call. = FALSE
      )
    }
    return(up_to_date(object)$measures)
  }
  if (missing(newx) || missing(newy)) {
    stop("Give new rows as newx and newy. Without any, use assess(nested(object))", call. = FALSE)
  }
  at <- rule_name(at)
  job <- job_of(object, list(...), parent.frame(), taken = c("weights", "groups", "strata"))
  new <- new_job(job, as_new_rows(newx, job$variables), newy, weights, newoffset, groups, strata)
  fields <- run_in_python("assess", job, cvm = chosen_curve(object), at = at, new = encoded(new))
  as_measures(fields$measures)
}

# The new rows, laid out as the fit's `job` has its own.
new_job <- function(job, newx, newy, weights, newoffset, groups, strata) {
  n_rows <- nrow(newx)
  response <- response_parts(newy, job$options$family, job$has_family_object)
  if (length(strata) == 1) strata <- rep(strata, n_rows)
  if (length(newoffset) == 1) {
    n_predictors <- if (job$options$family %in% c("multinomial", "mgaussian")) length(job$classes) else 1
    newoffset <- matrix(newoffset, n_rows, n_predictors)
  }
  strata <- strata_of(strata, response, n_rows, "newx")
  groups <- as_labels(groups, n_rows, "newx")
  rows <- per_row(
    n_rows,
    newy = in_fitted_order(response, job), weights = weights, newoffset = newoffset,
    groups = unclass(groups), strata = unclass(strata), of = "newx"
  )
  names(rows) <- sub("^new", "", names(rows))
  list(
    arrays = c(matrix_parts(newx, identical(job$options$missing, "impute"), "newx"), rows),
    options = list(
      family = job$options$family, classes = job$options$classes,
      groups_labels = as.list(levels(groups)), strata_labels = as.list(levels(strata))
    )
  )
}

# Labels become the numbers of the fit's classes, and columns are matched as those of newx are.
in_fitted_order <- function(response, job) {
  values <- response$values
  classes <- job$classes
  if (is.null(classes)) return(values)
  if (NCOL(values) > 1 || job$options$family == "mgaussian") {
    if (NCOL(values) != length(classes)) {
      stop("newy has ", NCOL(values), " columns, but the model has ", length(classes), call. = FALSE)
    }
    # Columns without names are only numbered, and a family object reverses those numbers.
    is_named <- !is.null(colnames(values))
    return(as.matrix(values)[, matched(classes, if (is_named) response$classes), drop = FALSE])
  }
  # After a fit to counts of successes and failures, a label is a column's name, or 1 for a success.
  is_counted <- job$options$family %in% TWO_CLASSES && NCOL(job$arrays$y) == 2
  if (is_counted && !all(response$classes %in% colnames(job$arrays$y))) {
    classes <- if (all(response$classes %in% c("FALSE", "TRUE"))) c("FALSE", "TRUE") else c("0", "1")
  }
  unknown <- setdiff(response$classes, classes)
  if (length(unknown) > 0) {
    stop(
      "newy has the class ", unknown[1], ", which the fit never saw. Its classes are ", toString(classes),
      call. = FALSE
    )
  }
  match(response$classes, classes)[values]
}

as_measures <- function(fields) {
  table <- data.frame(fields$table, row.names = fields$names)
  table[is.na(table)] <- NA
  structure(table, remarks = fields$notes, class = c("cv_loo_measures", "data.frame"))
}

print.cv_loo_measures <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_measures(x, digits)
  print_remarks(x, if (anyNA(x)) attr(x, "remarks"))
}

# Each number is formatted alone, since the measures share no scale.
print_measures <- function(table, digits) {
  table[] <- lapply(table, function(column) vapply(column, format, "", digits = digits))
  print.data.frame(table)
}

up_to_date <- function(object) {
  if (!inherits(object, "nested_cv")) {
    stop("object must come from nested(), as in nested(cv)", call. = FALSE)
  }
  if (is.null(object$measures)) {
    stop("This result comes from an earlier release, which kept too little. Run nested again", call. = FALSE)
  }
  object
}

plot_roc <- function(object, ...) {
  if (!up_to_date(object)$family %in% c(TWO_CLASSES, "multinomial")) {
    stop("plot_roc is for classifiers, but the family is ", object$family, call. = FALSE)
  }
  points <- class_table(run_in_python("roc", NULL, pickled = object$pickled), object$classes)
  curves <- split(points, points$class)
  old <- graphics::par(pty = "s")
  on.exit(graphics::par(old))
  unit_square(list(xlab = "False positive rate", ylab = "True positive rate"), ...)
  styles <- line_styles(length(curves))
  areas <- vapply(seq_along(curves), function(k) {
    false <- curves[[k]]$false_positive
    true <- curves[[k]]$true_positive
    graphics::lines(false, true, col = styles$col[k], lty = styles$lty[k], lwd = 2)
    sum(diff(false) * (true[-1] + true[-length(true)]) / 2)
  }, 0)
  labels <- sprintf("%s: AUC %.3f", shortened(names(curves), 20), areas)
  graphics::legend("bottomright", labels, col = styles$col, lty = styles$lty, lwd = 2, bty = "n", cex = 0.8)
  invisible(points)
}

plot_calibration <- function(object, time = NULL, ...) {
  if (is.null(up_to_date(object)$pickled)) {
    stop("plot_calibration is for classifiers and Cox models, but the family is ", object$family, call. = FALSE)
  }
  if (!is.null(time) && !(is.numeric(time) && length(time) == 1 && isTRUE(time >= 0))) {
    stop("time must be one number, at least 0, in the units of y", call. = FALSE)
  }
  fields <- run_in_python("calibration", NULL, pickled = object$pickled, time = time)
  bins <- class_table(fields, object$classes)
  bins$rows <- as.integer(bins$rows)
  labels <- if (is.null(time)) {
    list(xlab = "Left-out probability", ylab = "Observed share, with one standard error")
  } else {
    list(
      xlab = paste("Left-out probability of an event by time", format(time)),
      ylab = "Kaplan-Meier estimate, with one standard error"
    )
  }
  old <- graphics::par(pty = "s")
  on.exit(graphics::par(old))
  unit_square(labels, ...)
  is_lost <- is.na(bins$observed)
  parts <- if (is.null(time)) split(bins, bins$class) else list(bins[!is_lost, ])
  styles <- line_styles(length(parts))
  for (k in seq_along(parts)) {
    own <- parts[[k]]
    graphics::segments(own$predicted, own$lower, own$predicted, own$upper, col = styles$col[k])
    graphics::lines(own$predicted, own$observed, type = "o", pch = 19, col = styles$col[k], lty = styles$lty[k])
  }
  if (is.null(time)) {
    labels <- shortened(names(parts), 20)
    graphics::legend("topleft", labels, col = styles$col, lty = styles$lty, pch = 19, cex = 0.8, title = "Class")
  }
  if (any(is_lost)) {
    text <- sprintf("Not followed for so long, and not drawn: %d of %d bins", sum(is_lost), nrow(bins))
    graphics::mtext(text, line = 0.3, cex = 0.8 * graphics::par("cex"))
  }
  invisible(bins)
}

# Python numbers the classes.
class_table <- function(fields, classes) {
  table <- data.frame(fields[setdiff(names(fields), c("notes", "warnings"))])
  table[is.na(table)] <- NA
  if (!is.null(classes)) {
    classes <- distinct_names(ifelse(nzchar(classes), classes, seq_along(classes)))
    table$class <- droplevels(factor(classes[table$class], classes))
  }
  table
}

unit_square <- function(labels, ...) {
  empty_plot(c(labels, list(xlim = 0:1, ylim = 0:1)), ...)
  graphics::abline(0, 1, col = "grey60", lty = 3)
}
