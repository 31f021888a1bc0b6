# The model term by term. A term is a group of column_groups, or else a column.

model_terms <- function(object, at = c("1se", "min"), ...) {
  fields <- term_fields(object, at, NULL, job_of(object, list(...), parent.frame()))
  table <- data.frame(fields$table, row.names = fields$names)
  table[c("columns", "kept")] <- lapply(table[c("columns", "kept")], as.integer)
  table
}

plot_terms <- function(object, at = c("1se", "min"), terms = NULL, ...) {
  job <- job_of(object, list(...), parent.frame())
  effects <- term_fields(object, at, terms, job)$effects
  if (length(effects) == 0) stop("The model has no terms to draw", call. = FALSE)
  # Panels that would be too small for their margins go on to further pages.
  room <- pmax(graphics::par("din") %/% c(1.6, 1.6), 1)
  across <- min(length(effects), 3, room[1])
  down <- min(ceiling(length(effects) / across), room[2])
  old <- graphics::par(mfrow = c(down, across), mar = c(7, 4, 2, 1), cex = 0.66)
  on.exit(graphics::par(old))
  # Effects share a scale. Coefficients are no effects, so each panel of those has its own.
  shared <- lapply(Filter(function(own) own$kind != "columns", effects), `[[`, "heights")
  for (effect in effects) {
    span <- range(0, if (effect$kind == "columns") effect$heights else unlist(shared))
    draw_effect(effect, span, job$classes)
  }
  invisible(unname(effects))
}

term_fields <- function(object, at, terms, job) {
  drawn <- if (!is.null(terms)) as.list(as.character(terms))
  run_in_python("terms", job, cvm = chosen_curve(object), at = rule_name(at), drawn = drawn)
}

draw_effect <- function(effect, span, outputs) {
  is_curve <- effect$kind == "curve"
  heights <- matrix(effect$heights, length(effect$places))
  colours <- line_styles(ncol(heights))$col
  places <- if (is_curve) effect$places else seq_along(effect$places)
  graphics::matplot(
    places, heights,
    type = if (is_curve) "l" else "p", lty = 1, pch = 19, col = colours, ylim = span,
    xaxt = if (is_curve) "s" else "n", xlab = "",
    ylab = if (effect$kind == "columns") "Effect of one sd" else "Effect, from its mean"
  )
  graphics::title(fitting(effect$term, graphics::par("pin")[1], cex = 1.2, font = 2))
  if (!is_curve) {
    labels <- effect$places
    is_column <- labels != "(none of these)" # which shares no start with them
    labels[is_column] <- fitting(labels[is_column], 5.8 * margin_line(), cex = 0.8)
    graphics::axis(1, places, labels, las = 2, cex.axis = 0.8)
  }
  graphics::abline(h = 0, lwd = 0.5)
  if (ncol(heights) > 1) graphics::legend("topleft", outputs, col = colours, pch = 19, bty = "n")
}
