"""Keep most columns of wide data out of a row's problem, and prove afterwards that it was safe."""

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import DenseDesign, row_blocks
from ..exact.rescale import fold_scales
from .anchor import Anchor
from .fit import NewtonFit

TIED = 1e-6  # a pull within this share of its penalty counts as equal to it
_FEW_COLUMNS = 100  # up to here, screening costs more than it saves
_REACH = 4.0  # in typical moves of a column's pull when a row is left out


class FoldPenalties:
    """glmnet's convention: with a row out, the penalties follow the remaining rows' scales."""

    def __init__(self, fit: NewtonFit) -> None:
        self._problem = fit.problem
        self._scales = fold_scales(fit.data, fit.options, fit.problem)

    def factors(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats, Bools]:
        """Return those of l1 and l2 (rows × columns), and which rows they are sound for."""
        problem = self._problem
        real = columns < problem.n_columns  # not the intercept
        l1 = np.ones((len(rows), len(columns)))
        block = problem.design.rows(rows).columns(columns[real]).toarray()
        l1[:, real], _, sound = self._scales.factors(rows, columns[real], block)
        return l1, l1**2 / np.maximum(1 - problem.weights[rows, None], 1e-300), sound


def candidates(anchor: Anchor) -> Bools:
    """Return the columns of the model, and those likely to be in it once some row is out."""
    objective, problem, model = anchor.objective, anchor.objective.problem, anchor.model.indices
    n_rows = problem.n_rows
    unscreened = n_rows if isinstance(problem.design, DenseDesign) else min(n_rows, 1000)
    chosen = objective.usable.copy()
    if problem.n_columns > max(_FEW_COLUMNS, unscreened):
        move = np.linalg.norm(anchor.score) / np.sqrt(max(n_rows - len(model), 0.02 * n_rows))
        slack = np.where(chosen, anchor.slack, np.inf)
        most = min(2 * len(model) + 64, len(slack) - 1)
        chosen &= (slack < min(_REACH * move, np.partition(slack, most)[most])) | (
            objective.penalty.l1 == 0
        )
    chosen[model] = True
    return chosen


def violations(
    anchor: Anchor, outside: Bools, rows: Ints, scores: Floats, penalties: FoldPenalties | None
) -> tuple[Bools, Ints]:
    """Return which of the rows' fits an outside column would enter, and those columns."""
    objective, problem = anchor.objective, anchor.objective.problem
    roots = np.sqrt(problem.weights)
    thresholds = (1 - TIED) * anchor.lam * objective.penalty.l1
    if penalties is None:
        # The columns have unit length, so no pull moves further than the scores do.
        shifts = (scores - anchor.score) / roots
        reach = np.sqrt(np.vecdot(shifts, shifts).max())
        outside = outside & (thresholds - np.abs(anchor.gradient) < reach)
    near, residuals = np.flatnonzero(outside), scores / roots
    spoilt, culprits = np.zeros(len(rows), bool), [near[:0]]
    for columns in (near[some] for some in row_blocks(len(near), len(rows))):
        pulls = problem.design.columns(columns).correlate(residuals)
        if problem.has_limits:
            penalty = objective.penalty.of(columns)
            pulls *= np.where(pulls > 0, penalty.upper > 0, penalty.lower < 0)
        limits = thresholds[columns]
        if penalties is not None:
            limits = limits * penalties.factors(rows, columns)[0]
        violated = np.abs(pulls, out=pulls) > limits
        spoilt |= violated.any(axis=1)
        culprits.append(columns[violated.any(axis=0)])
    return spoilt, np.concatenate(culprits)
