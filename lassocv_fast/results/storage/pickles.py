"""The state of a pickled result: plain data and a format number, with no class of ours in it."""

from collections.abc import Callable
from typing import Any

from ...cv.folds.refit import Split
from ...cv.linear.fit import LeastSquaresSolver
from ...cv.newton import LikelihoodSolver
from ...cv.sparse.descent import DescentSolver
from ...data import Data
from ...problem import Options, Problem
from ...problem.design import DenseDesign, SparseDesign
from ...solvers import Path
from ..repeats import InnerFolds, Tuning
from ..training import Training
from . import FORMAT
from .migrations import from_format1, from_format2, newton_path
from .plain import RECORD_CLASSES, flatten, rebuild

_CLASSES: dict[str, Callable[..., Any]] = RECORD_CLASSES | {
    "training": Training,
    "data": Data,
    "tuning": Tuning,
    "options": Options,
    "inner folds": InnerFolds,
    "split": Split,
    "problem": Problem,
    "dense": DenseDesign,
    "sparse": SparseDesign,
    "path": Path,
    "least squares": LeastSquaresSolver,
    "newton path": newton_path,
    "descent": DescentSolver,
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
