"""Refit the lasso without some rows, and predict them."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._typing import Floats, Ints
from ..path import fit_path
from ..path.glmnet import glmnet_guess
from ..problem import standardize
from .fit import Fit
from .parallel import run_tasks


def held_out_residuals(fit: Fit, rows: Ints) -> Floats:
    """Return the residuals (λ × rows) of `rows` under a path fitted to all the others."""
    options = replace(fit.options, lambdas=fit.path.lambdas, progress=False)
    kept = np.ones(fit.problem.n_rows, bool)
    kept[rows] = False
    training = fit.data.rows(kept)
    guess = (
        glmnet_guess(training, options, options.lambdas) if options.backend == "glmnet" else None
    )
    if options.convention == "paper":
        problem = standardize(training, options, fit.problem, fit.problem.weights[kept].sum())
    else:
        problem = standardize(training, options)
    path, _ = fit_path(problem, options, guess)
    if options.debias:
        path = path.debiased(problem)
    coefs, intercepts = problem.in_user_units(path.columns, path.coefs)
    predictions = coefs @ fit.data.X[rows][:, path.columns].T + intercepts[:, None]
    return fit.data.y[rows] - predictions


def refit_folds(fit: Fit, folds: list[Ints]) -> Floats:
    """Hold out each fold in turn. Return the residuals (λ × rows) of their rows, in row order."""
    all_rows = np.sort(np.concatenate(folds))
    out = np.empty((len(fit.path.lambdas), len(all_rows)))
    work = partial(held_out_residuals, fit)
    for rows, residuals in run_tasks(work, folds, fit.options, releases_gil=False):
        out[:, np.searchsorted(all_rows, rows)] = residuals
    return out
