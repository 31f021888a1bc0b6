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

    @classmethod
    def on_glmnets_scale(cls, results: CVResults, split_errors: Floats | None = None) -> "Search":
        points = np.arange(len(results.lambdas))
        return cls(results.l1_ratio, results.lambdas, points, results, split_errors)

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
    if alphas is None:
        results, errors = _run(data, labels, call, options, rounds, fixed_ridge=False)
        return Search.on_glmnets_scale(results, errors)
    mixture = scales.rescaled(options.l1_ratio, scales.spread(data, options.fit_intercept))
    rising, points = np.unique(-scales.as_lambdas(alphas, mixture), return_inverse=True)
    converted = replace(options, lambdas=-rising, l1_ratio=mixture.l1_ratio)
    results, errors = _run(data, labels, call, converted, rounds, options.l1_ratio < 1)
    reached = points < len(results.lambdas)  # stop_early and max_df end the path sooner
    return Search(options.l1_ratio, alphas[reached], points[reached], results, errors)


def _run(
    data: Data,
    labels: Labels,
    call: LooCall,
    options: Options,
    rounds: list[Round] | None,
    fixed_ridge: bool,
) -> tuple[CVResults, Floats | None]:
    if rounds is None:
        return validate(data, labels, call, [options], choose_method(options)), None
    folds = Folds(rounds, fixed_ridge)
    results = validate(data, labels, call, [options], folds.method)
    return results, folds.errors()[options.gammas.index(results.gamma)]


def squared_residuals(results: CVResults) -> Floats:
    return np.square(np.asarray(results.cv_residuals).T)


def stacked(arrays: list[Floats]) -> Floats:
    """Give several arrays a new first axis, with NaN past the end of those that are shorter."""
    whole = np.full((len(arrays), *max(arrays, key=len).shape), np.nan)
    for row, array in zip(whole, arrays, strict=True):
        row[: len(array)] = array
    return whole[0] if len(arrays) == 1 else whole
