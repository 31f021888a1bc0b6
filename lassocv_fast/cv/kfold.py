"""k-fold cross-validation, the baseline."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools, Ints
from ..problem.options import check_count
from ..selection import Curve, error_curve, grouped_error_curve
from .fit import Fit, Outcome
from .refit import refit_folds


def assign_folds(folds: Any, repeats: int, seed: Any, used: Bools) -> Ints:
    """Return the fold of each used row, numbered from 0, for each repeat."""
    check_count("repeats", repeats, minimum=1)
    n_rows = int(used.sum())
    if isinstance(folds, Integral) or np.ndim(folds) == 0:
        check_count("folds", folds, minimum=2)
        if folds > n_rows:
            raise ValueError(f"Cannot split {n_rows} rows into {folds} folds. Use fewer folds.")
        rng = np.random.default_rng(seed)
        return np.array([rng.permutation(n_rows) % int(folds) for _ in range(repeats)])
    ids = np.asarray(folds)
    if ids.shape != used.shape:
        raise ValueError(f"X has {len(used)} rows but the fold ids have shape {ids.shape}.")
    if repeats != 1:
        raise ValueError("Given fold ids would be the same in every repeat. Leave repeats at 1.")
    if pd.isna(ids).any():
        raise ValueError(f"The fold id of row {pd.isna(ids).argmax()} is missing.")
    codes, distinct = pd.factorize(ids[used])
    if len(distinct) < 2:
        raise ValueError("The fold ids name only one fold, which leaves no rows to fit.")
    return codes[None]


def kfold(fit: Fit, assignments: Ints) -> tuple[Outcome, Curve]:
    """Cross-validate once for each assignment of rows to folds, and average.

    Repeats reuse the same rows, so they smooth the curve but do not shrink its error bar. A row's
    residual is the root mean square over the repeats, with the sign of their mean.
    """
    weights, n_folds = fit.problem.weights, int(assignments.max()) + 1
    total, squares = np.zeros((2, len(fit.path.lambdas), len(weights)))
    curves = []
    for ids in assignments:
        residuals = refit_folds(fit, [np.flatnonzero(ids == fold) for fold in range(n_folds)])
        total += residuals
        squares += residuals**2
        if len(ids) >= 3 * n_folds:  # cv.glmnet's condition for grouping
            curves.append(grouped_error_curve(residuals, weights, ids))
        else:
            curves.append(error_curve(residuals, weights))
    combined = np.copysign(np.sqrt(squares / len(assignments)), total)
    return Outcome(combined, n_refits=n_folds * len(assignments)), Curve(*np.mean(curves, axis=0))
