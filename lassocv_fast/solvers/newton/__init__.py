"""Exact solutions on a grid of λ for the likelihood families, by proximal Newton steps."""

from .build import make_objective, standardize_columns
from .follow import follow_path, rough_guess, solve_path
from .objective import Objective
from .solution import NewtonPath
from .subset import Subset

__all__ = [
    "NewtonPath",
    "Objective",
    "Subset",
    "follow_path",
    "make_objective",
    "rough_guess",
    "solve_path",
    "standardize_columns",
]
