"""The engine of the likelihood families, and its ways of leaving a row out."""

from .exact import exact
from .fit import LikelihoodSolver, NewtonFit, follow
from .prefactor import prefactor
from .proximal import proximal

__all__ = [
    "LikelihoodSolver",
    "NewtonFit",
    "exact",
    "follow",
    "prefactor",
    "proximal",
]
