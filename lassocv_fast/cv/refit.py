"""Refit the model without some rows, and predict them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..problem import Options
from ..solvers.coefficients import Coefficients
from .fit import Fit
from .parallel import run_tasks


class Split(NamedTuple):
    test: Ints
    train: Ints | None = None  # by default, all the other rows


def held_out(fit: Fit, split: Split) -> Floats:
    """Return the test rows' linear predictors under a path fitted to the training rows.

    They are fits × λ × rows [× classes]. There is one fit, or with `relax` the lasso and its refit.
    """
    kept = np.full(fit.problem.n_rows, split.train is None)
    kept[split.test if split.train is None else split.train] = split.train is not None
    path, test, options = fit.refit(kept), fit.data.rows(split.test), fit.options
    eta = np.array([model.predict(test.X, test.offset) for model in scored_models(path, options)])
    if not options.family.has_intercept:  # so that the folds' predictors share one origin
        eta -= path.predict(fit.problem.mean[None])
    return eta


def scored_models(path: Coefficients, options: Options) -> list[Coefficients]:
    """Return the one model that is scored, or with `relax` the lasso and its refit."""
    return [path.blend(gamma) for gamma in ((1.0, 0.0) if options.relax else options.gammas)]


def each_held_out(fit: Fit, splits: Sequence[Split]) -> Iterator[tuple[Split, Floats]]:
    return run_tasks(partial(held_out, fit), splits, fit.options, releases_gil=False)


def refit_rows(fit: Fit, rows: Ints) -> Floats:
    """Leave out each of these rows in turn. Return what `held_out` does, in their order."""
    splits = [Split(row) for row in rows[:, None]]
    return np.concatenate([eta for _, eta in each_held_out(fit, splits)], axis=2)
