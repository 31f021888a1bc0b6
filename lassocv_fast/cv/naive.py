"""Leave-one-out by its definition: one refit for each row."""

import numpy as np

from .._typing import Ints
from .fit import Fit, Outcome
from .refit import refit_rows


def naive(fit: Fit, rows: Ints | None = None) -> Outcome:
    rows = np.arange(fit.problem.n_rows) if rows is None else rows
    eta = refit_rows(fit, rows)
    return Outcome(eta[0], eta[1] if fit.options.relax else None, refitted=rows)
