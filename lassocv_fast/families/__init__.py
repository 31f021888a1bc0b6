"""The kinds of response, one file each. They know nothing of paths or folds."""

from .base import Family, Response
from .gaussian import Gaussian

FAMILIES: dict[str, Family] = {family.name: family for family in (Gaussian(),)}

__all__ = ["FAMILIES", "Family", "Response"]
