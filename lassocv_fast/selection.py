"""From residuals to the error curve, its error bars and the chosen λ."""

from typing import NamedTuple

import numpy as np

from ._typing import Floats, Ints

_SAME = 1 + 1e-10  # errors this close are tied: a debiased curve has flat stretches


class Curve(NamedTuple):
    """The paper's ε, half the mean squared residual, and its error bar, for decreasing λ."""

    error: Floats
    se: Floats

    @property
    def index_min(self) -> int:
        return int(choose(self.error, self.se)[0])

    @property
    def index_1se(self) -> int:
        return int(choose(self.error, self.se)[1])


def choose(error: Floats, se: Floats) -> tuple[Ints, Ints]:
    """Return the first point at the minimum, and the first within one error bar of it.

    λ runs along the last axis.
    """
    best = (error <= _SAME * error.min(axis=-1, keepdims=True)).argmax(axis=-1, keepdims=True)
    limit = np.take_along_axis(error + se, best, axis=-1)
    return best[..., 0], (error <= limit).argmax(axis=-1)


def mean_and_error_bar(terms: Floats, weights: Floats) -> Curve:
    """Return each row's weighted mean, and the standard deviation of its terms over √(n − 1).

    That is the spread of the mean when the terms are reweighted with multinomial counts, with
    glmnet's divisor. `terms` is overwritten.
    """
    with np.errstate(invalid="ignore"):
        mean = terms @ weights
        terms -= mean[:, None]
        variance = np.square(terms, out=terms) @ weights
    return Curve(mean, np.where(np.isinf(mean), np.inf, np.sqrt(variance / (len(weights) - 1))))


def error_curve(residuals: Floats, weights: Floats) -> Curve:
    """Return the curve from residuals (λ × rows), with one term for each row."""
    step = max(1, 2**17 // len(weights))
    blocks = (residuals[start : start + step] for start in range(0, len(residuals), step))
    return Curve(*np.hstack([mean_and_error_bar(block**2, weights) for block in blocks]) / 2)


def grouped_error_curve(residuals: Floats, weights: Floats, folds: Ints) -> Curve:
    """Return the curve with one term for each fold, as `cv.glmnet` does."""
    fold_weights = np.bincount(folds, weights).astype(np.float64)
    sums = np.array([np.bincount(folds, weights * row**2) for row in residuals])
    return mean_and_error_bar(sums / fold_weights / 2, fold_weights)
