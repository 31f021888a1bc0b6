"""One proximal Newton step for each row or group: exact leave-one-out of the working problem.

The working problem is a weighted least-squares lasso, so the Gaussian family's homotopy takes each
row out of it, and columns may enter and leave on the way. That is one step of the proximal Newton
method from the full fit, the approximation of Wilson, Kasy and Mackey (2020).
"""

import numpy as np

from ..._linalg import dense, gram
from ..._typing import Floats, Ints
from ...data.groups import stratum_means
from .. import homotopy
from ..fit import Outcome
from ..folds.grouping import Groups
from .driver import RowFits, RowMethod, leave_rows_out
from .fit import NewtonFit
from .working import WorkingColumns, WorkingProblem, some_rows

_FLAT = 1e-20  # a mean square


def proximal(fit: NewtonFit, rows: Ints | Groups | None = None) -> Outcome:
    return leave_rows_out(fit, ProximalStep, rows)


class ProximalStep(RowMethod):
    is_exact = False

    def __init__(self, working: WorkingProblem, unknowns: Ints) -> None:
        self._working, self._columns = working, WorkingColumns(working, unknowns)
        self._weights = working.weights
        self._block = self._columns.centred(self._weights)
        self._gram = gram(self._block, self._weights)
        # Centring leaves only rounding of a column that is constant within each stratum.
        self._norm = np.sqrt(np.maximum(self._gram.diagonal(), _FLAT * self._weights.sum()))
        self._gram /= self._norm * self._norm[:, None]
        self._solution = self._scaled_solution()

    @staticmethod
    def cost(n_rows: int, df: int) -> float:
        return n_rows * (df + 16.0) ** 2

    @property
    def height(self) -> int:
        """A block builds the tableau afresh, so it should far outweigh it."""
        return max(2048, 16 * len(self._norm))

    def solve_block(self, groups: Groups, starts: Floats | None, keep_coefs: bool) -> RowFits:
        working, rows = self._working, groups.rows
        roots = np.sqrt(self._weights[rows])
        residuals = working.score[rows] / roots
        block = dense(some_rows(self._block, rows)) * roots[:, None]
        block /= self._norm
        left_out = homotopy.RowBlock(block, np.zeros(len(rows)), residuals[None], groups)
        left = homotopy.leave_rows_out(self._gram, self._solution, left_out, keep_coefs=keep_coefs)
        coefs = np.empty(0) if left.coefs is None else left.coefs[0] / self._norm
        predictions = working.eta[rows] + (residuals - left.residuals[0]) / roots
        status = left.status[0]
        return RowFits(predictions, status == homotopy.STABLE, status == homotopy.FAILED, coefs)

    def scores(self, groups: Groups, coefs: Floats) -> Floats:
        scores: Floats = (self._columns.coef - coefs) @ self._block.T
        scores *= self._weights
        scores += self._working.score
        scores[groups.owners, groups.rows] = 0.0
        if (strata := self._working.fit.prepared.strata) is not None:  # as the columns are centred
            means = stratum_means((scores / self._weights).T, self._weights, strata)
            scores -= self._weights * means[strata].T
        return scores

    def _scaled_solution(self) -> homotopy.Solutions:
        """Return the full solution, for columns scaled to unit length under the working weights."""
        columns, norm = self._columns, self._norm
        return homotopy.Solutions(
            coefs=(columns.coef * norm)[None],
            active=columns.free[None],
            correlations=(columns.gradient(self._working.score) / norm)[None],
            penalties=(columns.thresholds / norm)[None],
            ridge=(columns.ridge / norm**2)[None],
            lower=columns.penalty.lower * norm,
            upper=columns.penalty.upper * norm,
            scale=float(np.sqrt(self._weights.sum())),
        )
