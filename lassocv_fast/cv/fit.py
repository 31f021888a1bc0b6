"""What every method starts from, and what it returns."""

from dataclasses import dataclass

from .._typing import Floats
from ..data import Data
from ..path import Path
from ..problem import Options, Problem


@dataclass(frozen=True, eq=False)
class Fit:
    """The lasso on all the rows of positive weight."""

    data: Data
    options: Options
    problem: Problem
    path: Path


@dataclass(frozen=True, eq=False)
class Outcome:
    residuals: Floats  # λ × rows, in the units of y
    stable_share: Floats | None = None  # at each λ, the share of rows that keep the active set
    n_refits: int = 0
    notes: tuple[str, ...] = ()
