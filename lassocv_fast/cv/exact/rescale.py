"""glmnet's convention: with a row out, the penalties follow the remaining rows' scales.

After the row is removed, a second stretch of the walk moves each penalty to its new value. A change
of the ridge weight would change the tableau, so it is applied as a linear term instead, at the
latest coefficients, and the stretch is repeated until they settle.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._jit import kernel, step
from ..._typing import Bools, Floats, Ints
from ..._vectors import add_multiple, dot, fill, subtract_rows
from ...data import Data
from ...problem import Options, Problem
from .homotopy import FAILED, Batch, remove_row, report
from .pivots import replay, stage
from .walk import Walk, enter, leave, next_event, side_reached

_LOST_DIGITS = 1e-6  # a row that takes all but this share of a variance with it is refitted


@dataclass(frozen=True, eq=False)
class FoldScales:
    """The factors by which leaving a row out multiplies the penalties."""

    problem: Problem
    standardize: bool
    lone_row: Ints  # for a column that is constant but for one row, that row; else −1

    def factors(self, rows: Ints, columns: Ints, block: Floats) -> tuple[Floats, Floats, Bools]:
        """Return those of l1 and l2 for `block`, a part of Z, and which rows they are sound for."""
        problem = self.problem
        weights = problem.weights[rows, None]
        kept = np.maximum(1 - weights, _LOST_DIGITS)
        if not problem.fit_intercept:
            centre = problem.mean[columns] / problem.norm[columns]
            block = (block - np.sqrt(weights) * centre) * (
                problem.norm / np.where(problem.sd > 0, problem.sd, 1)
            )[columns]
        variance_left = 1 - block**2 / kept
        variance_left[self.lone_row[columns] == rows[:, None]] = 1.0  # it cannot be active anyway
        y_share = problem.y[rows, None] ** 2 / (problem.y_scale or 1.0) ** 2
        y_left = 1 - y_share / (kept if problem.fit_intercept else 1.0)
        sound = (kept > _LOST_DIGITS)[:, 0]
        if self.standardize or not problem.fit_intercept:
            sound &= (variance_left > _LOST_DIGITS).all(axis=1)
        if problem.has_ridge:
            sound &= y_left[:, 0] > _LOST_DIGITS
        variance = np.maximum(variance_left, _LOST_DIGITS) / kept
        if not self.standardize:
            variance[:] = 1.0
        ridge = kept * variance / np.sqrt(np.maximum(y_left, _LOST_DIGITS) / kept)
        return kept * np.sqrt(variance), ridge, sound


def fold_scales(data: Data, options: Options, problem: Problem) -> FoldScales:
    """Find the columns that vanish when one row is left out, as glmnet then excludes them."""
    X, n_rows = data.X, problem.n_rows
    if sparse.issparse(X):
        differs = X != 0
    else:
        usual = np.median(X[:3], axis=0) if problem.fit_intercept else 0.0
        differs = usual != X
    lone = np.flatnonzero(np.asarray(differs.sum(axis=0)) == 1)
    lone_row = np.full(problem.n_columns, -1)
    lone_row[lone] = np.arange(n_rows) @ differs[:, lone]
    return FoldScales(problem, options.standardize, lone_row)


@step
def aim(walk: Walk, table: Floats) -> float:
    """Set the slopes for one stretch. Return the largest change of the linear term."""
    pivots, last, forces = walk.pivots, len(table), walk.floats
    fill(forces, 0.0)
    largest = 0.0
    for j in range(last):
        change = walk.ridge_change[j] * walk.value[j] * abs(walk.sign[j]) - walk.force[j]
        walk.force[j] += change
        largest = max(largest, abs(change))
        forces[j] = walk.sign[j] * walk.growth[j] + change
    # The slopes are the swept matrix times the forces on the active columns.
    direct = pivots.vectors[pivots.size[0]]
    for j in range(len(forces)):
        direct[j] = forces[j] * (1 - abs(walk.sign[j]))
        forces[j] -= direct[j]
    for i in range(pivots.size[0]):
        pivots.factors[i] = dot(pivots.vectors[i], forces) / pivots.diagonals[i]
    for i in range(pivots.size[0]):
        forces[pivots.indices[i]] = 0.0
    n = 0
    for j in range(last):
        if forces[j] != 0:
            walk.integers[n], forces[n] = j, -forces[j]
            n += 1
    fill(walk.slope, 0.0)
    subtract_rows(walk.slope, table, walk.integers[:n], forces)
    replay(pivots, walk.slope)
    add_multiple(walk.slope, -1.0, direct)
    return largest


@step
def advance(walk: Walk, length: float) -> None:
    add_multiple(walk.value, length, walk.slope)
    add_multiple(walk.penalty, length, walk.growth)
    for j in range(len(walk.value)):
        widening = length * walk.growth[j] * (1 - abs(walk.sign[j]))
        walk.lower[j] -= widening
        walk.upper[j] += widening


@step
def exchange(walk: Walk, table: Floats, own: Floats, j: int, side: float) -> bool:
    """Bring column j into a saturated model, in place of the first that it drives to zero."""
    stage(walk.pivots, table, own, j)
    column = walk.pivots.vectors[walk.pivots.size[0]]
    length, blocking = 0.0, -1
    for i in range(len(table)):
        rate = side * walk.sign[i] * column[i]
        size = abs(walk.value[i])
        if walk.penalty[i] > 0 and rate > 1e-9 and (blocking < 0 or size < length * rate):
            length, blocking = size / rate, i
    if blocking < 0:
        return False
    for i in range(len(column)):
        walk.value[i] -= side * length * column[i] * abs(walk.sign[i])
    if not (leave(walk, table, own, blocking) and enter(walk, table, own, j, side)):
        return False
    walk.value[j] = side * length
    return True


@step
def stretch(walk: Walk, table: Floats, own: Floats) -> bool:
    """Follow the slopes for one unit. Return False if stuck."""
    left = 1.0
    while True:
        j, length = next_event(walk)
        if length >= left:
            advance(walk, left)
            return True
        side = side_reached(walk, j)
        advance(walk, length)
        left -= length
        if walk.sign[j]:
            moved = leave(walk, table, own, j)
        elif dot(walk.sign, walk.sign) >= walk.max_rank:
            moved = exchange(walk, table, own, j, side)
        else:
            moved = enter(walk, table, own, j, side)
        if not moved:
            return False


@kernel
def leave_out_rescaled(batch: Batch, walk: Walk, l1: Floats, l2: Floats, ridge: Floats) -> None:
    """Solve the rows with the penalties times `l1[row]`, and `ridge` times `l2[row]`."""
    table, last = batch.table, len(batch.table)
    for row in batch.rows:
        batch.status[row] = FAILED
        fill(walk.growth, 0.0)
        fill(walk.force, 0.0)
        if not remove_row(walk, batch, row):
            continue
        for j in range(last):
            walk.growth[j] = walk.penalty[j] * (l1[row, j] - 1)
            walk.ridge_change[j] = ridge[j] * (l2[row, j] - 1)
        for turn in range(60):
            change = aim(walk, table)
            if turn and change < 0.01 * walk.tolerance:
                report(walk, batch, row)
                break
            if not stretch(walk, table, batch.own[row]):
                break
            fill(walk.growth, 0.0)
