# How often each count was seen, beside how often the left-out fits expect it.

plot_counts <- function(object, at = c("1se", "min"), ...) {
  job <- job_of(object, list(...), parent.frame())
  fields <- run_in_python("counts", job, cvm = chosen_curve(object), at = rule_name(at))
  shares <- data.frame(fields[c("count", "observed", "expected")])
  last <- nrow(shares)
  width <- diff(shares$count)[1]
  marks <- format(shares$count, scientific = FALSE, trim = TRUE)
  if (shares$count[1] > 0) marks[1] <- paste0("<", marks[2])
  places <- graphics::barplot(
    shares$observed,
    names.arg = paste0(marks, ifelse(seq_len(last) == last, "+", "")), col = "#56B4E9",
    border = NA, ylim = c(0, 1.05 * max(shares[-1])), ylab = "Share of the rows",
    xlab = if (width == 1) "Count" else paste("Count, in bins of", width, "from each mark")
  )
  graphics::lines(places[-last], shares$expected[-last], col = "#D55E00")
  graphics::points(places, shares$expected, pch = 19, col = "#D55E00")
  graphics::legend(
    "topright", c("observed", "expected by the left-out fits"),
    col = c("#56B4E9", "#D55E00"), pch = c(15, 19), bty = "n"
  )
  invisible(shares)
}
