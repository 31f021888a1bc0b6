# The R side of the Python bridge. Python calls an action through `attempt`, with a list of plain
# vectors.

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

# Evaluate the code, and leave the session's random state as it was.
keeping_seed <- function(code) {
  session <- globalenv()
  saved <- session$.Random.seed
  on.exit(
    if (is.null(saved)) rm(list = intersect(".Random.seed", names(session)), envir = session)
    else session$.Random.seed <- saved
  )
  code
}

# With a family object glmnet has an outer loop too, whose tolerance is the session's.
as_tight_as <- function(thresh, code) {
  saved <- glmnet::glmnet.control()[c("epsnr", "mxitnr")]
  on.exit(do.call(glmnet::glmnet.control, saved))
  if (thresh < 1e-7) glmnet::glmnet.control(epsnr = max(10 * thresh, 1e-13), mxitnr = 200)
  code
}

# The folds that cv.glmnet draws after set.seed(seed).
draw_folds <- function(fields) {
  keeping_seed({
    set.seed(fields$seed)
    list(foldid = as.double(sample(rep(seq(fields$nfolds), length = fields$n_rows))))
  })
}

run_cv_glmnet <- function(fields) {
  tiny_folds <- fields$dim[1] < 3 * max(fields$foldid)
  arguments <- c(
    glmnet_arguments(fields), fields[c("foldid", "type.measure")],
    grouped = fields$family == "cox" || !tiny_folds,
    if (!is.null(fields$gamma)) list(relax = TRUE, gamma = fields$gamma)
  )
  began <- Sys.time()
  # A relaxed fit draws numbers.
  cv <- keeping_seed(as_tight_as(fields$thresh, do.call(glmnet::cv.glmnet, arguments)))
  seconds <- difftime(Sys.time(), began, units = "secs")
  gamma <- if (is.null(cv$relaxed)) 1 else cv$relaxed$gamma.min
  curve <- if (is.null(cv$relaxed)) cv else cv$relaxed$statlist[[match(gamma, cv$relaxed$gamma)]]
  lapply(c(path_at(cv$glmnet.fit, curve$lambda, gamma), list(
    cvm = curve$cvm, cvsd = curve$cvsd, chosen = c(cv$lambda.min, cv$lambda.1se), seconds = seconds
  )), as.double)
}

# Leave each row out with glmnet itself. Python scores what each refit gives along the grid: the
# row's predictor, or for a measure of pairs the coefficients.
run_refits <- function(fields) {
  arguments <- glmnet_arguments(fields)
  began <- Sys.time()
  fit <- do.call(glmnet::glmnet, arguments)
  arguments$lambda <- fit$lambda
  x <- arguments$x
  # Without an intercept, the predictors of different fits are comparable only once centred.
  centre <- if (fields$family == "cox") Matrix::colSums(x * fields$weights) / sum(fields$weights)
  left_out <- function(row) {
    drop_row <- function(part) if (is.null(dim(part))) part[-row] else part[-row, , drop = FALSE]
    per_row <- intersect(c("x", "y", "weights", "offset"), names(arguments))
    others <- replace(arguments, per_row, lapply(arguments[per_row], drop_row))
    refit <- do.call(glmnet::glmnet, others)
    if (fields$pairs == 1) {
      slopes <- Matrix::as.matrix(stats::coef(refit, s = fit$lambda))
      return(utils::tail(slopes, ncol(x)))
    }
    new <- if (is.null(centre)) x[row, ] else x[row, ] - centre
    stats::predict(refit, rbind(new), s = fit$lambda, newoffset = arguments$offset[row])
  }
  refits <- unlist(lapply(seq_len(nrow(x)), left_out))
  seconds <- difftime(Sys.time(), began, units = "secs")
  lapply(c(path_at(fit, fit$lambda), list(
    left_out = refits, cvm = NULL, cvsd = NULL, chosen = c(NA, NA), seconds = seconds
  )), as.double)
}

glmnet_arguments <- function(fields, version = utils::packageVersion("glmnet")) {
  present <- function(...) fields[intersect(c(...), names(fields))]
  solver <- present("thresh", "maxit", "dfmax")
  is_current <- version >= "5.0"
  c(
    list(x = predictors(fields), y = response(fields), family = glmnet_family(fields)),
    if (!is.null(fields$offset)) list(offset = drop(matrix(fields$offset, fields$dim[1]))),
    present(
      "weights", "penalty.factor", "lower.limits", "upper.limits", "alpha", "lambda",
      "nlambda", "lambda.min.ratio", "type.multinomial"
    ),
    lapply(present("standardize", "intercept"), as.logical),
    if (is_current) list(control = solver) else solver,
    if (is_current && fields$family == "cox") list(cox.ties = c(fields$ties, "breslow")[1])
  )
}

predictors <- function(fields) {
  if (is.null(fields$starts)) return(matrix(fields$values, fields$dim[1]))
  Matrix::sparseMatrix(
    i = fields$indices, p = fields$starts, x = fields$values, dims = fields$dim, index1 = FALSE
  )
}

response <- function(fields) {
  y <- matrix(fields$y, fields$dim[1])
  switch(fields$family,
    binomial = cbind(1 - y, y),
    cox = survival_response(y, fields$strata),
    drop(y)
  )
}

survival_response <- function(y, strata) {
  if (ncol(y) == 2 && is.null(strata)) return(`colnames<-`(y, c("time", "status")))
  y <- do.call(survival::Surv, lapply(seq_len(ncol(y)), function(j) y[, j]))
  if (is.null(strata)) y else glmnet::stratifySurv(y, strata + 1)
}

has_efron_ties <- function(fields) {
  list(answer = as.double("cox.ties" %in% names(formals(glmnet::glmnet))))
}

# The model at some points of its grid. Each point's coefficients run class by class.
path_at <- function(fit, lambda, gamma = 1) {
  kept <- match(lambda, fit$lambda)
  blend <- if (inherits(fit, "relaxed")) list(gamma = gamma)
  by_class <- c(do.call(stats::coef, c(list(fit), blend)))
  by_class <- lapply(by_class, function(one) Matrix::as.matrix(one[, kept, drop = FALSE]))
  if (inherits(fit, "coxnet")) by_class <- list(rbind(0, by_class[[1]]))
  list(
    lambdas = lambda, gamma = gamma,
    intercepts = do.call(rbind, lapply(by_class, function(one) one[1, ])),
    coefs = do.call(rbind, lapply(by_class, function(one) one[-1, , drop = FALSE]))
  )
}

make_object <- function(fields) {
  reason <- paste("Made by", fields$entry, "in Python. R cannot refit it.")
  # The printed call is all that can speak in a session without our methods.
  if (fields$stopped_early == 1) {
    reason <- paste(reason, "Its grid ends early, and any smaller s gets the last model.")
  }
  if (fields$has_strata == 1) reason <- paste(reason, "survfit needs y = stratifySurv(y, strata).")
  if (length(fields$means) > 0) reason <- paste(reason, "Gaps in newx need glmnet.fit$means.")
  call <- dead_call(
    reason,
    method = fields$method, debias = fields$debias == 1, convention = fields$convention
  )
  result <- as_cv_glmnet(fields, call, dead_call(reason))
  if (fields$has_strata == 1) result$glmnet.fit$strata <- list(labels = NULL)
  with_methods(result)
}

# The R package does this by its NAMESPACE, and need not be installed.
register_methods <- function() {
  here <- environment(register_methods)
  homes <- c(
    `$` = "base", print = "base", coef = "stats", predict = "stats", family = "stats",
    survfit = "survival"
  )
  for (name in ls(here, pattern = "[.]cv_loo(_path)?$")) {
    parts <- strsplit(name, ".", fixed = TRUE)[[1]]
    registerS3method(parts[1], parts[2], here[[name]], asNamespace(homes[[parts[1]]]))
  }
}

write_rds <- function(fields) saveRDS(fields$object, fields$file)
