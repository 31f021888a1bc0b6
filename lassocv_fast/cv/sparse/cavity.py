"""Leave-one-out on sparse X by the cavity method, at the cost of a few passes over its values.

On text and one-hot data, leaving a row out mostly switches its own rare columns off or on, which
r / (1 − h) forbids. Obuchi and Kabashima (2016) derive that formula by the cavity method. Here the
method's soft threshold is kept and its matrix inverse is dropped: a row's columns are taken to
respond independently, so it is not for dense, correlated data.

Row i has score s and curvature v. Column j has gradient g, penalties p and q for |b| and ½ b², and
v-weighted mean m. With x a stored value less m, these messages are passed to a fixed point:

    a_ij = x² v / (1 + v (c_i − x² χ_ij))      what row i tells column j
    A_j  = Σ_i a_ij + m² Σ' u_i                Σ' is over the rows that do not store j
    u_i  = v / (1 + v c_i)
    χ_ij = 1 / (A_j − a_ij + q)                if j is active, and otherwise 0
    c_i  = Σ_j x² χ_ij + b_i                   how far η_i follows the row's own score
    b_i  = 1 / Σ u + Σ' m² / (A_j + q)         Σ' is over the active columns that row i lacks

Without row i, and with P = A_j − a_ij, each of its stored columns then moves by itself:

    β'_j = clip(soft(P β_j + g − x s, p) / (P + q))      η'_i = η_i + Σ_j x (β'_j − β_j) − s b_i

For a group of rows, a_ij, x s and the s of the last term are summed over the group.

A multinomial row's curvature w (diag(p) − p pᵀ) ties its classes. Each class passes its own
messages, with the v that is left once the other classes have responded.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._jit import kernel, step
from ..._typing import Floats, Ints
from ..._vectors import fill
from ...measures.changes import Changes
from ...problem import Options
from ...solvers.coordinate_descent import StoredColumns, by_class, correlate, working_weights
from ...solvers.objective import Objective
from ...solvers.states import finite_limits
from ..fit import Outcome, needs_changes
from .descent import DescentFit

# P is at least this share of the curvature that the column's other rows would give it alone.
# Without a floor the error on simulated word counts is 3 to 46 times too high.
_FLOOR = 0.1
_SETTLED, _MOST_SWEEPS = 3e-3, 30  # the mean change in u, as a share of v, that ends the sweeps


class _RowMessages(NamedTuple):
    """Of one class."""

    v: Floats
    c: Floats
    u: Floats
    b: Floats  # less the part that all rows share


class _ColumnMessages(NamedTuple):
    """Of the active columns of one class."""

    columns: Ints
    means: Floats
    ridge: Floats
    starts: Ints  # of each column's messages
    responses: Floats  # x² χ, for each stored value
    unstored: Floats  # m² / (A + q), for each column


class _ColumnState(NamedTuple):
    """Of every column of one class, at the fit to all the rows."""

    coef: Floats
    thresholds: Floats
    ridge: Floats
    lower: Floats
    upper: Floats
    starts: Ints  # of its messages, or −1 if it is not active


@kernel
def _pass_messages(
    X: StoredColumns, rows: _RowMessages, own: _ColumnMessages, told: Floats, c: Floats
) -> None:
    """Update χ, and write into `c` and `rows.b` the stored columns' parts of c and b."""
    total = rows.u.sum()
    for k in range(len(own.columns)):
        start, mean = X.starts[own.columns[k]], own.means[k]
        n_stored = X.starts[own.columns[k] + 1] - start
        responses, curvature, rest = own.responses[own.starts[k] :], own.ridge[k], total
        for n in range(n_stored):
            row, x = X.rows[start + n], X.values[start + n] - mean
            told[n] = x * x * _cavity_weight(rows.v[row], rows.c[row] - responses[n])
            curvature += told[n]
            rest -= rows.u[row]
        curvature += mean * mean * max(rest, 0.0)
        unstored = own.unstored[k] = mean * mean / (curvature + 1e-300)
        for n in range(n_stored):
            row, x = X.rows[start + n], X.values[start + n] - mean
            responses[n] = x * x / max(curvature - told[n], 1e-9 * curvature + 1e-100)
            c[row] += responses[n]
            rows.b[row] -= unstored


@step
def _cavity_weight(v: float, c: float) -> float:
    return v / (1 + v * max(c, 0.0))


@kernel
def _keep_responses(old: _ColumnMessages, new: _ColumnMessages) -> None:
    """Copy the messages of the columns that are in both."""
    place = 0
    for k in range(len(new.columns)):
        while place < len(old.columns) and old.columns[place] < new.columns[k]:
            place += 1
        if place < len(old.columns) and old.columns[place] == new.columns[k]:
            for n in range(new.starts[k + 1] - new.starts[k]):
                new.responses[new.starts[k] + n] = old.responses[old.starts[place] + n]


@kernel
def _move_columns(
    X: StoredColumns,
    rows: _RowMessages,
    state: _ColumnState,
    responses: Floats,
    score: Floats,
    centring: Floats,
    shares: Floats,
    units: Ints,
    sums: Floats,
    eta: Floats,
    changes: Floats,
) -> None:
    """Add each stored column's move to η, and write β' − β into `changes` unless that is empty.

    `centring` is each row's part in the means. `shares` are the rows' weights if the penalty
    follows the other rows' scale, or else empty. `units` number the rows' groups, or the rows, and
    `sums` has room for five sums over each.
    """
    total, largest_score, are_single = 0.0, 0.0, len(sums) == len(units)
    for row in range(len(score)):
        total, largest_score = total + rows.u[row], max(largest_score, abs(score[row]))
    for j in range(len(state.coef)):
        start, n_stored = X.starts[j], X.starts[j + 1] - X.starts[j]
        coef, threshold = state.coef[j], state.thresholds[j]
        gradient = mean = least = most = 0.0
        for place in range(start, X.starts[j + 1]):
            own = X.values[place] * score[X.rows[place]]
            gradient, least, most = gradient + own, min(least, own), max(most, own)
            mean += X.values[place] * centring[X.rows[place]]
        strongest = max(gradient - least, most - gradient) + abs(mean) * largest_score
        if coef == 0 and strongest <= threshold and are_single and not len(shares):
            continue  # no row's absence lets the column in
        curvature, alone, rest = 0.0, 0.0, total
        for n in range(n_stored):
            fill(sums[units[X.rows[start + n]]], 0.0)
        for n in range(n_stored):
            row, x = X.rows[start + n], X.values[start + n] - mean
            response = responses[state.starts[j] + n] if state.starts[j] >= 0 else 0.0
            told = x * x * _cavity_weight(rows.v[row], rows.c[row] - response)
            curvature, alone, rest = (
                curvature + told,
                alone + x * x * rows.v[row],
                rest - rows.u[row],
            )
            out = sums[units[row]]
            out[0], out[1], out[2] = out[0] + told, out[1] + x * x * rows.v[row], out[2] + 1
            out[3] += x * score[row]
            out[4] += shares[row] * x * x if len(shares) else 0.0
        curvature += mean * mean * max(rest, 0.0)
        for n in range(n_stored):
            row, x = X.rows[start + n], X.values[start + n] - mean
            out = sums[units[row]]
            others = max(curvature - out[0], _FLOOR * (alone - out[1]), 1e-100)
            scale = np.sqrt(max(1 - out[4], 0.0)) if len(shares) else 1.0
            target = others * coef + gradient - out[3]
            new = max(target - scale * threshold, 0.0) + min(target + scale * threshold, 0.0)
            new = new / (others + scale * scale * state.ridge[j]) if n_stored > out[2] else 0.0
            change = min(max(new, state.lower[j]), state.upper[j]) - coef
            eta[row] += x * change
            if len(changes):
                changes[start + n] = change / out[2]


def cavity(fit: DescentFit) -> Outcome:
    """Return the left-out predictors. Each λ starts from the messages of the one before."""
    objective = fit.objective
    messages = fit.carried.pop("messages", None) or _Messages(objective, fit.data.groups)
    predictions, changes = np.ascontiguousarray(fit.fitted()), []
    for point, (lam, eta) in enumerate(zip(fit.lambdas.tolist(), predictions, strict=True)):
        coef = fit.unknowns(point)
        messages.settle(lam, coef, eta)
        moves, own = messages.leave_out(lam, coef, eta, fit.options)
        eta += moves
        changes += [] if own is None else [own]
    fit.carried["messages"] = messages
    return Outcome(predictions, changes=changes if needs_changes(fit.options) else None)


class _Messages:
    """The messages of every class, at the latest λ."""

    def __init__(self, objective: Objective, groups: Ints | None) -> None:
        self._objective, self._X = objective, StoredColumns.of(objective.matrix)
        self._counts = np.diff(objective.matrix.indptr)[:-1].astype(np.int64)
        limits = map(finite_limits, (objective.penalty.lower, objective.penalty.upper))
        self._limits = [limit * objective.usable for limit in limits]
        self._told = np.empty(objective.problem.n_rows)
        self._has_groups, self._units = groups is not None, np.arange(len(self._told))
        if groups is not None:
            self._units = np.unique(groups, return_inverse=True)[1]
        self._sums = np.empty((self._units.max() + 1, 5))
        shape = by_class(objective.offset).shape
        self._c, self._b, self._shared = np.zeros(shape), np.zeros(shape), np.zeros((shape[0], 1))
        self._active: list[_ColumnMessages] = []

    def settle(self, lam: float, coef: Floats, eta: Floats) -> None:
        """Pass messages until they hardly change."""
        objective = self._objective
        self._variances = working_weights(objective.likelihood, eta)
        totals = self._variances.sum(axis=1, keepdims=True)
        self._centring = self._variances * (objective.problem.fit_intercept / totals)
        self._counted = None  # the w p of each class, if there are classes
        if eta.ndim == 2:
            self._counted = by_class(objective.family.mean(eta)) * objective.likelihood.weights
            self._counted = np.maximum(self._counted, self._variances)
        self._renew_columns(lam, coef)
        v, u = self._row_weights()
        for _ in range(_MOST_SWEEPS):
            c, self._b[:] = np.zeros(u.shape), 0.0
            for k, own in enumerate(self._active):
                rows = _RowMessages(v[k], self._c[k], u[k], self._b[k])
                _pass_messages(self._X, rows, own, self._told, c[k])
                self._shared[k] = own.unstored.sum() + objective.problem.fit_intercept / u[k].sum()
            self._b += self._shared
            c += np.maximum(self._b, 0.0, out=self._b)
            self._c, before = c, u
            v, u = self._row_weights()
            if np.abs(u - before).sum() <= _SETTLED * v.sum():
                break
        self._v, self._u = v, u

    def leave_out(
        self, lam: float, coef: Floats, eta: Floats, options: Options
    ) -> tuple[Floats, Changes | None]:
        """Return how far each row's η moves without it, and if the measure needs it, how β does."""
        objective, problem = self._objective, self._objective.problem
        scores = by_class(objective.likelihood.score(eta))
        totals = scores
        if self._has_groups:
            totals = np.array([np.bincount(self._units, own)[self._units] for own in scores])
        moves = -totals * self._b
        rescales = options.convention == "glmnet" and options.standardize
        shares = problem.weights if rescales else np.empty(0)
        changes = np.zeros(self._counts.sum() if needs_changes(options) and eta.ndim == 1 else 0)
        for k, (own, state) in enumerate(zip(self._active, self._states(lam, coef), strict=True)):
            rows = _RowMessages(self._v[k], self._c[k], self._u[k], self._b[k])
            of_rows = scores[k], self._centring[k], shares, self._units, self._sums
            _move_columns(self._X, rows, state, own.responses, *of_rows, moves[k], changes)
        if eta.ndim == 2:
            moves -= moves.mean(axis=0)
        found = self._as_changes(changes, scores[0], totals[0]) if len(changes) else None
        return moves.T.reshape(eta.shape), found

    def _row_weights(self) -> tuple[Floats, Floats]:
        """Return v and u."""
        v = self._variances
        if self._counted is not None:
            damped = self._counted / (1 + self._counted * self._c)
            others = np.maximum(damped.sum(axis=0) - damped, 1e-12 * damped)
            v = self._counted * others / (self._counted + others)
        return v, v / (1 + v * self._c)

    def _renew_columns(self, lam: float, coef: Floats) -> None:
        """Give each active column room for its messages, and keep those that it had."""
        objective, earlier, self._active = self._objective, self._active, []
        penalty = objective.penalty
        is_active = ((coef != 0) | objective.unpenalised) & penalty.free(coef)
        tables = (self._table(values) for values in (is_active, lam * penalty.l2))
        for k, (centring, chosen, ridge) in enumerate(zip(self._centring, *tables, strict=True)):
            columns = np.flatnonzero(chosen)
            starts = np.append(0, self._counts[columns].cumsum())
            responses, (means, unstored) = np.zeros(starts[-1]), np.zeros((2, len(columns)))
            correlate(self._X, columns, centring, means)
            own = _ColumnMessages(columns, means, ridge[columns], starts, responses, unstored)
            if earlier:
                _keep_responses(earlier[k], own)
            self._active.append(own)

    def _states(self, lam: float, coef: Floats) -> Iterator[_ColumnState]:
        l1, l2 = self._objective.penalty.l1, self._objective.penalty.l2
        tables = map(self._table, (coef, lam * l1, lam * l2, *self._limits))
        for own, *columns in zip(self._active, *tables, strict=True):
            starts = np.full(len(self._counts), -1)
            starts[own.columns] = own.starts[:-1]
            yield _ColumnState._make([*columns, starts])

    def _table(self, of_unknowns: np.ndarray) -> np.ndarray:
        """Return classes × columns, without the intercepts."""
        return of_unknowns.reshape(len(self._c), -1)[:, :-1]

    def _as_changes(self, stored: Floats, score: Floats, totals: Floats) -> Changes:
        """Add to the stored columns' moves those of the active columns that a row lacks.

        Each of those moves by m s / (A + q). That is little, but they are many, and without them
        pairs would be judged too hopefully. So all get it, and the stored ones give it back.
        """
        matrix, problem, (own,) = self._objective.matrix, self._objective.problem, self._active
        direction, rows = np.zeros(problem.n_columns + 1), matrix.indices[: len(stored)]
        direction[own.columns] = own.unstored / np.where(own.means == 0, 1.0, own.means)
        stored -= score[rows] * direction[:-1].repeat(self._counts)
        stored /= problem.norm.repeat(self._counts)
        parts = stored, self._units[rows], matrix.indptr[:-1].astype(np.int64)
        values = sparse.csc_array(parts, (len(self._sums), problem.n_columns))
        values.sum_duplicates()
        lines, common = self._units if self._has_groups else None, [totals, matrix @ direction]
        return Changes(np.arange(problem.n_columns), values, lines, np.array(common))
