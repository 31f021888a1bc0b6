"""Logistic regression. y is each row's share of events, and p = 1 / (1 + exp(−η)).

The loss is Σ w (log(1 + exp η) − y η), less its least value. The score is w (y − p), and the
curvature w p (1 − p).
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Bools, Floats
from ..data import Response
from ..data.per_row import read_labels
from ..data.tables import as_pandas, counts_from_zero, listed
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
from .likelihood import RAREST, Likelihood, LikelihoodFamily

_LARGEST_SCORED = float(np.log(1e5 - 1))  # cv.glmnet keeps probabilities 1e-5 from 0 and 1


class BinomialLikelihood(Likelihood):
    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self._entropy = weights @ row_entropy(y)
        self._surplus, self._halves = weights * (y - 0.5), weights / 2

    def loss(self, eta: Floats) -> float:
        return float(self.weights @ _cross_entropy(self.y, eta) - self._entropy)

    def score(self, eta: Floats) -> Floats:
        centred = np.tanh(0.5 * eta)  # 2p − 1, which cannot overflow
        centred *= self._halves
        return np.subtract(self._surplus, centred, out=centred)

    def curvature(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return self.weights * odds / np.square(1 + odds)

    def rough_intercept(self, offset: Floats) -> float:
        events, others = np.maximum([self.weights @ self.y, self.weights @ (1 - self.y)], RAREST)
        return float(np.log(events / others) - self.weights @ offset)


class Binomial(LikelihoodFamily):
    name = "binomial"
    title = "Logistic"
    measures = ("deviance", "class", "auc", "mse", "mae")
    ratio_name: ClassVar[str | None] = "odds ratio"
    usual_method = "proximal"
    routine = "lognet"

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return BinomialLikelihood(y, weights)

    def read_response(self, y: Any, n_rows: int) -> Response:
        y = as_pandas(y)
        if np.shape(y)[1:] == (2,):
            return _read_trials(y, n_rows)
        codes, classes = read_labels(y, "y", n_rows)
        if len(classes) == 1:
            raise only_one_class(classes[0])
        if len(classes) > 2:
            raise ValueError(
                Message(
                    "The {name} family needs two classes, but {y} has {n} distinct values: "
                    '{shown}. For more classes use {family="multinomial"}. For proportions, '
                    "{counts:give two columns: the counts of successes and of failures}.",
                    name=self.name,
                    n=len(classes),
                    shown=listed(classes),
                )
            )
        return Response(codes.astype(np.float64), classes=classes)

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        check_class_sizes(self.per_class(y), classes or (0, 1))

    def needed_rows(self, y: Floats, classes: Classes) -> dict[str, Bools]:
        return rows_by_class(self.per_class(y), classes or (0, 1))

    def may_separate(self, y: Floats) -> bool:
        return is_all_or_none(y)

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return np.where(eta < 0, odds, 1.0) / (1 + odds)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return 2 * (_cross_entropy(y, eta.clip(-_LARGEST_SCORED, _LARGEST_SCORED)) - row_entropy(y))

    def per_class(self, values: Floats) -> Floats:
        return np.stack([1 - values, values], axis=-1)

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        event = (classes or (0, 1))[1]
        return {"Event": str(event), "Share of Events": f"{np.average(y, weights=weights):.3g}"}

    def routine_arguments(self, y: Floats, weights: Floats, offset: Floats) -> dict[str, Any]:
        counts = np.array([weights * y, weights * (1 - y)]).T
        return {"y": counts, "g": offset.copy()[:, None], "kopt": 0}

    def fit_remarks(self, y: Floats, eta: Floats) -> Iterator[str]:
        if eta[y < 1].max() < eta[y > 0].min():
            yield (
                "At the smallest λ the fit separates the two classes perfectly. On separable data "
                "only the penalty keeps the coefficients finite, so read little into their size."
            )
        elif self.per_class(self.mean(eta)).min() < NEARLY_CERTAIN:
            yield SEPARATED_ROWS


def _read_trials(y: Any, n_rows: int) -> Response:
    """Read successes and failures: in that order, unless the columns' labels say otherwise."""
    shares, trials = read_counts(y, n_rows)
    if isinstance(y, pd.DataFrame):
        first, second = y.columns.tolist()
        is_reversed = "fail" in str(first).lower() and "succe" in str(second).lower()
        has_roles = y.attrs.get("successes_first")  # as from a formula's cbind
        if not has_roles and (is_reversed or _has_a_column_a_class(y, shares, trials)):
            return Response(shares[:, 1].copy(), trials, (first, second))
        if not counts_from_zero(y.columns):
            return Response(shares[:, 0].copy(), trials, (second, first))
    return Response(shares[:, 0].copy(), trials, (0, 1))


def _has_a_column_a_class(y: pd.DataFrame, shares: Floats, trials: Floats) -> bool:
    """Tell whether the table is as `get_dummies` or `crosstab` makes it, with its classes in order.

    Columns of numbers that someone named, such as "dead" and "survived", are not.
    """
    labels = y.columns
    if isinstance(labels, pd.RangeIndex) or not labels.is_monotonic_increasing:
        return False
    is_one_hot = bool((trials == 1).all() and np.isin(shares, (0, 1)).all())
    if not all(isinstance(label, str) for label in labels):
        return is_one_hot or labels.name is not None
    are_flags = all(str(dtype) in ("bool", "boolean", "uint8") for dtype in y.dtypes)
    endings = tuple(label.rpartition("_")[2].lower() for label in labels)
    return is_one_hot and (are_flags or endings in (("0", "1"), ("false", "true"), ("no", "yes")))


def _cross_entropy(y: Floats, eta: Floats) -> Floats:
    return np.log1p(np.exp(-np.abs(eta))) + (np.maximum(eta, 0.0) - y * eta)


def row_entropy(y: Floats) -> Floats:
    """Return the least cross-entropy that each share of events allows."""
    return entropy(np.column_stack([y, 1 - y]))
