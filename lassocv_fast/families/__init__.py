"""The kinds of response, one file each. They know nothing of paths or folds."""

from .base import Family, Response
from .binomial import Binomial
from .cox import Cox
from .gaussian import Gaussian
from .multinomial import Multinomial
from .poisson import Poisson

FAMILIES: dict[str, Family] = {
    family.name: family for family in (Gaussian(), Binomial(), Poisson(), Cox(), Multinomial())
}

TIES = ("breslow", "efron")


def family_named(name: str, ties: str = "breslow") -> Family:
    return Cox(ties) if name == Cox.name else FAMILIES[name]


__all__ = ["FAMILIES", "TIES", "Family", "Response", "family_named"]
