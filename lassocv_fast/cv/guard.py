"""Hold an approximation's choice of λ to a better method, at the few λ where it may be wrong."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import Message
from .._typing import Floats, Ints
from ..data import Data
from ..measures import MEASURES
from ..problem import Options
from ..solvers.ridge import is_plain_ridge
from .fit import Fit
from .homotopy import AFFORDABLE_DF
from .selection import Curve
from .work import is_sparse

_FEWEST_ROWS = 20  # effective ones
# Rows. On 200 × 30, the proximal error at the last λ was too low by 52% in strata of 2, by 13% in
# strata of 5, and by 0.7% in strata of 50.
SMALL_STRATUM = 20
_LOSS = 0.1  # the excess error of a choice that the rivals are picked to reveal
_NOTICED = 0.07  # and the excess over a rival that is reported, as the best λ may lie between them
_MOST_RIVALS = 3
_SPACING = 0.025  # their least distance apart, as a share of the grid
_BUDGET = 4e7  # in the units of `_work`; a few hundredths of a second
_TOO_DEAR = 1.6e8  # for one λ near saturation
# A column is rare if so few rows store it, and it matters once this share of the model is rare.
_RARE, _RARE_SHARE = 10, 0.1
_NOTICED_IF_RARE, _BUDGET_IF_RARE = 0.02, 2e8


class ApproximationWarning(UserWarning):
    """The approximate curve may have chosen λ badly, or there was no way to check it.

    Use `method="exact"`. To switch the check off, pass `guard=False`.
    """


class Choice(NamedTuple):
    """An approximate curve, and what the guard needs to know of its problem."""

    options: Options
    lambdas: Floats
    df: Ints
    curve: Curve
    n_rows: int
    effective_rows: float


def effective_rows(weights: Floats) -> float:
    """Return the number of equally weighted rows that would give a mean the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights))


def has_small_strata(data: Data, options: Options) -> bool:
    """Tell whether the typical row's stratum is too small for the one-step approximations."""
    strata = options.family.strata(data.y[data.weights > 0])
    return strata is not None and bool(np.median(np.bincount(strata)[strata]) < SMALL_STRATUM)


def too_few_rows(n_rows: int, n_effective: float) -> str | None:
    """Say so if uneven weights leave too few rows for any method."""
    if n_effective >= min(_FEWEST_ROWS, n_rows / 2):
        return None
    return (
        f"The weights are so uneven that the {n_rows} rows count as only {n_effective:.1f} "
        "effective rows, (Σw)²/Σw². That is too few to trust the curve or its error bars."
    )


def check_minimum(fit: Fit, choice: Choice, exact_losses: Callable[[Ints], Floats]) -> str | None:
    """Return any complaint about the curve's minimum."""
    if fit.options.method == "prefactor" and is_plain_ridge(fit.problem):  # no set can change
        return too_few_rows(choice.n_rows, choice.effective_rows)
    return (
        judge(choice, exact_losses)
        or _judge_classes(fit, choice, exact_losses)
        or _judge_rare_columns(fit, choice, exact_losses)
    )


def _judge_rare_columns(
    fit: Fit, choice: Choice, exact_losses: Callable[[Ints], Floats]
) -> str | None:
    """Leaving out one of a rare column's rows switches the column off, which the formula forbids.

    It then overstates the error of every model that holds such columns, and chooses too small a
    one. So where they enter at or soon after the minimum, compare with exact errors there.
    """
    best, n_points = choice.curve.index_min, len(choice.df)
    if choice.n_rows != fit.problem.n_rows or choice.n_rows < 10 * _RARE or not is_sparse(fit.data):
        return None
    later = min(best + max(n_points // 10, 1), n_points - 1)
    path = fit.at(np.array([later])).coefficients()
    counts = (fit.data.X[:, path.columns[path.nonzero[0]]] != 0).sum(axis=0)
    n_rare = int(np.count_nonzero(counts <= _RARE))
    if n_rare < _RARE_SHARE * max(len(counts), 20):
        return None
    points = np.unique([best, (best + later) // 2, later])
    if _work(choice)[points].sum() > _BUDGET_IF_RARE:
        return Message(
            "{where}. Just after it, {n_rare} of the variables are zero in all but {most} rows or "
            "fewer. On such columns {method=} overstates the error and chooses too large a λ, and "
            'the model is too large to check automatically. Use {method="auto"}.',
            where=_where(choice),
            n_rare=n_rare,
            most=_RARE,
            method=choice.options.method,
        )
    exact = np.full(n_points, np.inf)
    exact[points] = exact_losses(points)
    error, reported = _error(choice, exact), _error(choice, choice.curve.loss)
    if error[best] < (1 + _NOTICED_IF_RARE) * error.min() and reported[best] < 1.1 * error[best]:
        return None
    return Message(
        "{where}, and {method=} is misled by rare columns: it gives {reported:.4g} there, but the "
        "exact {noun} is {exact:.4g}, and at λ = {lam:.4g} it is {least:.4g}. "
        'Use {method="auto"}.',
        where=_where(choice),
        method=choice.options.method,
        reported=_shown(choice, choice.curve.loss[best]),
        noun=_noun(choice),
        exact=_shown(choice, exact[best]),
        lam=choice.lambdas[points[np.argmin(exact[points][1:]) + 1] if len(points) > 1 else best],
        least=_shown(choice, exact[points][min(1, len(points) - 1) :].min()),
    )


def _judge_classes(fit: Fit, choice: Choice, exact_losses: Callable[[Ints], Floats]) -> str | None:
    """Near separation the multinomial formula overshoots in a few rows, however small df is.

    So check its minimum wherever that is cheap. Each row's exact solution takes a pass over all.
    """
    best, (loss, se) = choice.curve.index_min, choice.curve
    work = choice.n_rows * fit.data.y.size * float(choice.df[best])
    if fit.options.family.engine != "newton by class" or not 0 < work <= _BUDGET:
        return None
    (exact,) = exact_losses(np.array([best]))
    if not abs(exact - loss[best]) > se[best]:
        return None
    return _opening(choice) + Message(
        " is far off: it gives an error of {loss:.4g} ± {se:.2g}, but the exact error is "
        '{exact:.4g}. Another λ may be better. Use {method="exact"}.',
        loss=_shown(choice, loss[best]),
        se=_shown(choice, se[best]),
        exact=_shown(choice, exact),
    )


def judge(choice: Choice, exact_losses: Callable[[Ints], Floats]) -> str | None:
    """Return any complaint about the minimum. `exact_losses` takes some increasing points."""
    if complaint := too_few_rows(choice.n_rows, choice.effective_rows):
        return Message(
            '{few} The approximation adds errors of its own: use {method="exact"}.', few=complaint
        )
    best, (loss, se) = choice.curve.index_min, choice.curve
    if not np.isfinite(loss[best]):
        return None
    is_large = 3 * choice.df[best] > choice.effective_rows
    if is_large and _is_too_large(choice, best):
        return Message(
            "{where}, where {method=} can show a false minimum, and it is too large to check "
            'automatically. Confirm the choice with {kfold_cv} or {method="exact"}.',
            where=_where(choice),
            method=choice.options.method,
        )
    points = np.sort([best, *_rivals(choice)])
    if len(points) == 1 and not is_large:
        return None
    exact = np.full(len(loss), np.inf)
    exact[points] = exact_losses(points)
    rival = int(exact.argmin())
    if is_large and exact[best] > loss[best] + se[best]:
        return _too_optimistic(choice, exact[best])
    if exact[best] - exact[rival] > max(_NOTICED * _error(choice, exact)[rival], 0.1 * se[best]):
        return _beaten(choice, exact, rival)
    return None


def _is_too_large(choice: Choice, point: int) -> bool:
    """Near saturation a check is at its dearest, and it fails four times in five."""
    df = choice.df[point]
    saturated = choice.options.l1_ratio == 1 and df > 0.8 * choice.n_rows
    return bool(df > AFFORDABLE_DF or (saturated and _work(choice)[point] > _TOO_DEAR))


def _error(choice: Choice, loss: Floats) -> Floats:
    """Return a loss on a scale where 0 is perfect."""
    return loss + MEASURES[choice.options.measure].of_pairs


def _doubt(choice: Choice) -> Floats:
    """Return how far the logarithm of the approximate error may be from the exact one's.

    This is about twice its standard deviation in simulations. Unequal leverages add to it.
    """
    share = np.minimum(choice.df / choice.n_rows, 0.9)
    doubt = 12 * np.sqrt(share) / ((1 - share) * choice.effective_rows)
    return np.asarray(doubt if choice.options.method == "prefactor" else 2 * doubt)


def _work(choice: Choice) -> Floats:
    """Return a measure of the time that the exact error takes at each λ."""
    share = np.minimum(choice.df / choice.n_rows, 0.9)
    return np.asarray(choice.n_rows * (choice.df + 10.0) ** 2 / (1 - share))


def _rivals(choice: Choice) -> list[int]:
    """Return some λ that could be clearly better than the minimum: spread out, and low."""
    best, points = choice.curve.index_min, np.arange(len(choice.df))
    error, doubt, work = _error(choice, choice.curve.loss), _doubt(choice), _work(choice)
    if error[best] <= 0:
        return []
    # Near saturation the formula says nothing, so the curve may go on as low as it has been.
    saturated = (choice.df > 0.9 * choice.n_rows) & (choice.options.l1_ratio == 1)
    error = np.where(saturated, np.minimum.accumulate(np.where(saturated, np.inf, error)), error)
    is_open = (1 + _LOSS) * error * np.exp(-doubt) < error[best] * np.exp(doubt[best])
    distance, rivals = np.abs(points - best), list[int]()
    budget = _BUDGET - work[best]
    while len(rivals) < _MOST_RIVALS:
        is_open &= (distance > _SPACING * len(points)) & (work <= budget)
        if not is_open.any():
            break
        rival = int(np.argmax(is_open * np.sqrt(distance) * (error[best] / error) ** 2))
        rivals.append(rival)
        distance, budget = np.minimum(distance, np.abs(points - rival)), budget - work[rival]
    return rivals


def _where(choice: Choice) -> Message:
    best = choice.curve.index_min
    return Message(
        "At {lambda_min} = {lam:.4g} the model has {df} variables for {n_rows} rows",
        lam=choice.lambdas[best],
        df=choice.df[best],
        n_rows=choice.n_rows,
    )


def _opening(choice: Choice) -> Message:
    return Message("{where}, and {method=}", where=_where(choice), method=choice.options.method)


def _shown(choice: Choice, loss: float) -> float:
    """Return a loss as results show it. For the MSE that is the paper's ε."""
    measure = choice.options.measure
    return loss / 2 if measure == "mse" else MEASURES[measure].sign * loss


def _too_optimistic(choice: Choice, exact: float) -> str:
    loss, se = (_shown(choice, values[choice.curve.index_min]) for values in choice.curve)
    return _opening(choice) + Message(
        " is too optimistic: it gives {given} of {loss:.4g} ± {se:.2g}, but the exact {noun} is "
        '{exact:.4g}. The minimum may be false. Use {method="exact"}.',
        given="a score" if _noun(choice) == "score" else "an error",
        loss=loss,
        se=abs(se),
        noun=_noun(choice),
        exact=_shown(choice, exact),
    )


def _beaten(choice: Choice, exact: Floats, rival: int) -> str:
    return _opening(choice) + Message(
        " has missed a better λ: the exact {noun} is {there:.4g} there, but {better:.4g} at "
        'λ = {lam:.4g}, with {df} variables. Use {method="exact"}.',
        noun=_noun(choice),
        there=_shown(choice, exact[choice.curve.index_min]),
        better=_shown(choice, exact[rival]),
        lam=choice.lambdas[rival],
        df=choice.df[rival],
    )


def _noun(choice: Choice) -> str:
    return "score" if MEASURES[choice.options.measure].of_pairs else "error"
