"""Least squares on one row's active set, where the elastic net has made it too large to share."""

import contextlib

import numpy as np
from scipy import linalg

from ..._typing import Floats, Ints
from ...problem import Problem
from ...problem.design import DenseDesign
from ...solvers.least_squares import least_squares


def left_out_least_squares(problem: Problem, row: int, columns: Ints) -> float:
    """Return the row's residual under least squares on the other rows.

    If that is not unique, it takes the shortest coefficients on the fold's own scales, as a refit
    does.
    """
    Z = problem.design.columns(columns).toarray()
    both = np.column_stack([Z, problem.y])
    ones = np.sqrt(problem.weights) * problem.fit_intercept
    others = np.arange(len(ones)) != row
    if problem.fit_intercept:
        both -= np.outer(ones, ones[others] @ both[others] / problem.weights[others].sum())
    left_out, both, ones = both[row], both[others], ones[others]
    lengths = np.linalg.norm(both[:, :-1], axis=0)
    lengths[lengths < 1e-12] = np.inf  # an unpenalised column that varies only in this row
    coef = _shortest(both[:, :-1] / lengths, both[:, -1], ones)
    return float(left_out[-1] - left_out[:-1] / lengths @ coef)


def _shortest(Z: Floats, y: Floats, ones: Floats) -> Floats:
    """Solve in the rows' space if the columns span it. They are all orthogonal to `ones`."""
    if Z.shape[1] >= Z.shape[0]:
        kernel = Z @ Z.T + np.outer(ones, ones)
        with contextlib.suppress(linalg.LinAlgError):
            factor = np.linalg.cholesky(kernel).T, False
            if linalg.lapack.dpocon(factor[0], kernel.diagonal().max())[0] > 1e-10:
                coef: Floats = linalg.cho_solve(factor, y, check_finite=False) @ Z
                coef += linalg.cho_solve(factor, y - Z @ coef, check_finite=False) @ Z
                return coef  # with what squaring lost
    return least_squares(DenseDesign(Z), y, Z.T @ Z)
