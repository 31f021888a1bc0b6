"""Ridge regression has no active set to change, so r / (1 − h) is its exact left-out residual."""

from dataclasses import replace

import numpy as np

from ..path.ridge import is_plain_ridge
from .exact import exact
from .fit import Outcome
from .least_squares import LeastSquaresFit
from .naive import naive
from .prefactor import prefactor


def exact_or_ridge(fit: LeastSquaresFit) -> Outcome:
    """The homotopy's table has a row for each active column, so on wide data refits are faster."""
    if not is_plain_ridge(fit.problem):
        return exact(fit)
    if fit.leverages is not None:
        outcome = prefactor(fit)
    elif fit.problem.n_columns > 2 * fit.problem.n_rows:
        outcome = naive(fit)
    else:
        return exact(fit)
    return replace(outcome, stable_share=np.ones(len(fit.lambdas)))
