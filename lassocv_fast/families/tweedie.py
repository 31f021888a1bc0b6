"""Tweedie's family with the log link: the mean is μ = exp η, and the variance grows as μᵖ.

For a power 1 < p < 2, y is a Poisson number of Gamma amounts, and so may be 0. With a = y μ¹⁻ᵖ and
b = μ²⁻ᵖ, the loss is Σ w (a / (p − 1) + b / (2 − p)), less its least value. The score is
w (a − b), and the curvature w ((p − 1) a + (2 − p) b).
"""

import numpy as np

from .._typing import Floats
from .base import Classes
from .likelihood import Likelihood
from .log_link import LARGEST_ETA, LogLinkFamily, LogLinkLikelihood, log_or_zero, rate


class TweedieLikelihood(LogLinkLikelihood):
    def __init__(self, y: Floats, weights: Floats, power: float) -> None:
        super().__init__(y, weights)
        self._power, self._amounts = power, weights * y
        self.scale = float(self._amounts.sum()) ** (2 - power) or 1.0

    def loss(self, eta: Floats) -> float:
        return float(self.weights @ _half_deviances(self.y, eta, self._power))

    def score(self, eta: Floats) -> Floats:
        a, b = self._parts(eta)
        return np.subtract(a, b, out=a)

    def curvature(self, eta: Floats) -> Floats:
        a, b = self._parts(eta)
        return (self._power - 1) * a + (2 - self._power) * b

    def _parts(self, eta: Floats) -> tuple[Floats, Floats]:
        a, b = rate((1 - self._power) * eta), rate((2 - self._power) * eta)
        a *= self._amounts
        b *= self.weights
        return a, b


class Tweedie(LogLinkFamily):
    name = "tweedie"
    title = "Tweedie"

    def __init__(self, power: float = 1.5) -> None:
        self.power = power

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return TweedieLikelihood(y, weights, self.power)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return 2 * _half_deviances(y, eta, self.power)

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        return {"Power": f"{self.power:g}"}


def _half_deviances(y: Floats, eta: Floats, power: float) -> Floats:
    """They are worked out from log(μ / y), so that a power near 1 or 2 loses no digits."""
    gaps = np.clip(eta - log_or_zero(y), -LARGEST_ETA, LARGEST_ETA)
    rises = np.expm1((1 - power) * gaps) / (power - 1) + np.expm1((2 - power) * gaps) / (2 - power)
    return np.where(y > 0, y ** (2 - power) * rises, rate((2 - power) * eta) / (2 - power))
