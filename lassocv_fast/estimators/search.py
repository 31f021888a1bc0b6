"""Cross-validate as `ElasticNetCV` does: each `l1_ratio` on its own grid, and split by split.

Its k-fold differs from `cv.glmnet`'s in two ways. Each split counts the same in the curve, whatever
its size. And the ridge part of the penalty does not follow the spread of each training set's y.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..api import KFoldCall, LooCall, validate
from ..cv.fit import Fit
from ..cv.folds.refit import Split, train_path
from ..cv.folds.splits import Round
from ..cv.kfold import kfold_method
from ..cv.linear.fit import LeastSquaresFit
from ..cv.methods import choose_method
from ..cv.newton import NewtonFit
from ..data import Data, Labels
from ..problem import Options
from ..results import CVResults
from ..results.assemble import best_of
from ..results.model import At
from ..results.repeats import InnerFolds
from ..results.storage import pickles
from ..solvers.coefficients import Coefficients
from .scales import AlphaGrid, as_lambdas, rescaled, spread


class AlphaSearch(NamedTuple):
    """The cross-validation of one `l1_ratio`, which like `alphas` is on the user's scale."""

    l1_ratio: float
    alphas: Floats
    points: Ints  # where each α is on the result's grid, which has no repeats
    results: CVResults
    split_errors: Floats | None  # λ × splits; None for leave-one-out

    @classmethod
    def on_glmnets_scale(
        cls, results: CVResults, split_errors: Floats | None = None
    ) -> "AlphaSearch":
        points = np.arange(len(results.lambdas))
        return cls(results.l1_ratio, results.lambdas, points, results, split_errors)

    def mse_path(self) -> Floats:
        errors = squared_residuals(self.results) if self.split_errors is None else self.split_errors
        return errors[self.points]


@dataclass(eq=False)
class SearchTuner:
    """How `nested` and `stability` repeat a search on some of the rows."""

    candidates: list[Options]
    grid: AlphaGrid | None
    folds: InnerFolds | None

    def choose(self, data: Data, rows: Ints, labels: Labels, at: At) -> Coefficients:
        quiet = [replace(own, guard=False, progress=False, n_jobs=None) for own in self.candidates]
        folds, family = self.folds, quiet[0].family
        rounds = None if folds is None else folds.rounds(data, rows, labels, family)
        searches = search(data, labels, quiet, self.grid, rounds)
        return best_of([each.results for each in searches])._point(at)

    def __getstate__(self) -> dict[str, Any]:
        return pickles.dump(vars(self) | {"grid": self.grid and self.grid._asdict()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = pickles.load(state)
        vars(self).update(parts, grid=parts["grid"] and AlphaGrid(**parts["grid"]))


def search(
    data: Data,
    labels: Labels,
    candidates: Sequence[Options],
    grid: AlphaGrid | None,
    rounds: list[Round] | None,
) -> list[AlphaSearch]:
    """Cross-validate each `l1_ratio` on scikit-learn's grid, or else on glmnet's grid and scale."""
    grids = [None] * len(candidates) if grid is None else grid.alphas(data, candidates)
    pairs = zip(candidates, grids, strict=True)
    return [_search_one(data, labels, options, alphas, rounds) for options, alphas in pairs]


def _search_one(
    data: Data, labels: Labels, options: Options, alphas: Floats | None, rounds: list[Round] | None
) -> AlphaSearch:
    if alphas is None:
        results, errors = _run(data, labels, options, rounds, fixed_ridge=False)
        return AlphaSearch.on_glmnets_scale(results, errors)
    mixture = rescaled(options.l1_ratio, spread(data, options.fit_intercept))
    rising, points = np.unique(-as_lambdas(alphas, mixture), return_inverse=True)
    converted = replace(options, lambdas=-rising, l1_ratio=mixture.l1_ratio)
    has_own_ridge = options.l1_ratio < 1 and options.convention == "glmnet"
    results, errors = _run(data, labels, converted, rounds, fixed_ridge=has_own_ridge)
    reached = points < len(results.lambdas)  # stop_early and max_df end the path sooner
    return AlphaSearch(options.l1_ratio, alphas[reached], points[reached], results, errors)


def _run(
    data: Data,
    labels: Labels,
    options: Options,
    rounds: list[Round] | None,
    fixed_ridge: bool,
) -> tuple[CVResults, Floats | None]:
    if rounds is None:
        return validate(data, labels, LooCall(), [options], choose_method(options)), None
    stretches: list[Floats] = []  # each split's mean squared error, as γ × λ × splits
    train = _train_with_fixed_ridge if fixed_ridge else train_path
    method = kfold_method(rounds, train, stretches.append)
    results = validate(data, labels, KFoldCall(), [options], method)
    errors = np.concatenate(stretches, axis=1)[options.gammas.index(results.gamma)]
    return results, errors / options.family.n_predictors(data.y)  # scikit-learn takes their mean


def _train_with_fixed_ridge(fit: Fit, split: Split) -> Coefficients:
    assert isinstance(fit, LeastSquaresFit | NewtonFit)
    data, options = replace(fit.data, X=fit.data.X[:, :0]), fit.options
    rows = np.delete(np.arange(len(data.y)), split.test) if split.train is None else split.train
    change = spread(data.rows(rows), options.fit_intercept) / spread(data, options.fit_intercept)
    mixture = rescaled(options.l1_ratio, change)
    path = replace(fit.path, lambdas=fit.lambdas * mixture.strength)
    options = replace(options, l1_ratio=mixture.l1_ratio)
    return train_path(replace(fit, options=options, path=path), split)


def squared_residuals(results: CVResults) -> Floats:
    squares = np.square(np.asarray(results.cv_residuals).T)
    return squares if squares.ndim == 2 else squares.mean(axis=1)


def stacked(arrays: list[Floats]) -> Floats:
    """Give several arrays a new first axis, with NaN past the end of those that are shorter."""
    whole = np.full((len(arrays), *max(arrays, key=len).shape), np.nan)
    for row, array in zip(whole, arrays, strict=True):
        row[: len(array)] = array
    return whole[0] if len(arrays) == 1 else whole
