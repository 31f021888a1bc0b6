"""Prediction intervals by the jackknife+, and by CV+ where rows were left out in folds.

Let μ₋ᵢ be the model that was fitted and tuned without row i, and Rᵢ = |yᵢ − μ₋ᵢ(xᵢ)|. With n rows
and k = ⌈level (n + 1)⌉, the interval of a new row x runs

    from the k-th largest of μ₋ᵢ(x) − Rᵢ to the k-th smallest of μ₋ᵢ(x) + Rᵢ.

If k > n there is no such value, and the ends are infinite. The method is from Barber, Candès,
Ramdas and Tibshirani, "Predictive inference with the jackknife+" (2021).
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._errors import Message, warn
from .._typing import Floats, Ints
from ..coding import Coding
from ..solvers.coefficients import Coefficients

_ROUNDING = 1e-9  # 0.9 × 10 must count as 9
_BLOCK = 2**20  # values held at once


class Intervals(NamedTuple):
    """All that the intervals need. Of the training rows, that is only the size of each error."""

    at: str | float  # the rule by which the models chose λ
    models: Coefficients  # one for each fold, where a path has one for each λ
    residuals: Floats  # Rᵢ
    folds: Ints  # the model that left each row out
    codings: tuple[Coding, ...] = ()  # one for each model, if the coding learns from the rows

    def model(self, fold: int) -> Coefficients:
        return self.models.at(np.array([fold]))

    def ends(self, predict: Callable[[slice], Floats], n_new: int, level: float) -> Floats:
        """Return new rows × (lower, upper). `predict` gives models × some of the new rows."""
        n_rows = len(self.residuals)
        ends, k = np.tile([-np.inf, np.inf], (n_new, 1)), _rank(level, n_rows)
        if k > n_rows:
            warn(_too_few_rows(level, n_rows))
            return ends
        step = max(1, _BLOCK // n_rows)
        for start in range(0, n_new, step):
            some = slice(start, start + step)
            centres = predict(some).T[:, self.folds]
            ends[some, 0] = np.partition(centres - self.residuals, n_rows - k)[:, n_rows - k]
            ends[some, 1] = np.partition(centres + self.residuals, k - 1)[:, k - 1]
        return ends

    def check_whole(self, n_columns: int) -> None:
        """Raise an error unless the parts, which were read from a file, fit together."""
        means = self.models.dense(n_columns).sum(axis=1) + self.models.intercepts
        is_whole = self.folds.shape == self.residuals.shape and len(self.codings) in (0, len(means))
        if not (is_whole and np.isfinite(means[self.folds] + self.residuals).all()):
            raise ValueError("the parts of the intervals do not fit together")


def _rank(level: float, n_rows: int) -> int:
    if not (isinstance(level, Real) and 0 < level < 1):
        text = "{level} must lie between 0 and 1, such as 0.9 for 90%, not {given!r}."
        raise ValueError(Message(text, given=level))
    return max(1, math.ceil(level * (n_rows + 1) - _ROUNDING))


def _too_few_rows(level: float, n_rows: int) -> str:
    return Message(
        "The intervals are infinite: {share:g}% needs the errors of at least {needed} rows, and "
        "there are {n}. The highest {level} that they allow is {highest:g}.",
        share=100 * level,
        needed=math.ceil((level - _ROUNDING) / (1 - level)),
        n=n_rows,
        highest=math.floor(1e4 * n_rows / (n_rows + 1)) / 1e4,
    )
