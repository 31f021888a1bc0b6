"""The path by coordinate descent on sparse columns (Friedman, Hastie and Tibshirani 2010).

The active-set solvers factor a matrix of the active columns, which costs df³. Here nothing is
factored, and a sweep costs one visit to each stored value of those columns. With r the score of the
loss's quadratic model and v its curvature, a coordinate's step is

    b_j ← clip(soft(A_j b_j + Σ_i (x_ij − m_j) r_i, λ l1_j) / (A_j + λ l2_j))

where m_j is the column's v-weighted mean and A_j = Σ_i v_i (x_ij − m_j)². The mean is never
subtracted from the column: it enters through Σ r alone. Every few sweeps, Anderson extrapolation
(Bertrand and Massias 2021) leaps along the directions in which correlated columns crawl.

The strong rule, the KKT check and the forecast from one λ to the next are those of `prox_newton`.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._jit import kernel, step
from .._typing import Floats, Ints
from .._vectors import add_multiple, copy, dot, fill, find_shares
from ..data.arrays import Matrix
from ..families.likelihood import Likelihood
from .newton_path import NewtonPathSolver
from .objective import Objective
from .prox_newton import Iterate, iterate
from .states import finite_limits

KKT = 1e-3  # the largest violation that is left, as a share of λ
_FINEST = 1e-9  # and as a share of the likelihood's scale, which is what counts at λ = 0
_MOST_STEPS, _MOST_SWEEPS, _MOST_HALVINGS = 100, 600, 30
_AT_THE_BRINK = 1e-5  # an excess that lets no column in, so that the model at λ_max is empty
_MEMORY = 5  # sweeps between two extrapolations
_FORCING = 0.05  # a quadratic model is solved until this share of the violation is left
_FAST = 0.3  # a step that leaves this share of the violation, or less, is taken on trust
_LONGEST_MOVE = 20.0  # of any η in one step
_LEAST_CURVATURE = 1e-9  # of a row, as a share of its weight times the likelihood's scale


class StoredColumns(NamedTuple):
    """A CSC matrix as kernels take it. Unsigned indices spare them the check for negative ones."""

    starts: np.ndarray
    rows: np.ndarray
    values: Floats

    @classmethod
    def of(cls, matrix: Matrix) -> "StoredColumns":
        starts, rows = (a.view(f"u{a.itemsize}") for a in (matrix.indptr, matrix.indices))
        return cls(starts, rows, matrix.data)


@kernel
def add_columns(X: StoredColumns, columns: Ints, coefs: Floats, out: Floats) -> None:
    """Add X[:, columns] coefs to `out`."""
    for k in range(len(columns)):
        j, coef = columns[k], coefs[k]
        if coef != 0:
            for place in range(X.starts[j], X.starts[j + 1]):
                out[X.rows[place]] += coef * X.values[place]


@kernel
def correlate(X: StoredColumns, columns: Ints, r: Floats, out: Floats) -> None:
    """Write Σ r x of each of these columns."""
    for k in range(len(columns)):
        total = 0.0
        for place in range(X.starts[columns[k]], X.starts[columns[k] + 1]):
            total += r[X.rows[place]] * X.values[place]
        out[k] = total


@kernel
def _column_sums(X: StoredColumns, columns: Ints, v: Floats, sums: Floats, squares: Floats) -> None:
    """Write Σ v x and Σ v x² of each of these columns."""
    for k in range(len(columns)):
        first = second = 0.0
        for place in range(X.starts[columns[k]], X.starts[columns[k] + 1]):
            term = v[X.rows[place]] * X.values[place]
            first += term
            second += term * X.values[place]
        sums[k], squares[k] = first, second


class _Coordinates(NamedTuple):
    """The unknowns, class after class, and their part of the quadratic model."""

    starts: Ints  # of each class, whose last unknown is its intercept if it `has_intercept`
    has_intercept: bool
    columns: Ints
    sums: Floats  # Σ v x
    means: Floats  # m
    curvatures: Floats  # A
    thresholds: Floats  # λ l1
    ridge: Floats  # λ l2
    lower: Floats
    upper: Floats


class _RowState(NamedTuple):
    """The rows' part of the quadratic model, as classes × rows.

    A multinomial row's curvature is w (diag(p) − p pᵀ), so a sweep through one class changes the
    scores of the others. Cox's model has the diagonal alone, which bounds his Hessian from above.
    """

    r: Floats
    v: Floats
    p: Floats  # if there are several classes
    weights: Floats
    totals: Floats  # Σ v of each class, or 0 if the columns are not centred
    spare: Floats  # a buffer


@step
def _sweep(
    X: StoredColumns, own: _Coordinates, rows: _RowState, of: int, coef: Floats, with_zeros: bool
) -> float:
    """Step along each coordinate of a class, and its intercept. Return the largest violation."""
    r, v, last = rows.r[of], rows.v[of], own.starts[of + 1] - own.has_intercept
    total = 0.0
    if rows.totals[of] > 0:
        for row in range(len(r)):
            total += r[row]
    worst = abs(total)
    for k in range(own.starts[of], last):
        old, curvature = coef[k], own.curvatures[k] + own.ridge[k]
        if (old == 0 and not with_zeros) or curvature <= 0:
            continue
        start, stop = X.starts[own.columns[k]], X.starts[own.columns[k] + 1]
        gradient = -own.means[k] * total - own.ridge[k] * old
        for place in range(start, stop):
            gradient += X.values[place] * r[X.rows[place]]
        target, threshold = curvature * old + gradient, own.thresholds[k]
        if old == 0 and abs(target) <= (1 + _AT_THE_BRINK) * threshold:
            continue
        new = (max(target - threshold, 0.0) + min(target + threshold, 0.0)) / curvature
        new = min(max(new, own.lower[k]), own.upper[k])
        move = new - old
        if move != 0:
            coef[k] = new
            total -= move * own.sums[k]
            worst = max(worst, abs(move) * curvature)
            for place in range(start, stop):
                row = X.rows[place]
                r[row] -= move * v[row] * X.values[place]
    shift = total / rows.totals[of] if rows.totals[of] > 0 else 0.0
    add_multiple(r, -shift, v)
    if own.has_intercept:
        coef[last] += shift
    return worst


@step
def _tell_other_classes(k: int, before: Floats, p: Floats, r: Floats) -> None:
    """Share out the change in class k's score since `before`, as the rows' curvature has it."""
    for row in range(len(before)):
        before[row] = (before[row] - r[k, row]) / max(1 - p[k, row], _LEAST_CURVATURE)
    for other in range(len(r)):
        if other != k:
            for row in range(len(before)):
                r[other, row] += p[other, row] * before[row]


@kernel
def _sweeps(
    X: StoredColumns,
    own: _Coordinates,
    rows: _RowState,
    coef: Floats,
    iterates: Floats,
    goal: float,
    is_first: bool,
) -> float:
    """Update `coef` and r until the violation is within the goal, or `iterates` is full.

    Return the last sweep's violation. Only some sweeps visit the coefficients that are zero.
    """
    worst, has_classes = 0.0, len(rows.r) > 1
    for number in range(len(iterates)):
        worst = 0.0
        for k in range(len(rows.r)):
            if has_classes:
                copy(rows.spare[0], rows.r[k])
            worst = max(worst, _sweep(X, own, rows, k, coef, is_first or number == 1))
            if has_classes:
                _tell_other_classes(k, rows.spare[0], rows.p, rows.r)
        copy(iterates[number], coef)
        if worst <= goal:
            break
    return worst


@kernel
def _extrapolate(own: _Coordinates, iterates: Floats, work: Floats, leap: Floats) -> None:
    """Write the way from the last iterate to the mix whose steps cancel best, short of zero.

    `work` has room for two square tables and a line, as wide as there are steps.
    """
    n = len(iterates) - 1
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for k in range(len(leap)):
                total += (iterates[i + 1, k] - iterates[i, k]) * (
                    iterates[j + 1, k] - iterates[j, k]
                )
            work[i, j] = work[j, i] = total
    find_shares(work[:n], work[n : 2 * n], work[2 * n])
    fill(leap, 0.0)
    for i in range(n):
        add_multiple(leap, work[2 * n, i], iterates[i + 1])
    for k in range(len(leap)):
        ahead = 0.0 if leap[k] * iterates[n, k] <= 0 < own.thresholds[k] else leap[k]
        leap[k] = min(max(ahead, own.lower[k]), own.upper[k]) - iterates[n, k]


@kernel
def _leap_if_lower(
    own: _Coordinates, rows: _RowState, coef: Floats, leap: Floats, moves: Floats
) -> None:
    """Add the leap to `coef`, and update r, if that lowers the model. It `moves` η so."""
    r, after, rise = rows.r, rows.spare, 0.0
    for k in range(len(coef)):
        new = coef[k] + leap[k]
        rise += own.thresholds[k] * (abs(new) - abs(coef[k]))
        rise += 0.5 * own.ridge[k] * leap[k] * (new + coef[k])
    shift = 0.0
    if rows.totals[0] > 0 and not own.has_intercept:
        shift = dot(rows.v[0], moves[0]) / rows.totals[0]
    for row in range(r.shape[1]):
        mean = 0.0
        for k in range(len(rows.p)):
            mean += rows.p[k, row] * moves[k, row]
        for k in range(len(r)):
            move = moves[k, row] - shift
            after[k, row] = r[k, row] - rows.v[k, row] * move
            if len(rows.p):
                p = rows.p[k, row]
                after[k, row] += rows.weights[row] * p * (mean - p * move)
            rise -= 0.5 * move * (r[k, row] + after[k, row])
    if rise < 0:
        for k in range(len(coef)):
            coef[k] = min(max(coef[k] + leap[k], own.lower[k]), own.upper[k])
        for k in range(len(r)):
            copy(r[k], after[k])


class CoordinateDescent:
    """Minimises at one λ over some of the unknowns, which increase. It copies no column.

    Another `likelihood` than the objective's, such as one with other weights, keeps the penalty.
    """

    def __init__(
        self, objective: Objective, unknowns: Ints, likelihood: Likelihood | None = None
    ) -> None:
        self.objective, self.unknowns = objective, unknowns
        self.likelihood = likelihood or objective.likelihood
        self.penalty, self.X = objective.penalty.of(unknowns), StoredColumns.of(objective.matrix)
        self.limits = finite_limits(self.penalty.lower), finite_limits(self.penalty.upper)
        classes, self.columns = np.divmod(unknowns, objective.shape[-1])
        n_classes = int(np.prod(objective.shape[:-1]))
        self.starts = np.searchsorted(classes, np.arange(n_classes + 1))
        self.spans = [slice(*pair) for pair in pairwise(self.starts.tolist())]

    def combine(self, coef: Floats) -> Floats:
        """Return the columns' part of η, as classes × rows."""
        eta = np.zeros((len(self.spans), self.objective.problem.n_rows))
        for span, own in zip(self.spans, eta, strict=True):
            add_columns(self.X, self.columns[span], coef[span], own)
        return eta

    def predictors(self, coef: Floats) -> Floats:
        eta = self.combine(coef).T.reshape(self.objective.offset.shape)
        eta += self.objective.offset
        return eta

    def value(self, lam: float, coef: Floats, eta: Floats | None = None) -> float:
        """Return the penalised loss."""
        eta = self.predictors(coef) if eta is None else eta
        return self.likelihood.loss(eta) + lam * self.penalty.value(coef)

    def minimise(self, lam: float, start: Floats, tolerance: float) -> Iterate:
        """Take proximal Newton steps until the KKT conditions hold, or none lowers the loss."""
        eta, scale = self.predictors(start), self.likelihood.scale
        nothing = np.empty(0)  # the first sweep finds the gradient
        point = Iterate(start, eta, self.likelihood.score(eta), nothing, nothing, np.inf)
        is_quadratic = self.likelihood.is_quadratic
        for _ in range(_MOST_STEPS):
            model = _SparseModel(self, lam, point)
            coef, violation = model.solve(
                0.5 * scale * tolerance, 0.0 if is_quadratic else _FORCING
            )
            trial = self._point(lam, coef, self.predictors(coef))
            if not (
                is_quadratic or scale * trial.violation <= max(_FAST * violation, scale * tolerance)
            ):
                trial, has_fallen = self._search_line(lam, point, trial)
                if not has_fallen:
                    return trial
            point = trial
            if point.violation <= tolerance:
                break
        return point

    def _search_line(self, lam: float, point: Iterate, trial: Iterate) -> tuple[Iterate, bool]:
        """Halve the step until the objective falls. Say whether it did."""
        before = self.value(lam, point.coef, point.eta)
        step, move = trial.coef - point.coef, trial.eta - point.eta
        length = _LONGEST_MOVE / max(np.abs(move).max(), _LONGEST_MOVE)
        for _ in range(_MOST_HALVINGS):
            coef, eta = point.coef + length * step, point.eta + length * move
            if self.value(lam, coef, eta) <= before + 1e-14 * abs(before):
                return trial if length == 1 else self._point(lam, coef, eta), True
            length /= 2
        return self._point(lam, point.coef, point.eta), False

    def _point(self, lam: float, coef: Floats, eta: Floats) -> Iterate:
        score, gradient = self.likelihood.score(eta), np.empty(len(coef))
        for span, own in zip(self.spans, by_class(score), strict=True):
            correlate(self.X, self.columns[span], own, gradient[span])
        return iterate(self.objective, self.penalty, lam, coef, eta, score, gradient)


def by_class(values: Floats) -> Floats:
    """Return rows, or rows × classes, as classes × rows in contiguous memory."""
    return np.ascontiguousarray(values.reshape(len(values), -1).T)


def working_weights(likelihood: Likelihood, eta: Floats) -> Floats:
    """Return the loss's curvature in each η, kept above zero, as classes × rows."""
    floor = _LEAST_CURVATURE * likelihood.scale * likelihood.weights
    return np.maximum(by_class(likelihood.curvature(eta)), floor)


class _SparseModel:
    """The loss's quadratic model at a point, plus the penalty."""

    def __init__(self, descent: CoordinateDescent, lam: float, point: Iterate) -> None:
        objective, penalty = descent.objective, descent.penalty
        self._descent, self._start = descent, point.coef
        r, v = by_class(point.score).copy(), working_weights(descent.likelihood, point.eta)
        p = by_class(objective.family.mean(point.eta)) if point.eta.ndim == 2 else v[:0]
        totals = v.sum(axis=1) * objective.problem.fit_intercept
        self._rows = _RowState(r, v, p, descent.likelihood.weights, totals, np.empty(r.shape))
        sums, squares, means = np.zeros((3, len(point.coef)))
        for span, own, total in zip(descent.spans, v, totals.tolist(), strict=True):
            _column_sums(descent.X, descent.columns[span], own, sums[span], squares[span])
            if total:
                means[span] = sums[span] / total
        layout = descent.starts, bool(objective.has_intercept), descent.columns
        moments, penalties = (
            (sums, means, squares - means * sums),
            (lam * penalty.l1, lam * penalty.l2),
        )
        self._own = _Coordinates(*layout, *moments, *penalties, *descent.limits)

    def solve(self, tolerance: float, forcing: float) -> tuple[Floats, float]:
        """Sweep until the violation is below the tolerance, or `forcing` times the first.

        Return the coefficients, and that first violation.
        """
        X, own, rows, coef = self._descent.X, self._own, self._rows, self._start.copy()
        iterates, leap = np.empty((_MEMORY + 1, len(coef))), np.empty(len(coef))
        first = _sweeps(X, own, rows, coef, iterates[:1], tolerance, True)
        goal, work = max(tolerance, forcing * first), np.empty((2 * _MEMORY + 1, _MEMORY))
        for _ in range(_MOST_SWEEPS // _MEMORY * (first > goal)):
            if _sweeps(X, own, rows, coef, iterates[1:], goal, False) <= goal:
                break
            _extrapolate(own, iterates, work, leap)
            _leap_if_lower(own, rows, coef, leap, self._descent.combine(leap))
            iterates[0] = coef
        return coef, first


class DescentPathSolver(NewtonPathSolver):
    """One pass down one grid, for an objective whose matrix is sparse."""

    minimiser = CoordinateDescent

    def _tolerance(self, lam: float) -> float:
        return tolerance_at(lam, self._objective.likelihood)


def tolerance_at(lam: float, likelihood: Likelihood) -> float:
    """Return the KKT violation that may be left at this λ, over the likelihood's scale."""
    return max(KKT * lam / likelihood.scale, _FINEST)
