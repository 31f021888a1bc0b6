"""Least squares."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from .._errors import Message
from .._typing import Floats
from ..data import Response
from ..data.arrays import as_vector
from .base import Family, StoppingRule


class Gaussian(Family):
    name = "gaussian"
    title = ""
    measures = ("mse", "mae", "deviance")
    methods: ClassVar[tuple[str, ...]] = ("prefactor", "asymptotic", "exact", "naive", "proximal")
    engine = "least_squares"
    stopping_rule = StoppingRule(most_explained=0.999, least_gain=1e-5, relative=True)

    def read_response(self, y: Any, n_rows: int) -> Response:
        return Response(as_vector(y, "y", n_rows))

    def mean(self, eta: Floats) -> Floats:
        return eta

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return np.square(y - eta)

    def pool(self, y: Floats, mean: Floats, variance: Floats) -> Floats:
        """Give the residual its root mean square, so that the residuals still make the curve."""
        residual = y - mean
        return y - np.copysign(np.sqrt(residual**2 + variance), residual)

    def remarks(self, y: Floats) -> Iterator[str]:
        if y.min() == 0 and y.max() == 1 and np.isin(y, (0, 1)).all():
            yield (
                Message(
                    "{y} holds only 0 and 1, and was fitted by least squares. For logistic "
                    'regression, use {family="binomial"}.'
                )
            )
