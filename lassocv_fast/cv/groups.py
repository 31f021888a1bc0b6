"""Leave out one group of rows at a time."""

import numpy as np

from .._typing import Floats, Ints
from .fit import Fit, Outcome
from .grouping import Groups
from .refit import Split, each_held_out

REFUSED = {
    "asymptotic": "it gives every row the mean leverage, and so ignores how a group's rows overlap",
    "cavity": "it takes out one row at a time, and cannot allow for the columns that rows share",
}


def rows_of(fit: Fit, groups: Ints | None = None) -> Ints:
    """Return the rows that the methods predict, in their order, for these codes or for all."""
    return np.sort(_chosen(fit, groups).rows)


def naive(fit: Fit, groups: Ints | None = None) -> Outcome:
    """Refit the path without each group."""
    chosen = _chosen(fit, groups)
    parts = [eta for _, eta in each_held_out(fit, [Split(rows) for rows in chosen])]
    eta = np.concatenate(parts, axis=2)[:, :, chosen.rows.argsort()]
    assert fit.data.groups is not None
    codes = np.unique(fit.data.groups[chosen.rows])
    return Outcome(eta[0], eta[1] if fit.options.relax else None, refitted=codes)


exact = proximal = prefactor = naive  # TEMPORARY


def work(fit: Fit, method: str, groups: Ints | None = None) -> Floats:
    return len(_chosen(fit, groups)) * fit.data.X.size * np.ones(len(fit.lambdas))  # TEMPORARY


def _chosen(fit: Fit, groups: Ints | None) -> Groups:
    assert fit.data.groups is not None
    return Groups.of_codes(fit.data.groups, groups)
