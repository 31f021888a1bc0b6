"""A penalised likelihood at one λ, by proximal Newton steps (Lee, Sun and Saunders 2014).

Each step minimises a quadratic model of the loss, plus the penalty. The model always has the true
gradient, so its Hessian sets only the pace, and is kept while η stays near where it was taken. On
tall data one Hessian then serves many λ. Most steps need only a linear solve, as the signs of the
solution are plain. When that falls short, the model's lasso is solved exactly, and a line search
makes sure of the descent. Under any other penalty, `semismooth` solves the model.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._linalg import add_ridge, cholesky, solve_cholesky
from .._tolerances import DEPENDENT, NEWTON_KKT, NEWTON_KKT_RANGE
from .._typing import Floats, Ints
from ..families.likelihood import Likelihood
from ..penalties import Penalty
from ..problem.memory import SHORTER_PATH, require_memory
from .hessian import Hessian
from .objective import Objective, Subset
from .quadratic import Quadratic
from .semismooth import SemismoothNewton

_MOST_STEPS, _MOST_STALLS, _MOST_HALVINGS = 200, 4, 40
_FAST = 0.3  # a step that leaves this share of the violation, or less, is taken on trust
_FORCING = 0.02  # of the violation, that a step's own problem may leave if it is solved by steps
_LONGEST_MOVE = 20.0  # of any η in one step
_LARGE = 1000  # unknowns, from which the memory is checked
# The root mean square move of η beyond which a new Hessian pays for itself. It is less for a
# Hessian that takes under so many multiply-adds, since a step in Python then costs as much.
_STALE, _STALE_IF_CHEAP, _CHEAP = 0.03, 0.002, 1e6


class Iterate(NamedTuple):
    coef: Floats
    eta: Floats
    score: Floats
    gradient: Floats  # minus that of the loss
    move: Floats  # of a proximal gradient step, which is zero where the KKT conditions hold
    violation: float  # the largest move, over the likelihood's scale


def iterate(
    objective: Objective,
    penalty: Penalty,
    lam: float,
    coef: Floats,
    eta: Floats,
    score: Floats,
    gradient: Floats,
) -> Iterate:
    """Measure a point's KKT violation, by how far a proximal gradient step would move it."""
    scale = objective.likelihood.scale
    move = penalty.move(lam, coef, gradient, objective.likelihood.stiffness)
    return Iterate(coef, eta, score, gradient, move, float(np.abs(move).max(initial=0.0)) / scale)


def tolerance_of(lam: float, likelihood: Likelihood) -> float:
    """Return the KKT violation that is accepted, as a share of the likelihood's scale."""
    finest, coarsest = NEWTON_KKT_RANGE
    return min(max(NEWTON_KKT * lam / likelihood.scale, finest), coarsest)


class Minimiser(Protocol):
    """Minimises the objective at one λ, over some of the unknowns."""

    unknowns: Ints
    penalty: Penalty

    def __init__(self, objective: Objective, unknowns: Ints) -> None: ...

    def value(self, lam: float, coef: Floats, eta: Floats | None = None) -> float: ...

    def minimise(self, lam: float, start: Floats, tolerance: float) -> Iterate: ...


class ProximalNewton(Subset):
    """The exact `Minimiser`. It keeps its latest Hessian from one λ to the next."""

    def __init__(self, objective: Objective, unknowns: Ints) -> None:
        size = len(unknowns)
        if (side := size / objective.n_copies) > _LARGE:
            require_memory(5.0 * side**2, f"A model of {size:,} coefficients", SHORTER_PATH)
        super().__init__(objective, unknowns)
        self._likelihood, self._has_limits = objective.likelihood, objective.problem.has_limits
        is_cheap = objective.problem.n_rows * size**2 < _CHEAP
        self._staleness = (_STALE_IF_CHEAP if is_cheap else _STALE) ** 2 * objective.offset.size
        self._model: _QuadraticModel | _SemismoothModel | None = None
        self._longest = _LONGEST_MOVE
        if self._likelihood.is_quadratic:
            self._staleness = self._longest = np.inf

    def value(self, lam: float, coef: Floats, eta: Floats | None = None) -> float:
        """Return the penalised loss."""
        eta = self.predictors(coef) if eta is None else eta
        return self._likelihood.loss(eta) + lam * self.penalty.value(coef)

    def minimise(self, lam: float, start: Floats, tolerance: float) -> Iterate:
        """Step until the KKT conditions hold, or until rounding allows no more progress."""
        self._lam, self._tolerance = lam, tolerance
        point = self._point(start)
        least, n_stalls, signs_are_plain = point.violation, 0, not self._has_limits
        if self._model is not None:
            self._model = self._model_with(self._model.hessian, self._model.eta)
        for _ in range(_MOST_STEPS):
            if point.violation <= tolerance or n_stalls == _MOST_STALLS:
                break
            model = self._model_near(point.eta)
            coef = model.step_on_signs(point) if signs_are_plain else None
            trial = None if coef is None else self._point(coef)
            if trial is None or not trial.violation <= _FAST * least:
                signs_are_plain = False
                trial = self._point(model.exact_step(point, self))
                is_near = np.abs(trial.eta - point.eta).max() < self._longest
                if not (is_near and trial.violation <= _FAST * least):
                    trial, has_fallen = self._search_line(lam, point, trial)
                    n_stalls += not has_fallen
                    self._model = None
            point, least = trial, min(least, trial.violation)
        return point

    def _model_with(self, hessian: Hessian, eta: Floats) -> "_QuadraticModel | _SemismoothModel":
        lam, penalty = self._lam, self.penalty
        if self.objective.problem.penalty_name == "lasso":
            return _QuadraticModel(hessian, eta, lam * penalty.l1, lam * penalty.l2)
        solver = SemismoothNewton(hessian, penalty, lam, self._likelihood.stiffness)
        return _SemismoothModel(hessian, eta, solver, self._tolerance / 2)

    def _model_near(self, eta: Floats) -> "_QuadraticModel | _SemismoothModel":
        if self._model is not None:
            move = eta - self._model.eta
            if np.vdot(move, move) <= self._staleness:
                return self._model
        self._model = self._model_with(self.curvature(eta), eta)
        return self._model

    def _search_line(self, lam: float, point: Iterate, trial: Iterate) -> tuple[Iterate, bool]:
        """Halve the step until the objective does not rise. Say whether it clearly fell."""
        before = self.value(lam, point.coef, point.eta)
        rounding = 1e-14 * (abs(before) + self._likelihood.scale * self._likelihood.unit)
        step, move = trial.coef - point.coef, trial.eta - point.eta
        length = min(self._longest / (np.abs(move).max() or 1.0), 1.0)
        for _ in range(_MOST_HALVINGS):
            coef = point.coef + length * step
            after = self.value(lam, coef, point.eta + length * move)
            if after <= before + rounding:
                return trial if length == 1 else self._point(coef), after < before - rounding
            length /= 2
        return point, False

    def _point(self, coef: Floats) -> Iterate:
        eta = self.predictors(coef)
        score = self._likelihood.score(eta)
        return iterate(
            self.objective, self.penalty, self._lam, coef, eta, score, self.gradient(score)
        )


class _SemismoothModel(NamedTuple):
    """The Hessian taken at `eta`, with any penalty at one λ."""

    hessian: Hessian
    eta: Floats
    solver: SemismoothNewton
    tolerance: float

    def step_on_signs(self, point: Iterate) -> None:
        return None

    def exact_step(self, point: Iterate, subset: Subset) -> Floats:
        likelihood = subset.objective.likelihood
        tolerance = max(self.tolerance, _FORCING * point.violation * (not likelihood.is_quadratic))
        return self.solver.solve(point.coef, point.gradient, tolerance * likelihood.scale)


class _QuadraticModel:
    """The Hessian taken at `eta`, with the lasso at one λ, and their factorisations."""

    def __init__(self, hessian: Hessian, eta: Floats, thresholds: Floats, ridge: Floats) -> None:
        self.hessian, self.eta, self._thresholds, self._ridge = hessian, eta, thresholds, ridge
        self._is_penalised = thresholds + ridge > 0
        self._free: Ints = np.zeros(0, np.int64)
        self._root: Floats = np.empty((0, 0))
        self._quadratic: Quadratic | None = None

    def step_on_signs(self, point: Iterate) -> Floats | None:
        """Solve with the signs that the point has or leans to, and stop any that changes at zero.

        Return None if those columns are dependent.
        """
        signs = np.sign(np.where(point.coef == 0, point.move * self._is_penalised, point.coef))
        free = signs.nonzero()[0]
        if not (free.size and (np.array_equal(free, self._free) or self._factorise(free))):
            return None
        imbalance = point.gradient - self._ridge * point.coef - self._thresholds * signs
        coef = point.coef.copy()
        coef[free] += solve_cholesky(self._root, imbalance[free])
        coef[coef * signs * self._thresholds < 0] = 0.0
        return coef

    def exact_step(self, point: Iterate, subset: Subset) -> Floats:
        """Solve the model's lasso.

        `Quadratic` puts a dependent column at 0. An unpenalised one that separates the rows comes
        to look dependent, so those without limits are measured from where they are.
        """
        lower, upper = subset.penalty.lower, subset.penalty.upper
        if self._quadratic is None:
            limits = (lower, upper) if subset.objective.problem.has_limits else ()
            self._quadratic = Quadratic(self.hessian.matrix, self._thresholds, self._ridge, *limits)
        origin = point.coef * ~(self._is_penalised | np.isfinite(lower) | np.isfinite(upper))
        start = point.coef - origin
        return origin + self._quadratic.solve(self.hessian.matrix @ start + point.gradient, start)

    def _factorise(self, free: Ints) -> bool:
        part = add_ridge(self.hessian.of(free).matrix, self._ridge[free])
        root = cholesky(part, DEPENDENT * part.diagonal())
        if root is not None:
            self._free, self._root = free, root
        return root is not None


class FromProducts:
    """The `Minimiser` of least squares on tall data, which needs only the columns' products."""

    def __init__(self, objective: Objective, unknowns: Ints) -> None:
        self.unknowns, subset, self._objective = unknowns, Subset(objective, unknowns), objective
        self.penalty, self._origin = subset.penalty, objective.rough_null_model()[unknowns]
        eta = subset.predictors(self._origin)
        self._hessian, self._loss = subset.curvature(eta), objective.likelihood.loss(eta)
        self._gradient = subset.gradient(objective.likelihood.score(eta))

    def value(self, lam: float, coef: Floats, eta: Floats | None = None) -> float:
        fall = (coef - self._origin) @ (self._gradient + self._gradient_at(coef)) / 2
        return float(self._loss - fall + lam * self.penalty.value(coef))

    def minimise(self, lam: float, start: Floats, tolerance: float) -> Iterate:
        likelihood, no_rows = self._objective.likelihood, np.empty(0)
        solver = SemismoothNewton(self._hessian, self.penalty, lam, likelihood.stiffness)
        coef = solver.solve(start, self._gradient_at(start), tolerance * likelihood.scale / 2)
        gradient = self._gradient_at(coef)
        return iterate(self._objective, self.penalty, lam, coef, no_rows, no_rows, gradient)

    def _gradient_at(self, coef: Floats) -> Floats:
        return self._gradient - self._hessian.times(coef - self._origin)
