"""Exact leave-one-out in the Gaussian family: the homotopy, or a short cut for ridge regression."""

import numpy as np

from ..._typing import Ints
from ...solvers.ridge import is_plain_ridge
from ..fit import Outcome
from ..folds.grouping import Groups
from ..folds.refit import refit_rows
from . import driver
from .fit import LeastSquaresFit, formula_is_exact
from .prefactor import prefactor
from .row_block import BlockFit


def exact(fit: LeastSquaresFit, rows: Ints | None = None) -> Outcome:
    """Leave out each of `rows` in turn, or every row. The predictions are λ × those rows.

    Beside one tableau for each λ, the work is in proportion to the number of rows.
    """
    problem, always = fit.problem, np.ones(len(fit.lambdas))
    chosen = np.arange(problem.n_rows) if rows is None else np.asarray(rows, np.int64)
    if not chosen.size:
        nothing = np.zeros((len(always), 0))
        return Outcome(nothing, nothing if fit.options.relax else None, always)
    if formula_is_exact(problem, fit.options):
        whole = prefactor(fit.with_leverages())
        predictions = whole.predictions if rows is None else whole.predictions[:, chosen]
        return Outcome(predictions, None, always, np.intersect1d(whole.refitted, chosen))
    is_wide = problem.n_columns > 2 * problem.n_rows and not isinstance(fit, BlockFit)
    if is_wide and is_plain_ridge(problem):
        # The tableau has a row for each active column, so on wide data refits are faster.
        eta = refit_rows(fit, chosen)
        return Outcome(eta[0], eta[1] if fit.options.relax else None, always, np.sort(chosen))
    return driver.exact(fit, Groups.singles(chosen))
