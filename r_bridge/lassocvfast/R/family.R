# From the family that a user names, by a string or by an object, to ours.

GLMNET_FAMILIES <- c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian")
OTHER_FAMILIES <- c("negative_binomial", "gamma", "tweedie", "probit", "cloglog")
TWO_CLASSES <- c("binomial", "probit", "cloglog")

# Return its name, and its dispersion or power if the object has one.
as_family <- function(family, alpha) {
  if (is.null(family)) return(list(name = "gaussian"))
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) return(from_object(family, alpha))
  # A name that is cut short means glmnet's family, if it could mean another too.
  own <- GLMNET_FAMILIES[pmatch(family[1], GLMNET_FAMILIES)]
  list(name = if (length(family) == 1 && !is.na(own)) own else named_family(family))
}

named_family <- function(family) choice(family, c(GLMNET_FAMILIES, OTHER_FAMILIES))

from_object <- function(family, alpha) {
  distribution <- chartr(".", " ", tolower(sub("[(].*", "", family$family)))
  parameter <- switch(distribution,
    `negative binomial` = signif(family$variance(1e6) / 1e12 - 1e-6, 12),
    tweedie = signif(log2(family$variance(2)), 12)
  )
  # statmod's Tweedie names its link by a power of the mean.
  link <- switch(family$link, `mu^0` = "log", `mu^1` = "identity", sub("^mu.*", "power", family$link))
  found <- python_service()$family_named(distribution, link, parameter)
  if (!is.null(found$error)) stop(errorCondition(found$error, class = "lassocvfast_refusal"))
  if (found$name == "gaussian" && any(alpha < 1)) {
    refuse(
      "family = gaussian() with alpha < 1",
      "glmnet scales that ridge penalty differently. Write family = \"gaussian\""
    )
  }
  has_parameter <- found$name %in% c("negative_binomial", "tweedie")
  list(name = found$name, parameter = if (has_parameter) parameter, is_object = TRUE)
}
