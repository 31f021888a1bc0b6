"""Approximation 1: r / (1 − h), where h is the row's leverage on the active columns.

1 / (1 − h) is the paper's prefactor 1 + uᵀχu after the Sherman–Morrison formula. The result is
exact for each row whose removal leaves the active set as it is.
"""

import numpy as np

from .._typing import Bools, Floats, Ints
from ..path.least_squares import least_squares
from ..problem.design import row_blocks
from .exact import AFFORDABLE_DF, exact_cells
from .fit import Outcome
from .least_squares import LeastSquaresFit

_FULL_LEVERAGE = 1e-9  # 1 − h below this is rounding error
_HIGH_LEVERAGE = 1e-5  # and below this, the subtraction has lost a third of its digits


def prefactor(fit: LeastSquaresFit) -> Outcome:
    """Turn the fit's leverages into residuals, in place."""
    assert fit.leverages is not None
    problem, path = fit.problem, fit.path
    residuals = leverages = fit.leverages
    undefined, imprecise = np.empty((2, *residuals.shape), bool)
    for rows in row_blocks(problem.n_rows, len(residuals)):
        divisor = 1 - problem.base_leverage[rows] - leverages[:, rows]
        np.less(divisor, _FULL_LEVERAGE, out=undefined[:, rows])
        np.less(divisor, _HIGH_LEVERAGE, out=imprecise[:, rows])
        divisor *= np.sqrt(problem.weights[rows])
        with np.errstate(divide="ignore", invalid="ignore"):
            np.divide(path.residuals(problem, rows), divisor, out=residuals[:, rows])
    if not imprecise.any():
        return Outcome(fit.predictions(residuals))
    imprecise &= ~undefined
    if not problem.has_ridge:
        for point in np.flatnonzero(imprecise.any(axis=1) & (path.df <= AFFORDABLE_DF)):
            high = np.flatnonzero(imprecise[point])
            residuals[point, high] = _without_cancellation(fit, int(point), high)
    # A saturated fit has h = 1 in every row, and the formula has nothing to say.
    saturated = undefined.all(axis=1)
    residuals[saturated] = np.inf
    undefined[saturated] = False
    notes = _mend(fit, residuals, undefined)
    return Outcome(fit.predictions(residuals), notes=notes)


def _without_cancellation(fit: LeastSquaresFit, point: int, rows: Ints) -> Floats:
    """Take 1 − h as the squared length of what the model leaves of each row's indicator."""
    problem, model = fit.problem, fit.path.at(np.array([point]))
    design, root_weights = problem.design.columns(model.columns), np.sqrt(problem.weights)
    left = -np.outer(root_weights[rows], root_weights) * problem.fit_intercept
    left[np.arange(len(rows)), rows] += 1
    left -= design.combine(least_squares(design, left, design.gram()))
    return model.residuals(problem)[0, rows] / (root_weights[rows] * np.sum(left**2, axis=1))


def _mend(fit: LeastSquaresFit, residuals: Floats, undefined: Bools) -> tuple[str, ...]:
    """Fill in rows of leverage 1, so that one rare category does not make the curve infinite."""
    rows = np.flatnonzero(undefined.any(axis=0))
    if not rows.size:
        return ()
    small = fit.path.df <= AFFORDABLE_DF
    points = np.flatnonzero(undefined.any(axis=1) & small)
    if points.size:
        block = np.ix_(points, rows)
        exact = exact_cells(fit, points, rows).residuals
        residuals[block] = np.where(undefined[block], exact, residuals[block])
    note = (
        f"{rows.size} of the rows reach leverage 1, where the formula divides by zero, so their "
        "exact residuals are used there."
    )
    too_large = np.flatnonzero(undefined.any(axis=1) & ~small)
    for point in too_large:
        earlier = residuals[point - 1, undefined[point]] if point else np.inf
        residuals[point, undefined[point]] = earlier
    if too_large.size:
        note += f" Beyond df = {AFFORDABLE_DF} each keeps its residual from the λ before."
    return (note,)
