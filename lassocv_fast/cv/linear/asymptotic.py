"""Approximation 2 of Obuchi and Kabashima (2016): the left-out residual is r / (1 − trace(H) / M).

That is `prefactor` with the mean leverage in place of each row's own. The fit may be that of a
block of the rows, as `row_block` describes.
"""

import numpy as np

from ..._tolerances import FULL_LEVERAGE
from ...problem.design import row_blocks
from ..fit import Outcome
from .fit import LeastSquaresFit
from .prefactor import free_share


def asymptotic(fit: LeastSquaresFit) -> Outcome:
    """This overwrites the fit's leverages, if it has any."""
    problem, share = fit.problem, free_share(fit)
    saturated = share < FULL_LEVERAGE
    share[saturated] = 1.0
    residuals = np.empty((len(share), problem.n_rows)) if fit.leverages is None else fit.leverages
    for rows in row_blocks(problem.n_rows, len(share)):
        divisor = np.outer(share, np.sqrt(problem.weights[rows]))
        np.divide(fit.path.residuals(problem, rows), divisor, out=residuals[:, rows])
    residuals[saturated] = np.inf
    return Outcome(fit.predictions(residuals))
