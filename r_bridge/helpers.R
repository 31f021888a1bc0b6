# The R side of the Python bridge. Each function but the first takes a list of plain vectors.

attempt <- function(action, fields) {
  cautions <- character()
  failure <- character()
  value <- withCallingHandlers(
    tryCatch(action(fields), error = function(e) failure <<- conditionMessage(e)),
    warning = function(w) {
      cautions <<- c(cautions, conditionMessage(w))
      invokeRestart("muffleWarning")
    }
  )
  list(value, cautions, failure)
}

# The folds that cv.glmnet draws after set.seed(seed). The session's own random state is kept.
draw_folds <- function(fields) {
  saved <- globalenv()[[".Random.seed"]]
  on.exit(
    if (is.null(saved)) rm(".Random.seed", envir = globalenv())
    else assign(".Random.seed", saved, envir = globalenv())
  )
  set.seed(fields$seed)
  list(foldid = as.double(sample(rep(seq(fields$nfolds), length = fields$n_rows))))
}

run_cv_glmnet <- function(fields) {
  x <- if (is.null(fields[["starts"]])) {
    matrix(fields$values, fields$dim[1])
  } else {
    Matrix::sparseMatrix(
      i = fields$indices, p = fields$starts, x = fields$values, dims = fields$dim, index1 = FALSE
    )
  }
  began <- Sys.time()
  cv <- glmnet::cv.glmnet(
    x, fields$y,
    weights = fields$weights, lambda = fields[["lambdas"]], foldid = fields$foldid,
    grouped = nrow(x) >= 3 * max(fields$foldid),
    alpha = fields$l1_ratio, nlambda = fields$n_lambda, lambda.min.ratio = fields$min_ratio,
    penalty.factor = fields$penalty_factor, standardize = fields$standardize == 1,
    intercept = fields$fit_intercept == 1, thresh = fields$thresh, maxit = fields$maxit
  )
  seconds <- difftime(Sys.time(), began, units = "secs")
  kept <- match(cv$lambda, cv$glmnet.fit$lambda)
  lapply(list(
    lambdas = cv$lambda, mse = cv$cvm, mse_se = cv$cvsd, lambda_min = cv$lambda.min,
    lambda_1se = cv$lambda.1se, intercepts = cv$glmnet.fit$a0[kept],
    coefs = Matrix::as.matrix(cv$glmnet.fit$beta[, kept]), seconds = seconds
  ), as.double)
}

read_path <- function(fields) {
  fit <- if (inherits(fields$fit, "cv.glmnet")) fields$fit$glmnet.fit else fields$fit
  if (!inherits(fit, "elnet")) {
    stop("path must be a Gaussian fit from glmnet or cv.glmnet, but has class ", class(fit)[1])
  }
  lapply(list(lambdas = fit$lambda, coefs = Matrix::as.matrix(fit$beta)), as.double)
}

make_object <- function(fields) {
  as_cv_glmnet(fields, call(
    fields$entry,
    method = fields$method, debias = fields$debias == 1, convention = fields$convention
  ))
}

write_rds <- function(fields) saveRDS(fields$object, fields$file)
