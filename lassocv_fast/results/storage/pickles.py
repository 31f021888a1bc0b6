"""The state of a pickled result: plain data and a format number, with no class of ours in it."""

from typing import Any

from ...cv.least_squares import LeastSquaresSolver
from ...cv.newton import LikelihoodSolver
from ...problem import Problem
from ...problem.design import DenseDesign, SparseDesign
from ...solvers import Path
from ...solvers.newton import NewtonPath
from ..training import Training
from . import FORMAT
from .migrations import from_format1, from_format2
from .plain import RECORD_CLASSES, flatten, rebuild

_CLASSES = RECORD_CLASSES | {
    "training": Training,
    "problem": Problem,
    "dense": DenseDesign,
    "sparse": SparseDesign,
    "path": Path,
    "least squares": LeastSquaresSolver,
    "newton path": NewtonPath,
    "likelihood": LikelihoodSolver,
}


def dump(fields: dict[str, Any]) -> dict[str, Any]:
    flat = {name: flatten(value, _CLASSES) for name, value in fields.items()}
    return {"format": FORMAT, "fields": flat}


def load(state: dict[str, Any]) -> dict[str, Any]:
    if state["format"] > FORMAT:
        raise ValueError("This result was saved by a newer lassocv-fast. Upgrade to open it.")
    if state["format"] == 1:
        return from_format1(state["fields"])
    fields = {name: rebuild(value, _CLASSES) for name, value in state["fields"].items()}
    return from_format2(fields) if state["format"] == 2 else fields
