"""The full solution over a stretch of λ, from which every row starts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Bools, Floats
from ...path import Path
from ...problem import Problem
from ...problem.memory import require_memory
from .homotopy import make_starts
from .rescale import FoldScales


@dataclass(frozen=True, eq=False)
class Stretch:
    problem: Problem
    path: Path
    debias: bool
    scales: FoldScales | None  # under glmnet's convention

    @cached_property
    def residuals(self) -> Floats:
        return self.path.residuals(self.problem)

    @cached_property
    def correlations(self) -> Floats:
        return self.problem.design.correlate(self.residuals)


class Restriction:
    """A stretch as the kernels see it, on a set of columns. Arrays have one row for each λ."""

    def __init__(self, stretch: Stretch, chosen: Bools, gram: Floats | None = None) -> None:
        problem, path = stretch.problem, stretch.path
        self.columns = np.flatnonzero(chosen)
        size = len(self.columns)
        require_memory(
            4.0 * size**2,
            f"Exact leave-one-out on {size:,} columns",
            "Stop the path sooner with a larger lambda_min_ratio, or use kfold_cv.",
        )
        self.design = problem.design if chosen.all() else problem.design.columns(self.columns)
        self.gram = self.design.gram() if gram is None else gram
        self.target = self.design.correlate(problem.y)
        places = np.searchsorted(self.columns, path.columns)
        self.active = np.zeros((len(path.lambdas), size), bool)
        self.coefs = np.zeros(self.active.shape)
        self.active[:, places], self.coefs[:, places] = path.active, path.coefs
        values = np.where(self.active, self.coefs, stretch.correlations[:, self.columns])
        penalties = np.outer(path.lambdas, problem.l1[self.columns])
        self.starts = make_starts(values, penalties, self.active)
        # A tableau that is right turns `forces` into `responses`.
        self.forces = self.active * (self.target - penalties * np.sign(self.coefs))
        self.responses = ~self.active * self.target - values
