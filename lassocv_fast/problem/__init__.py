"""The options of a run, and the standardised problem that the solvers see."""

from .options import Options
from .standardize import Problem, standardize

__all__ = ["Options", "Problem", "standardize"]
