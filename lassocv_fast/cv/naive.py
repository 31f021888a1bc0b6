"""Leave-one-out by its definition: one refit for each row."""

import numpy as np

from .._typing import Ints
from .fit import Fit, Outcome
from .refit import Split, refit_splits


def naive(fit: Fit, rows: Ints | None = None) -> Outcome:
    rows = np.arange(fit.problem.n_rows) if rows is None else rows
    eta, changes = refit_splits(fit, [Split(row) for row in rows[:, None]])
    return Outcome(eta[0], eta[1] if fit.options.relax else None, refitted=rows, changes=changes)
