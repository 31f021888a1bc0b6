"""Refit the model without some rows, and predict them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from ...data.groups import stratum_means
from ...measures.changes import Changes
from ...problem import Options
from ...solvers.coefficients import Coefficients, stack_columns
from ..fit import Fit, needs_changes
from ..parallel import run_tasks


class Split(NamedTuple):
    test: Ints
    train: Ints | None = None  # by default, all the other rows


Trainer = Callable[[Fit, Split], Coefficients]


def train_path(fit: Fit, split: Split) -> Coefficients:
    """Return the path of the split's training rows."""
    kept = np.full(fit.problem.n_rows, split.train is None)
    kept[split.test if split.train is None else split.train] = split.train is not None
    return fit.refit(kept)


def held_out(fit: Fit, split: Split, train: Trainer = train_path) -> Floats:
    """Return the test rows' linear predictors under a path fitted to the training rows.

    They are fits × λ × rows [× classes]. There is one fit, or with `relax` the lasso and its refit.
    A refit that does not exist predicts infinity.
    """
    eta = _predict(fit, split, train(fit, split))
    return np.where(np.isnan(eta), np.inf, eta) if fit.options.refits else eta


def _predict(fit: Fit, split: Split, path: Coefficients) -> Floats:
    test, options = fit.data.rows(split.test), fit.options
    models = scored_models(path, options)
    eta = np.array([model.predict(test.X, test.offset) for model in models])
    if not options.family.has_intercept:  # so that the folds' predictors share one origin
        strata = options.family.strata(fit.data.y)
        if strata is None:
            return eta - [model.predict(fit.problem.mean[None]) for model in models]
        rows = np.flatnonzero(np.isin(strata, strata[split.test]))
        block = fit.data.X[:, path.columns][rows]
        means = stratum_means(block, fit.problem.weights[rows], strata[rows])
        eta -= [model.values @ means[strata[split.test]].T for model in models]
    return eta


def scored_models(path: Coefficients, options: Options) -> list[Coefficients]:
    """Return the one model that is scored, or with `relax` the lasso and its refit."""
    return [path.blend(gamma) for gamma in ((1.0, 0.0) if options.relax else options.gammas)]


def each_held_out(
    fit: Fit, splits: Sequence[Split], train: Trainer = train_path, releases_gil: bool = False
) -> Iterator[tuple[Split, Floats]]:
    return run_tasks(partial(held_out, fit, train=train), splits, fit.options, releases_gil)


def refit_rows(fit: Fit, rows: Ints) -> Floats:
    """Leave out each of these rows in turn. Return what `held_out` does, in their order."""
    return refit_splits(fit, [Split(row) for row in rows[:, None]])[0]


def refit_splits(
    fit: Fit,
    splits: Sequence[Split],
    train: Trainer = train_path,
    with_changes: bool = True,
    releases_gil: bool = False,
) -> tuple[Floats, list[Changes] | None]:
    """Return what `held_out` does for all the test rows, in the order of the splits.

    `with_changes`, if the measure needs them, come the changes at each λ, a line for each split.
    """
    if not (with_changes and needs_changes(fit.options)):
        held = each_held_out(fit, splits, train, releases_gil)
        return np.concatenate([eta for _, eta in held], axis=2), None
    done = list(run_tasks(partial(train, fit), splits, fit.options, releases_gil))
    eta = np.concatenate([_predict(fit, split, path) for split, path in done], axis=2)
    return eta, changes_between(fit.coefficients(), [path for _, path in done])


def changes_between(full: Coefficients, refits: Sequence[Coefficients]) -> list[Changes]:
    """Return the changes at each λ from the path of all the rows, with a line for each refit."""
    paths, changes = [full, *refits], []
    for point in range(len(full.lambdas)):
        columns, values = stack_columns(
            [path.columns for path in paths], [path.values[point : point + 1] for path in paths]
        )
        changes.append(Changes(columns, values[1:] - values[0]).trimmed())
    return changes
