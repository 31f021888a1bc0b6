"""Follow the elastic net once its model is large.

The ridge term changes with λ, so no factorisation carries over, and updating one column by column
is slow. Instead the last two solutions forecast each column's state. Those sure to be active are
eliminated in one factorisation, and the few in doubt are left to the active-set kernel. A column
whose forecast proves wrong joins them, and the λ is solved again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._blas import scipy_blas_alone
from .._typing import Bools, Floats, Ints
from ..problem import Problem
from ..problem.memory import require_memory
from .active_set import ROUNDING
from .elimination import Dual, Elimination, Primal, RowProducts
from .ending import Ending, is_last
from .moves import KKT_TOLERANCE
from .quadratic import Quadratic
from .solution import Path
from .state import finite_limits
from .working_set import ADVICE, WorkingSet

States = NDArray[np.int8]  # for each column: 0, ±1 if it is active, or ±2 at a limit

_LARGE = 144  # active columns, up to which the kernel alone is faster
_LONGEST_STEP = 1.3  # the ratio of two λ; a longer step is split, so that the forecast holds
_LONGEST_WAY = 1e6  # but the steps begin no further away, as λ_max is vast if l1_ratio is near 0
_DOUBT = 0.25  # a forecast may be out by this share of the change that it predicts
_WEAK_RIDGE, _WEAK_FOR_DUAL = 1e-9, 1e-6  # too little to keep a factorisation well conditioned
_REFINEMENTS = 4


class _Point(NamedTuple):
    lam: float
    coef: Floats
    correlation: Floats  # Zᵀ(y − Z coef)

    @property
    def field(self) -> Floats:
        """The correlation that each column would have with its own coefficient at 0."""
        return self.correlation + self.coef


class _Solution(NamedTuple):
    point: _Point
    core: Ints
    border: Ints
    border_active: Bools
    elimination: Elimination
    violation: float


def has_grown_large(problem: Problem, path: Path) -> bool:
    return problem.has_ridge and bool(path.active[-1].sum() > _LARGE)


def may_leap(problem: Problem, lambdas: Floats) -> bool:
    """Say whether an elastic net could grow large in one step, which the kernel would find slow."""
    if not problem.has_ridge or problem.usable.sum() <= _LARGE:
        return False
    pulled = np.abs(problem.design.correlate(problem.y)) > lambdas[0] * problem.l1
    return bool(pulled.sum() > _LARGE or (lambdas[:-1] > 2 * lambdas[1:]).any())


class ElasticSolver:
    """One pass down a grid, from the end of `start`, or else from the empty model."""

    def __init__(self, problem: Problem, working: WorkingSet, start: Path | None) -> None:
        self._problem, self._working = problem, working
        self._lower, self._upper = problem.lower, problem.upper
        self._target = problem.design.correlate(problem.y)
        self._l1 = np.where(problem.usable, problem.l1, np.inf)
        self._row_products: RowProducts | None = None
        if start is None:
            entry = np.abs(self._target[self._l1 > 0]) / self._l1[self._l1 > 0]
            self._recent = [self._point(entry.max(initial=0.0), np.zeros(problem.n_columns))]
        else:
            coefs = np.zeros((len(start.lambdas), problem.n_columns))
            coefs[:, start.columns] = start.coefs
            self._recent = list(map(self._point, start.lambdas[-2:], coefs[-2:]))

    def points(self, lambdas: Floats, ending: Ending, leverages: Floats | None) -> Iterator[Path]:
        """Yield the path one λ at a time, and fill in its `leverages` if they are given."""
        for i, lam in enumerate(lambdas):
            r2_before = self._r2(self._recent[-1])
            with scipy_blas_alone():
                solution = self._move_to(lam)
                if leverages is not None:
                    ridge = lam * self._problem.l2[solution.border]
                    solution.elimination.leverages(solution.border_active, ridge, leverages[i])
            path = self._as_path(solution)
            yield path
            if is_last(ending, i, path.r2[0], r2_before, path.df[0]):
                return

    def _point(self, lam: float, coef: Floats) -> _Point:
        return _Point(lam, coef, self._working.correlations(coef, self._target))

    def _r2(self, point: _Point) -> float:
        explained = float(point.coef @ (self._target + point.correlation))
        return explained / (self._problem.y_scale or 1.0) ** 2

    def _as_path(self, solution: _Solution) -> Path:
        lam, coef, _ = solution.point
        active = np.zeros(len(coef), np.bool_)
        active[solution.core], active[solution.border] = True, solution.border_active
        columns = np.flatnonzero(active | (coef != 0))
        r2, violation = np.array([[self._r2(solution.point)], [solution.violation]])
        return Path(
            np.array([lam]), columns, coef[None, columns], active[None, columns], r2, violation
        )

    def _move_to(self, lam: float) -> _Solution:
        while (ratio := min(self._recent[-1].lam / lam, _LONGEST_WAY)) > _LONGEST_STEP:
            self._solve(lam * ratio / min(ratio**0.5, _LONGEST_STEP))
        return self._solve(lam)

    def _states(self, field: Floats, lam: float) -> States:
        """Return the state that goes with each field."""
        penalty = lam * self._l1
        # With no penalty there is no kink at 0, and the sign is no part of the state.
        rises = (field > penalty) | (penalty == 0)
        states: States = rises.astype(np.int8) - ((field < -penalty) > rises)
        if self._problem.has_limits:
            curvature = 1 + lam * self._problem.l2
            states[field > penalty + curvature * finite_limits(self._upper)] = 2
            states[field < -penalty + curvature * finite_limits(self._lower)] = -2
        return states

    def _states_within(
        self, field: Floats, doubt: Floats | float, lam: float
    ) -> tuple[States, Bools]:
        """Return the states, and which of them an error of `doubt`, or a tie, leaves open."""
        margin = doubt + 2 * KKT_TOLERANCE * np.abs(field)
        lowest, highest = self._states(np.array([field - margin, field + margin]), lam)
        return lowest, lowest != highest

    def _forecast(self, lam: float) -> tuple[States, Bools]:
        """Return each column's likely state at λ, and which of them are in doubt."""
        before, last = self._recent[0], self._recent[-1]
        field = last.field
        share = (last.lam - lam) / (before.lam - last.lam) if before.lam > last.lam else 0.0
        change = share * (field - before.field)
        # Its own change understates the doubt about a column that happens to stand still.
        size, is_in = np.abs(change), last.coef != 0
        typical = np.where(is_in, size @ is_in / max(is_in.sum(), 1), size.mean())
        states, doubtful = self._states_within(field + change, _DOUBT * (size + typical), lam)
        resting: Floats | float = 0.0
        if self._problem.has_limits:
            resting = np.where(states == 2, self._upper, np.where(states == -2, self._lower, 0.0))
        is_weak = lam * self._problem.l2 < _WEAK_RIDGE
        return states, doubtful | np.where(np.abs(states) == 1, is_weak, resting != last.coef)

    def _solve(self, lam: float) -> _Solution:
        states, doubtful = self._forecast(lam)
        while True:
            solution = self._solve_with(self._recent[-1]._replace(lam=lam), states, doubtful)
            found, tied = self._states_within(solution.point.field, 0.0, lam)
            wrong = (tied | (found != states)) & ~doubtful
            if not wrong.any():
                self._recent = [self._recent[-1], solution.point]
                return solution
            doubtful |= wrong

    def _solve_with(self, point: _Point, states: States, doubtful: Bools) -> _Solution:
        """Minimise over the doubtful columns and the active ones, with the others as they are."""
        problem, lam = self._problem, point.lam
        is_core = (np.abs(states) == 1) & ~doubtful
        core, border = np.flatnonzero(is_core), np.flatnonzero(doubtful)
        penalty, ridge = lam * problem.l1[core] * states[core], lam * problem.l2[core]
        elimination = self._eliminate(is_core, border, lam)
        limits = (self._lower[border], self._upper[border]) if problem.has_limits else ()
        small = Quadratic(
            elimination.schur, lam * problem.l1[border], lam * problem.l2[border], *limits
        )
        imbalance = point.correlation[core] - penalty - ridge * point.coef[core]
        for _ in range(_REFINEMENTS):
            coef, start = point.coef.copy(), point.coef[border]
            reduced = elimination.reduce(imbalance)
            pull = point.correlation[border] - reduced @ elimination.coupling
            coef[border] = small.solve(pull + elimination.schur @ start, start)
            coef[core] += elimination.core_step(imbalance, reduced, coef[border] - start)
            point = self._point(lam, coef)
            imbalance = point.correlation[core] - penalty - ridge * coef[core]
            floor = ROUNDING * (problem.y_scale + np.abs(coef).sum())
            if (np.abs(imbalance) <= KKT_TOLERANCE * np.abs(penalty) + floor).all():
                break
        violation = np.abs(imbalance).max(initial=0.0) / (problem.y_scale or 1.0)
        return _Solution(
            point, core, border, small.active, elimination, max(violation, small.violation)
        )

    def _eliminate(self, is_core: Bools, border: Ints, lam: float) -> Elimination:
        problem, core = self._problem, np.flatnonzero(is_core)
        ridge = lam * problem.l2[core]
        is_dual = len(core) > problem.n_rows and ridge.min() > _WEAK_FOR_DUAL
        size = len(border) + (problem.n_rows if is_dual else len(core))
        require_memory(4.0 * size**2, f"A model of {len(core):,} columns", ADVICE)
        if not is_dual:
            columns = np.concatenate([core, border])
            return Primal(*self._working.locate(columns), ridge)
        self._row_products = self._row_products or RowProducts(problem)
        return Dual(problem.design, core, border, self._row_products.of(is_core) / lam, ridge)
