"""Multinomial logistic regression. y is each row's share of each class, and η has a column a class.

Adding one number to all of a row's η changes nothing. So the Hessian is singular, and `canonical`
picks glmnet's coefficients among those that fit alike.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import Message
from .._linalg import dense, gram
from .._typing import Bools, Floats, Ints
from ..data import Response
from ..data.arrays import Matrix
from ..data.per_row import read_labels
from ..data.tables import as_pandas
from ..penalties import Penalty
from .base import Classes
from .classes import (
    NEARLY_CERTAIN,
    SEPARATED_ROWS,
    check_class_sizes,
    entropy,
    is_all_or_none,
    only_one_class,
    read_counts,
    rows_by_class,
)
from .likelihood import RAREST, Likelihood, LikelihoodFamily, RowCurvatures

_LEAST_SCORED = 1e-5  # cv.glmnet keeps probabilities this far from 0 and 1


class MultinomialLikelihood(Likelihood):
    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self.classes_shape = y.shape[1:]
        self._entropy = weights @ entropy(y)
        self._counts = weights[:, None] * y

    def loss(self, eta: Floats) -> float:
        shifted = eta - _largest(eta)
        normaliser = np.log(_total(np.exp(shifted)))[:, 0]
        return float(self.weights @ normaliser - np.vdot(self._counts, shifted) - self._entropy)

    def score(self, eta: Floats) -> Floats:
        expected = softmax(eta)
        expected *= self.weights[:, None]
        return np.subtract(self._counts, expected, out=expected)

    def curvature(self, eta: Floats) -> Floats:
        """Return the diagonal of each row's curvature, which is w (diag(p) − p pᵀ)."""
        probabilities = softmax(eta)
        return self.weights[:, None] * probabilities * (1 - probabilities)

    def row_curvatures(self, eta: Floats) -> RowCurvatures:
        probabilities, weights = softmax(eta), self.weights[:, None]
        return RowCurvatures(weights * probabilities, np.sqrt(weights) * probabilities)

    def rough_intercept(self, offset: Floats) -> Floats:
        return np.log(np.maximum(self._counts.sum(axis=0), RAREST)) - self.weights @ offset

    def hessian(self, eta: Floats, block: Matrix, classes: Ints, places: Ints) -> Floats:
        """Two classes share only −w p pᵀ. Within a class the rows' weights are the curvature."""
        probabilities, order = softmax(eta), classes.argsort(kind="stable")
        classes, block = classes[order], block[:, places[order]]
        hessian = -gram(_times_probabilities(block, probabilities, classes), self.weights)
        curvatures = self.weights * (probabilities * (1 - probabilities)).T
        for own, curvature in zip(class_spans(classes, len(curvatures)), curvatures, strict=True):
            hessian[own, own] = gram(block[:, own], curvature)
        back = order.argsort()
        return hessian.take(back, axis=0).take(back, axis=1)

    def downdates(self, eta: Floats, block: Matrix, rows: Ints) -> Floats:
        """Of each row's curvature, take the part along its score."""
        probabilities = np.maximum(softmax(eta[rows]), RAREST)
        residuals = self.y[rows] - probabilities
        pearson = np.maximum(_total(residuals**2 / probabilities), RAREST)
        directions = residuals * np.sqrt(self.weights[rows, None] / pearson)
        return directions[:, :, None] * dense(block[rows])[:, None]


class Multinomial(LikelihoodFamily):
    name = "multinomial"
    title = "Multinomial"
    measures = ("deviance", "class", "mse", "mae")
    methods = ("prefactor", "exact", "naive")
    engine = "newton by class"
    has_free_shift = True
    usual_method = "prefactor"
    routine = "lognet"

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return MultinomialLikelihood(y, weights)

    def read_response(self, y: Any, n_rows: int) -> Response:
        y = as_pandas(y)
        if np.ndim(y) == 2 and np.shape(y)[1] > 1:
            return _read_table(y, n_rows)
        codes, classes = read_labels(y, "y", n_rows)
        if len(classes) == 1:
            raise only_one_class(classes[0])
        _check_repeats(codes, classes)
        return Response((codes[:, None] == np.arange(len(classes))).astype(float), classes=classes)

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        check_class_sizes(y, classes or range(y.shape[1]))

    def needed_rows(self, y: Floats, classes: Classes) -> dict[str, Bools]:
        return rows_by_class(y, classes or range(y.shape[1]))

    def may_separate(self, y: Floats) -> bool:
        return is_all_or_none(y)

    def n_predictors(self, y: Floats) -> int:
        return int(y.shape[1])

    def mean(self, eta: Floats) -> Floats:
        return softmax(eta)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        probabilities = softmax(eta).clip(_LEAST_SCORED, 1 - _LEAST_SCORED)
        return -2 * (np.vecdot(y, np.log(probabilities)) + entropy(y))

    def per_class(self, values: Floats) -> Floats:
        return values

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        return {"No. Classes": str(y.shape[1])}

    def routine_arguments(self, y: Floats, weights: Floats, offset: Floats) -> dict[str, Any]:
        counts = np.asfortranarray(weights[:, None] * y)
        return {"y": counts, "g": np.array(offset, order="F"), "kopt": 0}

    def canonical(
        self, values: Floats, intercepts: Floats, penalty: Penalty
    ) -> tuple[Floats, Floats]:
        """Centre the intercepts and unpenalised columns on their mean, and others on their median.

        A ridge term leaves no such freedom. `values` is … × classes × columns.
        """
        shift = np.where(penalty.l1 > 0, np.median(values, axis=-2), values.mean(axis=-2))
        least, most = values.max(axis=-2) - penalty.upper, values.min(axis=-2) - penalty.lower
        shift = np.minimum(np.maximum(shift, least), most) * (penalty.l2 == 0)
        centred = np.clip(values - shift[..., None, :], penalty.lower, penalty.upper)
        return centred, intercepts - intercepts.mean(axis=-1, keepdims=True)

    def fit_remarks(self, y: Floats, eta: Floats) -> Iterator[str]:
        if (y[np.arange(len(y)), eta.argmax(axis=1)] == 1).all():
            yield (
                "At the smallest λ the fit separates the classes perfectly. On separable data only "
                "the penalty keeps the coefficients finite, so read little into their size."
            )
        elif softmax(eta).min() < NEARLY_CERTAIN:
            yield SEPARATED_ROWS


def class_spans(classes: Ints, n_classes: int) -> list[slice]:
    """Return where each class lies in a sorted array of classes."""
    return [slice(*pair) for pair in pairwise(classes.searchsorted(range(n_classes + 1)).tolist())]


def softmax(eta: Floats) -> Floats:
    probabilities = np.exp(eta - _largest(eta))
    probabilities /= _total(probabilities)
    return probabilities


# NumPy reduces a short last axis one row at a time, which is several times slower than these.
def _largest(values: Floats) -> Floats:
    return np.ascontiguousarray(values.swapaxes(-1, -2)).max(axis=-2)[..., None]


def _total(values: Floats) -> Floats:
    return values @ np.ones((values.shape[-1], 1))


def _times_probabilities(block: Matrix, probabilities: Floats, classes: Ints) -> Matrix:
    """Multiply each unknown's column by the probability of its class."""
    if not sparse.issparse(block):
        return block * probabilities.take(classes, axis=1)
    entries = block.tocoo()
    values = entries.data * probabilities[entries.row, classes[entries.col]]
    return sparse.csr_array((values, entries.coords), block.shape)


def _check_repeats(codes: Ints, classes: tuple[Any, ...]) -> None:
    """Catch a measurement passed as labels, before it becomes a table of rows × rows."""
    sizes = np.bincount(codes)
    if np.count_nonzero(sizes == 1) > max(len(codes) // 2, 10):
        raise ValueError(
            Message(
                "{y} has {n} distinct values in {n_rows} rows, and class {label!r} has only one "
                'row. Each class needs at least two. For a measurement, use {family="gaussian"}.',
                n=len(classes),
                n_rows=len(codes),
                label=classes[sizes.argmin()],
            )
        )


def _read_table(y: Any, n_rows: int) -> Response:
    shares, totals = read_counts(y, n_rows)
    classes = y.columns.tolist() if isinstance(y, pd.DataFrame) else range(shares.shape[1])
    return Response(shares, totals, tuple(classes))
