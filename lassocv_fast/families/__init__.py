"""The kinds of response, one file each. They know nothing of paths or folds."""

from typing import Any

from .base import Family, Response
from .binomial import Binomial
from .cox import Cox
from .gaussian import Gaussian
from .mgaussian import MultiGaussian
from .multinomial import Multinomial
from .poisson import Poisson

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (Gaussian(), Binomial(), Poisson(), Cox(), Multinomial(), MultiGaussian())
}

TIES = ("breslow", "efron")


def family_named(name: str, **parameters: Any) -> Family:
    """Return the family of the table, or one of its kind with other `parameters`."""
    return type(FAMILIES[name])(**parameters) if parameters else FAMILIES[name]


__all__ = ["FAMILIES", "TIES", "Family", "Response", "family_named"]
