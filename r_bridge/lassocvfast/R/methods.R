# Methods for what glmnet's own cannot know: our remarks, a grid that ends early, strata that are
# not in y, and the means that fill gaps. They all end in glmnet's. The Python bridge reads this
# file too.

# An object gets these methods only if it needs them, and is otherwise glmnet's in every way.
with_methods <- function(result, has_remarks = FALSE) {
  fit <- result$glmnet.fit
  if (!is.null(fit$stopped_early) || !is.null(fit$strata) || !is.null(fit$means)) {
    if (!is.null(fit$relaxed$means)) fit$relaxed <- as_own_path(fit$relaxed) # blends take its class
    result$glmnet.fit <- as_own_path(fit)
  } else if (!has_remarks) {
    return(result)
  }
  structure(result, class = c("cv_loo", class(result)))
}

# glmnet reads the family from the first class, also in a session that lacks these methods.
as_own_path <- function(fit) {
  structure(fit, class = append(class(fit), "cv_loo_path", length(class(fit)) - 1))
}

# glmnet's methods for these two classes pass nothing on, so ours go first as the path is taken out.
`$.cv_loo` <- function(x, name) {
  value <- NextMethod()
  if (inherits(value, "cv_loo_path") && inherits(value, c("coxnet", "multnet", "mrelnet"))) {
    class(value) <- union("cv_loo_path", class(value))
  }
  value
}

print.cv_loo <- function(x, ...) {
  NextMethod()
  print_remarks(x)
}

print_remarks <- function(x, remarks = x$remarks) {
  if (length(remarks) > 0) writeLines(c("", strwrap(remarks, exdent = 2)))
  invisible(x)
}

coef.cv_loo <- function(object, s, ...) {
  within_grid(object$glmnet.fit, if (!missing(s)) s, list(...), NextMethod())
}

predict.cv_loo <- function(object, newx, s, ...) {
  within_grid(object$glmnet.fit, if (!missing(s)) s, list(...), NextMethod())
}

coef.cv_loo_path <- function(object, s = NULL, exact = FALSE, ...) {
  within_grid(object, s, list(exact = exact), NextMethod())
}

predict.cv_loo_path <- function(object, newx, s = NULL, ...) {
  if (missing(newx) || is.null(object$means) || !anyNA(newx)) {
    return(within_grid(object, s, list(...), NextMethod()))
  }
  # NextMethod would hand on the newx that it was given.
  later <- class(object)[-seq_len(match("cv_loo_path", class(object)))]
  rest <- structure(object, class = setdiff(later, "cv_loo_path"))
  within_grid(object, s, list(...), predict(rest, with_means(newx, object$means), s = s, ...))
}

# Put each column's training mean in its gaps. As in glmnet, columns go by position.
with_means <- function(x, means) {
  if (is.null(means) || !anyNA(x)) return(x)
  if (is.null(dim(x))) x <- rbind(x, deparse.level = 0)
  if (is.data.frame(x)) x <- as.matrix(x)
  if (ncol(x) != length(means)) {
    stop("The number of variables in newx must be ", length(means), call. = FALSE)
  }
  gaps <- Matrix::which(is.na(x), arr.ind = TRUE)
  x[gaps] <- means[gaps[, 2]]
  x
}

# assess.glmnet is no generic, but it asks for the family.
family.cv_loo_path <- function(object, ...) {
  number <- Position(function(n) identical(sys.function(n), glmnet::assess.glmnet), seq_len(sys.nframe()))
  if (!is.null(object$strata) && !is.na(number) && is.null(attr(sys.frame(number)$newy, "strata"))) {
    warning(
      "The model has strata, which assess.glmnet takes from newy alone, so it pools them. ",
      "Give newy = stratifySurv(newy, strata).",
      call. = FALSE
    )
  }
  stats::family(structure(object, class = setdiff(class(object), "cv_loo_path")))
}

# Below its grid glmnet gives the last model, which is far from the truth if the grid ended early.
within_grid <- function(fit, s, others, answer) {
  last <- min(fit$lambda)
  is_below <- is.numeric(s) && any(s < last * (1 - 1e-9))
  if (is_below && !is.null(fit$stopped_early) && !isTRUE(others[["exact"]])) {
    warning(warningCondition(class = "lassocvfast_below_grid", sprintf(paste(
      "The grid ended early, at lambda = %.3g, so s = %.3g gets the model at that lambda.",
      "Fit again with stop_early = FALSE."
    ), last, min(s))))
  }
  suppressWarnings(answer, classes = "lassocvfast_below_grid")
}

survfit.cv_loo <- function(formula, s = c("lambda.1se", "lambda.min"), ...) {
  curves_of(formula, "cv_loo", s, list(...), match.call())
}

survfit.cv_loo_path <- function(formula, s = NULL, ...) {
  curves_of(formula, "cv_loo_path", s, list(...), match.call())
}

curves_of <- function(object, own_class, s, given, call) {
  fit <- if (own_class == "cv_loo") object$glmnet.fit else object
  class(object) <- setdiff(class(object), own_class)
  given <- with_strata(given, fit$strata)
  for (name in intersect(c("x", "newx"), names(given))) {
    given[[name]] <- with_means(given[[name]], fit$means)
  }
  curves <- within_grid(fit, s, list(), do.call(survival::survfit, c(list(object, s = s), given)))
  named <- function(one) replace(one, "call", list(call))
  if (inherits(curves, "survfit")) named(curves) else lapply(Filter(is.list, curves), named)
}

# glmnet's survfit takes the strata from y alone, and without them it pools the baseline hazards.
with_strata <- function(given, strata) {
  y <- given[["y"]]
  if (is.null(strata) || is.null(y) || !is.null(attr(y, "strata"))) return(given)
  if (is.null(strata$labels) || !identical(order_check(y), strata$check)) {
    stop(
      "The model has strata, and those of this y are not known. ",
      "Give y = stratifySurv(y, strata).",
      call. = FALSE
    )
  }
  given$y <- glmnet::stratifySurv(y, strata$labels)
  given
}

# A number that changes if the rows of y are others, or in another order.
order_check <- function(y) {
  values <- as.double(unclass(as.matrix(y)))
  sum(values * sqrt(seq_along(values)))
}
