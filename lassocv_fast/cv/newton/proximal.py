"""One proximal Newton step for each row: exact leave-one-out of the working problem.

The working problem is a weighted least-squares lasso, so the Gaussian family's homotopy takes each
row out of it, and columns may enter and leave on the way. That is one step of the proximal Newton
method from the full fit, the approximation of Wilson, Kasy and Mackey (2020).
"""

import numpy as np

from ..._linalg import gram
from ..._typing import Floats, Ints
from .. import homotopy
from ..fit import Outcome
from .driver import RowFits, RowMethod, leave_rows_out
from .fit import NewtonFit
from .working import WorkingColumns, WorkingProblem


def proximal(fit: NewtonFit, rows: Ints | None = None) -> Outcome:
    return leave_rows_out(fit, ProximalStep, rows)


class ProximalStep(RowMethod):
    def __init__(self, working: WorkingProblem, unknowns: Ints) -> None:
        self._working, self._columns = working, WorkingColumns(working, unknowns)
        self._weights = working.weights()
        self._gram = gram(self._columns.block, self._weights)
        self._norm = np.sqrt(self._gram.diagonal())
        self._gram /= self._norm * self._norm[:, None]
        self._solution = self._scaled_solution()

    @staticmethod
    def cost(n_rows: int, df: int) -> float:
        return n_rows * (df + 16.0) ** 2

    @property
    def height(self) -> int:
        """A block builds the tableau afresh, so it should far outweigh it."""
        return max(2048, 16 * len(self._norm))

    def solve_block(self, rows: Ints, starts: Floats | None, keep_coefs: bool) -> RowFits:
        working, columns = self._working, self._columns
        roots = np.sqrt(self._weights[rows])
        residuals = working.score[rows] / roots
        block = columns.rows(rows) * roots[:, None]
        block /= self._norm
        left_out = homotopy.Rows(block, np.zeros(len(rows)), residuals[None])
        left = homotopy.leave_rows_out(self._gram, self._solution, left_out, keep_coefs=keep_coefs)
        coefs = np.empty(0) if left.coefs is None else left.coefs[0] / self._norm
        predictions = working.eta[rows] + (residuals - left.residuals[0]) / roots
        status = left.status[0]
        return RowFits(predictions, status == homotopy.STABLE, status == homotopy.FAILED, coefs)

    def scores(self, rows: Ints, coefs: Floats) -> Floats:
        scores: Floats = (self._columns.coef - coefs) @ self._columns.block.T
        scores *= self._weights
        scores += self._working.score
        scores[np.arange(len(rows)), rows] = 0.0
        return scores

    def _scaled_solution(self) -> homotopy.Solutions:
        """Return the full solution, for columns scaled to unit length under the working weights."""
        columns, norm = self._columns, self._norm
        return homotopy.Solutions(
            coefs=(columns.coef * norm)[None],
            active=columns.free[None],
            correlations=(columns.pulls(self._working.score) / norm)[None],
            penalties=(columns.thresholds / norm)[None],
            ridge=(columns.ridge / norm**2)[None],
            lower=columns.penalty.lower * norm,
            upper=columns.penalty.upper * norm,
            scale=float(np.sqrt(self._weights.sum())),
        )
