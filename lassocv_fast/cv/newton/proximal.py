"""One proximal Newton step for each row: exact leave-one-out of the working problem.

The full solution also solves a weighted least-squares lasso, whose weights are the loss's curvature
and whose response is η + score / weight. The Gaussian family's homotopy takes each row out of that.
"""

import numpy as np

from ..._typing import Floats, Ints
from ...families.likelihood import dense, weighted_gram
from .. import exact as homotopy
from ..fit import Outcome
from .anchor import Anchor, Columns
from .cells import RowFits, RowSolver, leave_rows_out
from .fit import NewtonFit
from .screening import FoldPenalties

_MOST_ROWS = 2**15


def proximal(fit: NewtonFit) -> Outcome:
    return leave_rows_out(fit, Homotopy, _MOST_ROWS)


class Homotopy(RowSolver):
    def solve(self, rows: Ints, starts: Floats | None, keep_coefs: bool) -> RowFits:
        anchor, columns = self.anchor, self.columns
        gram = weighted_gram(columns.block, anchor.weights)
        norm = np.sqrt(gram.diagonal())
        gram /= np.outer(norm, norm)
        roots = np.sqrt(anchor.weights[rows])
        residuals = anchor.score[rows] / roots
        block = dense(columns.block[rows])
        block *= roots[:, None]
        block /= norm
        from_coefs = not anchor.objective.family.has_intercept
        left = homotopy.leave_rows_out(
            gram,
            self._solution(norm),
            homotopy.Rows(block, np.zeros(len(rows)), residuals[None]),
            keep_coefs=keep_coefs or from_coefs,
        )
        coefs = np.empty(0) if left.coefs is None else left.coefs[0].toarray() / norm
        if from_coefs:
            predictions = columns.predict(rows, coefs)
        else:
            predictions = anchor.eta[rows] + (residuals - left.residuals[0]) / roots
        status = left.status[0]
        return RowFits(predictions, status == homotopy.STABLE, status == homotopy.FAILED, coefs)

    def scores(self, rows: Ints, coefs: Floats) -> Floats:
        anchor, columns = self.anchor, self.columns
        scores: Floats = (columns.coef - coefs) @ columns.block.T
        scores *= anchor.weights
        scores += anchor.score
        scores[np.arange(len(rows)), rows] = 0.0
        return scores

    def _solution(self, norm: Floats) -> homotopy.Solutions:
        """Return the full solution, for columns scaled to unit length under the working weights."""
        anchor, columns = self.anchor, self.columns
        return homotopy.Solutions(
            coefs=(columns.coef * norm)[None],
            active=columns.free[None],
            correlations=(anchor.score @ columns.block / norm)[None],
            penalties=(columns.thresholds / norm)[None],
            ridge=(columns.ridge / norm**2)[None],
            lower=columns.lower * norm,
            upper=columns.upper * norm,
            scale=float(np.sqrt(anchor.weights.sum())),
        )
