"""Catch the false minimum that both approximations can show near saturation."""

import numpy as np

from ..selection import Curve, error_curve
from .exact import AFFORDABLE_DF, homotopy_cells
from .fit import Fit, Outcome


class ApproximationWarning(UserWarning):
    """The approximate error at `lambda_min` is too low, or too costly to check.

    Use `method="exact"`. To switch the check off, pass `guard=False`.
    """


def check_minimum(fit: Fit, outcome: Outcome, curve: Curve) -> str | None:
    """Compare the approximation with the exact error at its minimum. Return any complaint."""
    best, n_rows = curve.index_min, fit.problem.n_rows
    df, method = int(fit.path.df[best]), fit.options.method
    if 3 * df <= n_rows or not np.isfinite(curve.error[best]):
        return None
    lam = fit.path.lambdas[best]
    where = f"At lambda_min = {lam:.4g} the model has {df} variables for {n_rows} rows"
    if df > AFFORDABLE_DF:
        return (
            f"{where}, where method={method!r} can show a false minimum, and it is too large to "
            'check automatically. Confirm the choice with kfold_cv or method="exact".'
        )
    cells = homotopy_cells(fit, np.array([best]), np.arange(n_rows))
    residuals = np.where(cells.failed, outcome.residuals[best], cells.residuals)
    exact = error_curve(residuals, fit.problem.weights).error[0]
    if exact <= curve.error[best] + curve.se[best]:
        return None
    return (
        f"{where}, and method={method!r} is too optimistic: it gives an error of "
        f"{curve.error[best]:.4g} ± {curve.se[best]:.2g}, but the exact error is {exact:.4g}. "
        'The minimum may be false. Use method="exact".'
    )
