"""Approximation 2: r / (1 − trace(H) / M), which gives every row the mean leverage."""

import numpy as np

from .._typing import Floats
from ..problem.design import row_blocks
from .fit import Fit, Outcome


def asymptotic(fit: Fit, leverages: Floats | None) -> Outcome:
    """Without a ridge term the trace is the number of active columns, and needs no leverages."""
    problem, path = fit.problem, fit.path
    trace = path.active.sum(axis=1) if leverages is None else leverages.sum(axis=1)
    free_share = 1 - (trace + problem.fit_intercept) / problem.n_rows
    saturated = free_share <= 0
    free_share[saturated] = 1.0
    residuals = np.empty((len(trace), problem.n_rows)) if leverages is None else leverages
    for rows in row_blocks(problem.n_rows, len(trace)):
        divisor = np.outer(free_share, np.sqrt(problem.weights[rows]))
        np.divide(path.residuals(problem, rows), divisor, out=residuals[:, rows])
    residuals[saturated] = np.inf
    return Outcome(residuals)
