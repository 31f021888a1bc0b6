"""Take each row out of the solution at one λ, with the penalty held fixed."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, step
from ..._typing import Bools, Floats, Ints
from ..._vectors import add_multiple, aligned, copy
from .pivots import make_pivots, stage
from .tableau import padded_width
from .walk import FAR, Walk, enter, is_tied, leave, next_event, side_reached

STABLE, CHANGED, FAILED = 0, 1, 2
VALUE, LOWER, UPPER, PENALTY, SIGN = range(5)


class Batch(NamedTuple):
    """Rows to take out at one λ. `own`, `residuals` and the outputs cover the whole tableau."""

    table: Floats
    own: Floats
    start: Floats  # the full solution: VALUE, LOWER, UPPER, PENALTY and SIGN, as in a Walk
    residuals: Floats
    rows: Ints
    debias: bool
    answers: Floats  # the leave-one-out residuals, or the debiased ones
    status: Ints
    solutions: Floats  # the coefficients, then the lasso's leave-one-out residual; may be empty


def make_walk(n_columns: int, n_rows: int, y_scale: float, max_rank: int) -> Walk:
    width = padded_width(n_columns)
    value, lower, upper, penalty, sign, slope, growth, ridge, force, spare = aligned(10, width)
    pivots = make_pivots(3 * min(n_columns, n_rows) + 64, width)
    return Walk(
        value, lower, upper, penalty, sign, slope, growth, ridge, force, spare,
        aligned(width).view(np.int64), pivots, 1e-13 * y_scale, max_rank,
    )  # fmt: skip


def make_starts(values: Floats, penalties: Floats, active: Bools) -> Floats:
    """Return `Batch.start` for each λ."""
    n_points, size = values.shape
    starts = aligned(n_points, 5, padded_width(size))
    starts[:, LOWER], starts[:, UPPER] = -FAR, FAR
    positive, bounded = values >= 0, penalties > 0
    starts[:, VALUE, :size] = values
    starts[:, LOWER, :size] = np.where(active, np.where(bounded & positive, 0.0, -FAR), -penalties)
    starts[:, UPPER, :size] = np.where(active, np.where(bounded > positive, 0.0, FAR), penalties)
    starts[:, PENALTY, :size] = penalties
    starts[:, SIGN, :size] = active * (2.0 * positive - 1)
    return starts


@step
def keeps_active_set(batch: Batch, own: Floats, loo_residual: float, margin: float) -> bool:
    """Say whether every column is still clear of its bounds once the row is out."""
    value, lower, upper = batch.start[VALUE], batch.start[LOWER], batch.start[UPPER]
    n_close = 0
    for j in range(len(own)):
        end = value[j] - loo_residual * own[j]
        n_close += min(upper[j] - end, end - lower[j]) <= margin
    return n_close == 0


@step
def remove_row(walk: Walk, batch: Batch, row: int) -> bool:
    """Raise the indicator's coefficient until the row's residual is zero. Return False if stuck."""
    table, own, last = batch.table, batch.own[row], len(batch.table)
    copy(walk.value, batch.start[VALUE])
    copy(walk.lower, batch.start[LOWER])
    copy(walk.upper, batch.start[UPPER])
    copy(walk.penalty, batch.start[PENALTY])
    copy(walk.sign, batch.start[SIGN])
    walk.pivots.size[0] = 0
    direction = 1.0 if batch.residuals[row] >= 0 else -1.0
    for j in range(len(own)):
        walk.slope[j] = -direction * own[j]
    walk.value[last] = batch.residuals[row]
    (walk.lower if direction > 0 else walk.upper)[last] = 0.0
    distance = 0.0
    while True:
        j, length = next_event(walk)
        if j < 0:
            return False
        side = side_reached(walk, j)
        add_multiple(walk.value, length, walk.slope)
        distance += length
        if not (leave(walk, table, own, j) if walk.sign[j] else enter(walk, table, own, j, side)):
            return False
        if j == last:
            walk.value[last] = direction * distance
            return True


@step
def report(walk: Walk, batch: Batch, row: int) -> None:
    """Write down where the walk ended."""
    table, own, last = batch.table, batch.own[row], len(batch.table)
    if is_tied(walk, table, own, batch.debias):
        return
    n_changed = 0
    for j in range(last):
        n_changed += abs(walk.sign[j]) != abs(batch.start[SIGN, j])
    batch.status[row] = CHANGED if n_changed else STABLE
    batch.answers[row] = walk.value[last]
    if batch.debias:
        stage(walk.pivots, table, own, last)
        column = walk.pivots.vectors[walk.pivots.size[0]]
        batch.answers[row] -= shrinkage(column, walk.penalty, walk.sign)
    if len(batch.solutions):
        solution = batch.solutions[row]
        for j in range(last + 1):
            solution[j] = walk.value[j] * abs(walk.sign[j])


@step
def shrinkage(column: Floats, penalty: Floats, sign: Floats) -> float:
    """Return what the penalty adds to the row's residual, given the indicator's swept column."""
    total = 0.0
    for j in range(len(column)):
        total += column[j] * penalty[j] * sign[j]
    return total


@kernel
def leave_out(batch: Batch, walk: Walk) -> None:
    """Solve the rows under the paper's convention."""
    last = len(batch.table)
    for row in batch.rows:
        own = batch.own[row]
        answer = batch.residuals[row] / max(own[last], 1e-6)
        if own[last] > 1e-6 and keeps_active_set(batch, own, answer, 100 * walk.tolerance):
            batch.status[row], batch.answers[row] = STABLE, answer  # Approximation 1 is exact
            if batch.debias:
                bias = shrinkage(own, batch.start[PENALTY], batch.start[SIGN])
                batch.answers[row] -= bias / own[last]
            if len(batch.solutions):
                solution = batch.solutions[row]
                for j in range(last):
                    solution[j] = (batch.start[VALUE, j] - answer * own[j]) * abs(
                        batch.start[SIGN, j]
                    )
                solution[last] = answer
            continue
        batch.status[row] = FAILED
        if remove_row(walk, batch, row):
            report(walk, batch, row)
