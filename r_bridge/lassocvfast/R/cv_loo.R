# New arguments go last, since programs may pass the earlier ones by position, or cut short.
cv_loo <- function(x, y, weights = NULL, lambda = NULL,
                   type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C",
                                    "brier"),
                   keep = FALSE, parallel = FALSE, family = "gaussian", alpha = 1, nlambda = 100,
                   lambda.min.ratio = NULL, standardize = TRUE, intercept = TRUE, exclude = NULL,
                   penalty.factor = NULL, method = NULL, debias = FALSE, convention = NULL,
                   backend = NULL, guard = TRUE, stop_early = NULL, offset = NULL,
                   lower.limits = -Inf, upper.limits = Inf, dfmax = NULL, relax = FALSE,
                   gamma = c(0, 0.25, 0.5, 0.75, 1), nfolds = NULL, foldid = NULL, trace.it = 0,
                   ..., groups = NULL, strata = NULL, ties = NULL, column_groups = NULL,
                   missing = c("raise", "impute")) {
  call <- match.call()
  supplied <- sapply(intersect(names(call), names(formals())), as.name, simplify = FALSE)
  if (is_inherited_default(sys.call())) supplied$method <- NULL
  job <- eval(as.call(c(as_job, supplied, quote(...))))
  fields <- run_in_python("cv_loo", job, keep = flag(keep), rows = row_labels(job$rows))
  fields <- with_zero(fields, fields$next_to_zero)
  fields$variables <- job$variables
  fields$nobs <- job$arrays$dim[1] # glmnet counts the rows of weight 0
  fields$classes <- job$classes
  fields$successes_first <- job$has_family_object && NCOL(job$arrays$y) == 2
  call$method <- fields$method # so that glmnet's own print method names it
  result <- as_cv_glmnet(fields, call, glmnet_call(call, job, fields))
  if (fields$family == "negative_binomial") result$dispersion <- fields$family_parameter
  result$scheme <- list(method = job$options$method, foldid = job$arrays$foldid)
  if (is_function_frame(parent.frame())) result$arguments <- c(mget(names(supplied)), list(...))
  if (!is.null(strata)) {
    labels <- if (is.factor(strata)) strata else drop(as.matrix(strata))
    result$glmnet.fit$strata <- list(labels = labels, check = order_check(y))
  }
  if (keep) result <- with_predictions(result, fields, job)
  if (!is.null(job$options$relax)) result <- as_cv_relaxed(result, fields)
  if (length(fields$route) > 0) class(result) <- c("cv_loo_auto", class(result))
  with_methods(result, has_remarks = length(result$remarks) > 0)
}

# A call names the method that ran, so update() hands it back even where it was only the default.
is_inherited_default <- function(call) {
  for (number in seq_len(sys.nframe())) {
    frame <- sys.frame(number)
    if (identical(sys.function(number), stats::update.default) && identical(frame$call, call)) {
      return(is.null(frame$object$scheme$method) && !"method" %in% names(frame$extras))
    }
  }
  FALSE
}

# A function's variables are gone once it returns, so its call could not be evaluated again.
is_function_frame <- function(place) {
  number <- Position(function(frame) identical(frame, place), sys.frames())
  !is.na(number) && typeof(sys.function(number)) == "closure"
}

# Check the arguments of cv_loo, and return what Python needs to fit them.
as_job <- function() {
  x <- as_predictors(x)
  check_shares(alpha)
  check_grid(lambda)
  relax <- flag(relax)
  if (identical(missing, "drop")) {
    refuse("missing = \"drop\"", "its results have a row for each row of x. See complete.cases")
  }
  missing <- choice(missing, c("raise", "impute"))
  named <- as_family(family, alpha)
  family <- named$name
  method <- choice(method, METHODS)
  groups <- as_labels(groups, nrow(x))
  foldid <- fold_ids(nfolds, foldid, method, nrow(x), groups)
  if (relax) check_relax(gamma, family, flag(debias))
  if (!relax && !missing(gamma)) ignore("gamma", "relax is FALSE")
  if (family == "cox" && !missing(intercept)) ignore("intercept", "a Cox model has none")
  facts <- list(family = family, dim = dim(x), foldid = foldid, own_grid = !is.null(lambda))
  others <- review_others(list(...), facts)

  response <- response_parts(y, family, isTRUE(named$is_object))
  strata <- strata_of(strata, response, nrow(x))
  column_groups <- as_column_groups(column_groups, variable_names(x))
  penalty.factor <- factors_by_group(penalty.factor, column_groups, variable_names(x))
  arrays <- c(
    matrix_parts(x, with_gaps = identical(missing, "impute")),
    per_row(
      nrow(x),
      y = response$values, weights = weights, offset = offset, foldid = foldid,
      groups = unclass(groups), strata = unclass(strata)
    ),
    per_column(
      ncol(x),
      penalty.factor = excluding(exclude, penalty.factor, x, weights),
      lower.limits = lower.limits, upper.limits = upper.limits
    ),
    list(lambda = lambda)
  )
  options <- list(
    family = family, family_parameter = named$parameter, classes = as.list(response$classes),
    groups_labels = as.list(levels(groups)), strata_labels = as.list(levels(strata)),
    ties = choice(ties, TIES), column_groups = column_groups, missing = missing,
    type.measure = measure_name(type.measure), alpha = alpha, nlambda = as_count(nlambda),
    lambda.min.ratio = as_number(lambda.min.ratio), dfmax = as_count(dfmax),
    standardize = flag(standardize), intercept = if (family != "cox") flag(intercept),
    relax = if (relax) as.list(gamma), debias = flag(debias),
    stop_early = if (!is.null(stop_early)) flag(stop_early),
    convention = choice(convention, c("paper", "glmnet")),
    backend = choice(backend, c("glmnet", "native")),
    n_jobs = if (flag(parallel)) -1L, progress = if (isTRUE(trace.it > 0)) TRUE
  )
  if (is.null(foldid)) options[c("method", "guard")] <- list(method, flag(guard))
  if (length(unique(c(options$ties, others$ties))) > 1) {
    stop("ties and cox.ties name different rules. Give one", call. = FALSE)
  }
  options[names(others)] <- others
  variables <- variable_names(x)
  list(
    arrays = arrays, options = options, variables = variables, rows = rownames(x),
    classes = response$classes, has_family_object = isTRUE(named$is_object),
    has_filter = is.function(exclude)
  )
}
formals(as_job) <- formals(cv_loo)

# Python fits lambda = 0 as a value next to it. Give that its own name back.
with_zero <- function(fields, next_to_zero) {
  for (name in names(fields)) {
    part <- fields[[name]]
    if (is.list(part)) fields[[name]] <- with_zero(part, next_to_zero)
    if (name %in% c("lambda", "chosen")) fields[[name]][part %in% next_to_zero] <- 0
  }
  fields
}

print.cv_loo_auto <- function(x, ...) {
  NextMethod()
  runs <- rle(x$route)
  last <- cumsum(runs$lengths)
  ends <- function(points) signif(x$glmnet.fit$lambda[points], 3)
  spans <- paste("from lambda =", ends(last - runs$lengths + 1), "to", ends(last))
  if (length(last) == 1) spans <- "at every lambda"
  routes <- paste(runs$values, spans, collapse = "; ")
  if (length(last) > 3) {
    counts <- sort(table(x$route), decreasing = TRUE)
    routes <- paste(toString(paste(names(counts), "at", counts)), "of the values of lambda")
  }
  writeLines(c("", strwrap(paste("Route:", routes), exdent = 2)))
  if (!is.null(x$gap)) {
    cat(sprintf(
      "Gap to the exact error: %+.2f%% (SE %.2f%%) at lambda = %.3g, measured on %d rows\n",
      100 * x$gap[["relative"]], 100 * x$gap[["se"]], x$gap[["lambda"]], as.integer(x$gap[["n"]])
    ))
  }
  invisible(x)
}

# What update(), relax.glmnet() and predict(exact = TRUE) rerun, as for a fit by cv.glmnet.
glmnet_call <- function(call, job, fields) {
  known <- names(formals(glmnet::glmnet))
  arguments <- as.list(call)[names(call) %in% known]
  family <- job$options$family
  ties <- c(job$options$ties, "breslow")[1]
  obstacle <- if (fields$debias == 1) {
    "glmnet cannot repeat the unpenalised refit."
  } else if (ties == "efron" && !"cox.ties" %in% known) {
    "This version of glmnet cannot repeat a fit with Efron's ties."
  } else if (!is.null(job$options$column_groups)) {
    "glmnet has no group lasso."
  } else if (length(fields$means) > 0 && anyNA(job$arrays$values)) {
    "glmnet cannot impute the missing values of x."
  } else if (!is.null(call$strata)) {
    "glmnet takes strata only from stratifySurv."
  }
  if (!is.null(obstacle)) {
    # glmnet's survfit learns from the call whether there were weights or an offset.
    shown <- arguments[intersect(c("weights", "offset"), names(arguments))]
    return(as.call(c(as.list(dead_call(paste(obstacle, "Call cv_loo again."))), shown)))
  }
  if (family == "cox" && "cox.ties" %in% known) arguments$cox.ties <- ties
  # The string "binomial" would take two columns in the other order.
  is_logit_object <- family == "binomial" && job$has_family_object
  if (!is.null(arguments$family) && !is_logit_object) arguments$family <- family_call(fields)
  if (!is.null(arguments$alpha)) arguments$alpha <- fields$alpha
  as.call(c(quote(glmnet::glmnet), arguments))
}

# Add fit.preval in glmnet's layout: rows, then any classes or responses, then lambda.
with_predictions <- function(result, fields, job) {
  fit <- result$glmnet.fit
  n_rows <- fit$nobs
  result$fit.preval <- if (is.list(fit$beta)) {
    shape <- c(n_rows, length(fit$beta), length(fit$lambda))
    array(fields$predictions, shape, list(job$rows, names(fit$beta), step_names(fit$lambda)))
  } else {
    matrix(fields$predictions, n_rows, dimnames = list(job$rows, step_names(fit$lambda)))
  }
  attr(result$fit.preval, "classnames") <- fit$classnames
  left_out <- Find(Negate(is.null), list(job$arrays$foldid, job$arrays$groups, seq_len(n_rows)))
  result$foldid <- as.vector(left_out)
  if (is.null(job$arrays$foldid) && job$options$family %in% c(TWO_CLASSES, "multinomial", "cox")) {
    result$remarks <- c(result$remarks, paste(
      "Each row of fit.preval comes from its own fit, which leans away from that row's outcome.",
      "So an AUC, ROC curve or C-index made from it is too low for a weak model.",
      "type.measure = \"auc\" or \"C\" compares two rows under one fit, and is not."
    ))
  }
  result
}

# Put the refit and each gamma's curve beside the lasso's, where glmnet's methods look for them.
as_cv_relaxed <- function(result, fields) {
  lasso <- result$glmnet.fit
  refit <- fields$relaxed$refit
  refit[c("variables", "successes_first")] <- fields[c("variables", "successes_first")]
  result$glmnet.fit$relaxed <- as_glmnet(refit, lasso$call)
  class(result$glmnet.fit) <- c("relaxed", class(lasso))

  gammas <- fields$relaxed$gammas
  labels <- paste0("g:", gammas)
  statlist <- lapply(unname(fields$relaxed$curves), curve_statistics, fit = lasso)
  best <- match(fields$relaxed$gamma, gammas)
  chosen <- fields$relaxed$chosen
  index <- match(chosen, statlist[[best]]$lambda)
  nzero <- statlist[[best]]$nzero[index]
  result$relaxed <- list(
    statlist = structure(statlist, names = labels), gamma = gammas,
    lambda.min = chosen[1], lambda.1se = chosen[2], gamma.min = gammas[best],
    gamma.1se = gammas[best], nzero.min = nzero[1], nzero.1se = nzero[2],
    index = cbind(Lambda = c(min = index[1], `1se` = index[2]), Gamma = best)
  )
  if (!is.null(result$fit.preval)) {
    blend <- function(gamma) gamma * result$fit.preval + (1 - gamma) * refit$predictions
    result$fit.preval <- structure(lapply(gammas, blend), names = labels)
  }
  structure(result, class = c("cv.relaxed", class(result)))
}
