"""Poisson regression with the log link: the mean is μ = exp η.

The loss is Σ w (y log(y / μ) − (y − μ)). The score is w (y − μ), and the curvature w μ.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from .._errors import Message
from .._typing import Floats
from .base import StoppingRule
from .counts import CountFamily, are_whole
from .likelihood import Likelihood
from .log_link import LARGEST_ETA, LogLinkLikelihood, log_or_zero, rate

# Counts are clearly overdispersed if their variance is so many times their mean, and so many of
# the Poisson's standard errors above it.
_OVERDISPERSED, _ERROR_BARS = 1.5, 4.0
_RAREST_JUDGED = 0.02  # of the mean count; one count where the mean is less would decide alone


class PoissonLikelihood(LogLinkLikelihood):
    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self._counts, self._log_y = weights * y, log_or_zero(y)
        self.scale = float(self._counts.sum()) or 1.0

    def loss(self, eta: Floats) -> float:
        return float(self._counts @ (self._log_y - eta) - self.score(eta).sum())

    def score(self, eta: Floats) -> Floats:
        expected = self.curvature(eta)
        return np.subtract(self._counts, expected, out=expected)

    def curvature(self, eta: Floats) -> Floats:
        expected = rate(eta)
        expected *= self.weights
        return expected


class Poisson(CountFamily):
    name = "poisson"
    title = "Poisson"
    stopping_rule = StoppingRule(most_explained=0.999, least_gain=1e-4, steps=4, relative=True)
    usual_method = "proximal"
    routine = "fishnet"

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return PoissonLikelihood(y, weights)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        eta = np.minimum(eta, LARGEST_ETA)
        return 2 * (y * (log_or_zero(y) - eta) - (y - rate(eta)))

    def chance_of_at_most(self, count: float, means: Floats) -> Floats:
        return np.asarray(special.pdtr(count, means))

    def routine_arguments(self, y: Floats, weights: Floats, offset: Floats) -> dict[str, Any]:
        return {"y": y.copy(), "w": weights.copy(), "g": offset.copy()}

    def left_out_remarks(self, y: Floats, eta: Floats, weights: Floats) -> Iterator[str]:
        """Judge Pearson's statistic, whose terms have mean 1 and variance 2 + 1 / μ."""
        if not (are_whole(y) and y.any()):
            return
        means = rate(eta)
        variances = np.maximum(means, _RAREST_JUDGED * (weights @ y))
        ratio = float(weights @ ((y - means) ** 2 / variances))
        se = float(np.sqrt(weights**2 @ (2 + 1 / variances)))
        if ratio > max(_OVERDISPERSED, 1 + _ERROR_BARS * se):
            yield Message(
                "About their left-out means the counts vary {ratio:,.1f} times as much as Poisson "
                "counts would. They are overdispersed, or the model misses part of their signal. "
                'Try {family="negative_binomial"}.',
                ratio=ratio,
            )
