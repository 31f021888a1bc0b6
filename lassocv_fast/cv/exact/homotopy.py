"""Take each row out of the solution at one λ.

A row is walked in a tableau of its own. One pass over the shared tableau then gives every column's
value at the end of that walk. Those out of bounds join the row's tableau and it walks again, so the
last pass is also the proof that the KKT conditions hold.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inlined, kernel, step
from ..._typing import Floats, Ints
from ..._vectors import aligned, copy, padded, subtract_rows
from .local import MEMBER, Records, begin, border, carry, enrol, pivot, push, unshrunk_residual
from .solutions import CHANGED, FAILED, STABLE
from .states import POSITIVE, bounds, is_active, pin
from .walk import ARRIVED, STUCK, is_in_doubt, side_passed, walk

# All of these are shares of the length of y.
_TOLERANCE = 1e-13  # how far a value may stray past a bound
_MARGIN = 1e-11  # a value this close to a bound may be tied
_ROUNDING = 1e-12  # an error in the KKT equations that needs no second look
_LOST = 1e-8  # and one that shows that the row's tableau has lost too many digits
_DISTANT = 1e6

_SAFE_PIVOT = 1e-6  # the least squared distance for a column to enter without being forced to
_MOST_TURNS, _ATTEMPTS = 200, 4
_FEWEST_JOINING = 24
_MOST_INFLATION = 1e3  # of a residual by 1 / (1 − h), beyond which least squares needs the rows

VALUE, LOWER, UPPER, ACTIVE, HELD, FACTOR, URGENCY = range(7)
RESIDUAL, ROOM, UNSHRUNK, LEFT_OUT, DEBIASED, STATUS = range(6)


class Batch(NamedTuple):
    """Rows to take out at one λ. `values` and `penalties` have one row for all, or one for each."""

    table: Floats  # as Tableau.both
    places: Ints  # of the rows, in `table`
    columns: Records
    values: Floats
    penalties: Floats
    cells: Floats  # for each row: RESIDUAL, ROOM and UNSHRUNK in; LEFT_OUT, DEBIASED and STATUS out
    scale: float
    debias: bool


class Workspace(NamedTuple):
    matrix: Floats  # the row's tableau; the last row is scratch
    members: Records
    lines: Floats  # VALUE, LOWER and UPPER for each column; FACTOR and URGENCY are scratch
    listed: Ints  # scratch
    flags: np.ndarray  # a byte for each column
    words: Ints  # the same memory, to pass over eight clear flags at once


def make_workspace(n_columns: int, most_members: int) -> Workspace:
    width, capacity = padded(n_columns + 1), min(n_columns + 1, most_members)
    flags = np.zeros(width, np.uint8)
    return Workspace(
        aligned(capacity + 2, padded(capacity) | 8),  # an odd stride spreads rows over the cache
        np.zeros(capacity, MEMBER),
        aligned(7, width),
        np.zeros(width, np.int64),
        flags,
        flags.view(np.int64),
    )


@step
def set_bounds(lines: Floats, columns: Records, penalties: Floats) -> None:
    for j in range(len(columns)):
        column = columns[j]
        lower, upper = bounds(column.state, penalties[j], column.least, column.most)
        lines[LOWER, j], lines[UPPER, j] = lower, upper
        lines[ACTIVE, j] = is_active(column.state)
        lines[HELD, j] = pin(column.state, 0.0, column.least, column.most)


@step
def keeps_active_set(
    lines: Floats, values: Floats, own: Floats, left_out: float, margin: float
) -> bool:
    """Set the values by Approximation 1, and say whether all are clear of their bounds."""
    ends, lower, upper = lines[VALUE], lines[LOWER], lines[UPPER]
    n_close = 0
    for j in range(len(values)):
        end = ends[j] = values[j] - left_out * own[j]
        n_close += min(upper[j] - end, end - lower[j]) <= margin
    return n_close == 0


@step
def list_pushes(work: Workspace, size: int, place: int, blocked: int, distance: float) -> int:
    """List the rows of the shared tableau that move the values, and their factors. Count them.

    A `blocked` member is also pushed this far in, which shows the columns that stand in its way.
    """
    count = 0
    for i in range(size):
        member = work.members[i]
        factor = push(member)
        if blocked != ARRIVED:
            factor += distance * ((i == blocked) - member.flipped * work.matrix[blocked, i])
        if factor != 0:
            work.listed[count], work.lines[FACTOR, count] = member.column if i else place, factor
            count += 1
    return count


@step
def refine(
    matrix: Floats, members: Records, size: int, ends: Floats, own: Floats, cell: Floats
) -> float:
    """Correct the goals by the values from the shared tableau. Return the largest discrepancy."""
    errors = matrix[len(matrix) - 1]
    errors[0] = cell[RESIDUAL] - cell[ROOM] * push(members[0])
    for i in range(1, size):
        errors[0] -= own[members[i].column] * push(members[i])
        errors[i] = ends[members[i].column]
    worst = 0.0
    for i in range(size):
        member = members[i]
        errors[i] -= -member.flipped * member.pin if member.flipped else member.goal
        worst = max(worst, abs(errors[i]))
    carry(matrix, members, size)
    for i in range(size):
        members[i].goal += matrix[size, i]
    return worst


@step
def list_strays(work: Workspace, size: int, values: Floats, margin: float) -> int:
    """List the other columns that end beyond a bound or on it, or the first to get there."""
    ends, lower, upper = work.lines[VALUE], work.lines[LOWER], work.lines[UPPER]
    flags, listed, urgency = work.flags, work.listed, work.lines[URGENCY]
    for j in range(len(values)):
        flags[j] = min(upper[j] - ends[j], ends[j] - lower[j]) <= margin
    for i in range(1, size):
        flags[work.members[i].column] = 0
    count = 0
    for word in range((len(values) + 7) // 8):
        if work.words[word]:
            for j in range(8 * word, min(8 * word + 8, len(values))):
                listed[count] = j
                count += flags[j]
    most = max(_FEWEST_JOINING, size)
    if count > most:
        for i in range(count):
            j = listed[i]
            beyond = max(ends[j] - upper[j], lower[j] - ends[j])
            urgency[i] = beyond / (abs(ends[j] - values[j]) + margin)
    return keep_most_urgent(listed, urgency, count, most)


@step
def keep_most_urgent(listed: Ints, urgency: Floats, count: int, most: int) -> int:
    """Drop the entries below the mean until `most` at most are left. Return their number."""
    while count > most:
        total, kept = 0.0, 0
        for i in range(count):
            total += urgency[i]
        for i in range(count):
            if urgency[i] * count > total:
                listed[kept], urgency[kept] = listed[i], urgency[i]
                kept += 1
        count = kept if 0 < kept < count else most
    return count


@step
def follow_hints(
    work: Workspace, batch: Batch, at: int, own: Floats, hints: Ints
) -> tuple[int, bool]:
    """Give columns the states that the row last gave them: first those that leave, then the rest.

    Return the size of the row's tableau, and whether it was safe to do all of this.
    """
    matrix, members, columns = work.matrix, work.members, batch.columns
    size, complete = 1, True
    for entering in range(2):
        for i in range(1, hints[0] + 1):
            j, state = hints[i] >> 3, (hints[i] & 7) - 2
            if is_active(state) == entering and is_active(columns[j].state) != entering:
                enrol(members[size], columns, j, batch.penalties[at, j], batch.values[at, j])
                border(matrix, members, size, batch.table[j], own[j])
                size += 1
                if entering and matrix[size - 1, size - 1] < _SAFE_PIVOT:
                    complete = False
                else:
                    pivot(matrix, members, size, size - 1, state)
    if matrix[0, 0] < _SAFE_PIVOT:
        return size, False
    pivot(matrix, members, size, size - size, POSITIVE + size - size)
    return size, complete


@step
def leave_hints(members: Records, size: int, hints: Ints) -> int:
    """Note the flipped columns for the row's next walk, and return its status."""
    count, status = 0, STABLE
    for i in range(1, size):
        member = members[i]
        if member.flipped:
            count += 1
            hints[count] = member.column << 3 | member.state + 2
        if member.flipped or (not is_active(member.state) and member.pin != member.first_pin):
            status = CHANGED
    hints[0] = count
    return status


@step
def write_coefs(out: Floats, lines: Floats, members: Records, size: int) -> None:
    ends, active, held = lines[VALUE], lines[ACTIVE], lines[HELD]
    for j in range(len(out)):
        out[j] = ends[j] * active[j] + held[j]
    for i in range(1, size):
        member = members[i]
        out[member.column] = member.goal if is_active(member.state) else member.pin


@inlined
def settle(work: Workspace, batch: Batch, row: int, size: int) -> tuple[int, bool]:
    """Walk, look at all the columns, and take in those that stray, until none does.

    Return the size of the row's tableau, and whether it has arrived.
    """
    matrix, members, table, scale = work.matrix, work.members, batch.table, batch.scale
    at, place = min(row, len(batch.values) - 1), batch.places[row]
    values, own, ends = batch.values[at], table[place], work.lines[VALUE, : len(batch.columns)]
    error = 0.0
    for _ in range(_MOST_TURNS):
        outcome = walk(matrix, members, size, _TOLERANCE * scale)
        if outcome == STUCK:
            break
        distance = _DISTANT * scale * side_passed(members[max(outcome, 0)])
        count = list_pushes(work, size, place, outcome, distance)
        copy(ends, values)
        subtract_rows(ends, table, work.listed[:count], work.lines[FACTOR])
        refined = error > _ROUNDING * scale
        if outcome == ARRIVED:
            error = refine(matrix, members, size, ends, own, batch.cells[row])
        count = list_strays(work, size, values, _MARGIN * scale)
        if error > _LOST * scale or size + count > len(members):
            break
        if count == 0 and (refined or error <= _ROUNDING * scale):
            return size, outcome == ARRIVED and members[0].flipped != 0
        for i in range(count):
            j = work.listed[i]
            enrol(members[size], batch.columns, j, batch.penalties[at, j], values[j])
            border(matrix, members, size, table[j], own[j])
            size += 1
    return size, False


@kernel
def leave_out(batch: Batch, work: Workspace, hints: Ints, fewest: int, coefs: Floats) -> None:
    """Solve the rows, each from its `hints` if it has the `fewest` that are worth following.

    `hints` has a row for each of `table`'s last rows, and `coefs` one for each of ours, or none.
    """
    table, columns, margin = batch.table, batch.columns, _MARGIN * batch.scale
    matrix, members, lines = work.matrix, work.members, work.lines
    for row in range(len(batch.places)):
        at, place, cell = min(row, len(batch.values) - 1), batch.places[row], batch.cells[row]
        own, hint = table[place], hints[place - len(table) + len(hints)]
        if at == row:
            set_bounds(lines, columns, batch.penalties[at])
        size, room = 0, max(cell[ROOM], _SAFE_PIVOT)
        left_out = cell[RESIDUAL] / room
        if room > _SAFE_PIVOT and keeps_active_set(lines, batch.values[at], own, left_out, margin):
            cell[LEFT_OUT], cell[DEBIASED], cell[STATUS] = left_out, cell[UNSHRUNK] / room, STABLE
            hint[0] = 0
        else:
            # A walk that has lost its digits starts again from where it got to, and then afresh.
            hint[0] *= hint[0] >= fewest
            for attempt in range(_ATTEMPTS):
                hint[0] *= attempt != 2
                begin(matrix, members, cell[RESIDUAL], cell[ROOM])
                size, _ = follow_hints(work, batch, at, own, hint)
                size, arrived = settle(work, batch, row, size)
                status = leave_hints(members, size, hint)
                cell[STATUS] = status if arrived else FAILED
                if arrived:
                    break
            cell[LEFT_OUT] = members[0].goal
            cell[DEBIASED] = unshrunk_residual(matrix, members, size, columns, cell[UNSHRUNK])
        if len(coefs):
            write_coefs(coefs[row], lines, members, size)
        if size and is_in_doubt(matrix, members, size, margin, batch.debias):
            cell[STATUS] = FAILED


@kernel
def refit_supports(batch: Batch, work: Workspace, hints: Ints) -> None:
    """Find the residual of least squares on the active set that each row's hints describe."""
    matrix, members, table = work.matrix, work.members, batch.table
    for row in range(len(batch.places)):
        place, cell = batch.places[row], batch.cells[row]
        begin(matrix, members, cell[RESIDUAL], cell[ROOM])
        hint = hints[place - len(table) + len(hints)]
        size, complete = follow_hints(work, batch, row - row, table[place], hint)
        cell[DEBIASED] = unshrunk_residual(matrix, members, size, batch.columns, cell[UNSHRUNK])
        cell[STATUS] = STABLE if complete and matrix[0, 0] > -_MOST_INFLATION else FAILED
