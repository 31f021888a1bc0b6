"""Follow the elastic net (Zou and Hastie 2005) once its model is large.

The ridge term Λ changes with λ, so no factorisation carries over, and updating one column by column
is slow. Instead the last two solutions forecast each column's state. The *core* C is the columns
that are sure to be active, and the *border* B is the few in doubt. Minimising over the core leaves
a small lasso on the border for the active-set kernel, whose Gram matrix is the Schur complement

    G_BB − G_BC (G_CC + Λ)⁻¹ G_CB

That takes one Cholesky factorisation, which by Woodbury's identity need have no more rows than X.
A column whose forecast proves wrong joins the border, and the λ is solved again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from .._blas import scipy_blas_alone
from .._linalg import add_ridge, cholesky_in_place, invert_root, solve_root, whiten_rows
from .._tolerances import KKT, ROUNDING
from .._typing import Bools, Floats, Ints
from ..problem import Problem
from ..problem.design import DenseDesign, Design, row_blocks
from ..problem.memory import SHORTER_PATH, require_memory
from .gram import GramCache
from .path import Path
from .quadratic import Quadratic
from .states import AT_LOWER, AT_UPPER, finite_limits

States = NDArray[np.int8]  # for each column, one of those in `states`

_LARGE = 144  # active columns, up to which the kernel alone is faster
_LONGEST_STEP = 1.3  # the ratio of two λ; a longer step is split, so that the forecast holds
_LONGEST_WAY = 1e6  # but the steps begin no further away, as λ_max is vast if l1_ratio is near 0
_DOUBT = 0.25  # a forecast may be out by this share of the change that it predicts
_WEAK_RIDGE, _WEAK_FOR_DUAL = 1e-9, 1e-6  # too little to keep a factorisation well conditioned
_REFINEMENTS = 4


class _ElasticPoint(NamedTuple):
    lam: float
    coef: Floats
    correlation: Floats  # Zᵀ(y − Z coef)

    @property
    def partial(self) -> Floats:
        """The correlation that each column would have with its own coefficient at 0."""
        return self.correlation + self.coef


class _ElasticSolution(NamedTuple):
    point: _ElasticPoint
    core: Ints
    border: Ints
    border_active: Bools
    elimination: "Primal | Dual"
    violation: float


def has_grown_large(problem: Problem, path: Path) -> bool:
    return problem.has_ridge and bool(path.active[-1].sum() > _LARGE)


def may_leap(problem: Problem, lambdas: Floats) -> bool:
    """Say whether an elastic net could grow large in one step, which the kernel would find slow."""
    if not problem.has_ridge or problem.usable.sum() <= _LARGE:
        return False
    violators = np.abs(problem.target) > lambdas[0] * problem.l1
    return bool(violators.sum() > _LARGE or (lambdas[:-1] > 2 * lambdas[1:]).any())


class ElasticNetPath:
    """One pass down a grid, from the end of `start`, or else from the empty model."""

    def __init__(self, problem: Problem, working: GramCache, start: Path | None) -> None:
        self._problem, self._working = problem, working
        self._lower, self._upper = problem.lower, problem.upper
        self._target = problem.target
        self._l1 = np.where(problem.usable, problem.l1, np.inf)
        self._row_products: RowProducts | None = None
        if start is None:
            entry = np.abs(self._target[self._l1 > 0]) / self._l1[self._l1 > 0]
            self._recent = [self._point(entry.max(initial=0.0), np.zeros(problem.n_columns))]
        else:
            coefs = np.zeros((len(start.lambdas), problem.n_columns))
            coefs[:, start.columns] = start.coefs
            self._recent = list(map(self._point, start.lambdas[-2:], coefs[-2:]))

    def solve(self, lam: float, leverages: Floats | None) -> Path:
        """Return the solution at a λ below the last, and fill in its `leverages` if given."""
        with scipy_blas_alone():
            solution = self._move_to(lam)
            if leverages is not None:
                ridge = lam * self._problem.l2[solution.border]
                solution.elimination.leverages(solution.border_active, ridge, leverages)
        return self._as_path(solution)

    def _point(self, lam: float, coef: Floats) -> _ElasticPoint:
        return _ElasticPoint(lam, coef, self._working.correlations(coef, self._target))

    def _r2(self, point: _ElasticPoint) -> float:
        explained = float(point.coef @ (self._target + point.correlation))
        return explained / (self._problem.y_scale or 1.0) ** 2

    def _as_path(self, solution: _ElasticSolution) -> Path:
        lam, coef, _ = solution.point
        active = np.zeros(len(coef), np.bool_)
        active[solution.core], active[solution.border] = True, solution.border_active
        columns = np.flatnonzero(active | (coef != 0))
        r2, violation = np.array([[self._r2(solution.point)], [solution.violation]])
        return Path(
            np.array([lam]), columns, coef[None, columns], active[None, columns], r2, violation
        )

    def _move_to(self, lam: float) -> _ElasticSolution:
        while (ratio := min(self._recent[-1].lam / lam, _LONGEST_WAY)) > _LONGEST_STEP:
            self._solve(lam * ratio / min(ratio**0.5, _LONGEST_STEP))
        return self._solve(lam)

    def _states(self, partial: Floats, lam: float) -> States:
        """Return the state that goes with each correlation with a partial residual."""
        penalty = lam * self._l1
        # With no penalty there is no kink at 0, and the sign is no part of the state.
        rises = (partial > penalty) | (penalty == 0)
        states: States = rises.astype(np.int8) - ((partial < -penalty) > rises)
        if self._problem.has_limits:
            curvature = 1 + lam * self._problem.l2
            states[partial > penalty + curvature * finite_limits(self._upper)] = AT_UPPER
            states[partial < -penalty + curvature * finite_limits(self._lower)] = AT_LOWER
        return states

    def _states_within(
        self, partial: Floats, doubt: Floats | float, lam: float
    ) -> tuple[States, Bools]:
        """Return the states, and which of them an error of `doubt`, or a tie, leaves open."""
        margin = doubt + 2 * KKT * np.abs(partial)
        lowest, highest = self._states(np.array([partial - margin, partial + margin]), lam)
        return lowest, lowest != highest

    def _forecast(self, lam: float) -> tuple[States, Bools]:
        """Return each column's likely state at λ, and which of them are in doubt."""
        before, last = self._recent[0], self._recent[-1]
        partial = last.partial
        share = (last.lam - lam) / (before.lam - last.lam) if before.lam > last.lam else 0.0
        change = share * (partial - before.partial)
        # Its own change understates the doubt about a column that happens to stand still.
        size, is_in = np.abs(change), last.coef != 0
        typical = np.where(is_in, size @ is_in / max(is_in.sum(), 1), size.mean())
        states, doubtful = self._states_within(partial + change, _DOUBT * (size + typical), lam)
        resting: Floats | float = 0.0
        if self._problem.has_limits:
            resting = np.select(
                [states == AT_UPPER, states == AT_LOWER], [self._upper, self._lower]
            )
        is_weak = lam * self._problem.l2 < _WEAK_RIDGE
        return states, doubtful | np.where(np.abs(states) == 1, is_weak, resting != last.coef)

    def _solve(self, lam: float) -> _ElasticSolution:
        states, doubtful = self._forecast(lam)
        while True:
            solution = self._solve_with(self._recent[-1]._replace(lam=lam), states, doubtful)
            found, tied = self._states_within(solution.point.partial, 0.0, lam)
            wrong = (tied | (found != states)) & ~doubtful
            if not wrong.any():
                self._recent = [self._recent[-1], solution.point]
                return solution
            doubtful |= wrong

    def _solve_with(
        self, point: _ElasticPoint, states: States, doubtful: Bools
    ) -> _ElasticSolution:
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
            correlation = point.correlation[border] - reduced @ elimination.coupling
            coef[border] = small.solve(correlation + elimination.schur @ start, start)
            coef[core] += elimination.core_step(imbalance, reduced, coef[border] - start)
            point = self._point(lam, coef)
            imbalance = point.correlation[core] - penalty - ridge * coef[core]
            floor = ROUNDING * (problem.y_scale + np.abs(coef).sum())
            if (np.abs(imbalance) <= KKT * np.abs(penalty) + floor).all():
                break
        violation = np.abs(imbalance).max(initial=0.0) / (problem.y_scale or 1.0)
        return _ElasticSolution(
            point, core, border, small.active, elimination, max(violation, small.violation)
        )

    def _eliminate(self, is_core: Bools, border: Ints, lam: float) -> "Primal | Dual":
        problem, core = self._problem, np.flatnonzero(is_core)
        ridge = lam * problem.l2[core]
        is_dual = len(core) > problem.n_rows and ridge.min() > _WEAK_FOR_DUAL
        size = len(border) + (problem.n_rows if is_dual else len(core))
        require_memory(4.0 * size**2, f"A model of {len(core):,} columns", SHORTER_PATH)
        if not is_dual:
            columns = np.concatenate([core, border])
            return Primal(*self._working.locate(columns), ridge)
        self._row_products = self._row_products or RowProducts(problem)
        return Dual(problem.design, core, border, self._row_products.of(is_core) / lam, ridge)


class Primal:
    """Eliminates the core by factorising G_CC + Λ.

    The `columns` of `design` are the core and then the border, and `gram` is theirs.
    """

    def __init__(self, design: Design, columns: Ints, gram: Floats, ridge: Floats) -> None:
        size = len(ridge)
        core = add_ridge(gram[:size, :size].copy(), ridge)
        self._design, self._columns, self._root = design, columns, _cholesky(core)
        self.coupling = solve_root(self._root, gram[size:, :size].T)
        self.schur: Floats = gram[size:, size:] - self.coupling.T @ self.coupling

    def reduce(self, imbalance: Floats) -> Floats:
        """Return w, where balancing the core takes wᵀ coupling from the border's correlations."""
        return solve_root(self._root, imbalance)

    def core_step(self, imbalance: Floats, reduced: Floats, border_step: Floats) -> Floats:
        return solve_root(self._root, reduced - self.coupling @ border_step, transposed=True)

    def leverages(self, active: Bools, ridge: Floats, out: Floats) -> None:
        """Put in `out` the leverages on the core and the `active` columns of the border."""
        size, extra = len(self._root), np.flatnonzero(active)
        root = np.zeros((size + len(extra),) * 2, order="F")
        root[:size, :size], root[size:, :size] = self._root, self.coupling[:, extra].T
        root[size:, size:] = _border_root(self.schur, extra, ridge)
        columns = np.concatenate([self._columns[:size], self._columns[size + extra]])
        _squared_lengths(self._design, columns, root, out)


class RowProducts:
    """Z_C diag(1 / l2) Z_Cᵀ, kept up to date as the core changes."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._core = np.zeros(problem.n_columns, np.bool_)
        self._products = np.zeros((problem.n_rows, problem.n_rows))

    def of(self, core: Bools) -> Floats:
        problem, changed = self._problem, np.flatnonzero(core != self._core)
        for some in row_blocks(len(changed), problem.n_rows):
            columns = changed[some]
            block = problem.design.columns(columns).toarray()
            signed = block * (np.where(core[columns], 1.0, -1.0) / problem.l2[columns])
            blas.dgemm(1.0, signed, block, 1.0, self._products.T, trans_b=1, overwrite_c=1)
        self._core = core
        return self._products


class Dual:
    """Eliminates the core as `Primal` does, by factorising I + `products` = I + Z_C Λ⁻¹ Z_Cᵀ."""

    def __init__(
        self, design: Design, core: Ints, border: Ints, products: Floats, ridge: Floats
    ) -> None:
        self._design, self._core, self._ridge = design, core, ridge
        self._root = _cholesky(add_ridge(products, 1.0))
        self.coupling = solve_root(self._root, design.columns(border).toarray())
        self.schur: Floats = self.coupling.T @ self.coupling

    def reduce(self, imbalance: Floats) -> Floats:
        coef = np.zeros(self._design.shape[1])
        coef[self._core] = imbalance / self._ridge
        return solve_root(self._root, self._design.combine(coef))

    def core_step(self, imbalance: Floats, reduced: Floats, border_step: Floats) -> Floats:
        shift = solve_root(self._root, reduced + self.coupling @ border_step, transposed=True)
        return (imbalance - self._design.correlate(shift)[self._core]) / self._ridge

    def leverages(self, active: Bools, ridge: Floats, out: Floats) -> None:
        extra = np.flatnonzero(active)
        residualised = solve_root(self._root, self.coupling[:, extra], transposed=True)
        gained = solve_root(_border_root(self.schur, extra, ridge), residualised.T)
        inverse = invert_root(self._root)
        out[:] = 1 - np.einsum("ij,ij->j", inverse, inverse) + np.einsum("ij,ij->j", gained, gained)


def _border_root(schur: Floats, extra: Ints, ridge: Floats) -> Floats:
    return _cholesky(schur[extra[:, None], extra] + np.diag(ridge[extra]))


def _squared_lengths(design: Design, columns: Ints, root: Floats, out: Floats) -> None:
    """Put in `out` the squared length of each row of Z[:, columns] root⁻ᵀ."""
    if not len(columns):
        out[:] = 0.0
        return
    dense = isinstance(design, DenseDesign)
    inverse = root if dense else invert_root(root)
    for rows in row_blocks(design.shape[0], len(columns)):
        part = design.rows(rows).columns(columns)
        basis = whiten_rows(root, part.toarray()).T if dense else part.combine(inverse)
        out[rows] = np.einsum("ij,ij->j", basis, basis)


def _cholesky(symmetric: Floats) -> Floats:
    root = cholesky_in_place(symmetric)
    if root is None:
        raise np.linalg.LinAlgError("The active columns are dependent, despite the ridge term.")
    return root
