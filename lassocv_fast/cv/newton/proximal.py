"""One proximal Newton step for each row: exact leave-one-out of the working problem.

The full solution also solves a weighted least-squares lasso, whose weights are the loss's curvature
and whose response is η + score / weight. The Gaussian family's homotopy takes each row out of that.
"""

import numpy as np

from ..._typing import Floats, Ints
from ...families.likelihood import weighted_gram
from .. import homotopy
from ..fit import Outcome
from .anchor import Anchor, Columns
from .cells import RowFits, RowSolver, leave_rows_out
from .fit import NewtonFit


def proximal(fit: NewtonFit, rows: Ints | None = None) -> Outcome:
    return leave_rows_out(fit, Homotopy, rows)


class Homotopy(RowSolver):
    def __init__(self, anchor: Anchor, unknowns: Ints) -> None:
        self._anchor, self._columns = anchor, Columns(anchor, unknowns)
        self._weights = anchor.working_weights()
        self._gram = weighted_gram(self._columns.block, self._weights)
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
        anchor, columns = self._anchor, self._columns
        roots = np.sqrt(self._weights[rows])
        residuals = anchor.score[rows] / roots
        block = columns.rows(rows) * roots[:, None]
        block /= self._norm
        left_out = homotopy.Rows(block, np.zeros(len(rows)), residuals[None])
        left = homotopy.leave_rows_out(self._gram, self._solution, left_out, keep_coefs=keep_coefs)
        coefs = np.empty(0) if left.coefs is None else left.coefs[0] / self._norm
        predictions = anchor.eta[rows] + (residuals - left.residuals[0]) / roots
        status = left.status[0]
        return RowFits(predictions, status == homotopy.STABLE, status == homotopy.FAILED, coefs)

    def scores(self, rows: Ints, coefs: Floats) -> Floats:
        scores: Floats = (self._columns.coef - coefs) @ self._columns.block.T
        scores *= self._weights
        scores += self._anchor.score
        scores[np.arange(len(rows)), rows] = 0.0
        return scores

    def _scaled_solution(self) -> homotopy.Solutions:
        """Return the full solution, for columns scaled to unit length under the working weights."""
        columns, norm = self._columns, self._norm
        return homotopy.Solutions(
            coefs=(columns.coef * norm)[None],
            active=columns.free[None],
            correlations=(columns.pulls(self._anchor.score) / norm)[None],
            penalties=(columns.thresholds / norm)[None],
            ridge=(columns.ridge / norm**2)[None],
            lower=columns.penalty.lower * norm,
            upper=columns.penalty.upper * norm,
            scale=float(np.sqrt(self._weights.sum())),
        )
