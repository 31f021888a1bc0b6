"""Check the user's input once, and turn it into the problem that the solvers see."""

from .data import Data, Labels, check_data
from .options import Options
from .standardize import Problem, standardize

__all__ = ["Data", "Labels", "Options", "Problem", "check_data", "standardize"]
