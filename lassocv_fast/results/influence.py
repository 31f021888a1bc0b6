"""Which rows drive the curve: how far each pulls the fit, and its part of the left-out error."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._errors import Message
from .._typing import Floats, Ints
from ..cv import newton
from ..data import Data, Labels, Survival
from ..families import Family
from ..measures import MEASURES
from ..problem import Options
from ..solvers import Guess
from ..solvers.coefficients import Coefficients

_TOO_MUCH = 0.25  # of the error, in one row


def leverages_at(data: Data, options: Options, model: Coefficients) -> Floats:
    """Return each row's leverage in the penalised fit at one λ, whose solution is `model`."""
    options = replace(options.without_refits(), lambdas=model.lambdas, stop_early=False)
    guess = Guess(model.lambdas, model.columns, model.values)
    return newton.leverages(next(newton.follow(data, options, guess)))


def error_shares(family: Family, measure: str, y: Floats, eta: Floats, weights: Floats) -> Floats:
    """Return each row's share of the error of these left-out linear predictors.

    A count of rows or of pairs does not say how far off a row is, so the deviance stands in for it.
    Cox's deviance is no sum over rows, so there it is that of the squared deviance residuals.
    """
    with np.errstate(all="ignore"):
        if family.has_baseline:
            residuals, event = family.residuals(y, eta, weights), Survival.of(y).event
            expected = np.maximum(event - residuals, np.finfo(float).tiny)
            losses = -2 * (residuals + event * np.log(expected))
        else:
            name = family.measures[0] if MEASURES[measure].is_count else measure
            losses = MEASURES[name].terms(family, y, eta[None], weights)[0]
        parts = weights * np.maximum(losses, 0.0)
        return np.asarray(parts / (parts.sum() or 1.0))


def about_one_row(shares: Floats, rows: Ints, labels: Labels, error: str) -> Iterator[str]:
    """Name any row that holds over a quarter of the `error`. The shares are those of `rows`."""
    if (shares > _TOO_MUCH).any():
        yield Message(
            "One row, {row}, holds {share:.0%} of the {error}, so the figure says much about that "
            "row. {influence:influence()} gives every row's share of the curve.",
            row=labels.rows(rows[[shares.argmax()]]).removeprefix("row "),
            share=shares.max(),
            error=error,
        )
