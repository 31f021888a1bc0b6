"""Exact leave-one-out, with the short cuts that ridge regression allows."""

from dataclasses import replace

import numpy as np

from ..solvers.ridge import is_plain_ridge
from .fit import Outcome
from .homotopy import exact
from .least_squares import LeastSquaresFit, formula_is_exact
from .naive import naive
from .prefactor import prefactor


def exact_or_ridge(fit: LeastSquaresFit) -> Outcome:
    """The homotopy's table has a row for each active column, so on wide data refits are faster."""
    if not is_plain_ridge(fit.problem):
        return exact(fit)
    if formula_is_exact(fit.problem, fit.options):
        outcome = prefactor(fit.with_leverages())
    elif fit.problem.n_columns > 2 * fit.problem.n_rows:
        outcome = naive(fit)
    else:
        return exact(fit)
    return replace(outcome, stable_share=np.ones(len(fit.lambdas)))
