# Standard errors, p-values and intervals for some coefficients: the table and its forest plot.

INFERENCE_COLUMNS <- c("coef", "std_err", "t", "p", "p_adjusted", "lower", "upper", "explained", "sd", "role")
ROLE_MARKS <- c(unpenalised = " (unpenalised)", chosen = "", `not chosen` = " (not chosen)")

infer <- function(object, variables = NULL, at = c("1se", "min"), level = 0.95, ...) {
  at <- rule_name(at)
  check_level(level)
  job <- job_of(object, list(...), parent.frame())
  is_blank <- job$variables %in% c("", NA) # as cbind leaves them
  job$variables[is_blank] <- paste0("V", which(is_blank))
  fields <- run_in_python(
    "infer", job,
    cvm = chosen_curve(object), at = at, variables = as_variables(variables, job$variables),
    level = level
  )
  table <- data.frame(fields$table, role = fields$roles, row.names = fields$names)
  table[is.na(table)] <- NA
  about <- list(level = level, df = fields$df, ratio_name = fields$ratio_name, remarks = fields$notes)
  structure(table, about = about, class = c("cv_loo_inference", "data.frame"))
}

check_level <- function(level) {
  if (!(is.numeric(level) && length(level) == 1 && isTRUE(level > 0 && level < 1))) {
    stop("level must be one number between 0 and 1", call. = FALSE)
  }
}

# A list of names, or of the numbers of columns.
as_variables <- function(variables, columns) {
  if (is.null(variables)) return(NULL)
  fail <- function(...) stop("variables ", ..., call. = FALSE)
  if (anyNA(variables)) fail("has a missing value")
  if (is.numeric(variables)) {
    unknown <- setdiff(variables, seq_along(columns))
    if (length(unknown) > 0) fail("has ", unknown[1], ", but the columns of x are 1 to ", length(columns))
    return(as.list(as.integer(variables)))
  }
  if (!(is.character(variables) || is.factor(variables))) {
    fail("must hold names or numbers", if (is.logical(variables)) ". Use which() on a logical vector")
  }
  shared <- intersect(variables, columns[duplicated(columns)])
  if (length(shared) > 0) fail("names ", shared[1], ", which several columns of x are called. Give a number")
  as.list(enc2utf8(as.character(variables)))
}

# Some of the rows are still an inference. Some of the columns are a plain data frame.
`[.cv_loo_inference` <- function(x, ...) {
  part <- NextMethod()
  if (!is.data.frame(part)) return(part)
  attr(part, "about") <- attr(x, "about")
  if (is_whole(part)) part else structure(part, about = NULL, class = "data.frame")
}

is_whole <- function(x) !is.null(attr(x, "about")) && all(INFERENCE_COLUMNS %in% names(x))

coef.cv_loo_inference <- function(object, ...) structure(object$coef, names = rownames(object))

confint.cv_loo_inference <- function(object, parm, level = attr(object, "about")$level, ...) {
  check_level(level)
  tails <- c(1 - level, 1 + level) / 2
  ends <- object$coef + outer(object$std_err, stats::qt(tails, attr(object, "about")$df))
  dimnames(ends) <- list(rownames(object), paste(signif(100 * tails, 4), "%"))
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

print.cv_loo_inference <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  if (!is_whole(x)) return(NextMethod())
  about <- attr(x, "about")
  cat(sprintf("Debiased lasso, with %g%% intervals\n\n", 100 * about$level))
  if (nrow(x) == 0) {
    cat("(no variable)\n")
    return(print_remarks(x, about$remarks))
  }
  numbers <- function(values) sprintf("%.*g", as.integer(digits), values)
  p <- function(values) {
    ifelse(values < 1e-99, "<1e-99", sprintf(ifelse(values < 0.001, "%.1e", "%.3f"), values))
  }
  show <- function(...) {
    cells <- cbind(...)
    cells[is.na(x$coef), ] <- NA
    rownames(cells) <- paste0(rownames(x), ROLE_MARKS[x$role])
    print(cells, quote = FALSE, right = TRUE, na.print = "NA")
  }
  show(
    coef = numbers(x$coef), std_err = numbers(x$std_err), t = sprintf("%.2f", x$t),
    `p ` = paste0(p(x$p), ifelse(x$role == "chosen", "*", " ")), p_adjusted = p(x$p_adjusted),
    lower = numbers(x$lower), upper = numbers(x$upper)
  )
  if (length(about$ratio_name) > 0) {
    cat("\n", capitalised(about$ratio_name), ", for one unit of each variable\n\n", sep = "")
    show(told_apart(exp(cbind(ratio = x$coef, lower = x$lower, upper = x$upper)), digits))
  }
  print_remarks(x, about$remarks)
}

# Write each row's estimate and ends with as many more digits as it takes to tell them apart.
told_apart <- function(values, digits) {
  needed <- ceiling(log10(abs(values[, 1]) / (values[, 3] - values[, 2]))) + 2
  digits <- as.integer(pmin(pmax(needed, digits, na.rm = TRUE), 12))
  array(sprintf("%.*g", digits, values), dim(values), dimnames(values))
}

capitalised <- function(text) paste0(toupper(substr(text, 1, 1)), substring(text, 2))

plot.cv_loo_inference <- function(x, standardized = FALSE, ...) {
  if (!is_whole(x)) return(NextMethod())
  about <- attr(x, "about")
  is_ratio <- length(about$ratio_name) > 0
  line <- margin_line()
  below <- 4.1 * line
  above <- (if ("main" %in% names(list(...))) 4.6 else 2.1) * line
  room <- (graphics::par("fin")[2] - below - above) / line
  # The type shrinks to half its size. After that, the variables with the least p are drawn.
  drawn <- x[rank(x$p, ties.method = "first") <= max(room / 0.45, 1), ]
  size <- min(0.85, max(room / max(nrow(drawn), 1), 0.5))
  values <- as.matrix(drawn[c("coef", "lower", "upper")]) * if (flag(standardized)) drawn$sd else 1
  if (is_ratio) values <- exp(values)
  cells <- told_apart(values, 3)
  texts <- sprintf("%s (%s to %s)", cells[, 1], cells[, 2], cells[, 3])
  texts[is.na(drawn$coef)] <- "no estimate"
  width <- function(labels) max(0, graphics::strwidth(labels, "inches", cex = size))
  labels <- fitting(rownames(drawn), graphics::par("fin")[1] / 3, ROLE_MARKS[drawn$role], cex = size)
  old <- graphics::par(mar = c(below, width(labels) + 1.5 * line, above, width(texts) + line) / line)
  on.exit(graphics::par(old))

  if (is_ratio) values[] <- pmin(pmax(values, 1e-100), 1e100)
  no_effect <- as.numeric(is_ratio)
  span <- range(no_effect, values, finite = TRUE)
  if (diff(span) == 0) span <- if (is_ratio) c(0.5, 2) else c(-1, 1)
  empty_plot(list(
    xlim = span, ylim = c(max(nrow(drawn), 1) + 0.6, 0.4), yaxs = "i", yaxt = "n", ylab = "",
    log = if (is_ratio) "x" else "",
    xlab = sprintf(
      "%s for one %s, with its %g%% interval", capitalised(c(about$ratio_name, "coefficient")[1]),
      if (standardized) "sd" else "unit", 100 * about$level
    )
  ), ...)
  graphics::abline(v = no_effect, col = "grey50")
  if (nrow(drawn) == 0) {
    graphics::legend("center", legend = "No variable", box.lty = 0, bg = "white")
  } else {
    draw_intervals(values, drawn$p_adjusted, 1 - about$level, labels, texts, size)
  }
  if (nrow(drawn) < nrow(x)) {
    text <- sprintf("The %d variables with the least p, of %d", nrow(drawn), nrow(x))
    graphics::mtext(text, line = 1.1, cex = 0.75 * graphics::par("cex"))
  }
  invisible(drawn)
}

draw_intervals <- function(values, p_adjusted, bound, labels, texts, size) {
  places <- seq_along(labels)
  colour <- line_styles(1)$col
  graphics::segments(values[, 2], places, values[, 3], places, col = colour, lwd = 1.5)
  fill <- ifelse(p_adjusted < bound, colour, "white")
  graphics::points(values[, 1], places, pch = 21, col = colour, bg = fill, cex = size / 0.85)
  cex <- graphics::par("cex")
  graphics::mtext(labels, side = 2, at = places, line = 0.5, las = 1, cex = size * cex)
  graphics::mtext(texts, side = 4, at = places, line = 0.5, las = 1, cex = size * cex)
  graphics::mtext(sprintf("A filled point has an adjusted p under %.3g", bound), line = 0.2, cex = 0.75 * cex)
}
