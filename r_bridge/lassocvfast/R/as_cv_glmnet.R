# Build a cv.glmnet object from plain vectors. The Python bridge reads this file too.
as_cv_glmnet <- function(fields, call) {
  lambda <- fields$lambda
  steps <- paste0("s", seq_along(lambda) - 1)
  variables <- as.character(fields$variables)
  df <- as.integer(fields$df)
  beta <- Matrix::sparseMatrix(
    i = fields$beta_i, j = fields$beta_j, x = fields$beta_x,
    dims = c(length(variables), length(lambda)), dimnames = list(variables, steps)
  )
  fit <- structure(class = c("elnet", "glmnet"), list(
    a0 = structure(fields$a0, names = steps), beta = beta, df = df,
    dim = c(length(variables), length(lambda)), lambda = lambda, dev.ratio = fields$dev_ratio,
    nulldev = fields$nulldev, npasses = 0L, jerr = 0L, offset = FALSE, call = call,
    nobs = as.integer(fields$nobs)
  ))

  # An approximation is infinite where the fit is saturated, and glmnet cannot plot that.
  kept <- is.finite(fields$cvm) | lambda %in% fields$chosen
  cvm <- fields$cvm[kept]
  cvsd <- fields$cvsd[kept]
  structure(class = "cv.glmnet", list(
    lambda = lambda[kept], cvm = cvm, cvsd = cvsd, cvup = cvm + cvsd, cvlo = cvm - cvsd,
    nzero = structure(df, names = steps)[kept], call = call, name = c(mse = "Mean-Squared Error"),
    glmnet.fit = fit, lambda.min = fields$chosen[1], lambda.1se = fields$chosen[2],
    index = matrix(match(fields$chosen, lambda[kept]), dimnames = list(c("min", "1se"), "Lambda")),
    remarks = as.character(fields$notes)
  ))
}
