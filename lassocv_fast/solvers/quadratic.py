"""One lasso problem on a stored Gram matrix, solved exactly: the step of a Newton method."""

import numpy as np

from .._typing import Bools, Floats
from .active_set import BLOCK, WorkingLasso, follow, make_scratch, make_stretch
from .factor import make_factor, make_journal
from .gram import stored_gram
from .path import NEVER
from .states import finite_limits


class Quadratic:
    """Minimise ½ bᵀ G b − targetᵀ b + Σ_j (l1_j |b_j| + ½ l2_j b_j²) for lower ≤ b ≤ upper.

    G may be singular, and the limits must bracket 0. A column with no curvature stays at 0. The
    factorisation of the active set is kept, so solving again for a nearby target is cheap.
    """

    def __init__(
        self,
        gram: Floats,
        l1: Floats,
        l2: Floats | None = None,
        lower: Floats | None = None,
        upper: Floats | None = None,
    ) -> None:
        size = len(l1)
        diagonal = gram.diagonal() if l2 is None else gram.diagonal() + l2
        curved = diagonal > 0
        self._norm = norm = np.sqrt(np.where(curved, diagonal, 1.0))
        scaled = np.divide(gram, norm, order="C")
        scaled /= norm[:, None]
        np.fill_diagonal(scaled, 1.0)
        self._lower = np.where(curved, -np.inf if lower is None else lower, 0.0)
        self._upper = np.where(curved, np.inf if upper is None else upper, 0.0)
        self._has_limits = lower is not None or upper is not None
        target, no_ridge, coef, correlation, sign = np.zeros((5, size))
        self._lasso = WorkingLasso(
            gram=stored_gram(scaled),
            target=target,
            l1=l1 / norm,
            l2=no_ridge,
            lower=finite_limits(self._lower * norm),
            upper=finite_limits(self._upper * norm),
            coef=coef,
            correlation=correlation,
            sign=sign,
            y_scale=1.0,
            max_rank=size,
        )
        self._factor = make_factor(size + 2 * BLOCK)
        self._journal = make_journal(0, size, np.zeros(1, np.int64))
        self._scratch = make_scratch(size + 2 * BLOCK, size)
        self._stretch = make_stretch(np.ones(1), np.zeros((1, size)), np.zeros(1), 0, NEVER)

    def solve(
        self, target: Floats, start: Floats | None = None, l1: Floats | None = None
    ) -> Floats:
        """Return the solution, found from `start` or else the last one. A new `l1` is kept."""
        lasso, stretch = self._lasso, self._stretch
        if l1 is not None:
            np.divide(l1, self._norm, out=lasso.l1)
        np.divide(target, self._norm, out=lasso.target)
        guess = lasso.coef if start is None else start * self._norm
        np.minimum(np.maximum(guess, lasso.lower), lasso.upper, out=stretch.guesses[0])
        lasso = lasso._replace(y_scale=float(np.abs(lasso.target).max(initial=0.0)) or 1.0)
        stretch.position[0] = 0
        while not stretch.is_finished:
            follow(lasso, self._factor, self._journal, self._scratch, stretch)
        coef = stretch.coefs[0]
        if not self._has_limits:
            return coef / self._norm
        solution = np.where(coef >= lasso.upper, self._upper, coef / self._norm)
        return np.where(coef <= lasso.lower, self._lower, solution)

    @property
    def active(self) -> Bools:
        """The free columns of the last solution. They are independent, and none is at a limit."""
        return self._lasso.sign != 0

    @property
    def violation(self) -> float:
        """The last solution's largest KKT violation, over the largest target."""
        return float(self._stretch.violations[0])
