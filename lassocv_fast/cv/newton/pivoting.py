"""Solve many small lasso problems that share a Hessian, by block principal pivoting.

A coefficient b and its pull q (minus the smooth part's gradient) lie on one of five pieces:

    piece   −2          −1               0       1               2
            b = lower   q = −threshold   b = 0   q = threshold   b = upper

On an odd piece b is free. Given each column's piece, a problem is linear. The shared `table` is the
Hessian swept on the full fit's free columns. It maps changes of the inputs (their q, the others' b)
to changes of the outputs (their b, the others' q). So a row whose pieces differ from the full fit's
in p columns needs only a system of size p. Its pieces carry over from one Newton step to the next,
and then rarely change.

As in the homotopy, a row is taken out by one more free column, its indicator.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._jit import kernel, step
from ..._typing import Floats, Ints
from ..._vectors import add_multiple, copy, dot, fill, subtract_rows

_MOST_TURNS = 100  # and two for each column
_LEEWAY = 4  # wrong columns
_STRAY = 1e-9  # how far a pull may pass its threshold, as a share of it


class Shared(NamedTuple):
    table: Floats
    pieces: Floats  # the full fit's
    lower: Floats
    upper: Floats
    rounding: float  # of a pull


class Problems(NamedTuple):
    """One row of each array for each left-out row."""

    own: Floats  # the indicator's column of the table
    diagonals: Floats  # and its entry on the diagonal
    thresholds: Floats
    pieces: Floats  # where to start; the solution's on return
    pivots: (
        Floats  # on return the indicator's last pivot, 1 − leverage; or −1 if there is no solution
    )


class Scratch(NamedTuple):
    changed: Ints
    moved: Ints
    system: Floats
    inputs: Floats
    known: Floats
    outputs: Floats
    proposed: Floats
    base: Floats  # the outputs on the full fit's pieces, and then the indicator's
    first_pieces: Floats
    point: Floats


def swept(hessian: Floats, n_free: int) -> Floats:
    """Sweep on the leading columns, in place: [[−G⁻¹, G⁻¹B], [BᵀG⁻¹, C − BᵀG⁻¹B]]."""
    free, held = slice(n_free), slice(n_free, None)
    if not n_free:
        return hessian
    inverse = lapack.dtrtri(np.linalg.cholesky(hessian[free, free]).T, overwrite_c=True)[0]
    whitened = inverse.T @ hessian[free, held]
    hessian[held, held] -= whitened.T @ whitened
    hessian[free, held] = inverse @ whitened
    hessian[held, free] = hessian[free, held].T
    hessian[free, free] = -(inverse @ inverse.T)
    return hessian


def make_scratch(size: int) -> Scratch:
    indices, vectors = np.empty((2, size + 1), np.int64), np.empty((7, size + 1))
    return Scratch(indices[0], indices[1], np.empty((size + 1, size + 1)), *vectors)


@step
def is_free(piece: float) -> bool:
    return abs(piece) == 1


@step
def fixed_value(piece: float, threshold: float, lower: float, upper: float) -> float:
    """Return q on a free piece, and b on the others."""
    if is_free(piece):
        return piece * threshold
    return 0.0 if piece == 0 else upper if piece > 0 else lower


@step
def solve_symmetric(system: Floats, values: Floats, size: int) -> None:
    """Solve in place by LDLᵀ without pivoting. Only the lower triangle is read; D ends on it."""
    for i in range(size):
        row = system[i]
        for j in range(i):
            row[j] -= dot(row[:j], system[j])
        for j in range(i):
            ratio = row[j] / system[j, j]
            row[i] -= ratio * row[j]
            row[j] = ratio
        if abs(row[i]) < 1e-150:
            row[i] = 1e-150
        values[i] -= dot(row[:i], values)
    for i in range(size):
        values[i] /= system[i, i]
    for i in range(size - 1, 0, -1):
        add_multiple(values[:i], -values[i], system[i])


@step
def solve_on_pieces(shared: Shared, problems: Problems, row: int, scratch: Scratch) -> float:
    """Set the outputs for the row's pieces. Return the indicator's pivot."""
    table, own, size = shared.table, problems.own[row], len(shared.table)
    pieces, thresholds = problems.pieces[row], problems.thresholds[row]
    changed, system, inputs, outputs = (
        scratch.changed,
        scratch.system,
        scratch.inputs,
        scratch.outputs,
    )
    n = n_moved = 0
    copy(outputs, scratch.base)
    for j in range(size):  # the free columns come first, which keeps each pivot from zero
        if pieces[j] == shared.pieces[j]:
            continue
        lower, upper = shared.lower[j], shared.upper[j]
        value = fixed_value(pieces[j], thresholds[j], lower, upper)
        if is_free(pieces[j]) != is_free(shared.pieces[j]):
            changed[n], inputs[n] = j, -value
            n += 1
            continue
        change = value - fixed_value(shared.pieces[j], thresholds[j], lower, upper)
        scratch.moved[n_moved], scratch.known[n_moved] = (
            j,
            -change if is_free(pieces[j]) else change,
        )
        outputs[size] -= scratch.known[n_moved] * own[j]
        n_moved += 1
    subtract_rows(outputs[:size], table, scratch.moved[:n_moved], scratch.known)
    for i in range(n):
        for k in range(i + 1):
            system[i, k] = table[changed[i], changed[k]]
        system[n, i] = own[changed[i]]
        inputs[i] += outputs[changed[i]]
    system[n, n], inputs[n] = problems.diagonals[row], outputs[size]
    solve_symmetric(system, inputs, n + 1)
    subtract_rows(outputs[:size], table, changed[:n], inputs)
    add_multiple(outputs[:size], -inputs[n], own)
    for i in range(n):  # a column that has changed sides reports its unknown input instead
        j = changed[i]
        start = fixed_value(shared.pieces[j], thresholds[j], shared.lower[j], shared.upper[j])
        outputs[j] = start - inputs[i] if is_free(shared.pieces[j]) else start + inputs[i]
    return system[n, n]


@step
def next_piece(piece: float, value: float, threshold: float, lower: float, upper: float) -> float:
    """Return the neighbouring piece if `value`, which is b or q, has run off this one."""
    if is_free(piece):
        least, most = (0.0, upper) if piece > 0 else (lower, 0.0)
    elif piece == 0:
        least, most = -threshold if lower < 0 else -1e300, threshold if upper > 0 else 1e300
    else:
        least, most = (threshold, 1e300) if piece > 0 else (-1e300, -threshold)
    return piece + (value > most) - (value < least)


@step
def propose(shared: Shared, pieces: Floats, thresholds: Floats, scratch: Scratch) -> int:
    """Find each column's next piece, and count those that differ."""
    n_wrong = 0
    for j in range(len(pieces)):
        margin = _STRAY * thresholds[j] + shared.rounding
        threshold = thresholds[j] + (margin if pieces[j] == 0 else -margin)
        scratch.proposed[j] = next_piece(
            pieces[j], scratch.outputs[j], threshold, shared.lower[j], shared.upper[j]
        )
        n_wrong += scratch.proposed[j] != pieces[j]
    return n_wrong


@step
def move_until_blocked(shared: Shared, pieces: Floats, scratch: Scratch) -> bool:
    """Move `point` towards the outputs, and fix the free columns that stop it. Say if any did."""
    point, outputs, proposed, reach = (
        scratch.point,
        scratch.outputs,
        scratch.proposed,
        scratch.known,
    )
    length = 2.0
    for j in range(len(pieces)):
        reach[j] = 3.0
        if is_free(pieces[j]) and proposed[j] != pieces[j]:
            end = fixed_value(proposed[j], 0.0, shared.lower[j], shared.upper[j])
            reach[j] = abs(end - point[j]) / (abs(outputs[j] - point[j]) + 1e-300)
            length = min(length, reach[j])
    for j in range(len(pieces)):
        point[j] += min(length, 1.0) * (outputs[j] - point[j])
        if reach[j] <= length:
            pieces[j] = proposed[j]
    return length < 2


@step
def release_worst(shared: Shared, pieces: Floats, thresholds: Floats, scratch: Scratch) -> None:
    """Free the fixed column whose pull is furthest off its piece."""
    worst, most = 0, -1.0
    for j in range(len(pieces)):
        excess = abs(scratch.outputs[j] - scratch.proposed[j] * thresholds[j])
        if scratch.proposed[j] != pieces[j] and excess > most:
            worst, most = j, excess
    scratch.point[worst] = fixed_value(pieces[worst], 0.0, shared.lower[worst], shared.upper[worst])
    pieces[worst] = scratch.proposed[worst]


@step
def pivot(shared: Shared, problems: Problems, row: int, scratch: Scratch) -> float:
    """Move all the wrong columns at once, for as long as that leaves fewer wrong.

    Near saturation it soon does not. Then start again and descend: a column at a time, through
    points that keep to their pieces, so that the objective falls at each turn.
    """
    pieces, thresholds = problems.pieces[row], problems.thresholds[row]
    copy(scratch.first_pieces[: len(pieces)], pieces)
    fewest, is_descending = len(pieces) + 1, False
    for _ in range(_MOST_TURNS + 2 * len(pieces)):
        last_pivot = solve_on_pieces(shared, problems, row, scratch)
        n_wrong = propose(shared, pieces, thresholds, scratch)
        if n_wrong == 0:
            return last_pivot
        if is_descending:
            if not move_until_blocked(shared, pieces, scratch):
                release_worst(shared, pieces, thresholds, scratch)
        elif n_wrong < fewest + _LEEWAY:
            fewest = min(fewest - 1, n_wrong)
            copy(pieces, scratch.proposed)
        else:
            is_descending = True
            copy(pieces, scratch.first_pieces)
            fill(scratch.point, 0.0)
    return -1.0


@kernel
def solve_lassos(
    shared: Shared,
    problems: Problems,
    rows: Ints,
    inputs: Floats,
    outputs: Floats,
    scratch: Scratch,
) -> None:
    """Overwrite outputs[i] with the coefficients for rows[i].

    It comes as the outputs on the full fit's pieces with no row out, where inputs[i] led.
    """
    size, base = len(shared.table), scratch.base
    for i in range(len(rows)):
        row = rows[i]
        copy(base[:size], outputs[i])
        base[size] = -dot(inputs[i], problems.own[row])
        problems.pivots[row] = pivot(shared, problems, row, scratch)
        for j in range(size):
            piece = problems.pieces[row, j]
            held = fixed_value(piece, 0.0, shared.lower[j], shared.upper[j])
            outputs[i, j] = scratch.outputs[j] if is_free(piece) else held
