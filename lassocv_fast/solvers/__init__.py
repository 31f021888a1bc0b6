"""Exact lasso solutions on a grid of λ."""

from .fit import fit_path, follow_path, solution_at
from .solution import Guess, Path

__all__ = ["Guess", "Path", "fit_path", "follow_path", "solution_at"]
