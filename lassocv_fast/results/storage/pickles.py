"""The state of a pickled result: plain data and a format number, with no class of ours in it."""

from collections.abc import Callable
from typing import Any

from ...cv.folds.refit import Split
from ...cv.linear.fit import LeastSquaresSolver
from ...cv.newton import LikelihoodSolver
from ...cv.sparse.descent import DescentSolver
from ...data import Data
from ...problem import Options, Problem
from ...problem.column_groups import GroupBasis
from ...problem.design import DenseDesign, SparseDesign
from ...solvers import Path
from ..repeats import InnerFolds, Tuning
from ..terms import TermAxis
from ..training import Training
from . import FORMAT
from .migrations import from_format1, migrated, newton_path, solver_of
from .plain import RECORD_CLASSES, flatten, rebuild

_CLASSES: dict[str, Callable[..., Any]] = RECORD_CLASSES | {
    "training": Training,
    "term axis": TermAxis,
    "data": Data,
    "tuning": Tuning,
    "options": Options,
    "inner folds": InnerFolds,
    "split": Split,
    "problem": Problem,
    "group basis": GroupBasis,
    "dense": DenseDesign,
    "sparse": SparseDesign,
    "path": Path,
    "least squares": LeastSquaresSolver,
    "newton path": newton_path,
    "descent": DescentSolver,
    "likelihood": LikelihoodSolver,
}
_UP_TO_FORMAT3 = _CLASSES | {tag: solver_of(_CLASSES[tag]) for tag in ("descent", "likelihood")}


def dump(fields: dict[str, Any]) -> dict[str, Any]:
    flat = {name: flatten(value, _CLASSES) for name, value in fields.items()}
    return {"format": FORMAT, "fields": flat}


def load(state: dict[str, Any]) -> dict[str, Any]:
    if state["format"] > FORMAT:
        raise ValueError("This result was saved by a newer lassocv-fast. Upgrade to open it.")
    if state["format"] == 1:
        return from_format1(state["fields"])
    classes = _CLASSES if state["format"] > 3 else _UP_TO_FORMAT3
    fields = {name: rebuild(value, classes) for name, value in state["fields"].items()}
    return migrated(fields, state["format"])
