"""Cross-validate one `l1_ratio`, and report it as scikit-learn would."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..api import LooCall, validate
from ..cv.methods import choose_method
from ..cv.splits import Round
from ..data import Data, Labels
from ..problem import Options
from ..results import CVResults
from . import scales
from .folds import Folds


class Search(NamedTuple):
    """The cross-validation of one `l1_ratio`, which like `alphas` is on the user's scale."""

    l1_ratio: float
    alphas: Floats
    points: Ints  # where each α is on the result's grid, which has no repeats
    results: CVResults
    split_errors: Floats | None  # λ × splits; None for leave-one-out

    def mse_path(self) -> Floats:
        errors = squared_residuals(self.results) if self.split_errors is None else self.split_errors
        return errors[self.points]


def search(
    data: Data,
    labels: Labels,
    call: LooCall,
    options: Options,
    alphas: Floats | None,
    rounds: list[Round] | None,
) -> Search:
    """Cross-validate on scikit-learn's `alphas`, or else on glmnet's grid and scale."""
    l1_ratio, points = options.l1_ratio, None
    if alphas is not None:
        mixture = scales.rescaled(l1_ratio, scales.spread(data, options.fit_intercept))
        rising, points = np.unique(-scales.as_lambdas(alphas, mixture), return_inverse=True)
        options = replace(options, lambdas=-rising, l1_ratio=mixture.l1_ratio)
    folds = None if rounds is None else Folds(rounds, alphas is not None and l1_ratio < 1)
    method = choose_method(options) if folds is None else folds.method
    results = validate(data, labels, call, [options], method)
    if alphas is None or points is None:
        alphas, points = results.lambdas, np.arange(len(results.lambdas))
    reached = points < len(results.lambdas)  # stop_early and max_df end the path sooner
    errors = None if folds is None else folds.errors()[options.gammas.index(results.gamma)]
    return Search(l1_ratio, alphas[reached], points[reached], results, errors)


def squared_residuals(results: CVResults) -> Floats:
    return np.square(np.asarray(results.cv_residuals).T)


def stacked(arrays: list[Floats]) -> Floats:
    """Give several arrays a new first axis, with NaN past the end of those that are shorter."""
    whole = np.full((len(arrays), *max(arrays, key=len).shape), np.nan)
    for row, array in zip(whole, arrays, strict=True):
        row[: len(array)] = array
    return whole[0] if len(arrays) == 1 else whole
