"""The ways in which users name a family: by a string, or by a distribution and a link.

The second is how the family objects of statsmodels and of R do it.
"""

from math import inf
from numbers import Real
from typing import Any

from .._errors import Message
from . import FAMILIES, Family, family_named

_OFFERED = {
    ("gaussian", "identity"): "gaussian",
    ("binomial", "logit"): "binomial",
    ("binomial", "probit"): "probit",
    ("binomial", "cloglog"): "cloglog",
    ("poisson", "log"): "poisson",
    ("negative binomial", "log"): "negative_binomial",
    ("gamma", "log"): "gamma",
    ("tweedie", "log"): "tweedie",
}
_NOT_CONVEX = {
    "gaussian": ("log", "inverse", "sqrt"),
    "binomial": ("cauchit",),
    "negative binomial": ("identity", "sqrt"),
    "gamma": ("identity", "sqrt"),
    "tweedie": ("identity",),
    "inverse gaussian": ("log", "identity"),
}
_BOUNDED = ("identity", "sqrt", "inverse", "1/mu^2", "log", "power")  # unless they are offered
_BY_POWER = {0: "gaussian", 1: "poisson", 2: "gamma", 3: "inverse gaussian"}
# statsmodels' classes, in lower case, whose names are not R's.
_IN_R = {
    "negativebinomial": "negative binomial",
    "inversegaussian": "inverse gaussian",
    "cauchy": "cauchit",
    "inversepower": "inverse",
    "inversesquared": "1/mu^2",
}


def family_of(given: Any) -> Family:
    """Return the family that a string or a statsmodels family names."""
    if isinstance(given, Family):
        return given
    if isinstance(given, str) and given in FAMILIES:
        return FAMILIES[given]
    if hasattr(given, "link") and hasattr(given, "variance") and not isinstance(given, type):
        kinds = (type(own).__name__.lower().replace("_", "") for own in (given, given.link))
        distribution, link = (_IN_R.get(kind, kind) for kind in kinds)
        parameter = getattr(given, "alpha", getattr(given, "var_power", None))
        return family_with_link(distribution, link, parameter)
    raise ValueError(
        Message(
            "Unknown {family} {value!r}. Choose from {choices}.{objects: Or give an instance of "
            "a statsmodels family.}",
            value=given,
            choices=", ".join(map(repr, FAMILIES)),
        )
    )


def family_with_link(distribution: str, link: str, parameter: Any = None) -> Family:
    """The `parameter` is a negative binomial's dispersion, or a Tweedie's power."""
    if distribution == "tweedie" and parameter in _BY_POWER:
        distribution = _BY_POWER[parameter]
    name = _OFFERED.get((distribution, link))
    if name is None:
        raise ValueError(_refusal(distribution, link))
    if name == "negative_binomial":
        return with_parameter(FAMILIES[name], "dispersion", parameter)
    return (
        with_parameter(FAMILIES[name], "power", parameter) if name == "tweedie" else FAMILIES[name]
    )


def with_parameter(family: Family, name: str, value: Any) -> Family:
    """Check a dispersion or a power, and return the family that has it."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if name == "dispersion" and not (is_number and 0 < value < inf):
        text = (
            "The negative binomial's dispersion must be a positive number, not {value!r}. At 0 it "
            'is {family="poisson"}.'
        )
        raise ValueError(Message(text, value=value))
    if name == "power" and not (is_number and 1 < value < 2):
        text = (
            "Tweedie's power must lie between 1 and 2, not {value!r}. At those ends it is "
            '{family="poisson"} and {family="gamma"}, and beyond them its loss is not convex.'
        )
        raise ValueError(Message(text, value=value))
    return family_named(family.name, **{name: float(value)})


def _refusal(distribution: str, link: str) -> str:
    links = [own for known, own in _OFFERED if known == distribution]
    if link in _NOT_CONVEX.get(distribution, ()):
        reason = (
            "its loss is not convex, so a fit may have several minima, and leaving out a row may "
            "jump between them"
        )
    elif links and link in _BOUNDED:
        reason = (
            "it gives a possible mean only for some linear predictors, which no penalty keeps to"
        )
    else:
        reason = "no model here has its likelihood"
    advice = f" Use the {' or '.join(links)} link." if links else ""
    return f"The {distribution} family with the {link} link is not offered: {reason}.{advice}"
