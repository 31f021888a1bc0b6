"""The engine of the likelihood families, and its ways of leaving a row out."""

from .exact import exact
from .fit import LikelihoodSolver, NewtonFit, follow
from .prefactor import leverages, prefactor
from .proximal import proximal
from .splitting import by_few_steps, by_splitting

__all__ = [
    "LikelihoodSolver",
    "NewtonFit",
    "by_few_steps",
    "by_splitting",
    "exact",
    "follow",
    "leverages",
    "prefactor",
    "proximal",
]
