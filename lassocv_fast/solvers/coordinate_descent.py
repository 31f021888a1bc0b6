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

from .._jit import kernel
from .._typing import Floats, Ints
from ..data.arrays import Matrix
from ..families.likelihood import Likelihood
from .objective import Objective
from .prox_newton import Iterate, NewtonPathSolver, iterate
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
    """The unknowns of one class, less its intercept, and their part of the quadratic model."""

    columns: Ints
    sums: Floats  # Σ v x
    means: Floats  # m
    curvatures: Floats  # A
    thresholds: Floats  # λ l1
    ridge: Floats  # λ l2
    lower: Floats
    upper: Floats
    total: float  # Σ v, or 0 if the columns are not centred


@kernel
def _sweep(
    X: StoredColumns, own: _Coordinates, v: Floats, r: Floats, coef: Floats, with_zeros: bool
) -> tuple[float, float, float]:
    """Step along each coordinate in turn, and then along the intercept. Update `coef` and r.

    Return the largest violation met, how far the penalised model fell, and the intercept's step.
    """
    total = worst = fall = 0.0
    if own.total > 0:
        for row in range(len(r)):
            total += r[row]
        worst, fall = abs(total), 0.5 * total * total / own.total
    for k in range(len(own.columns)):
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
        step = new - old
        if step != 0:
            coef[k] = new
            total -= step * own.sums[k]
            worst = max(worst, abs(step) * curvature)
            fall += step * (gradient - 0.5 * curvature * step) - threshold * (abs(new) - abs(old))
            for place in range(start, stop):
                row = X.rows[place]
                r[row] -= step * v[row] * X.values[place]
    shift = total / own.total if own.total > 0 else 0.0
    for row in range(len(r)):
        r[row] -= shift * v[row]
    return worst, fall, shift


@kernel
def _tell_other_classes(k: int, before: Floats, p: Floats, r: Floats) -> None:
    """Share out the change in class k's score since `before`, as the rows' curvature has it."""
    for row in range(len(before)):
        before[row] = (before[row] - r[k, row]) / max(1 - p[k, row], _LEAST_CURVATURE)
    for other in range(len(r)):
        if other != k:
            for row in range(len(before)):
                r[other, row] += p[other, row] * before[row]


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
        ends = np.searchsorted(classes, np.arange(n_classes + 1)).tolist()
        self.spans = [slice(*pair) for pair in pairwise(ends)]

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
        is_quadratic = self.objective.family.engine == "least_squares"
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
    """The loss's quadratic model at a point, plus the penalty.

    A multinomial row's curvature is w (diag(p) − p pᵀ), so a sweep through one class changes the
    scores of the others. Cox's model has the diagonal alone, which bounds his Hessian from above.
    """

    def __init__(self, descent: CoordinateDescent, lam: float, point: Iterate) -> None:
        objective, penalty = descent.objective, descent.penalty
        self._descent, self._lam, self._start = descent, lam, point.coef
        self._score, self._v = by_class(point.score), working_weights(descent.likelihood, point.eta)
        self._totals, self._is_centred = self._v.sum(axis=1), objective.problem.fit_intercept
        self._p = by_class(objective.family.mean(point.eta)) if point.eta.ndim == 2 else None
        self._classes = []
        for span, v, total in zip(descent.spans, self._v, self._totals, strict=True):
            own = slice(span.start, span.stop - objective.has_intercept)
            sums, squares = np.empty((2, own.stop - own.start))
            _column_sums(descent.X, descent.columns[own], v, sums, squares)
            means = sums / total * self._is_centred
            lower, upper = (limit[own] for limit in descent.limits)
            thresholds, ridge = lam * penalty.l1[own], lam * penalty.l2[own]
            moments = descent.columns[own], sums, means, squares - means * sums
            centred = float(total * self._is_centred)
            coordinates = _Coordinates(*moments, thresholds, ridge, lower, upper, centred)
            self._classes.append((own, coordinates))

    def solve(self, tolerance: float, forcing: float) -> tuple[Floats, float]:
        """Sweep until the violation is below the tolerance, or `forcing` times the first.

        Return the coefficients, and that first violation.
        """
        coef, r = self._start.copy(), self._score.copy()
        first, fall = self._sweep(coef, r, with_zeros=True)
        history, value, worst = (
            [coef.copy()],
            -fall,
            first,
        )  # the value is measured from the start's
        for number in range(1, _MOST_SWEEPS):
            if worst <= max(tolerance, forcing * first):
                break
            if len(history) > _MEMORY:
                ahead = self._extrapolated(np.array(history))
                r_ahead, value_ahead = self._evaluate(ahead)
                if value_ahead < value:
                    coef, r, value = ahead, r_ahead, value_ahead
                history = [coef.copy()]
            worst, fall = self._sweep(coef, r, with_zeros=number % _MEMORY == 2)
            value -= fall
            history.append(coef.copy())
        return coef, first

    def _sweep(self, coef: Floats, r: Floats, with_zeros: bool) -> tuple[float, float]:
        descent, worst, fall = self._descent, 0.0, 0.0
        for k, (own, coordinates) in enumerate(self._classes):
            before = r[k] if self._p is None else r[k].copy()
            found = _sweep(descent.X, coordinates, self._v[k], r[k], coef[own], with_zeros)
            worst, fall = max(worst, found[0]), fall + found[1]
            if descent.objective.has_intercept:
                coef[own.stop] += found[2]
            if self._p is not None:
                _tell_other_classes(k, before, self._p, r)
        return worst, fall

    def _extrapolated(self, history: Floats) -> Floats:
        """Return the mix of the iterates whose steps cancel best, without crossing zero."""
        steps, penalty = np.diff(history, axis=0), self._descent.penalty
        products = steps @ steps.T
        products.flat[:: len(steps) + 1] += 1e-10 * products.trace() + 1e-300
        shares = np.linalg.solve(products / products.trace(), np.ones(len(steps)))
        ahead: Floats = (shares / shares.sum()) @ history[1:]
        ahead[(ahead * history[-1] <= 0) & (penalty.l1 > 0)] = 0.0
        return np.clip(ahead, penalty.lower, penalty.upper)

    def _evaluate(self, coef: Floats) -> tuple[Floats, float]:
        """Return the model's score, and its penalised value less that at the start."""
        move, penalty = self._descent.combine(coef - self._start), self._descent.penalty
        if self._is_centred and not self._descent.objective.has_intercept:
            move -= np.vdot(self._v, move) / self._totals.sum()
        r = self._score - self._v * move
        if self._p is not None:
            weighted = self._p * move
            r += self._descent.likelihood.weights * self._p * (weighted.sum(axis=0) - weighted)
        change = self._lam * (penalty.value(coef) - penalty.value(self._start))
        return r, change - 0.5 * float(np.vdot(move, self._score + r))


class DescentPathSolver(NewtonPathSolver):
    """One pass down one grid, for an objective whose matrix is sparse."""

    minimiser = CoordinateDescent

    def _tolerance(self, lam: float) -> float:
        return tolerance_at(lam, self._objective.likelihood)


def tolerance_at(lam: float, likelihood: Likelihood) -> float:
    """Return the KKT violation that may be left at this λ, over the likelihood's scale."""
    return max(KKT * lam / likelihood.scale, _FINEST)
