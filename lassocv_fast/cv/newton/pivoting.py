"""Solve many small lasso problems that share a Hessian, by block principal pivoting.

A coefficient b and its pull q (minus the smooth part's gradient) lie on one of five pieces:

    piece   −2          −1               0       1               2
            b = lower   q = −threshold   b = 0   q = threshold   b = upper

On an odd piece b is free. Given each column's piece, a problem is linear. The shared `table` is the
Hessian swept on the full fit's free columns. It maps changes of the inputs (q of those columns, b of
the others) to changes of the outputs (their b, the others' q). So a row whose pieces differ from
the full fit's in p columns needs only a system of size p. Its pieces carry over from one Newton step
to the next, and then rarely change.

As in the homotopy, a row is taken out by one more free column, its indicator.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, step
from ..._typing import Floats, Ints
from ..._vectors import add_multiple, copy, dot, subtract_rows

_MOST_ROUNDS, _PATIENCE = 200, 3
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


def make_scratch(size: int) -> Scratch:
    indices, vectors = np.empty((2, size + 1), np.int64), np.empty((4, size + 1))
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
def solve_on_pieces(
    shared: Shared, problems: Problems, row: int, base: Floats, scratch: Scratch
) -> float:
    """Set the outputs and inputs for the row's pieces. Return the indicator's pivot.

    `base` holds the outputs on the full fit's pieces, and then the indicator's.
    """
    table, own, size = shared.table, problems.own[row], len(shared.table)
    pieces, thresholds = problems.pieces[row], problems.thresholds[row]
    changed, system, inputs, outputs = (
        scratch.changed,
        scratch.system,
        scratch.inputs,
        scratch.outputs,
    )
    n = n_moved = 0
    copy(outputs, base)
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
def pivot(shared: Shared, problems: Problems, row: int, base: Floats, scratch: Scratch) -> float:
    """Move all the wrong columns at once, or while that is not helping, only the last of them."""
    pieces, fewest, patience = problems.pieces[row], len(base), _PATIENCE
    for _ in range(_MOST_ROUNDS):
        last_pivot = solve_on_pieces(shared, problems, row, base, scratch)
        n_wrong = propose(shared, pieces, problems.thresholds[row], scratch)
        if n_wrong == 0:
            return last_pivot
        patience = _PATIENCE if n_wrong < fewest else patience - 1
        fewest = min(fewest, n_wrong)
        for j in range(len(pieces) - 1, -1, -1):
            if scratch.proposed[j] != pieces[j]:
                pieces[j] = scratch.proposed[j]
                if patience < 0:
                    break
    return -1.0


@kernel
def solve_lassos(
    shared: Shared, problems: Problems, rows: Ints, bases: Floats, coefs: Floats, scratch: Scratch
) -> None:
    """Write the solution for rows[i], whose outputs on the full fit's pieces are bases[i]."""
    for i in range(len(rows)):
        row = rows[i]
        problems.pivots[row] = pivot(shared, problems, row, bases[i], scratch)
        for j in range(len(shared.table)):
            piece = problems.pieces[row, j]
            held = fixed_value(piece, 0.0, shared.lower[j], shared.upper[j])
            coefs[i, j] = scratch.outputs[j] if is_free(piece) else held
