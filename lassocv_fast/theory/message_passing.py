"""Approximate message passing for the lasso and its least-squares refit (the paper's section 3.1).

The paper gives the fixed point. Iterating towards it takes the reaction term from the step before,
and Γ from the diagonal of the susceptibility, which holds when the entries of A are independent.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Floats
from ..data.arrays import as_matrix, as_vector
from ..problem.options import check_count
from .ensemble import check_positive


@dataclass(frozen=True, eq=False, repr=False)
class FixedPoint:
    """What `amp` returns.

    Attributes
    ----------
    coef : ndarray
    converged : bool
    history : ndarray
        How far each iteration was from solving the fixed-point equations, relative to the size of
        the coefficients. With `debias`, the lasso's iterations come first.
    """

    coef: Floats
    converged: bool
    history: Floats

    @property
    def n_iter(self) -> int:
        return len(self.history)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        return f"<AMP {verdict} after {self.n_iter} iterations, off by {self.history[-1]:.1e}>"


def amp(
    A: Any,
    y: Any,
    lam: float,
    *,
    debias: bool = False,
    damping: float = 0.3,
    max_iter: int = 5000,
    tol: float = 1e-11,
) -> FixedPoint:
    """Minimise ‖y − A x‖² / 2 + λ‖x‖₁, and with `debias` refit the active set by least squares.

    `damping` is the share of the previous iterate that each step keeps. On correlated or uncentred
    designs the iteration may diverge. It then issues a RuntimeWarning, and `converged` is False.
    """
    matrix = as_matrix(A)
    response = as_vector(y, "y", matrix.shape[0])
    check_positive("lam", lam)
    check_positive("tol", tol)
    check_count("max_iter", max_iter, minimum=1)
    if not (isinstance(damping, Real) and 0 <= damping < 1):
        raise ValueError(f"damping must be at least 0 and below 1, not {damping!r}.")

    def soft_threshold(field: Floats) -> Floats:
        return field - np.clip(field, -lam, lam)

    found = _iterate(matrix, response, soft_threshold, damping, max_iter, tol)
    if debias and found.converged:
        active = found.coef != 0
        refit = _iterate(matrix, response, lambda field: field * active, damping, max_iter, tol)
        found = FixedPoint(refit.coef, refit.converged, np.r_[found.history, refit.history])
    if not found.converged:
        advice = "Raise damping or max_iter. It needs independent entries of mean zero."
        warnings.warn(f"Message passing failed: {found!r}. {advice}", RuntimeWarning, stacklevel=2)
    return found


def _iterate(
    A: Any, y: Floats, shrink: Callable[[Floats], Floats], damping: float, max_iter: int, tol: float
) -> FixedPoint:
    """Solve a = y − A x, h = Aᵀa + Γx and x = shrink(h) / Γ."""
    n_rows, n_columns = A.shape
    squared_lengths = np.maximum((A * A).sum(axis=0), 1e-300)
    x, cavity, variance = np.zeros(n_columns), np.zeros(n_rows), 0.0
    history = []
    with np.errstate(all="ignore"):
        for _ in range(max_iter):
            residual = y - A @ x
            cavity = (residual + variance * cavity) / (1 + variance)
            gamma = squared_lengths / (1 + variance)
            new = shrink(A.T @ cavity + gamma * x) / gamma
            lag = np.linalg.norm(cavity - residual) / max(float(np.linalg.norm(y)), 1e-300)
            history.append(lag + np.abs(new - x).max() / max(np.abs(new).max(), 1e-300))
            if not tol < history[-1] < np.inf:
                break
            new_variance = np.count_nonzero(new) / n_rows * (1 + variance)
            variance += (1 - damping) * (new_variance - variance)
            x += (1 - damping) * (new - x)
    return FixedPoint(new, bool(history[-1] <= tol), np.array(history))
