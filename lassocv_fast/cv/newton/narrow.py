"""Refit wide data without a few rows, on the columns that are near the model.

Standardising all of X again would take most of the time. One product with it shows afterwards
whether another column would have entered, and then all the columns are refitted after all.
"""

from dataclasses import replace

import numpy as np

from ..._typing import Bools, Ints
from ...solvers.coefficients import Coefficients
from ..fit import Fit
from ..folds.refit import Split, train_path
from .fit import NewtonFit

_LARGE = 10**6  # values of X
_NEAR, _TIED = 0.7, 1 - 1e-5  # a column's gradient, as a share of its penalty


def narrow_path(fit: Fit, split: Split) -> Coefficients:
    """Return the path of all but the split's test rows."""
    assert isinstance(fit, NewtonFit)
    is_lasso = (
        fit.options.penalty == "lasso" and fit.options.l1_ratio > 0 and not fit.options.refits
    )
    if is_lasso and fit.options.convention == "paper" and fit.data.X.size > _LARGE:
        is_near = _reach(fit, fit.coefficients(), split.test[:0], _NEAR)
        is_near[fit.path.columns[:-1]] = True  # the last is the intercept's
        if 0 < is_near.mean() < 0.5 and fit.problem.l1[is_near].any():
            near = np.flatnonzero(is_near)
            path = train_path(_on_columns(fit, near), split)
            path = replace(path, columns=near[path.columns])
            if not _reach(fit, path, split.test, _TIED)[~is_near].any():
                return path
    return train_path(fit, split)


def _reach(fit: NewtonFit, path: Coefficients, absent: Ints, share: float) -> Bools:
    """Mark the columns whose gradient, without some rows, reaches a share of their penalty."""
    objective, likelihood = fit.objective, fit.objective.likelihood_without(absent)
    scores = map(likelihood.score, path.predict(fit.data.X, fit.data.offset))
    gradients = np.array([objective.gradient(score) for score in scores])
    excess = objective.penalty.excess(gradients, share * fit.lambdas)
    has_reached = ~(excess < 0) & objective.usable
    return np.asarray(has_reached.reshape(-1, objective.shape[-1])[:, :-1].any(axis=0))


def _on_columns(fit: NewtonFit, columns: Ints) -> NewtonFit:
    """Return as much as a refit needs of the fit on some columns, which hold all of its path's."""
    data, problem = fit.data, fit.problem
    of_data = {name: getattr(data, name)[columns] for name in ("penalty_factor", "lower", "upper")}
    penalties = problem.l1[columns], problem.l2[columns], problem.penalty[columns]
    narrow = problem.on_columns(problem.design.columns(columns), *penalties)
    narrow = replace(narrow, usable=problem.usable[columns], norm=problem.norm[columns])
    return replace(
        fit,
        data=replace(data, X=data.X[:, columns], **of_data),
        objective=replace(fit.objective, problem=narrow),
        path=replace(fit.path, columns=columns.searchsorted(fit.path.columns)),
    )
