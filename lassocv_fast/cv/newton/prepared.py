"""What the methods derive from the columns, once for all the stretches of a path."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._linalg import dense
from ..._tolerances import FULL_LEVERAGE
from ..._typing import Bools, Floats
from ...data import Data
from ...data.arrays import Matrix
from ...problem import Options
from ...solvers.newton import Objective
from ..homotopy.rescale import FoldScales, fold_scales

_DEPENDENT = 1e-7  # a singular value, as a share of the largest


class Rough(NamedTuple):
    """The columns in single precision, whose products are twice as fast, and bounds on them."""

    matrix: Matrix
    peaks: Floats  # each row's largest entry in size
    length: float  # the largest root mean square of a column


@dataclass(frozen=True, eq=False)
class Prepared:
    data: Data
    options: Options
    objective: Objective

    @cached_property
    def scales(self) -> FoldScales | None:
        """Under glmnet's convention, how the penalties follow the remaining rows' scales."""
        if self.options.convention == "paper":
            return None
        return fold_scales(self.data, self.options, self.objective.problem)

    @cached_property
    def lone_rows(self) -> Bools:
        """The rows that the unpenalised columns can fit by themselves, and so cannot predict."""
        problem = self.objective.problem
        free = np.flatnonzero(problem.usable & (problem.penalty == 0))
        if not free.size:
            return np.zeros(problem.n_rows, bool)
        span = linalg.orth(problem.design.columns(free).toarray(), _DEPENDENT)
        return problem.base_leverage + np.square(span).sum(axis=1) > 1 - FULL_LEVERAGE

    @cached_property
    def rough(self) -> Rough:
        matrix = self.objective.matrix.astype(np.float32)
        peaks = abs(matrix).max(axis=1)
        length = np.hypot(1, np.abs(self.objective.means).max())
        return Rough(matrix, dense(peaks).ravel() * (1 + 1e-6), float(length))
