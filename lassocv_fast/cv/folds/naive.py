"""Leave-one-out by its definition: one refit for each row."""

from ..._typing import Ints
from ..fit import Fit, Outcome
from .grouping import Groups
from .refit import Split, refit_splits


def naive(fit: Fit, rows: Ints | Groups | None = None) -> Outcome:
    groups = Groups.of(rows, fit.problem.n_rows)
    eta, changes = refit_splits(fit, [Split(test) for test in groups])
    debiased = eta[1] if fit.options.relax else None
    return Outcome(eta[0], debiased, refitted=groups.firsts, changes=changes)
