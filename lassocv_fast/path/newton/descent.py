"""Minimise at one λ, on a working set of the unknowns.

Each step solves the lasso on a quadratic model of the loss, exactly. The model always has the true
gradient, so its Hessian sets only the pace, and is kept for as long as η stays near where it was
taken. On tall data one Hessian then serves many λ.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from ...problem.memory import require_memory
from ..quadratic import Quadratic
from ..working_set import ADVICE
from .objective import Objective

_MOST_STEPS, _MOST_STALLS, _MOST_HALVINGS = 200, 4, 40
_STALE = 0.03  # the root mean square move of η beyond which a new Hessian pays for itself
_FAST = 0.3  # a step that leaves this share of the violation, or less, needs no line search
_LONGEST_MOVE = 20.0  # of any η in a line search


class Point(NamedTuple):
    coef: Floats
    eta: Floats
    score: Floats
    gradient: Floats  # minus that of the loss
    violation: float  # of the KKT conditions, over the likelihood's scale


class WorkingSet:
    """Some of the unknowns, with their columns and the latest Hessian."""

    def __init__(self, objective: Objective, unknowns: Ints) -> None:
        size = len(unknowns)
        if size > 1000:
            require_memory(4.0 * size**2, f"A model of {size:,} coefficients", ADVICE)
        self.unknowns, self.penalty = unknowns, objective.penalty.of(unknowns)
        self._likelihood, self._offset = objective.likelihood, objective.offset
        self._classes, columns = np.divmod(unknowns, objective.shape[-1])
        self._block = objective.block(columns)
        self._has_limits = objective.problem.has_limits
        self._hessian: Floats | None = None
        self._taken_at = self._offset
        self._membership = None  # unknowns × classes
        if self._likelihood.classes_shape:
            self._membership = self._classes[:, None] == np.arange(objective.shape[0])

    def value(self, lam: float, coef: Floats, eta: Floats | None = None) -> float:
        """Return the penalised loss."""
        eta = self._predictors(coef) if eta is None else eta
        return self._likelihood.loss(eta) + lam * self.penalty.value(coef)

    def minimise(self, lam: float, start: Floats, tolerance: float) -> Point:
        """Step until the KKT conditions hold, or until rounding allows no more progress."""
        point = self._point(lam, start)
        model, least, n_stalls = None, point.violation, 0
        for _ in range(_MOST_STEPS):
            if point.violation <= tolerance or n_stalls == _MOST_STALLS:
                break
            if self._hessian is None or self._has_moved(point.eta):
                self._hessian = self._likelihood.hessian(point.eta, self._block, self._classes)
                self._taken_at, model = point.eta, None
            if model is None:
                l1, l2, lower, upper = self.penalty
                model = Quadratic(self._hessian, lam * l1, lam * l2, lower, upper)
            target = self._hessian @ point.coef + point.gradient
            trial = self._point(lam, model.solve(target, point.coef))
            if not trial.violation <= _FAST * least:
                trial, has_fallen = self._search_line(lam, point, trial)
                n_stalls += not has_fallen
                self._hessian = None
            point, least = trial, min(least, trial.violation)
        return point

    def _has_moved(self, eta: Floats) -> bool:
        move = eta - self._taken_at
        return bool(np.vdot(move, move) > _STALE**2 * move.size)

    def _search_line(self, lam: float, point: Point, trial: Point) -> tuple[Point, bool]:
        """Halve the step until the objective does not rise. Say whether it clearly fell."""
        before = self.value(lam, point.coef, point.eta)
        rounding = 1e-14 * (abs(before) + self._likelihood.scale)
        step, move = trial.coef - point.coef, trial.eta - point.eta
        length = _LONGEST_MOVE / max(np.abs(move).max(), _LONGEST_MOVE)
        for _ in range(_MOST_HALVINGS):
            coef = point.coef + length * step
            after = self.value(lam, coef, point.eta + length * move)
            if after <= before + rounding:
                return trial if length == 1 else self._point(lam, coef), after < before - rounding
            length /= 2
        return point, False

    def _predictors(self, coef: Floats) -> Floats:
        spread = coef if self._membership is None else self._membership * coef[:, None]
        eta: Floats = self._block @ spread + self._offset
        return eta

    def _point(self, lam: float, coef: Floats) -> Point:
        eta = self._predictors(coef)
        score = self._likelihood.score(eta)
        gradient = self._block.T @ score
        if self._membership is not None:
            gradient = gradient[self._membership]
        return Point(coef, eta, score, gradient, self._violation(lam, coef, gradient))

    def _violation(self, lam: float, coef: Floats, gradient: Floats) -> float:
        """Return how far a proximal gradient step would move any unknown."""
        scale, penalty = self._likelihood.scale, self.penalty
        pull, threshold = gradient - lam * penalty.l2 * coef, lam * penalty.l1
        move = np.minimum(np.maximum(-scale * coef, pull - threshold), pull + threshold)
        if self._has_limits:
            move = move.clip(scale * (penalty.lower - coef), scale * (penalty.upper - coef))
        return float(np.abs(move).max(initial=0.0)) / scale
