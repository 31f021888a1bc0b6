"""R-style formulas. `coding.formula` holds the part that a fitted model keeps."""

from ..coding.formula.released import Encoder
from .fit import from_formula

__all__ = ["Encoder", "from_formula"]
