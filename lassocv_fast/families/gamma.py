"""Gamma regression with the log link: the mean is μ = exp η, and the variance grows as μ².

The loss is Σ w (y / μ − 1 − log(y / μ)). The score is w (y / μ − 1), and the curvature w y / μ.
"""

from typing import Any

import numpy as np

from .._errors import Message
from .._typing import Floats
from ..data import Response
from ..data.tables import as_pandas, row_name
from .likelihood import Likelihood
from .log_link import LARGEST_ETA, LogLinkFamily, LogLinkLikelihood, rate


class GammaLikelihood(LogLinkLikelihood):
    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self._log_y = np.log(y)

    def loss(self, eta: Floats) -> float:
        return float(self.weights @ _half_deviances(self._log_y - eta))

    def score(self, eta: Floats) -> Floats:
        scores = self.curvature(eta)
        scores -= self.weights
        return scores

    def curvature(self, eta: Floats) -> Floats:
        ratios = rate(self._log_y - eta)
        ratios *= self.weights
        return ratios


class Gamma(LogLinkFamily):
    name = "gamma"
    title = "Gamma"

    def read_response(self, y: Any, n_rows: int) -> Response:
        response = super().read_response(y, n_rows)
        if (zeros := np.flatnonzero(response.values == 0)).size:
            raise ValueError(
                Message(
                    "{y} is zero at {place}, and the Gamma family takes only positive values. For "
                    'amounts that may be zero, use {family="tweedie"}.',
                    place=row_name(as_pandas(y), zeros[0]),
                )
            )
        return response

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return GammaLikelihood(y, weights)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return 2 * _half_deviances(np.log(y) - eta)


def _half_deviances(log_ratios: Floats) -> Floats:
    return np.asarray(np.expm1(np.minimum(log_ratios, LARGEST_ETA)) - log_ratios)
