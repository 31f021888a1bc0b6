"""Leave-one-out by its definition: one refit for each row."""

import numpy as np

from .fit import Fit, Outcome
from .refit import refit_folds


def naive(fit: Fit) -> Outcome:
    folds = [np.array([row]) for row in range(fit.problem.n_rows)]
    return Outcome(refit_folds(fit, folds), n_refits=len(folds))
