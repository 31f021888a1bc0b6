"""Catch the false minimum that both approximations can show near saturation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..selection import Curve
from .exact import AFFORDABLE_DF
from .fit import Fit, Outcome, score


class ApproximationWarning(UserWarning):
    """The approximate error at `lambda_min` is too low, or too costly to check.

    Use `method="exact"`. To switch the check off, pass `guard=False`.
    """


def check_minimum(
    fit: Fit, outcome: Outcome, curve: Curve, reference: Callable[[Any], Outcome]
) -> str | None:
    """Compare the approximation with the exact error at its minimum. Return any complaint."""
    best, n_rows = curve.index_min, fit.problem.n_rows
    df, method = int(fit.df[best]), fit.options.method
    if 3 * df <= n_rows or not np.isfinite(curve.loss[best]):
        return None
    lam = fit.lambdas[best]
    where = f"At lambda_min = {lam:.4g} the model has {df} variables for {n_rows} rows"
    if df > AFFORDABLE_DF:
        return (
            f"{where}, where method={method!r} can show a false minimum, and it is too large to "
            'check automatically. Confirm the choice with kfold_cv or method="exact".'
        )
    exact = score(fit, reference(fit.at(np.array([best]))).predictions).loss[0]
    if exact <= curve.loss[best] + curve.se[best]:
        return None
    unit = 0.5 if fit.options.measure == "mse" else 1.0  # the paper's ε
    return (
        f"{where}, and method={method!r} is too optimistic: it gives an error of "
        f"{unit * curve.loss[best]:.4g} ± {unit * curve.se[best]:.2g}, "
        f"but the exact error is {unit * exact:.4g}. "
        'The minimum may be false. Use method="exact".'
    )
