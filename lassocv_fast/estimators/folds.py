"""k-fold cross-validation as `LassoCV` does it, keeping each split's error."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._typing import Floats
from ..cv.fit import Fit
from ..cv.kfold import FoldOutcome, kfold, kfold_method
from ..cv.least_squares import LeastSquaresFit
from ..cv.methods import Method
from ..cv.parallel import run_tasks
from ..cv.refit import Split, held_out
from ..cv.selection import Curve
from ..cv.splits import Round
from ..solvers.coefficients import blend
from .scales import rescaled, spread


@dataclass
class Folds:
    """One run over the splits. It differs from `cv.glmnet` in two ways.

    Each split counts the same in the curve, whatever its size. And with `fixed_ridge`, the ridge
    part of the penalty does not follow the spread of each training set's y.
    """

    rounds: list[Round]
    fixed_ridge: bool
    _stretches: list[list[Floats]] = field(default_factory=list)  # each split's MSE, as γ × λ

    @property
    def method(self) -> Method:
        return kfold_method(self.rounds)._replace(run=self._run)

    def errors(self) -> Floats:
        """Return the mean squared errors so far, as γ × λ × splits."""
        return np.concatenate([np.stack(errors, axis=-1) for errors in self._stretches], axis=1)

    def _run(self, fit: Fit) -> FoldOutcome:
        self._stretches.append([])
        outcome = kfold(fit, self.rounds, self._each_held_out)
        means = np.mean(self._stretches[-1], axis=0)
        curves = (
            own | {"mse": Curve(mean, own["mse"].se)}
            for own, mean in zip(outcome.curves, means, strict=True)
        )
        return replace(outcome, curves=tuple(curves))

    def _each_held_out(self, fit: Fit, splits: Sequence[Split]) -> Iterator[tuple[Split, Floats]]:
        task = partial(_held_out_with_fixed_ridge if self.fixed_ridge else held_out, fit)
        for split, eta in run_tasks(task, splits, fit.options, releases_gil=False):
            y, weights = fit.data.y[split.test], fit.data.weights[split.test]
            blends = np.array([blend(eta[0], eta[-1], gamma) for gamma in fit.options.gammas])
            self._stretches[-1].append(np.average((y - blends) ** 2, axis=-1, weights=weights))
            yield split, eta


def _held_out_with_fixed_ridge(fit: Fit, split: Split) -> Floats:
    assert isinstance(fit, LeastSquaresFit)
    data, options = replace(fit.data, X=fit.data.X[:, :0]), fit.options
    rows = np.delete(np.arange(len(data.y)), split.test) if split.train is None else split.train
    change = spread(data.rows(rows), options.fit_intercept) / spread(data, options.fit_intercept)
    mixture = rescaled(options.l1_ratio, change)
    path = replace(fit.path, lambdas=fit.lambdas * mixture.strength)
    options = replace(options, l1_ratio=mixture.l1_ratio)
    return held_out(replace(fit, options=options, path=path), split)
