# What the plots share.

# Start a plot. The user's settings, such as main or xlim, take the place of our own.
empty_plot <- function(settings, ...) {
  given <- list(...)
  settings <- c(given, settings[setdiff(names(settings), names(given))])
  do.call(graphics::plot.default, c(list(NA, type = "n"), settings), quote = TRUE)
}

# Colours that the colour-blind can tell apart. Once those run out, the type of line changes.
line_styles <- function(n) {
  colours <- unname(grDevices::palette.colors(8)[c(6, 7, 4, 2, 8, 3, 1)])
  list(col = rep_len(colours, n), lty = (seq_len(n) - 1) %/% length(colours) + 1)
}

# Labels of at most `longest` characters. The start that they share goes first, so that they stay distinct.
shortened <- function(labels, longest = 14) {
  if (all(nchar(labels) <= longest)) return(labels)
  is_shared <- function(n) length(unique(substr(labels, 1, n))) == 1
  n_shared <- sum(vapply(seq_len(min(nchar(labels)) - 1), is_shared, NA))
  n_shared <- nchar(sub("[0-9.]*[0-9]$", "", substr(labels[1], 1, n_shared))) # a number stays whole
  if (length(labels) > 1 && n_shared > 2) labels <- paste0("..", substring(labels, n_shared + 1))
  half <- longest / 2 - 1
  cut <- paste0(substr(labels, 1, half), "..", substring(labels, nchar(labels) - half + 1))
  ifelse(nchar(labels) > longest, cut, labels)
}

# The labels, each with its mark, shortened until they fit in so many inches. The dots go to strwidth.
fitting <- function(labels, inches, marks = "", ...) {
  for (longest in seq(60, 8, by = -2)) {
    shown <- paste0(shortened(labels, longest), marks)
    if (all(graphics::strwidth(shown, "inches", ...) <= inches)) break
  }
  shown
}

# The height of a line of the margins, in inches.
margin_line <- function() graphics::par("mex") * graphics::par("cex") * graphics::par("cin")[2]
