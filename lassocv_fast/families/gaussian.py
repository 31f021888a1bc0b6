"""Least squares."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from .._errors import Message
from .._linalg import dense, gram
from .._typing import Floats, Ints
from ..data import Response
from ..data.arrays import Matrix, as_columns
from .base import StoppingRule
from .likelihood import Likelihood, LikelihoodFamily


class SquaredLoss(Likelihood):
    """Half the weighted mean squared residual, summed over the responses if y has several."""

    is_quadratic = True

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.classes_shape = y.shape[1:]
        self._weights = weights.reshape(-1, *[1] * (y.ndim - 1))
        variances = weights @ np.square(y - np.average(y, 0, weights))
        self.scale = self.unit = float(np.sqrt(np.max(variances)) or np.abs(y).max() or 1.0)

    def loss(self, eta: Floats) -> float:
        residuals = self.y - eta
        return float(np.sum(self.weights @ np.square(residuals, out=residuals))) / 2

    def score(self, eta: Floats) -> Floats:
        residuals = self.y - eta
        residuals *= self._weights
        return residuals

    def curvature(self, eta: Floats) -> Floats:
        return np.broadcast_to(self._weights, self.y.shape) if self.classes_shape else self.weights

    def hessian(self, eta: Floats, block: Matrix, classes: Ints, places: Ints) -> Floats:
        products = gram(block, self.weights)
        if not self.classes_shape:
            return products
        return np.asarray(products[np.ix_(places, places)] * (classes[:, None] == classes))

    def downdates(self, eta: Floats, block: Matrix, rows: Ints) -> Floats:
        """One u serves every response."""
        return np.sqrt(self.weights[rows, None]) * dense(block[rows])

    def rough_intercept(self, offset: Floats) -> Floats:
        return self.weights @ (self.y - offset)


class Gaussian(LikelihoodFamily):
    name = "gaussian"
    title = ""
    measures = ("mse", "mae", "deviance")
    methods: ClassVar[tuple[str, ...]] = ("prefactor", "asymptotic", "exact", "naive", "proximal")
    engine = "least_squares"
    is_quadratic = True
    usual_method = "prefactor"
    routine = "gaussnet"
    stopping_rule = StoppingRule(most_explained=0.999, least_gain=1e-5, relative=True)

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return SquaredLoss(y, weights)

    def read_response(self, y: Any, n_rows: int) -> Response:
        values = as_columns(y, "y", n_rows)
        if values.shape[1] != 1:
            raise ValueError(
                Message(
                    "{y} must be a single column, but has shape {shape}. For several responses, "
                    'use {family="mgaussian"}.',
                    shape=values.shape,
                )
            )
        return Response(values[:, 0])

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
