"""Least squares on a set of columns, for debiasing and for the unpenalised fit.

It solves the normal equations by Cholesky, and then once more for the residual, which wins back
the digits that squaring lost.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._linalg import conditioned_cholesky, solve_cholesky
from .._typing import Bools, Floats
from ..problem import Problem
from ..problem.design import Design


def least_squares(design: Design, y: Floats, gram: Floats) -> Floats:
    """Return the coefficients for y, or for each row of y; the shortest if they are not unique."""
    solve = _solver(gram)
    return _refined(lambda target: solve(design.correlate(target).T).T, design, y)


def least_squares_on(design: Design, y: Floats, gram: Floats, active_sets: Bools) -> Floats:
    """Fit each row of y on the columns that its row of `active_sets` marks, in shared passes."""
    distinct, numbers = np.unique(active_sets, axis=0, return_inverse=True)
    solvers = [_solver(gram[np.ix_(active, active)]) for active in distinct]

    def fit(target: Floats) -> Floats:
        correlations, coefs = design.correlate(target), np.zeros(active_sets.shape)
        for number, (active, solve) in enumerate(zip(distinct, solvers, strict=True)):
            cells = np.ix_(numbers == number, active)
            coefs[cells] = solve(correlations[cells].T).T
        return coefs

    return _refined(fit, design, y)


def wide_least_squares(design: Design, y: Floats, null: Floats) -> Floats:
    """Return the shortest coefficients for more columns than rows, by the rows' Gram matrix.

    y and the columns are orthogonal to `null`. Filling that direction in lets Cholesky succeed.
    """
    solve = _solver(design.row_gram(np.ones(design.shape[1])) + np.outer(null, null))
    return _refined(lambda target: design.correlate(solve(target.T).T), design, y)


def refit_active_sets(problem: Problem, design: Design, active_sets: Bools) -> Floats:
    """Return the fit of y on the columns of `design` that each row of `active_sets` marks."""
    is_wide = active_sets.sum(axis=1) > problem.n_rows - problem.fit_intercept
    narrow = active_sets[~is_wide].any(axis=0)
    gram = design.columns(np.flatnonzero(narrow)).gram()
    coefs, intercept = np.zeros(active_sets.shape), np.sqrt(problem.base_leverage)
    for i, active in enumerate(active_sets):
        if i and np.array_equal(active, active_sets[i - 1]):
            coefs[i] = coefs[i - 1]
            continue
        part, used = design.columns(np.flatnonzero(active)), active[narrow]
        if is_wide[i]:
            coefs[i, active] = wide_least_squares(part, problem.y, intercept)
        else:
            coefs[i, active] = least_squares(part, problem.y, gram[np.ix_(used, used)])
    return coefs


def _refined(fit: Callable[[Floats], Floats], design: Design, y: Floats) -> Floats:
    coef = fit(y)
    return coef + fit(y - design.combine(coef))


def _solver(gram: Floats) -> Callable[[Floats], Floats]:
    root = conditioned_cholesky(gram, 1e-12)
    if root is not None:
        return partial(solve_cholesky, root)
    return partial(np.matmul, np.linalg.pinv(gram, rtol=1e-13, hermitian=True))
