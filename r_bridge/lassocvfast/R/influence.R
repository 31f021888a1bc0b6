# Which rows drive the curve.

influence.cv.glmnet <- function(model, at = c("1se", "min"), ...) {
  at <- rule_name(at)
  job <- job_of(model, list(...), parent.frame())
  fields <- run_in_python("influence", job, cvm = chosen_curve(model), at = at)
  rows <- if (!is.null(job$rows)) distinct_names(job$rows)
  data.frame(fields[c("leverage", "residual", "share")], row.names = rows)
}
