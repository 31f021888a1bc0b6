"""Approximation 2: r / (1 − trace(H) / M), which gives every row the mean leverage."""

import numpy as np

from ..problem.design import row_blocks
from .fit import Outcome
from .least_squares import LeastSquaresFit
from .prefactor import FULL_LEVERAGE


def asymptotic(fit: LeastSquaresFit) -> Outcome:
    """Without a ridge term the trace is the number of active columns, and needs no leverages."""
    problem, path, leverages = fit.problem, fit.path, fit.leverages
    trace = path.active.sum(axis=1) if leverages is None else leverages.sum(axis=1)
    free_share = 1 - (trace + problem.fit_intercept) / problem.n_rows
    saturated = free_share < FULL_LEVERAGE
    free_share[saturated] = 1.0
    residuals = np.empty((len(trace), problem.n_rows)) if leverages is None else leverages
    for rows in row_blocks(problem.n_rows, len(trace)):
        divisor = np.outer(free_share, np.sqrt(problem.weights[rows]))
        np.divide(path.residuals(problem, rows), divisor, out=residuals[:, rows])
    residuals[saturated] = np.inf
    return Outcome(fit.predictions(residuals))
