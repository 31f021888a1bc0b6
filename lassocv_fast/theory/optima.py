"""The best λ by three criteria, and the ROC curve."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from .._typing import Floats
from .ensemble import Ensemble
from .equations import replica, solve

_LOSSES: dict[str, Callable[[Mapping[str, Any]], Any]] = {
    "loo1": lambda row: row["loo1"],
    "youden": lambda row: row["fp"] - row["tp"],
    "loo2": lambda row: row["loo2"],
}


def whole_range(ensemble: Ensemble, n_lambda: int = 120) -> Floats:
    """Return λ from where almost nothing is active down to where ρ has all but reached α."""
    alpha = ensemble.alpha
    top = 4 * alpha * math.sqrt(ensemble.signal_var + ensemble.power / alpha)
    return np.geomspace(top, 1e-3 * math.sqrt(alpha * ensemble.noise_var), n_lambda)


def roc_curve(
    alpha: float, rho_hat: float, signal_var: float = 1.0, noise_var: float = 1e-3
) -> pd.DataFrame:
    """Return `lambda`, `fp` and `tp` over the whole range of λ."""
    lambdas = whole_range(Ensemble(alpha, rho_hat, signal_var, noise_var))
    return replica(alpha, rho_hat, lambdas, signal_var, noise_var)[["lambda", "fp", "tp"]]


def optimal_lambdas(
    alpha: float, rho_hat: float, signal_var: float = 1.0, noise_var: float = 1e-3
) -> pd.DataFrame:
    """Return the rows of `replica` at the minimum of each error and at Youden's index.

    They are labelled "loo1", "youden" and "loo2". Youden's index is the largest TP − FP. Where a
    criterion keeps improving to one end of the range of λ, the row is that end, and its `interior`
    is False.
    """
    ensemble = Ensemble(alpha, rho_hat, signal_var, noise_var)
    grid = whole_range(ensemble)
    curves = replica(alpha, rho_hat, grid, signal_var, noise_var)
    if not curves["converged"].all():
        raise ValueError("The equations of state did not converge over the whole range of λ.")
    points = [int(np.argmin(loss(curves))) for loss in _LOSSES.values()]
    interior = [0 < point < len(grid) - 1 for point in points]
    lambdas = [
        _refine(ensemble, loss, grid[point + 1], grid[point - 1]) if inside else grid[point]
        for loss, point, inside in zip(_LOSSES.values(), points, interior, strict=True)
    ]
    best = replica(alpha, rho_hat, lambdas, signal_var, noise_var)
    return best.assign(interior=interior).set_axis(pd.Index(_LOSSES, name="criterion"))


def _refine(ensemble: Ensemble, loss: Callable[[Any], float], low: float, high: float) -> float:
    found = minimize_scalar(
        lambda lam: loss(solve(ensemble, lam)), bounds=(low, high), options={"xatol": 1e-8 * low}
    )
    return float(found.x)
