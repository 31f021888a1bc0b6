"""Solve many small lasso problems that share a Hessian, by block principal pivoting.

Each coefficient b, with q, minus the gradient of the smooth part, is in one of the five states of
`solvers.states`. Given the states, a problem is linear. Block principal pivoting (Júdice and Pires
1994) solves it, moves every column that has left its bounds to the next state, and repeats.

The shared `table` is the Hessian swept on the full fit's active columns. It maps changes of the
inputs (their q, the others' b) to changes of the outputs (their b, the others' q). So a group whose
states differ from the full fit's in p columns needs only a system of size p. Its states carry over
from one Newton step to the next, and then rarely change.

As in the homotopy, a row is taken out by one more active column, its indicator, and a group of rows
by one for each.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, step
from ..._typing import Floats, Ints
from ..._vectors import add_multiple, copy, dot, fill, solve_symmetric, subtract_rows
from ...solvers.states import is_active, next_state, pin
from ..folds.grouping import Groups

_MOST_TURNS = 100  # and two for each column
_LEEWAY = 4  # wrong columns
_KKT_MARGIN = 1e-9  # how far a gradient may pass its threshold, as a share of it


class SharedTable(NamedTuple):
    table: Floats
    states: Floats  # the full fit's
    lower: Floats
    upper: Floats
    rounding: float  # of a gradient


class RowLassos(NamedTuple):
    """The problem of each left-out group. `own`, `diagonals` and `factors` go row by row."""

    starts: Ints  # as in `Groups`
    own: Floats  # the indicator's column of the table
    diagonals: Floats  # and its entries with the indicators of its group
    thresholds: Floats
    states: Floats  # where to start; the solution's on return
    pivots: Floats  # on return the indicators' least pivot, or −1 if there is no solution
    factors: Floats  # on return the LDLᵀ of the group's I − H, with D on the diagonal


class PivotBuffers(NamedTuple):
    changed: Ints
    moved: Ints
    system: Floats
    inputs: Floats
    known: Floats
    outputs: Floats
    proposed: Floats
    base: Floats  # the outputs on the full fit's states, and then the indicators'
    first_states: Floats
    point: Floats


def make_buffers(n_unknowns: int, n_indicators: int) -> PivotBuffers:
    size = n_unknowns + n_indicators
    indices, vectors = np.empty((2, size), np.int64), np.empty((7, size))
    return PivotBuffers(indices[0], indices[1], np.empty((size, size)), *vectors)


def least_eigenvalues(problems: RowLassos, groups: Groups) -> Floats:
    """Return that of each group's I − H at its solution: for one row, 1 − leverage."""
    least = problems.pivots.copy()
    for which, places in () if groups.are_single else groups.by_size():
        size, solved = places.shape[1], least[which] > 0
        factors = problems.factors[places[solved], :size]
        lower, pivots = np.tril(factors, -1) + np.eye(size), factors.diagonal(axis1=1, axis2=2)
        least[which[solved]] = np.linalg.eigvalsh(lower * pivots[:, None] @ lower.mT)[:, 0]
    return least


@step
def fixed_value(state: float, threshold: float, lower: float, upper: float) -> float:
    """Return q for an active column, and b for any other."""
    value = pin(state, threshold, lower, upper)
    return -value if is_active(state) else value


@step
def solve_on_states(
    shared: SharedTable, problems: RowLassos, group: int, buffers: PivotBuffers
) -> float:
    """Set the outputs for the group's states. Return its indicators' least pivot."""
    table, size, first = shared.table, len(shared.table), problems.starts[group]
    own = problems.own[first : problems.starts[group + 1]]
    states, thresholds = problems.states[group], problems.thresholds[group]
    changed, system, inputs, outputs = (
        buffers.changed,
        buffers.system,
        buffers.inputs,
        buffers.outputs,
    )
    n = n_moved = 0
    copy(outputs, buffers.base)
    for j in range(size):  # the free columns come first, which keeps each pivot from zero
        if states[j] == shared.states[j]:
            continue
        lower, upper = shared.lower[j], shared.upper[j]
        value = fixed_value(states[j], thresholds[j], lower, upper)
        if is_active(states[j]) != is_active(shared.states[j]):
            changed[n], inputs[n] = j, -value
            n += 1
            continue
        change = value - fixed_value(shared.states[j], thresholds[j], lower, upper)
        buffers.moved[n_moved], buffers.known[n_moved] = (
            j,
            -change if is_active(states[j]) else change,
        )
        for i in range(len(own)):
            outputs[size + i] -= buffers.known[n_moved] * own[i, j]
        n_moved += 1
    subtract_rows(outputs[:size], table, buffers.moved[:n_moved], buffers.known)
    for i in range(n):
        for k in range(i + 1):
            system[i, k] = table[changed[i], changed[k]]
        inputs[i] += outputs[changed[i]]
    for i in range(len(own)):
        for k in range(n + i + 1):
            system[n + i, k] = own[i, changed[k]] if k < n else problems.diagonals[first + i, k - n]
        inputs[n + i] = outputs[size + i]
    solve_symmetric(system, inputs, n + len(own))
    subtract_rows(outputs[:size], table, changed[:n], inputs)
    least = system[n, n]
    for i in range(len(own)):
        add_multiple(outputs[:size], -inputs[n + i], own[i])
        copy(problems.factors[first + i, : i + 1], system[n + i, n:])
        least = min(least, system[n + i, n + i])
    for i in range(n):  # a column that has changed sides reports its unknown input instead
        j = changed[i]
        start = fixed_value(shared.states[j], thresholds[j], shared.lower[j], shared.upper[j])
        outputs[j] = start - inputs[i] if is_active(shared.states[j]) else start + inputs[i]
    return least


@step
def propose(shared: SharedTable, states: Floats, thresholds: Floats, buffers: PivotBuffers) -> int:
    """Find each column's next state, and count those that differ."""
    n_wrong = 0
    for j in range(len(states)):
        margin = _KKT_MARGIN * thresholds[j] + shared.rounding
        threshold = thresholds[j] + (margin if states[j] == 0 else -margin)
        buffers.proposed[j] = next_state(
            states[j], buffers.outputs[j], threshold, shared.lower[j], shared.upper[j]
        )
        n_wrong += buffers.proposed[j] != states[j]
    return n_wrong


@step
def move_until_blocked(shared: SharedTable, states: Floats, buffers: PivotBuffers) -> bool:
    """Move `point` towards the outputs, and fix the free columns that stop it. Say if any did."""
    point, outputs, proposed, reach = (
        buffers.point,
        buffers.outputs,
        buffers.proposed,
        buffers.known,
    )
    length = 2.0
    for j in range(len(states)):
        reach[j] = 3.0
        if is_active(states[j]) and proposed[j] != states[j]:
            end = fixed_value(proposed[j], 0.0, shared.lower[j], shared.upper[j])
            reach[j] = abs(end - point[j]) / (abs(outputs[j] - point[j]) + 1e-300)
            length = min(length, reach[j])
    for j in range(len(states)):
        point[j] += min(length, 1.0) * (outputs[j] - point[j])
        if reach[j] <= length:
            states[j] = proposed[j]
    return length < 2


@step
def release_worst(
    shared: SharedTable, states: Floats, thresholds: Floats, buffers: PivotBuffers
) -> None:
    """Free the fixed column whose gradient is furthest off its state."""
    worst, most = 0, -1.0
    for j in range(len(states)):
        excess = abs(buffers.outputs[j] - buffers.proposed[j] * thresholds[j])
        if buffers.proposed[j] != states[j] and excess > most:
            worst, most = j, excess
    buffers.point[worst] = fixed_value(states[worst], 0.0, shared.lower[worst], shared.upper[worst])
    states[worst] = buffers.proposed[worst]


@step
def pivot(shared: SharedTable, problems: RowLassos, group: int, buffers: PivotBuffers) -> float:
    """Move all the wrong columns at once, for as long as that leaves fewer wrong.

    Near saturation it soon does not. Then start again and descend: a column at a time, through
    points that keep to their states, so that the objective falls at each turn.
    """
    states, thresholds = problems.states[group], problems.thresholds[group]
    copy(buffers.first_states[: len(states)], states)
    fewest, is_descending = len(states) + 1, False
    for _ in range(_MOST_TURNS + 2 * len(states)):
        least_pivot = solve_on_states(shared, problems, group, buffers)
        n_wrong = propose(shared, states, thresholds, buffers)
        if n_wrong == 0:
            return least_pivot
        if is_descending:
            if not move_until_blocked(shared, states, buffers):
                release_worst(shared, states, thresholds, buffers)
        elif n_wrong < fewest + _LEEWAY:
            fewest = min(fewest - 1, n_wrong)
            copy(states, buffers.proposed)
        else:
            is_descending = True
            copy(states, buffers.first_states)
            fill(buffers.point, 0.0)
    return -1.0


@kernel
def solve_lassos(
    shared: SharedTable,
    problems: RowLassos,
    groups: Ints,
    inputs: Floats,
    outputs: Floats,
    buffers: PivotBuffers,
) -> None:
    """Overwrite outputs[i] with the coefficients for groups[i].

    It comes as the outputs on the full fit's states with no row out, where inputs[i] led.
    """
    size, base = len(shared.table), buffers.base
    for i in range(len(groups)):
        group = groups[i]
        copy(base[:size], outputs[i])
        for k in range(problems.starts[group + 1] - problems.starts[group]):
            base[size + k] = -dot(inputs[i], problems.own[problems.starts[group] + k])
        problems.pivots[group] = pivot(shared, problems, group, buffers)
        for j in range(size):
            state = problems.states[group, j]
            held = fixed_value(state, 0.0, shared.lower[j], shared.upper[j])
            outputs[i, j] = buffers.outputs[j] if is_active(state) else held
