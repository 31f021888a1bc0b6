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

__all__ = ["FAMILIES", "Family", "Response"]
