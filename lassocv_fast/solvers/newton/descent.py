"""Minimise at one λ, on a working set of the unknowns.

Each step minimises a quadratic model of the loss, plus the penalty. The model always has the true
gradient, so its Hessian sets only the pace, and is kept while η stays near where it was taken. On
tall data one Hessian then serves many λ.

Most steps need only a linear solve, as the signs of the solution are plain. When that falls short,
the model's lasso is solved exactly, and a line search makes sure of the descent.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._typing import Floats, Ints
from ...problem.memory import require_memory
from ..quadratic import Quadratic
from ..working_set import ADVICE
from .objective import Objective
from .subset import Subset

_MOST_STEPS, _MOST_STALLS, _MOST_HALVINGS = 200, 4, 40
_FAST = 0.3  # a step that leaves this share of the violation, or less, is taken on trust
_LONGEST_MOVE = 20.0  # of any η in one step
_DEPENDENT = 1e-9  # a squared distance from the span of the other columns, over the squared length
_LARGE = 1000  # unknowns, from which the memory is checked

# The root mean square move of η beyond which a new Hessian pays for itself. It is less for a
# Hessian that takes under so many multiply-adds, since a step in Python then costs as much.
_STALE, _STALE_IF_CHEAP, _CHEAP = 0.03, 0.002, 1e6


class Point(NamedTuple):
    coef: Floats
    eta: Floats
    score: Floats
    gradient: Floats  # minus that of the loss
    move: Floats  # of a proximal gradient step, which is zero where the KKT conditions hold
    violation: float  # the largest move, over the likelihood's scale


class WorkingSet(Subset):
    """Some of the unknowns, and the latest Hessian in them."""

    def __init__(self, objective: Objective, unknowns: Ints) -> None:
        size = len(unknowns)
        if size > _LARGE:
            require_memory(5.0 * size**2, f"A model of {size:,} coefficients", ADVICE)
        super().__init__(objective, unknowns)
        self._likelihood, self._has_limits = objective.likelihood, objective.problem.has_limits
        is_cheap = objective.problem.n_rows * size**2 < _CHEAP
        self._staleness = (_STALE_IF_CHEAP if is_cheap else _STALE) ** 2 * objective.offset.size
        self._model: _Model | None = None

    def value(self, lam: float, coef: Floats, eta: Floats | None = None) -> float:
        """Return the penalised loss."""
        eta = self.predictors(coef) if eta is None else eta
        return self._likelihood.loss(eta) + lam * self.penalty.value(coef)

    def minimise(self, lam: float, start: Floats, tolerance: float) -> Point:
        """Step until the KKT conditions hold, or until rounding allows no more progress."""
        self._thresholds, self._ridge = lam * self.penalty.l1, lam * self.penalty.l2
        point = self._point(start)
        least, n_stalls, signs_are_plain = point.violation, 0, not self._has_limits
        if self._model is not None:
            self._model = _Model(
                self._model.hessian, self._model.eta, self._thresholds, self._ridge
            )
        for _ in range(_MOST_STEPS):
            if point.violation <= tolerance or n_stalls == _MOST_STALLS:
                break
            model = self._model_near(point.eta)
            coef = model.step_on_signs(point) if signs_are_plain else None
            trial = None if coef is None else self._point(coef)
            if trial is None or not trial.violation <= _FAST * least:
                signs_are_plain = False
                trial = self._point(model.exact_step(point, self))
                is_near = np.abs(trial.eta - point.eta).max() < _LONGEST_MOVE
                if not (is_near and trial.violation <= _FAST * least):
                    trial, has_fallen = self._search_line(lam, point, trial)
                    n_stalls += not has_fallen
                    self._model = None
            point, least = trial, min(least, trial.violation)
        return point

    def _model_near(self, eta: Floats) -> "_Model":
        if self._model is not None:
            move = eta - self._model.eta
            if np.vdot(move, move) <= self._staleness:
                return self._model
        self._model = _Model(self.hessian(eta), eta, self._thresholds, self._ridge)
        return self._model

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
                return trial if length == 1 else self._point(coef), after < before - rounding
            length /= 2
        return point, False

    def _point(self, coef: Floats) -> Point:
        eta, scale = self.predictors(coef), self._likelihood.scale
        score = self._likelihood.score(eta)
        gradient = self.pulls(score)
        pull = gradient - self._ridge * coef
        move = np.minimum(
            np.maximum(-scale * coef, pull - self._thresholds), pull + self._thresholds
        )
        if self._has_limits:
            move = move.clip(
                scale * (self.penalty.lower - coef), scale * (self.penalty.upper - coef)
            )
        return Point(coef, eta, score, gradient, move, float(np.abs(move).max(initial=0.0)) / scale)


class _Model:
    """The Hessian taken at `eta`, with the penalty of one λ, and their factorisations."""

    def __init__(self, hessian: Floats, eta: Floats, thresholds: Floats, ridge: Floats) -> None:
        self.hessian, self.eta, self._thresholds, self._ridge = hessian, eta, thresholds, ridge
        self._is_penalised = thresholds + ridge > 0
        self._free: Ints = np.zeros(0, np.int64)
        self._root: Floats = np.empty((0, 0))
        self._quadratic: Quadratic | None = None

    def step_on_signs(self, point: Point) -> Floats | None:
        """Solve with the signs that the point has or leans to, and stop any that changes at zero.

        Return None if those columns are dependent.
        """
        signs = np.sign(np.where(point.coef == 0, point.move * self._is_penalised, point.coef))
        free = signs.nonzero()[0]
        if not (free.size and (np.array_equal(free, self._free) or self._factorise(free))):
            return None
        imbalance = point.gradient - self._ridge * point.coef - self._thresholds * signs
        coef = point.coef.copy()
        coef[free] += lapack.dpotrs(self._root.T, imbalance[free])[0]
        coef[coef * signs * self._thresholds < 0] = 0.0
        return coef

    def exact_step(self, point: Point, subset: Subset) -> Floats:
        """Solve the model's lasso.

        `Quadratic` puts a dependent column at 0. An unpenalised one that separates the rows comes
        to look dependent, so those without limits are measured from where they are.
        """
        _, _, lower, upper = subset.penalty
        if self._quadratic is None:
            limits = (lower, upper) if subset.objective.problem.has_limits else ()
            self._quadratic = Quadratic(self.hessian, self._thresholds, self._ridge, *limits)
        origin = point.coef * ~(self._is_penalised | np.isfinite(lower) | np.isfinite(upper))
        start = point.coef - origin
        return origin + self._quadratic.solve(self.hessian @ start + point.gradient, start)

    def _factorise(self, free: Ints) -> bool:
        part = self.hessian.take(free, axis=0).take(free, axis=1)
        part.flat[:: len(free) + 1] += self._ridge[free]
        try:
            root = np.linalg.cholesky(part)
        except np.linalg.LinAlgError:
            return False
        if (np.square(root.diagonal()) < _DEPENDENT * part.diagonal()).any():
            return False
        self._free, self._root = free, np.asarray(root, np.float64)
        return True
