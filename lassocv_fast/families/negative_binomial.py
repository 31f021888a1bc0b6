"""The negative binomial with the log link: the mean is μ = exp η, and the variance μ + α μ².

With α the dispersion, the loss is Σ w (y log(y / μ) − (y + 1 / α) log((1 + α y) / (1 + α μ))).
The score is w (y − μ) / (1 + α μ), and the curvature w μ (1 + α y) / (1 + α μ)².
"""

import numpy as np
from scipy import special

from .._typing import Floats
from .base import Classes
from .counts import CountFamily
from .likelihood import Likelihood
from .log_link import LARGEST_ETA, LogLinkLikelihood, log_or_zero, rate

# The range in which α is sought. The least is over the mean count, and is as good as Poisson's 0.
_LEAST_DISPERSION, MOST_DISPERSION = 1e-4, 1e4


class NegativeBinomialLikelihood(LogLinkLikelihood):
    def __init__(self, y: Floats, weights: Floats, dispersion: float) -> None:
        super().__init__(y, weights)
        self._dispersion, mean = dispersion, float(weights @ y)
        self.scale = mean / (1 + dispersion * mean) or 1.0

    def loss(self, eta: Floats) -> float:
        return float(self.weights @ _half_deviances(self.y, eta, self._dispersion))

    def score(self, eta: Floats) -> Floats:
        means = rate(eta)
        scores = self.y - means
        means *= self._dispersion
        means += 1
        scores /= means
        scores *= self.weights
        return scores

    def curvature(self, eta: Floats) -> Floats:
        alpha, means = self._dispersion, rate(eta)
        return self.weights * (1 + alpha * self.y) * means / np.square(1 + alpha * means)


class NegativeBinomial(CountFamily):
    """Without a `dispersion` it cannot be fitted until one has been estimated."""

    name = "negative_binomial"
    title = "Negative Binomial"

    def __init__(self, dispersion: float | None = None) -> None:
        self.dispersion = dispersion

    @property
    def _alpha(self) -> float:
        assert self.dispersion is not None
        return self.dispersion

    @classmethod
    def likeliest(cls, y: Floats, eta: Floats, weights: Floats) -> "NegativeBinomial":
        """Return the family whose α makes y likeliest at these predictors."""
        from scipy.optimize import minimize_scalar  # slow to import

        def loss(log_alpha: float) -> float:
            theta = np.exp(-log_alpha)
            ways = -special.betaln(np.where(y > 0, y, 1.0), theta) * (y > 0)  # less a constant
            surprise = (y + theta) * np.logaddexp(0, eta + log_alpha) - y * log_alpha
            return float(weights @ (surprise - ways))

        bounds = np.log([_LEAST_DISPERSION / max(float(weights @ y), 1.0), MOST_DISPERSION])
        best = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-6}).x
        return cls(float(f"{np.exp(best):.3g}"))  # more digits would be noise

    def variance(self, mean: float) -> float:
        return mean + self._alpha * mean**2

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return NegativeBinomialLikelihood(y, weights, self._alpha)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return 2 * _half_deviances(y, eta, self._alpha)

    def chance_of_at_most(self, count: float, means: Floats) -> Floats:
        extra = self._alpha * means
        return np.asarray(1 - special.betainc(count + 1, 1 / self._alpha, extra / (1 + extra)))

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        return {"Dispersion": f"{self._alpha:.4g}"}


def _half_deviances(y: Floats, eta: Floats, alpha: float) -> Floats:
    eta = np.minimum(eta, LARGEST_ETA)
    spreads = np.log1p(alpha * y) - np.log1p(alpha * rate(eta))
    return y * (log_or_zero(y) - eta) - (y + 1 / alpha) * spreads
