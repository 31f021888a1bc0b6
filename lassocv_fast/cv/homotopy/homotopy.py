"""Take each row out of the solution at one λ.

A row is walked in a tableau of its own. One pass over the shared tableau then gives every column's
value at the end of that walk. Those out of bounds join the row's tableau and it walks again, so the
last pass is also the proof that the KKT conditions hold.
"""

from ..._jit import inlined, kernel, step
from ..._typing import Floats, Ints
from . import batch as shared
from . import local
from .batch import DEBIASED, END, LEAST_SQUARES, LEFT_OUT, RESIDUAL, ROOM, STATUS, Batch, Workspace
from .lanes import LANES, load, store, subtract_weighted
from .local import COLUMN, FIRST_PIN, FLIPPED, GOAL, PIN, SCRATCH, SOURCE, STATE
from .solutions import CHANGED, FAILED, STABLE
from .states import AT_LOWER, POSITIVE, is_active
from .survey import keeps_active_set, list_strays, set_start, write_coefs
from .walk import ARRIVED, STUCK, is_in_doubt, side_passed, walk

# These are shares of the length of y.
_TOLERANCE = 1e-13  # how far a value may stray past a bound
_MARGIN = 1e-11  # a value this close to a bound may be tied
_ROUNDING = 1e-13  # an error in the KKT equations that needs no correction
_LOST = 1e-8  # and one that shows that the row's tableau has lost too many digits
_DISTANT = 1e6

_SAFE_PIVOT = 1e-6  # the least squared distance for a column to enter without being forced to
_MOST_INFLATION = 1e3  # of a residual by 1 / (1 − h), beyond which least squares needs the rows
_STATE_BITS = 3  # a row's hints are a count, and then a column and its state in each integer
_MOST_TURNS, _ATTEMPTS = 200, 4


@step
def join(work: Workspace, columns: Floats, size: int, j: int, entries: Floats, own: float) -> None:
    """Make column j member `size`, given its row of the shared tableau and the row's own entry."""
    members = work.members
    local.make_room(work.matrix, members, size)
    work.names[COLUMN, size], members[SOURCE, 0] = j, own
    members[GOAL, size] = work.lines[shared.START, j]
    members[local.PENALTY, size] = work.lines[shared.PENALTY, j]
    members[local.LEAST, size] = columns[shared.LEAST, j]
    members[local.MOST, size] = columns[shared.MOST, j]
    local.place(members, size, columns[shared.STATE, j])
    members[FIRST_PIN, size] = members[PIN, size]
    local.border(work.matrix, members, work.names, size, entries)


@inlined
def follow_hints(work: Workspace, batch: Batch, row: int, hints: Ints) -> tuple[int, bool]:
    """Give columns the states that the row last gave them: first those that leave, then the rest.

    Return the size of the row's tableau, and whether it was safe to do all of this.
    """
    matrix, members, table, columns = work.matrix, work.members, batch.table, batch.columns
    local.begin(matrix, members, batch.cells[row, RESIDUAL], batch.cells[row, ROOM])
    size, complete = 1, True
    for entering in range(2):
        for i in range(1, hints[0] + 1):
            j, state = hints[i] >> _STATE_BITS, hints[i] % (1 << _STATE_BITS) + AT_LOWER
            if is_active(state) == entering and is_active(columns[shared.STATE, j]) != entering:
                join(work, columns, size, j, table[j], table[batch.places[row], j])
                if entering and matrix[size, size] < _SAFE_PIVOT:
                    complete = False
                else:
                    local.pivot(matrix, members, size + 1, size, state)
                size += 1
    if matrix[0, 0] >= _SAFE_PIVOT:
        local.pivot(matrix, members, size, 0, POSITIVE)
    return size, complete and members[FLIPPED, 0] != 0


@step
def leave_hints(members: Floats, names: Ints, size: int, hints: Ints) -> bool:
    """Note the flipped columns for the row's next walk. Say whether any column has moved."""
    count, moved = 0, False
    for i in range(1, size):
        state, flipped = members[STATE, i], members[FLIPPED, i] != 0
        hints[count + 1] = names[COLUMN, i] << _STATE_BITS | int(state - AT_LOWER)
        count += flipped
        moved |= flipped or (not is_active(state) and members[PIN, i] != members[FIRST_PIN, i])
    hints[0] = count
    return moved


@step
def set_ends(work: Workspace, table: Floats, width: int, size: int, j: int, far: float) -> None:
    """Set each column's END by the goals. Member j is also pushed this `far` into the model."""
    members, factors = work.members, work.members[SCRATCH]
    local.set_pushes(members, size)
    if far:
        for i in range(0, size, LANES):
            along = load(members, (FLIPPED, i)) * load(work.matrix, (j, i))
            store(factors, i, load(factors, i) - far * along)
        factors[j] += far
    count = 0
    for i in range(size):
        work.listed[count], factors[count] = work.names[COLUMN, i], factors[i]
        count += factors[i] != 0
    start, rows = work.lines[shared.START], work.listed[:count]
    subtract_weighted(work.lines[END], start, width, table, rows, factors)


@step
def discrepancy(work: Workspace, size: int, own: Floats, cell: Floats) -> float:
    """Set SOURCE to how far the members' END is from what they expect. Return the largest gap."""
    members, errors, worst = work.members, work.members[SOURCE], 0.0
    local.set_pushes(members, size)
    residual = cell[RESIDUAL] - cell[ROOM] * members[SCRATCH, 0]
    for i in range(size - 1, -1, -1):
        j, flipped, end = work.names[COLUMN, i], members[FLIPPED, i], residual
        if i:
            end, residual = work.lines[END, j], residual - own[j] * members[SCRATCH, i]
        errors[i] = end + (flipped * members[PIN, i] if flipped else -members[GOAL, i])
        if abs(errors[i]) > worst:
            worst = abs(errors[i])
    return worst


@inlined
def settle(work: Workspace, batch: Batch, row: int, size: int) -> tuple[int, bool]:
    """Walk, look at all the columns, and take in those that stray, until none does.

    Return the size of the row's tableau, and whether it has arrived.
    """
    matrix, members, names, table = work.matrix, work.members, work.names, batch.table
    own, width, scale = table[batch.places[row]], batch.columns.shape[1], batch.scale
    names[COLUMN, 0], corrected = batch.places[row], False
    for _ in range(_MOST_TURNS):
        outcome = walk(matrix, members, size, _TOLERANCE * scale)
        if outcome == STUCK:
            break
        # A member that cannot enter yet is pushed in, to show the columns that stand in its way.
        far = 0.0 if outcome == ARRIVED else _DISTANT * scale * side_passed(members, outcome)
        set_ends(work, table, width, size, outcome, far)
        count = list_strays(work.lines, width, names[COLUMN, 1:size], _MARGIN * scale, work.listed)
        if size + count >= len(matrix):
            break
        for j in work.listed[:count]:
            join(work, batch.columns, size, j, table[j], own[j])
            size += 1
        if count == 0:
            error = discrepancy(work, size, own, batch.cells[row])
            if outcome != ARRIVED or not members[FLIPPED, 0] or error > _LOST * scale:
                break
            if corrected or error <= _ROUNDING * scale:
                return size, True
            local.make_room(matrix, members, size)  # one step of iterative refinement
            local.carry(matrix, members, names, size)
            for i in range(0, size, LANES):
                store(members, (GOAL, i), load(members, (GOAL, i)) + load(matrix, (size, i)))
            corrected = True
    return size, False


@step
def unshrunk_residual(work: Workspace, size: int, columns: Floats, residual: float) -> float:
    """Return the indicator's value with no penalty, given the row's least-squares residual."""
    total = -work.matrix[0, 0] * residual
    for i in range(1, size):
        unshrunk = columns[shared.UNSHRUNK, work.names[COLUMN, i]]
        total -= work.members[FLIPPED, i] * work.matrix[0, i] * unshrunk
    return float(total)


@kernel
def leave_out(batch: Batch, work: Workspace, hints: Ints, fewest: int, coefs: Floats) -> None:
    """Solve the rows, each from its `hints` if it has the `fewest` that are worth following.

    `hints` has a row for each of `table`'s last rows, and `coefs` one for each of ours, or none.
    """
    table, columns, margin = batch.table, batch.columns, _MARGIN * batch.scale
    members, lines, width = work.members, work.lines, columns.shape[1]
    for row in range(len(batch.places)):
        place, cell = batch.places[row], batch.cells[row]
        hint, room, size = hints[place - len(table) + len(hints)], cell[ROOM], 0
        if row < len(batch.values):
            set_start(lines, columns, batch.values[row], batch.penalties[row])
        inflation = 1 / room if room > _SAFE_PIVOT else 0.0
        left_out = cell[RESIDUAL] * inflation
        if inflation and keeps_active_set(lines, width, table[place], left_out, margin):
            cell[LEFT_OUT], cell[DEBIASED] = left_out, cell[LEAST_SQUARES] * inflation
            cell[STATUS], hint[0] = STABLE, 0
        else:
            # A walk that has lost its digits starts again from where it got to, and then afresh.
            hint[0] *= hint[0] >= fewest
            for attempt in range(_ATTEMPTS):
                hint[0] *= attempt != 2
                size, _ = follow_hints(work, batch, row, hint)
                size, arrived = settle(work, batch, row, size)
                status = CHANGED if leave_hints(members, work.names, size, hint) else STABLE
                cell[STATUS] = status if arrived else FAILED
                if arrived:
                    break
            cell[LEFT_OUT] = members[GOAL, 0]
            if batch.debias:
                cell[DEBIASED] = unshrunk_residual(work, size, columns, cell[LEAST_SQUARES])
        if len(coefs):
            write_coefs(coefs[row, :width], lines, members, work.names[COLUMN, 1:size])
        if size and is_in_doubt(work.matrix, members, size, margin, batch.debias):
            cell[STATUS] = FAILED


@kernel
def refit_supports(batch: Batch, work: Workspace, hints: Ints) -> None:
    """Find the residual of least squares on the active set that each row's hints describe."""
    for row in range(len(batch.places)):
        cell, hint = batch.cells[row], hints[batch.places[row] - len(batch.table) + len(hints)]
        size, complete = follow_hints(work, batch, row, hint)
        cell[DEBIASED] = unshrunk_residual(work, size, batch.columns, cell[LEAST_SQUARES])
        cell[STATUS] = STABLE if complete and work.matrix[0, 0] > -_MOST_INFLATION else FAILED
