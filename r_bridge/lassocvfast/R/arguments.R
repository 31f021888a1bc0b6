# Each argument of cv.glmnet and glmnet works, is ignored with a message, or is refused.

ignore <- function(name, ...) message(name, " is ignored, since ", ..., ".")

refuse <- function(what, ...) {
  text <- paste0("cv_loo does not offer ", what, ": ", ..., ".")
  stop(errorCondition(text, class = "lassocvfast_refusal"))
}

# Why each of these cannot change the result.
IRRELEVANT <- c(
  thresh = "every fit is solved to rounding",
  maxit = "every fit is solved to rounding",
  type.gaussian = "it only chooses among glmnet's algorithms",
  type.logistic = "it only chooses among glmnet's algorithms",
  path = "it only changes how glmnet reaches the relaxed fit",
  standardize.response = "it only applies to family = \"mgaussian\""
)

# These matter for some values only. Each refuses those, or else returns why it cannot matter.
CONDITIONAL <- list(
  alignment = function(value, job) {
    if (match.arg(value, c("lambda", "fraction")) == "fraction" && !job$own_grid) {
      refuse("alignment = \"fraction\"", "folds have no grids of their own to align")
    }
    "every fold is fitted on the full grid"
  },
  grouped = function(value, job) {
    if (job$family == "cox") return("a Cox model is always scored on its pooled predictions")
    if (is.null(job$foldid) || job$dim[1] < 3 * length(unique(job$foldid))) {
      return("the folds are too small to be scored one by one")
    }
    if (!isTRUE(value)) refuse("grouped = FALSE", "k-fold error bars come from the folds' means")
    "k-fold error bars always come from the folds' means"
  },
  pmax = function(value, job) {
    if (value < job$dim[2]) {
      refuse("pmax", "it counts the variables that glmnet's own solver visits. Use dfmax")
    }
    "it is no less than the number of columns"
  },
  maxp = function(value, job) refuse("maxp", "the refit is made at every lambda. Use dfmax"),
  type.multinomial = function(value, job) {
    if (job$family != "multinomial") return("the family is not multinomial")
    if (match.arg(value, c("ungrouped", "grouped")) == "grouped") {
      refuse("type.multinomial = \"grouped\"", "its formulas do not hold for a group penalty")
    }
    "the penalty is always ungrouped"
  },
  cox.ties = function(value, job) {
    if (job$family != "cox") return("the family is not Cox")
    if (match.arg(value, c("breslow", "efron")) == "efron") {
      refuse("cox.ties = \"efron\"", "its partial likelihood is Breslow's")
    }
    "ties are always Breslow's"
  }
)

# Go through the arguments in `...`. Return those that are other spellings of our options.
review_others <- function(given, job) {
  # glmnet 5 gathers several of its arguments in a list.
  given <- Filter(Negate(is.null), c(given[names2(given) != "control"], given[["control"]]))
  known <- c(names(IRRELEVANT), names(CONDITIONAL), "stop.early", "dfmax", "trace.it")
  full <- known[pmatch(names2(given), known)]
  if (anyNA(full)) stop("unused argument ", names2(given)[is.na(full)][1], call. = FALSE)
  names(given) <- full
  for (name in intersect(full, names(CONDITIONAL))) {
    reason <- CONDITIONAL[[name]](given[[name]], job)
    ignore(name, reason)
  }
  for (name in intersect(full, names(IRRELEVANT))) ignore(name, IRRELEVANT[[name]])
  Filter(Negate(is.null), list(
    stop_early = if ("stop.early" %in% full) flag(given[["stop.early"]], "stop.early"),
    dfmax = as_count(given[["dfmax"]]), progress = if (isTRUE(given[["trace.it"]] > 0)) TRUE
  ))
}

names2 <- function(values) if (is.null(names(values))) character(length(values)) else names(values)

family_name <- function(family, alpha) {
  if (is.null(family)) return("gaussian")
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) return(canonical_family(family, alpha))
  family <- choice(family, c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"))
  if (family == "mgaussian") {
    refuse("family = \"mgaussian\"", "it needs a group penalty. Fit each column of y alone")
  }
  family
}

canonical_family <- function(family, alpha) {
  links <- c(gaussian = "identity", binomial = "logit", poisson = "log")
  if (!identical(unname(links[family$family]), family$link)) {
    refuse(
      paste0("the ", family$family, " family with the ", family$link, " link"),
      "it has the Gaussian, binomial and Poisson families, with their default links"
    )
  }
  if (family$family == "gaussian" && any(alpha < 1)) {
    refuse(
      "family = gaussian() with alpha < 1",
      "glmnet scales that ridge penalty differently. Write family = \"gaussian\""
    )
  }
  family$family
}

measure_name <- function(type.measure) {
  measure <- choice(type.measure, eval(formals(cv_loo)$type.measure))
  if (!identical(measure, "default")) measure
}

check_relax <- function(gamma, family, debias) {
  check_shares(gamma)
  if (debias) stop("debias is relax with gamma = 0. Give one or the other", call. = FALSE)
  if (family != "gaussian") {
    refuse("relax for this family", "its refit is by maximum likelihood, which need not exist")
  }
}

# The folds that cv.glmnet would use after the same set.seed, or NULL for leave-one-out.
fold_ids <- function(nfolds, foldid, method, n_rows) {
  if (is.null(nfolds) && is.null(foldid)) {
    if (!identical(method, "kfold")) return(NULL)
    nfolds <- 10
  }
  if (!is.null(method) && method != "kfold") ignore("method", "nfolds and foldid run k-fold")
  if (!is.null(foldid)) {
    if (!is.null(nfolds)) ignore("nfolds", "foldid is given")
    return(if (is.numeric(foldid)) foldid else as.integer(factor(foldid)))
  }
  if (!(is.numeric(nfolds) && length(nfolds) == 1 && nfolds %in% 2:n_rows)) {
    stop("nfolds must be a whole number from 2 to ", n_rows, ", the number of rows", call. = FALSE)
  }
  sample(rep_len(seq_len(nfolds), n_rows))
}

# The penalty factors, with Inf for the columns that are left out.
excluding <- function(exclude, penalty.factor, x, weights) {
  if (is.function(exclude)) {
    # Arguments are lazy, so only a function that looks at y meets the refusal.
    exclude <- exclude(
      x = x, weights = if (is.null(weights)) rep(1, nrow(x)) else weights,
      y = refuse("an exclude function that uses y", "it would see each left-out row's response")
    )
    message("exclude is applied once, to all the rows.")
  }
  if (length(exclude) == 0) return(penalty.factor)
  if (!(is.numeric(exclude) && all(exclude %in% seq_len(ncol(x))))) {
    stop("exclude must hold column numbers of x", call. = FALSE)
  }
  factors <- if (is.null(penalty.factor)) 1 else penalty.factor
  replace(per_column(ncol(x), penalty.factor = factors)[[1]], exclude, Inf)
}

# As match.arg, but it lets NULL through, and its error names the argument.
choice <- function(value, choices) {
  if (is.null(value)) return(NULL)
  found <- pmatch(value, choices)
  # Several stand for a default that another function passed on, and so begin with ours.
  if (length(found) == 0 || anyNA(found) || (length(found) > 1 && found[1] != 1)) {
    stop(substitute(value), " must be one of ", toString(dQuote(choices, FALSE)), call. = FALSE)
  }
  choices[found[1]]
}

check_shares <- function(value) {
  if (!(is.numeric(value) && length(value) > 0 && isTRUE(all(value >= 0 & value <= 1)))) {
    stop(substitute(value), " must be a number from 0 to 1, or several", call. = FALSE)
  }
}

# reticulate turns a logical NA into True, so no unchecked logical value may cross.
flag <- function(value, name = substitute(value)) {
  if (!(length(value) == 1 && value %in% c(0, 1))) {
    stop(name, " must be TRUE or FALSE", call. = FALSE)
  }
  value == 1
}

as_number <- function(value) if (is.logical(value)) as.double(value) else value

# R writes counts as doubles, which glmnet truncates. Python checks whatever is not a number.
as_count <- function(value) {
  if (!is.numeric(value) || anyNA(value)) return(as_number(value))
  as.integer(pmin(value, .Machine$integer.max))
}
