"""The lasso and its elastic net: Σ l1 |b| + ½ l2 b², with lower ≤ b ≤ upper.

Each unknown is a block by itself. The homotopy and the pivoting kernels serve this penalty alone.
"""

from functools import cached_property

import numpy as np

from .._typing import Bools, Floats
from .base import Curvature, Penalty

Limits = tuple[Floats, Floats] | None  # the lower and the upper ones, or None if there are none


def _kkt_excess(gradient: Floats, penalty: Floats, limits: Limits = None) -> Floats:
    """Return how far each gradient is beyond its penalty. A positive value is a KKT violation.

    A limit of 0 on the coefficient lifts the bound on its side.
    """
    if limits is None:
        return np.abs(gradient) - penalty
    lower, upper = limits
    return np.maximum(gradient * (upper > 0), -gradient * (lower < 0)) - penalty


class Lasso(Penalty):
    @cached_property
    def limits(self) -> Limits:
        is_open = np.isinf(self.lower).all() and np.isinf(self.upper).all()
        return None if is_open else (self.lower, self.upper)

    def value(self, coef: Floats) -> float:
        return float(self.l1 @ np.abs(coef) + 0.5 * (self.l2 * coef) @ coef)

    def proximal(self, points: Floats, steps: Floats) -> Floats:
        shrunk = points - points.clip(-steps * self.l1, steps * self.l1)
        return np.asarray((shrunk / (1 + steps * self.l2)).clip(self.lower, self.upper))

    def pull(self, gradient: Floats) -> Floats:
        """As in glmnet's λ_max, this takes no account of the limits."""
        return np.abs(gradient)

    def free(self, coef: Floats) -> Bools:
        return ((coef != 0) | (self.l1 == 0)) & (self.lower < coef) & (coef < self.upper)

    def derivatives(self, coef: Floats) -> tuple[Floats, Curvature]:
        return self.l1 * np.sign(coef) + self.l2 * coef, Curvature(self.l2)

    def stopped(self, start: Floats, end: Floats) -> Floats:
        allowed = np.minimum(np.maximum(end, self.lower), self.upper)
        allowed[(end * start <= 0) & (self.l1 > 0)] = 0.0
        return allowed

    def support(self, coef: Floats) -> Bools:
        return np.asarray(coef != 0)

    def excess(self, gradient: Floats, lam: Floats | float) -> Floats:
        return _kkt_excess(gradient, np.multiply.outer(lam, self.l1), self.limits)

    def move(self, lam: float, coef: Floats, gradient: Floats, stiffness: float) -> Floats:
        thresholds, smooth = lam * self.l1, gradient - lam * self.l2 * coef
        move = np.minimum(np.maximum(-stiffness * coef, smooth - thresholds), smooth + thresholds)
        if self.limits is None:
            return move
        return move.clip(stiffness * (self.lower - coef), stiffness * (self.upper - coef))
