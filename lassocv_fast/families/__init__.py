"""The kinds of response, one file each. They know nothing of paths or folds."""

from typing import Any

from .base import Family, Response
from .binomial import Binomial
from .cloglog import CLogLog
from .cox import Cox
from .gamma import Gamma
from .gaussian import Gaussian
from .mgaussian import MultiGaussian
from .multinomial import Multinomial
from .negative_binomial import NegativeBinomial
from .poisson import Poisson
from .probit import Probit
from .tweedie import Tweedie

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        Binomial(),
        Poisson(),
        Cox(),
        Multinomial(),
        MultiGaussian(),
        NegativeBinomial(),
        Gamma(),
        Tweedie(),
        Probit(),
        CLogLog(),
    )
}

TIES = ("breslow", "efron")


def has_two_classes(name: str | None) -> bool:
    return isinstance(FAMILIES.get(name or ""), Binomial)


def family_named(name: str, **parameters: Any) -> Family:
    """Return the family of the table, or one of its kind with other `parameters`."""
    return type(FAMILIES[name])(**parameters) if parameters else FAMILIES[name]


__all__ = ["FAMILIES", "TIES", "Family", "Response", "family_named", "has_two_classes"]
