"""Approximation 1 of Obuchi and Kabashima (2016): the left-out residual is r / (1 − h).

r is the row's residual under the full fit, and h its leverage on the active columns. 1 / (1 − h) is
the paper's prefactor 1 + uᵀχu after the Sherman–Morrison formula. The result is exact for each row
whose removal leaves the active set as it is. A column that is held at a limit cannot move, so it is
not active.

The fit may be that of a block of the rows, as `row_block` describes.
"""

from dataclasses import dataclass

import numpy as np

from ..._errors import Message
from ..._tolerances import FULL_LEVERAGE
from ..._typing import Bools, Floats, Ints
from ...problem.design import row_blocks
from ...solvers.least_squares import least_squares_on
from ...solvers.ridge import is_plain_ridge
from ..fit import Outcome
from ..folds.grouping import Groups
from ..folds.refit import refit_rows
from .driver import AFFORDABLE_DF, exact_residuals
from .fit import LeastSquaresFit
from .row_block import BlockFit

_HIGH_LEVERAGE = 1e-5  # in a 1 − h below this, the subtraction has lost a third of its digits
_PRECISION = 2e-8  # the relative error that is accepted in 1 − h
MOST_RECOMPUTED = 0.1  # a 1 − h above this is never computed afresh

# The work, counted as rows × df × columns, that exact residuals may take over the whole grid: so
# much in any case, or so much for each stored value of X.
_FREE_WORK, _WORK_PER_VALUE = 4e8, 800


@dataclass(frozen=True, eq=False)
class PrefactorOutcome(Outcome):
    n_full_leverage: int = 0  # the rows that its note speaks of


def prefactor(fit: LeastSquaresFit) -> Outcome:
    """Turn the fit's leverages into residuals, in place."""
    fit = fit.with_leverages()
    if is_plain_ridge(fit.problem):
        return _for_ridge(fit)
    # A saturated fit has h = 1 in every row, and the formula has nothing to say.
    saturated = free_share(fit) < FULL_LEVERAGE
    residuals, doubtful, undefined = _divide(fit)
    doubtful[saturated | (fit.df > AFFORDABLE_DF)] = False
    if doubtful.any():
        residuals[doubtful], undefined[doubtful] = _without_cancellation(fit, doubtful)
    residuals[saturated], undefined[saturated] = np.inf, False
    n_undefined = int(np.count_nonzero(undefined.any(axis=0)))
    notes = (leverage_note(n_undefined) + _mend(fit, residuals, undefined),) if n_undefined else ()
    fit.latest_residuals[:] = residuals[-1]
    return PrefactorOutcome(fit.predictions(residuals), notes=notes, n_full_leverage=n_undefined)


def free_share(fit: LeastSquaresFit) -> Floats:
    """Return 1 − trace(H) / M at each λ, which is the mean of 1 − h over all the rows.

    Without a ridge term the trace is the number of active columns, and needs no leverages.
    """
    trace = _summed_leverages(fit) if fit.problem.has_ridge else fit.path.active.sum(axis=1)
    n_rows = fit.n_all_rows if isinstance(fit, BlockFit) else fit.problem.n_rows
    share: Floats = 1 - (trace + fit.problem.fit_intercept) / n_rows
    return share


def _summed_leverages(fit: LeastSquaresFit) -> Floats:
    if isinstance(fit, BlockFit):
        return fit.trace
    assert fit.leverages is not None
    return np.asarray(fit.leverages.sum(axis=1))


def _for_ridge(fit: LeastSquaresFit) -> Outcome:
    """The formula is exact. Refit the rows that a free column or a tiny λ brings to leverage 1."""
    residuals, _, undefined = _divide(fit)
    predictions, rows = fit.predictions(residuals), np.flatnonzero(undefined.any(axis=0))
    if rows.size:
        predictions[:, rows] = refit_rows(fit, rows)[0]
    return Outcome(predictions, refitted=rows)


def _divide(fit: LeastSquaresFit) -> tuple[Floats, Bools, Bools]:
    """Return r / (1 − h), where 1 − h has lost too many digits, and where it is 0 (λ × rows)."""
    assert fit.leverages is not None
    problem, residuals = fit.problem, fit.leverages
    least_precise = _least_precise_divisor(fit)[:, None]
    doubtful, undefined = np.empty((2, *residuals.shape), bool)
    for rows in row_blocks(problem.n_rows, len(residuals)):
        divisor = 1 - problem.base_leverage[rows] - fit.leverages[:, rows]
        np.less(divisor, FULL_LEVERAGE, out=undefined[:, rows])
        np.less(divisor, least_precise, out=doubtful[:, rows])
        divisor *= np.sqrt(problem.weights[rows])
        with np.errstate(divide="ignore", invalid="ignore"):
            np.divide(fit.path.residuals(problem, rows), divisor, out=residuals[:, rows])
    return residuals, doubtful > undefined, undefined


def _least_precise_divisor(fit: LeastSquaresFit) -> Floats:
    """Return, for each λ, the 1 − h below which least squares should compute it afresh.

    Without a ridge term the leverages sum to the number of active columns, so the gap between the
    two measures the error that nearly dependent columns have put into them.
    """
    if fit.problem.has_ridge:
        return np.zeros(len(fit.lambdas))
    error = np.maximum.accumulate(np.abs(_summed_leverages(fit) - fit.path.active.sum(axis=1)))
    return np.clip(error / _PRECISION, _HIGH_LEVERAGE, MOST_RECOMPUTED)


def _without_cancellation(fit: LeastSquaresFit, doubtful: Bools) -> tuple[Floats, Bools]:
    """Take 1 − h as the squared length of what the model leaves of each row's indicator.

    Return the residuals where `doubtful` (λ × rows) is True, and which of them are undefined.
    """
    problem, (points, rows) = fit.problem, (np.flatnonzero(doubtful.any(axis=i)) for i in (1, 0))
    whole, root_weights, places = (
        fit.among_all(rows)
        if isinstance(fit, BlockFit)
        else (problem.design, np.sqrt(problem.weights), rows)
    )
    path, doubtful = fit.path.at(points), doubtful[np.ix_(points, rows)]
    design, divisors, cells = (
        whole.columns(path.columns),
        np.ones(doubtful.shape),
        doubtful.nonzero(),
    )
    gram = design.gram()
    for block in row_blocks(len(cells[0]), len(root_weights)):
        at, some = cells[0][block], cells[1][block]
        left = -np.outer(root_weights[places[some]], root_weights) * problem.fit_intercept
        left[np.arange(len(left)), places[some]] += 1
        left -= design.combine(least_squares_on(design, left, gram, path.active[at]))
        divisors[at, some] = np.sum(left**2, axis=1)
    fitted = problem.design.rows(rows).columns(path.columns).combine(path.coefs)
    residuals = (problem.y[rows] - fitted) / root_weights[places]
    divisors = divisors[doubtful]
    return residuals[doubtful] / np.maximum(divisors, FULL_LEVERAGE), divisors < FULL_LEVERAGE


def _mend(fit: LeastSquaresFit, residuals: Floats, undefined: Bools) -> str:
    """Fill in rows of leverage 1, so that one rare category does not make the curve infinite.

    They get their exact residuals where that is cheap, and otherwise keep those of the λ before.
    Return what the note should add.
    """
    affected, is_cheap = undefined.any(axis=1), _is_cheap(fit, undefined)
    if (affected & is_cheap).any():
        _solve_exactly(fit, residuals, undefined, np.flatnonzero(affected & is_cheap))
    dear = np.flatnonzero(affected & ~is_cheap)
    for point in dear:
        earlier = (residuals[point - 1] if point else fit.latest_residuals)[undefined[point]]
        residuals[point, undefined[point]] = earlier
        if not np.isfinite(earlier).all() and fit.df[point] <= AFFORDABLE_DF:
            _solve_exactly(fit, residuals, undefined, np.array([point]))
    if not dear.size:
        return ""
    return Message(
        " Where they are too many for that, each keeps its residual from the λ before. "
        'On such data {method="exact"} is the safer choice.'
    )


def leverage_note(n_rows: int) -> str:
    return (
        f"{n_rows} of the rows reach leverage 1, where the formula divides by zero, so their "
        "exact residuals are used there."
    )


def _is_cheap(fit: LeastSquaresFit, undefined: Bools) -> Bools:
    """Judge each λ by itself, so that stopping early changes nothing.

    A block has the Gram matrix already, and its result must not depend on where it was cut.
    """
    if isinstance(fit, BlockFit):
        return np.ones(len(undefined), bool)
    options = fit.options
    n_lambda = options.n_lambda if options.lambdas is None else len(options.lambdas)
    allowance = max(_FREE_WORK, _WORK_PER_VALUE * fit.data.X.size) / n_lambda
    work = undefined.sum(axis=1) * fit.df * float(fit.problem.n_columns)
    return (work <= allowance) & (fit.df <= AFFORDABLE_DF)


def _solve_exactly(fit: LeastSquaresFit, residuals: Floats, undefined: Bools, points: Ints) -> None:
    rows = np.flatnonzero(undefined[points].any(axis=0))
    block, exact = (
        np.ix_(points, rows),
        exact_residuals(fit, points, Groups.singles(rows)).residuals,
    )
    residuals[block] = np.where(undefined[block], exact, residuals[block])
