"""Check the columns of a design against many rows' solutions, in single precision.

Rows go in groups, one to a lane. Each group has its own columns to check, and they are read where
they lie, which a library's matrix product could not do.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, step
from ..._typing import Bools, Floats, Ints
from .lanes import SINGLE_LANES, at_most, first_lane, larger, largest, load, repeat, store

TILE = 6  # sums of lanes that fit in the registers
_EPSILON = float(np.finfo(np.float32).eps)


class Suspects(NamedTuple):
    """Solutions to check, on the columns of a tableau."""

    order: Ints  # those to look at, the furthest-reaching first
    rows: Ints  # which row each one leaves out
    left_out: Floats
    coefs: Floats
    base: Floats  # the coefficients on all the rows
    columns: Ints
    unit: float  # keeps float32 in range


class Outsiders(NamedTuple):
    """The columns to check, and what is found. The gaps are in the suspects' unit."""

    rise: Floats  # how far each correlation may rise; out of reach if it needs no check
    fall: Floats
    spoilt: Bools  # for each solution
    culprits: Bools  # for each column


class Compressed(NamedTuple):
    """A `SparseDesign`, with its floats in single precision."""

    values: Floats
    rows: Ints
    starts: Ints
    root_weights: Floats
    offsets: Floats
    fullest: int  # the most entries in a row


class Panels(NamedTuple):
    """Scratch. The arrays of float32 have a lane for each row of a group."""

    changes: Floats  # of the coefficients
    shifts: Floats  # of the fit
    moves: Floats  # of a tile of correlations
    offsets: Ints  # of the columns that change
    numbers: Ints  # 0, 1, 2, …
    near: Ints  # the columns within reach
    starts: Ints  # of a tile of them


@step
def multiply(out: Floats, panel: Floats, entries: Floats, starts: Ints, offsets: Ints) -> None:
    """Set out[i] to Σ_k panel[k] * entries[starts[i] + offsets[k]], for one tile of i."""
    a, b, c = entries[starts[0] :], entries[starts[1] :], entries[starts[2] :]
    d, e, f = entries[starts[3] :], entries[starts[4] :], entries[starts[5] :]
    sa = sb = sc = sd = se = sf = repeat(np.float32(0))
    for k in range(len(offsets)):
        lanes, at = load(panel, (k, 0)), np.uint64(offsets[k])
        sa, sb, sc = sa + a[at] * lanes, sb + b[at] * lanes, sc + c[at] * lanes
        sd, se, sf = sd + d[at] * lanes, se + e[at] * lanes, sf + f[at] * lanes
    store(out, (0, 0), sa)
    store(out, (1, 0), sb)
    store(out, (2, 0), sc)
    store(out, (3, 0), sd)
    store(out, (4, 0), se)
    store(out, (5, 0), sf)


@step
def list_changes(suspects: Suspects, group: Ints, stride: int, panels: Panels) -> tuple[int, float]:
    """List the coefficients that the group changes. Return their number and largest 1-norm."""
    changes, count, sizes = panels.changes, 0, repeat(np.float32(0))
    for j in range(len(suspects.base)):
        store(changes, (j, 0), 0.0)
    for lane in range(len(group)):
        coefs = suspects.coefs[group[lane]]
        for j in range(len(suspects.base)):
            changes[j, lane] = (coefs[j] - suspects.base[j]) / suspects.unit
    for j in range(len(suspects.base)):
        change = load(changes, (j, 0))
        size = larger(change, 0.0 - change)
        store(changes, (count, 0), change)
        sizes, panels.offsets[count] = sizes + size, suspects.columns[j] * stride
        count += at_most(repeat(np.float32(1e-30)), size) != 0
    return count, largest(sizes)


@step
def finish_shifts(
    peaks: Floats, suspects: Suspects, group: Ints, panels: Panels
) -> tuple[float, float]:
    """Add each row's own residual to `shifts`. Return the most that they move a correlation, and
    their greatest length.

    Columns have unit length. So the other rows move it by at most the length of their shifts.
    """
    shifts, own, squares = panels.shifts, panels.moves, repeat(np.float32(0))
    for lane in range(len(group)):
        row = suspects.rows[group[lane]]
        own[0, lane] = shifts[row, lane] + suspects.left_out[group[lane]] / suspects.unit
        shifts[row, lane] = 0.0
    for i in range(len(peaks)):
        squares = squares + load(shifts, (i, 0)) * load(shifts, (i, 0))
    store(own, (1, 0), squares)
    reach = length = 0.0
    for lane in range(len(group)):
        row, others = suspects.rows[group[lane]], own[1, lane] ** 0.5
        shifts[row, lane] = own[0, lane]
        reach = max(reach, others + peaks[row] * abs(own[0, lane]))
        length = max(length, others + abs(own[0, lane]))
    return reach, length


@step
def rounding(n_terms: int, size: float, n_rows: int, length: float) -> float:
    """Bound the error of a move, given the terms in a row's shift, the changes' 1-norm, and the
    length of the shifts.
    """
    return _EPSILON * ((n_terms + 4) * size + 2 * (n_rows + 4) * length) + 1e-15


@step
def mark(outsiders: Outsiders, j: int, moves: Floats, i: int, error: float, group: Ints) -> None:
    """Note the rows whose move, in row i of `moves`, may take column j past its penalty."""
    move = load(moves, (i, 0))
    lanes = at_most(move, error - outsiders.rise[j]) | at_most(
        0.0 - move, error - outsiders.fall[j]
    )
    lanes &= (1 << len(group)) - 1
    while lanes:
        outsiders.spoilt[group[first_lane(lanes)]] = outsiders.culprits[j] = True
        lanes &= lanes - 1


@kernel
def scan_dense(
    entries: Floats, peaks: Floats, suspects: Suspects, outsiders: Outsiders, panels: Panels
) -> None:
    """`entries` is the design, column after column, and `peaks` has each row's largest entry."""
    rise, fall, near, n_rows = outsiders.rise, outsiders.fall, panels.near, len(peaks)
    for first in range(0, len(suspects.order), SINGLE_LANES):
        group = suspects.order[first : first + SINGLE_LANES]
        n_changes, size = list_changes(suspects, group, n_rows, panels)
        offsets = panels.offsets[:n_changes]
        for i in range(0, n_rows, TILE):
            multiply(panels.shifts[i:], panels.changes, entries, panels.numbers[i:], offsets)
        reach, length = finish_shifts(peaks, suspects, group, panels)
        error, count = rounding(n_changes, size, n_rows, length), 0
        for j in range(len(rise)):
            near[count] = j
            count += (rise[j] <= reach + error) | (fall[j] <= reach + error)
        for start in range(0, count, TILE):
            for i in range(TILE):  # beyond the count, any column will do
                panels.starts[i] = near[start + i] * n_rows
            multiply(panels.moves, panels.shifts, entries, panels.starts, panels.numbers[:n_rows])
            for i in range(TILE if start + TILE < count else count - start):
                mark(outsiders, near[start + i], panels.moves, i, error, group)


@kernel
def scan_sparse(
    design: Compressed, peaks: Floats, suspects: Suspects, outsiders: Outsiders, panels: Panels
) -> None:
    """The shifts are left uncentred, which no centred column can tell."""
    shifts, values, rows, starts = panels.shifts, design.values, design.rows, design.starts
    for first in range(0, len(suspects.order), SINGLE_LANES):
        group = suspects.order[first : first + SINGLE_LANES]
        n_changes, size = list_changes(suspects, group, 1, panels)
        for i in range(len(peaks)):
            store(shifts, (i, 0), 0.0)
        for k in range(n_changes):
            j, change = panels.offsets[k], load(panels.changes, (k, 0))
            for entry in range(starts[j], starts[j + 1]):
                at = rows[entry], 0
                store(shifts, at, load(shifts, at) + values[entry] * change)
        reach, length = finish_shifts(peaks, suspects, group, panels)
        # Uncentred columns, and their offsets, are up to twice as long.
        error = 4 * rounding(min(n_changes, design.fullest), size, len(peaks), length)
        mean = repeat(np.float32(0))
        for i in range(len(peaks)):
            mean = mean + design.root_weights[i] * load(shifts, (i, 0))
        for j in range(len(design.offsets)):
            if outsiders.rise[j] <= reach + error or outsiders.fall[j] <= reach + error:
                move = -design.offsets[j] * mean
                for entry in range(starts[j], starts[j + 1]):
                    move = move + values[entry] * load(shifts, (rows[entry], 0))
                store(panels.moves, (0, 0), move)
                mark(outsiders, j, panels.moves, 0, error, group)
