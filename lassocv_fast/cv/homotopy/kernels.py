"""Take each group of rows out of the solution at one λ.

A group is walked in a tableau of its own, at first on its indicators alone. One pass over the
shared tableau then gives every column's value at the end of that walk. Those that violate the KKT
conditions join the group's tableau and it walks again, so the last pass is also the proof that the
conditions hold. A group notes which columns changed state, as hints for the next λ.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inlined, kernel, step
from ..._simd import (
    WIDTH,
    at_most,
    first_set,
    load,
    padded,
    repeat,
    smaller,
    store,
    subtract_weighted,
)
from ..._typing import Floats, Ints
from ..._vectors import aligned
from ...solvers.states import AT_LOWER, FAR, POSITIVE, bounds, is_active, pin
from .subproblem import CHANGED, FAILED, STABLE
from .walk import (
    ARRIVED,
    STUCK,
    Members,
    begin,
    border,
    carry,
    clear_padding,
    is_in_doubt,
    pivot,
    set_pushes,
    set_state,
    side_passed,
    walk,
)

# These are shares of the length of y.
_TOLERANCE = 1e-13  # how far a value may pass a bound
_MARGIN = 1e-11  # a value this close to a bound may be tied
_ROUNDING = 1e-13  # an error in the KKT equations that needs no correction
_LOST = 1e-8  # and one that shows that the group's tableau has lost too many digits
_DISTANT = 1e6

_SAFE_PIVOT = 1e-6  # the least squared distance for a column to enter without being forced to
_MOST_INFLATION = 1e3  # of a residual by 1 / (1 − h), beyond which least squares needs the rows
_STATE_BITS = 3  # a group's hints are a count, and then a column and its state in each integer
_MOST_TURNS, _ATTEMPTS = 200, 4
_FEWEST_JOINING = 24  # KKT violations that may join at once; a larger tableau takes more


class ColumnStates(NamedTuple):
    """The columns of the shared tableau, in the solution on all the rows."""

    state: Floats
    least: Floats  # the limits of the coefficient
    most: Floats
    unshrunk: Floats  # the value under least squares on the same active set


class Residuals(NamedTuple):
    """Each field has a value for each row of the subproblem."""

    full: Floats
    least_squares: Floats  # on all the rows and the same active set
    left_out: Floats  # these two are written
    debiased: Floats


class Batch(NamedTuple):
    """Groups to take out at one λ. `values` and `penalties` have a row for all, or one for each."""

    table: Floats  # as Tableau.both
    complements: Floats  # as Tableau.complements
    starts: Ints  # of all the subproblem's groups
    groups: Ints  # which of them to solve
    columns: ColumnStates
    values: Floats
    penalties: Floats
    residuals: Residuals
    status: Ints  # of all the groups; it is written
    scale: float
    debias: bool


class ColumnValues(NamedTuple):
    """Each field has a value for each column. A coefficient is `end` × `active` + `held`."""

    start: Floats  # the value in the full solution
    end: Floats  # and where the group's walk has taken it
    lower: Floats
    upper: Floats
    penalty: Floats
    active: Floats
    held: Floats
    slack: Floats


class Workspace(NamedTuple):
    matrix: Floats  # a group's own tableau
    members: Members
    joined: Ints  # each member's row of the shared tableau
    numbers: Ints  # 0, 1, 2, …
    values: ColumnValues
    listed: Ints  # scratch


def make_workspace(n_columns: int, n_indicators: int, most_joining: int) -> Workspace:
    width = padded(n_columns + n_indicators)
    capacity = padded(n_indicators + min(n_columns, most_joining) + 1)
    return Workspace(
        matrix=aligned(capacity, capacity + 8),  # an odd stride spreads the rows over the cache
        members=Members(*aligned(len(Members._fields), capacity + 8)),
        joined=np.zeros(capacity, np.int64),
        numbers=np.arange(capacity),
        values=ColumnValues(*aligned(len(ColumnValues._fields), width)),
        listed=np.zeros(width, np.int64),
    )


@step
def set_start(values: ColumnValues, columns: ColumnStates, start: Floats, l1: Floats) -> None:
    """Describe the full solution. Padding is given bounds that it cannot reach."""
    last = max(len(start) - 1, 0) // WIDTH * WIDTH
    for field in values:
        store(field, last, 0.0)
    store(values.lower, last, -FAR)
    store(values.upper, last, FAR)
    for j in range(len(start)):
        state, least, most = columns.state[j], columns.least[j], columns.most[j]
        values.start[j], values.penalty[j] = start[j], l1[j]
        values.lower[j], values.upper[j] = bounds(state, l1[j], least, most)
        values.active[j], values.held[j] = is_active(state), pin(state, 0.0, least, most)


@step
def keeps_active_set(
    values: ColumnValues, width: int, own: Floats, left_out: float, margin: float
) -> bool:
    """Set `end` by Approximation 1 for one row. Say whether all are clear of their bounds."""
    slack = repeat(FAR)
    for j in range(0, width, WIDTH):
        end = load(values.start, j) - left_out * load(own, j)
        store(values.end, j, end)
        slack = smaller(slack, smaller(load(values.upper, j) - end, end - load(values.lower, j)))
    return not at_most(slack, margin)


@step
def list_violations(
    values: ColumnValues, width: int, joined: Ints, margin: float, listed: Ints
) -> int:
    """List the columns, but for those `joined`, that end beyond a bound or on it. Count them."""
    for j in range(0, width, WIDTH):
        end = load(values.end, j)
        store(values.slack, j, smaller(load(values.upper, j) - end, end - load(values.lower, j)))
    for j in joined:
        values.slack[j] = FAR
    count = 0
    for j in range(0, width, WIDTH):
        bits = at_most(load(values.slack, j), margin)
        while bits:
            listed[count] = j + first_set(bits)
            count, bits = count + 1, bits & bits - 1
    most = _FEWEST_JOINING + len(joined)
    return count if count <= most else keep_earliest(values, listed, count, most, margin)


@step
def keep_earliest(values: ColumnValues, listed: Ints, count: int, most: int, margin: float) -> int:
    """Keep `most` violations at most: those with the largest share of their move out of bounds."""
    shares = values.slack
    for j in listed[:count]:
        shares[j] /= -margin - abs(values.end[j] - values.start[j])
    while count > most:
        mean, kept = 0.0, 0
        for j in listed[:count]:
            mean += shares[j] / count
        for j in listed[:count]:
            listed[kept] = j
            kept += shares[j] > mean
        count = kept if 0 < kept < count else most
    return count


@step
def join(
    work: Workspace, table: Floats, columns: ColumnStates, n_rows: int, size: int, j: int
) -> None:
    """Make column j member `size` of a tableau whose first `n_rows` members are indicators."""
    members, joined = work.members, work.joined
    clear_padding(work.matrix, members, size)
    for i in range(size):
        members.source[i] = table[joined[i], j] if i < n_rows else table[j, joined[i]]
    joined[size], members.goal[size] = j, work.values.start[j]
    members.penalty[size] = work.values.penalty[j]
    members.least[size], members.most[size] = columns.least[j], columns.most[j]
    set_state(members, size, columns.state[j])
    members.first_pin[size] = members.pin[size]
    border(work.matrix, members, work.numbers, size, table[j, j])


@step
def have_entered(members: Members, n_rows: int) -> bool:
    """Say whether all the indicators are in the model."""
    count = 0.0
    for i in range(n_rows):
        count += members.flipped[i]
    return count == n_rows


@inlined
def follow_hints(
    work: Workspace, batch: Batch, first: int, n_rows: int, hints: Ints
) -> tuple[int, bool]:
    """Give columns the states that the group last gave them: first those that leave, then the rest.

    Return the size of the group's tableau, and whether it was safe to do all of this.
    """
    matrix, members, table, columns = work.matrix, work.members, batch.table, batch.columns
    residuals = batch.residuals.full[first : first + n_rows]
    begin(matrix, members, residuals, batch.complements[first:])
    for i in range(n_rows):
        work.joined[i] = len(table) - len(batch.complements) + first + i
    size, complete = n_rows, True
    for entering in range(2):
        for i in range(1, hints[0] + 1):
            j, state = hints[i] >> _STATE_BITS, hints[i] % (1 << _STATE_BITS) + AT_LOWER
            if is_active(state) == entering and is_active(columns.state[j]) != entering:
                join(work, table, columns, n_rows, size, j)
                if entering and matrix[size, size] < _SAFE_PIVOT:
                    complete = False
                else:
                    pivot(matrix, members, size + 1, size, state)
                size += 1
    for i in range(n_rows):
        if matrix[i, i] >= _SAFE_PIVOT:
            pivot(matrix, members, size, i, POSITIVE)
    return size, complete and have_entered(members, n_rows)


@step
def leave_hints(members: Members, joined: Ints, n_rows: int, size: int, hints: Ints) -> bool:
    """Note the flipped columns for the group's next walk. Say whether any column has moved."""
    count, moved = 0, False
    for i in range(n_rows, size):
        state, flipped = members.state[i], members.flipped[i] != 0
        hints[count + 1] = joined[i] << _STATE_BITS | int(state - AT_LOWER)
        count += flipped
        moved |= flipped or (not is_active(state) and members.pin[i] != members.first_pin[i])
    hints[0] = count
    return moved


@step
def set_ends(work: Workspace, table: Floats, width: int, size: int, j: int, far: float) -> None:
    """Set each column's `end` by the goals. Member j is also pushed this `far` into the model."""
    members, factors = work.members, work.members.scratch
    set_pushes(members, size)
    if far:
        for i in range(0, size, WIDTH):
            along = load(members.flipped, i) * load(work.matrix, (j, i))
            store(factors, i, load(factors, i) - far * along)
        factors[j] += far
    count = 0
    for i in range(size):
        work.listed[count], factors[count] = work.joined[i], factors[i]
        count += factors[i] != 0
    values = work.values
    subtract_weighted(values.end, values.start, width, table, work.listed[:count], factors)


@step
def discrepancy(
    work: Workspace, size: int, table: Floats, residuals: Floats, complements: Floats
) -> float:
    """Set `source` to how far the members end from where they expect. Return the largest gap."""
    members, joined, n_rows, worst = work.members, work.joined, len(residuals), 0.0
    set_pushes(members, size)
    for i in range(size):
        if i < n_rows:
            end = residuals[i]
            for k in range(size):
                entry = complements[i, k] if k < n_rows else table[joined[i], joined[k]]
                end -= entry * members.scratch[k]
        else:
            end = work.values.end[joined[i]]
        flipped = members.flipped[i]
        members.source[i] = end + (flipped * members.pin[i] if flipped else -members.goal[i])
        if abs(members.source[i]) > worst:
            worst = abs(members.source[i])
    return worst


@inlined
def settle(work: Workspace, batch: Batch, first: int, n_rows: int, size: int) -> tuple[int, bool]:
    """Walk, look at all the columns, and take in the KKT violations, until there are none.

    Return the size of the group's tableau, and whether it has arrived.
    """
    matrix, members, table, scale = work.matrix, work.members, batch.table, batch.scale
    width, margin, corrected = batch.values.shape[1], _MARGIN * scale, False
    for _ in range(_MOST_TURNS):
        outcome = walk(matrix, members, size, _TOLERANCE * scale)
        if outcome == STUCK:
            break
        # A member that cannot enter yet is pushed in, to show the columns that stand in its way.
        far = 0.0 if outcome == ARRIVED else _DISTANT * scale * side_passed(members, outcome)
        set_ends(work, table, width, size, outcome, far)
        count = list_violations(work.values, width, work.joined[n_rows:size], margin, work.listed)
        if size + count >= len(matrix):
            break
        for j in work.listed[:count]:
            join(work, table, batch.columns, n_rows, size, j)
            size += 1
        if count == 0:
            residuals = batch.residuals.full[first : first + n_rows]
            error = discrepancy(work, size, table, residuals, batch.complements[first:])
            if outcome != ARRIVED or not have_entered(members, n_rows) or error > _LOST * scale:
                break
            if corrected or error <= _ROUNDING * scale:
                return size, True
            clear_padding(matrix, members, size)  # one step of iterative refinement
            carry(matrix, members, work.numbers, size)
            for i in range(0, size, WIDTH):
                store(members.goal, i, load(members.goal, i) + load(matrix, (size, i)))
            corrected = True
    return size, False


@step
def debias(
    work: Workspace, columns: ColumnStates, residuals: Residuals, first: int, n_rows: int, size: int
) -> None:
    """Write the values that the indicators would have with no penalty on the active columns."""
    for row in range(n_rows):
        value = 0.0
        for i in range(size):
            unshrunk = (
                residuals.least_squares[first + i]
                if i < n_rows
                else work.members.flipped[i] * columns.unshrunk[work.joined[i]]
            )
            value -= work.matrix[row, i] * unshrunk
        residuals.debiased[first + row] = value


@step
def write_coefs(out: Floats, work: Workspace, width: int, n_rows: int, size: int) -> None:
    values, members = work.values, work.members
    for j in range(0, width, WIDTH):
        store(out, j, load(values.end, j) * load(values.active, j) + load(values.held, j))
    for i in range(n_rows, size):
        out[work.joined[i]] = members.goal[i] if is_active(members.state[i]) else members.pin[i]


@kernel
def leave_out(batch: Batch, work: Workspace, hints: Ints, fewest: int, coefs: Floats) -> None:
    """Solve the groups, each from its `hints` if it has the `fewest` that are worth following.

    `hints` has a row for each group of the subproblem, and `coefs` for each of the batch, or none.
    """
    table, residuals, margin = batch.table, batch.residuals, _MARGIN * batch.scale
    members, values, width = work.members, work.values, batch.values.shape[1]
    for n in range(len(batch.groups)):
        group = batch.groups[n]
        hint, first, size = hints[group], batch.starts[group], 0
        n_rows, complement = batch.starts[group + 1] - first, batch.complements[first, 0]
        if n < len(batch.values):
            set_start(values, batch.columns, batch.values[n], batch.penalties[n])
        inflation = 1 / complement if n_rows == 1 and complement > _SAFE_PIVOT else 0.0
        left_out, own = residuals.full[first] * inflation, table[first - len(batch.complements)]
        if inflation and keeps_active_set(values, width, own, left_out, margin):
            residuals.left_out[first], batch.status[group], hint[0] = left_out, STABLE, 0
            residuals.debiased[first] = residuals.least_squares[first] * inflation
        else:
            # A walk that has lost its digits starts again from where it got to, and then afresh.
            hint[0] *= hint[0] >= fewest
            for attempt in range(_ATTEMPTS):
                hint[0] *= attempt != 2
                size, _ = follow_hints(work, batch, first, n_rows, hint)
                size, arrived = settle(work, batch, first, n_rows, size)
                status = (
                    CHANGED if leave_hints(members, work.joined, n_rows, size, hint) else STABLE
                )
                batch.status[group] = status if arrived else FAILED
                if arrived:
                    break
            for i in range(n_rows):
                residuals.left_out[first + i] = members.goal[i]
            if batch.debias:
                debias(work, batch.columns, residuals, first, n_rows, size)
        if len(coefs):
            write_coefs(coefs[n], work, width, n_rows, size)
        if size and is_in_doubt(work.matrix, members, n_rows, size, margin, batch.debias):
            batch.status[group] = FAILED


@kernel
def refit_supports(batch: Batch, work: Workspace, hints: Ints) -> None:
    """Find the residuals of least squares on the active set that each group's hints describe."""
    for group in batch.groups:
        first, n_rows = batch.starts[group], batch.starts[group + 1] - batch.starts[group]
        size, is_precise = follow_hints(work, batch, first, n_rows, hints[group])
        debias(work, batch.columns, batch.residuals, first, n_rows, size)
        for i in range(n_rows):
            is_precise &= work.matrix[i, i] > -_MOST_INFLATION
        batch.status[group] = STABLE if is_precise else FAILED
