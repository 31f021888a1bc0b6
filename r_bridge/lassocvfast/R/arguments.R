# Each argument of cv.glmnet and glmnet works, is ignored with a message, or is refused.

METHODS <- c("auto", "prefactor", "asymptotic", "proximal", "cavity", "exact", "naive", "kfold")
TIES <- c("breslow", "efron")
# Other names of our own options.
SPELLINGS <- c("stop.early", "dfmax", "trace.it", "itrace", "cox.ties", "type.multinomial")

ignore <- function(name, ...) message(name, " is ignored, since ", ..., ".")

refuse <- function(what, ...) {
  text <- paste0("cv_loo does not offer ", what, ": ", ..., ".")
  stop(errorCondition(text, class = "lassocvfast_refusal"))
}

# Why each of these cannot change the result.
IRRELEVANT <- c(
  thresh = "every fit is solved to rounding",
  maxit = "every fit is solved to rounding",
  epsnr = "every fit is solved to rounding",
  mxitnr = "every fit is solved to rounding",
  big = "it only guards glmnet's own arithmetic",
  pmin = "it only guards glmnet's own arithmetic",
  exmx = "it only guards glmnet's own arithmetic",
  prec = "every fit is solved to rounding",
  mxit = "every fit is solved to rounding",
  type.gaussian = "it only chooses among glmnet's algorithms",
  type.logistic = "it only chooses among glmnet's algorithms",
  path = "it only changes how glmnet reaches the relaxed fit"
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
  unseen = function(value, job) {
    if (!identical(value, "raise")) {
      refuse("unseen", "x holds only numbers, so it has no factor that could have a new level")
    }
    "x has no factors"
  },
  maxp = function(value, job) refuse("maxp", "the refit is made at every lambda. Use dfmax"),
  standardize.response = function(value, job) {
    if (job$family != "mgaussian") return("it only applies to family = \"mgaussian\"")
    if (flag(value, "standardize.response")) {
      refuse("standardize.response = TRUE", "it fits y as it is given. Pass scale(y)")
    }
    "the responses are always fitted as they are given"
  }
)

# glmnet.control's settings that end the default grid, at the values that are built into ours.
GRID_SETTINGS <- c(fdev = 1e-5, devmax = 0.999, mnlam = 5, eps = 1e-6)

review_grid_setting <- function(name, value, job) {
  if (job$own_grid) return("the grid is given as lambda")
  if (!isTRUE(value == GRID_SETTINGS[[name]])) {
    refuse(
      paste(name, "=", toString(value)),
      "its default grid ends as with ", name, " = ", GRID_SETTINGS[[name]], ". Pass the grid ",
      "that you want as lambda, and all of it is fitted"
    )
  }
  "that is how the default grid always ends"
}

# Go through the arguments in `...`. Return those that are other spellings of our options.
review_others <- function(given, job) {
  # glmnet 5 gathers several of its arguments in a list.
  control <- given[["control"]]
  if (!is.null(control) && (!is.list(control) || any(names2(control) == ""))) {
    stop("control must be a list with names", call. = FALSE)
  }
  given <- Filter(Negate(is.null), c(control, given[names2(given) != "control"]))
  settings <- names(GRID_SETTINGS)
  known <- c(names(IRRELEVANT), names(CONDITIONAL), settings, SPELLINGS)
  full <- known[pmatch(names2(given), known, duplicates.ok = TRUE)]
  if (anyNA(full)) stop("unused argument ", names2(given)[is.na(full)][1], call. = FALSE)
  names(given) <- full
  for (name in intersect(full, names(CONDITIONAL))) {
    reason <- CONDITIONAL[[name]](given[[name]], job)
    ignore(name, reason)
  }
  for (name in intersect(full, settings)) {
    reason <- review_grid_setting(name, given[[name]], job)
    ignore(name, reason)
  }
  session <- unlist(glmnet::glmnet.control()[settings])
  for (name in settings[!job$own_grid & abs(session / GRID_SETTINGS - 1) > 1e-6]) {
    ignore(paste0("glmnet.control(", name, ")"), "it reaches only glmnet. Pass a grid as lambda")
  }
  for (name in intersect(full, names(IRRELEVANT))) ignore(name, IRRELEVANT[[name]])
  cox.ties <- given[["cox.ties"]]
  if (!is.null(cox.ties) && job$family != "cox") ignore("cox.ties", "the family is not Cox")
  type.multinomial <- given[["type.multinomial"]]
  is_grouped <- identical(choice(type.multinomial, c("ungrouped", "grouped")), "grouped")
  if (!is.null(type.multinomial) && job$family != "multinomial") {
    ignore("type.multinomial", "the family is not multinomial")
  }
  Filter(Negate(is.null), list(
    group_classes = if (is_grouped && job$family == "multinomial") TRUE,
    stop_early = if ("stop.early" %in% full) flag(given[["stop.early"]], "stop.early"),
    dfmax = as_count(given[["dfmax"]]), ties = if (job$family == "cox") choice(cox.ties, TIES),
    progress = if (isTRUE(any(unlist(given[c("trace.it", "itrace")]) > 0))) TRUE
  ))
}

names2 <- function(values) if (is.null(names(values))) character(length(values)) else names(values)

measure_name <- function(type.measure) {
  measure <- choice(type.measure, eval(formals(cv_loo)$type.measure))
  if (!identical(measure, "default")) measure
}

check_relax <- function(gamma, family, debias) {
  check_shares(gamma)
  if (debias) stop("debias is relax with gamma = 0. Give one or the other", call. = FALSE)
  if (family == "multinomial") {
    refuse("relax for this family", "one class that is separated would leave no unpenalised refit")
  }
}

# The folds that cv.glmnet would use after the same set.seed, or NULL for leave-one-out. Groups are
# dealt whole.
fold_ids <- function(nfolds, foldid, method, n_rows, groups) {
  if (is.null(nfolds) && is.null(foldid)) {
    if (!identical(method, "kfold")) return(NULL)
    nfolds <- 10
  }
  if (!is.null(method) && method != "kfold") ignore("method", "nfolds and foldid run k-fold")
  if (!is.null(foldid)) {
    if (!is.null(nfolds)) ignore("nfolds", "foldid is given")
    return(if (is.numeric(foldid)) foldid else as.integer(factor(foldid)))
  }
  units <- if (is.null(groups)) seq_len(n_rows) else as.integer(groups)
  if (!(is.numeric(nfolds) && length(nfolds) == 1 && nfolds %in% 2:max(units))) {
    stop(
      "nfolds must be a whole number from 2 to ", max(units), ", the number of ",
      if (is.null(groups)) "rows" else "groups",
      call. = FALSE
    )
  }
  sample(rep_len(seq_len(nfolds), max(units)))[units]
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
  # "a" has meant "asymptotic" since before there was "auto".
  found <- pmatch(if (identical(value, "a") && "asymptotic" %in% choices) "as" else value, choices)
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

check_grid <- function(lambda) {
  bad <- if (is.numeric(lambda)) which(!(is.finite(lambda) & lambda >= 0))[1] else NA
  if (!is.na(bad)) {
    stop("lambda must be finite and at least 0: lambda[", bad, "] is ", lambda[bad], call. = FALSE)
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
