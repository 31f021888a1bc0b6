"""Poisson regression with the log link: the mean is μ = exp η.

The loss is Σ w (y log(y / μ) − (y − μ)). The score is w (y − μ), and the curvature w μ.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import Message
from .._typing import Bools, Floats
from ..data import Response
from ..data.arrays import as_vector
from ..data.tables import as_pandas, row_name
from .base import Classes, StoppingRule
from .likelihood import RAREST, Likelihood, LikelihoodFamily

_LARGEST_ETA = 150.0  # the variance of squared errors holds exp(4η), which must stay finite


class PoissonLikelihood(Likelihood):
    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self._counts, self._log_y = weights * y, _log_or_zero(y)
        self.scale = float(self._counts.sum()) or 1.0

    def loss(self, eta: Floats) -> float:
        return float(self._counts @ (self._log_y - eta) - self.score(eta).sum())

    def score(self, eta: Floats) -> Floats:
        expected = self.curvature(eta)
        return np.subtract(self._counts, expected, out=expected)

    def curvature(self, eta: Floats) -> Floats:
        expected = _rate(eta)
        expected *= self.weights
        return expected

    def rough_intercept(self, offset: Floats) -> float:
        top = offset.max()
        return float(
            np.log((self._counts.sum() or RAREST) / self.curvature(offset - top).sum()) - top
        )


class Poisson(LikelihoodFamily):
    name = "poisson"
    title = "Poisson"
    measures = ("deviance", "mse", "mae")
    has_exposure = True
    ratio_name = "rate ratio"
    stopping_rule = StoppingRule(most_explained=0.999, least_gain=1e-4, steps=4, relative=True)
    routine = "fishnet"

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return PoissonLikelihood(y, weights)

    def read_response(self, y: Any, n_rows: int) -> Response:
        counts = as_vector(y, "y", n_rows)
        negative = np.flatnonzero(counts < 0)
        if negative.size:
            raise ValueError(
                Message(
                    "{y} has a negative count, {count:g}, at {place}. The Poisson family needs 0 "
                    "or more.",
                    count=counts[negative[0]],
                    place=row_name(as_pandas(y), negative[0]),
                )
            )
        return Response(counts)

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        if not y.any():
            raise ValueError(Message("Every count in {y} is zero, so there is no rate to model."))

    def needed_rows(self, y: Floats, classes: Classes) -> dict[str, Bools]:
        return {"count above zero": y > 0}

    def mean(self, eta: Floats) -> Floats:
        return _rate(eta)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        eta = np.minimum(eta, _LARGEST_ETA)
        return 2 * (y * (_log_or_zero(y) - eta) - (y - _rate(eta)))

    def remarks(self, y: Floats) -> Iterator[str]:
        if np.count_nonzero(y) == 1:
            yield Message(
                "Only one count in {y} is above zero. Without that row the fitted rate is zero, so "
                "its left-out deviance is arbitrarily large."
            )

    def routine_arguments(self, y: Floats, weights: Floats, offset: Floats) -> dict[str, Any]:
        return {"y": y.copy(), "w": weights.copy(), "g": offset.copy()}

    def fit_remarks(self, y: Floats, eta: Floats) -> Iterator[str]:
        if eta.min() < np.log(1e-9 * y.mean()):
            yield (
                "At the smallest λ some fitted rates are all but zero. The predictors may separate "
                "rows whose counts are all zero from the rest, which inflates the coefficients."
            )


def _rate(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, _LARGEST_ETA))


def _log_or_zero(y: Floats) -> Floats:
    return np.log(np.where(y > 0, y, 1.0))
