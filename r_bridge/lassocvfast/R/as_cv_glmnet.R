# Build glmnet's objects from plain vectors. The Python bridge reads this file too.

FIT_CLASSES <- c(
  gaussian = "elnet", binomial = "lognet", poisson = "fishnet", cox = "coxnet",
  multinomial = "multnet", mgaussian = "mrelnet"
)

# glmnet's functions tell the measures apart by these names.
MEASURE_NAMES <- c(
  mse = "Mean-Squared Error", mae = "Mean Absolute Error", class = "Misclassification Error",
  auc = "AUC", C = "C-index", brier = "Integrated Brier Score"
)
DEVIANCE_NAMES <- c(
  gaussian = "Mean-squared Error", binomial = "Binomial Deviance", poisson = "Poisson Deviance",
  cox = "Partial Likelihood Deviance", multinomial = "Multinomial Deviance",
  mgaussian = "Mean-squared Error"
)

as_cv_glmnet <- function(fields, call, fit_call) {
  fit <- as_glmnet(fields, fit_call)
  curve <- curve_statistics(fields, fit)
  deviance <- switch(class(fit)[1], glmnetfit = "GLM Deviance", DEVIANCE_NAMES[[fields$family]])
  name <- c(MEASURE_NAMES, deviance = deviance)[fields$measure]
  index <- matrix(match(fields$chosen, curve$lambda), dimnames = list(c("min", "1se"), "Lambda"))
  result <- structure(class = "cv.glmnet", c(curve, list(
    call = call, name = name, glmnet.fit = fit, lambda.min = fields$chosen[1],
    lambda.1se = fields$chosen[2], index = index, alpha = fields$alpha,
    remarks = as.character(fields$notes)
  )))
  if (fields$stopped_early == 1) result$glmnet.fit$stopped_early <- TRUE
  if (length(fields$route) > 0) result$route <- as.character(fields$route)
  if (length(fields$gap) > 0) {
    result$gap <- structure(fields$gap, names = c("lambda", "relative", "se", "n"))
  }
  result
}

curve_statistics <- function(fields, fit) {
  # An approximation is infinite where the fit is saturated, and glmnet cannot plot that.
  kept <- which(is.finite(fields$cvm) | fields$lambda %in% fields$chosen)
  cvm <- fields$cvm[kept]
  cvsd <- fields$cvsd[kept]
  nzero <- if (is.null(fit$dfmat)) fit$df else ceiling(apply(fit$dfmat, 2, stats::median))
  list(
    lambda = fields$lambda[kept], cvm = cvm, cvsd = cvsd, cvup = cvm + cvsd, cvlo = cvm - cvsd,
    nzero = structure(nzero, names = step_names(fit$lambda))[kept]
  )
}

as_glmnet <- function(fields, call) {
  fit <- c(coefficient_path(fields), list(
    df = as.integer(fields$df), dim = lengths(fields[c("variables", "lambda")], FALSE),
    lambda = fields$lambda, dev.ratio = fields$dev_ratio, nulldev = fields$nulldev, npasses = 0L,
    jerr = 0L, offset = fields$offset == 1, call = call, nobs = as.integer(fields$nobs)
  ))
  if (length(fields$means) > 0) fit$means <- structure(fields$means, names = fields$variables)
  if (length(fields$classes) > 0 && fields$family != "mgaussian") fit$classnames <- fields$classes
  # glmnet's methods tell the order of two columns of y from the class.
  if (fields$family == "binomial" && isTRUE(fields$successes_first)) {
    return(structure(c(fit, list(family = stats::binomial())), class = c("glmnetfit", "glmnet")))
  }
  if (fields$family %in% names(FIT_CLASSES)) {
    return(structure(fit, class = c(FIT_CLASSES[[fields$family]], "glmnet")))
  }
  structure(c(fit, list(family = glmnet_family(fields))), class = c("glmnetfit", "glmnet"))
}

# The family argument that makes glmnet fit our model, as a value and as the call that gives it.
glmnet_family <- function(fields) eval(family_call(fields))

family_call <- function(fields) {
  parameter <- fields$family_parameter
  switch(fields$family,
    negative_binomial = bquote(MASS::negative.binomial(.(1 / parameter))),
    gamma = quote(stats::Gamma("log")),
    tweedie = tweedie_family(parameter),
    probit = ,
    cloglog = bquote(stats::binomial(.(fields$family))),
    fields$family
  )
}

# R has none of its own. Its functions hold nothing but the power, so that it can be saved.
tweedie_family <- function(power) {
  own <- function(arguments, body) as.function(c(arguments, body), baseenv())
  family <- stats::quasipoisson("log")
  family$family <- "Tweedie"
  family$variance <- own(alist(mu = ), bquote(mu^.(power)))
  family$dev.resids <- own(alist(y = , mu = , wt = ), bquote({
    p <- .(power)
    2 * wt * (y^(2 - p) / (1 - p) / (2 - p) - y * mu^(1 - p) / (1 - p) + mu^(2 - p) / (2 - p))
  }))
  family
}

# beta_x holds the nonzero coefficients: of variable beta_i, at step beta_j, for class beta_k.
coefficient_path <- function(fields) {
  steps <- step_names(fields$lambda)
  labels <- list(as.character(fields$variables), steps)
  of_class <- function(k) {
    own <- fields$beta_k == k
    Matrix::sparseMatrix(
      i = fields$beta_i[own], j = fields$beta_j[own], x = fields$beta_x[own],
      dims = lengths(labels), dimnames = labels
    )
  }
  if (!fields$family %in% c("multinomial", "mgaussian")) {
    a0 <- if (fields$family != "cox") structure(fields$a0, names = steps)
    return(list(a0 = a0, beta = of_class(1)))
  }
  beta <- structure(lapply(seq_along(fields$classes), of_class), names = fields$classes)
  list(
    a0 = matrix(fields$a0, ncol = length(steps), byrow = TRUE, dimnames = list(names(beta), steps)),
    beta = beta, dfmat = do.call(rbind, lapply(beta, function(one) Matrix::colSums(one != 0))),
    grouped = fields$grouped == 1
  )
}

step_names <- function(lambda) paste0("s", seq_along(lambda) - 1)

# A call that prints its arguments, and gives the reason when update() or the like reruns it.
dead_call <- function(reason, ...) as.call(list(call("stop", reason), ...))
