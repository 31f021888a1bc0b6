"""R-style formulas. `coding` turns one into columns, and this hands them to `api`."""

from ..coding.released import Encoder
from .fit import from_formula

__all__ = ["Encoder", "from_formula"]
