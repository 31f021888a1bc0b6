"""The homotopy of one group, in a small tableau on the few columns that its removal disturbs.

The first members of that tableau are the indicators of the group's rows: unpenalised columns that
start inactive. So the value of each is its row's residual until it enters, and the left-out
residual after. `solvers/states.py` defines a column's state, value and pin.

Values start within their bounds and move in a straight line towards their goals. Every point on the
way solves a problem with a shifted linear term, and at the goals the shift is zero. A member that
meets a bound changes state, which changes the goals, and the walk goes on.

`matrix` is the tableau. It and the `members` are padded with zeros to whole SIMD vectors.
"""

from typing import NamedTuple

from ..._jit import step
from ..._simd import (
    WIDTH,
    at_most,
    first_set,
    larger,
    largest,
    load,
    repeat,
    smaller,
    store,
    subtract_weighted,
    total,
)
from ..._tolerances import DEPENDENT
from ..._typing import Floats, Ints
from ...solvers.states import FAR, POSITIVE, ZERO, bounds, held_at, is_active, pin

ARRIVED, STUCK = -1, -2
_STEEP = 1e4  # a goal that is barely out of bounds starts at most this many times as far inside
_NEARLY_DEPENDENT = 1e-6  # a squared distance that is too small to show that a solution is unique


class Members(NamedTuple):
    """Each field has a value for each member."""

    flipped: Floats  # +1 if active here but not in the shared tableau, −1 for the reverse, or 0
    goal: Floats  # the value once the group is out, if no state changes again
    value: Floats  # the value part of the way there
    lower: Floats  # the bounds of the value
    upper: Floats
    pin: Floats
    first_pin: Floats  # in the shared tableau
    source: Floats  # a column of the shared tableau, on its way into this one
    scratch: Floats
    state: Floats
    penalty: Floats
    least: Floats  # the limits of the coefficient
    most: Floats


@step
def set_state(members: Members, i: int, state: float) -> None:
    penalty, least, most = members.penalty[i], members.least[i], members.most[i]
    members.lower[i], members.upper[i] = bounds(state, penalty, least, most)
    members.state[i], members.pin[i] = state, pin(state, penalty, least, most)


@step
def clear_padding(matrix: Floats, members: Members, size: int) -> None:
    """Clear the next vector of each row and field, if member `size` is the first in it."""
    if size % WIDTH == 0:
        for i in range(size + 1):
            store(matrix, (i, size), 0.0)
        for field in members:
            store(field, size, 0.0)


@step
def begin(matrix: Floats, members: Members, residuals: Floats, complements: Floats) -> None:
    """Start with the indicators alone, given the group's residuals and its block of I − H."""
    for i in range(len(residuals)):
        clear_padding(matrix, members, i)
        store(matrix, (i, i - i % WIDTH), 0.0)
        members.state[i], members.goal[i] = ZERO, residuals[i]
        members.least[i], members.most[i] = -FAR, FAR
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = complements[i, j]


@step
def set_pushes(members: Members, size: int) -> None:
    """Set `scratch` to how far each member has moved the quantity that the shared tableau pins."""
    for i in range(0, size, WIDTH):
        flipped = load(members.flipped, i)
        moved = flipped * load(members.goal, i) + (1.0 - flipped * flipped) * load(members.pin, i)
        store(members.scratch, i, moved - load(members.first_pin, i))


@step
def carry(matrix: Floats, members: Members, numbers: Ints, size: int) -> float:
    """Carry `source` over the flips, into row `size` of `matrix`. `numbers` is 0, 1, 2, …

    Return what the flips take off that column's diagonal entry.
    """
    out, lost = matrix[size], repeat(0.0)
    for i in range(0, size + 1, WIDTH):
        flipped, source = load(members.flipped, i), load(members.source, i)
        store(out, i, (1.0 - flipped * flipped) * source)
        store(members.scratch, i, flipped * source)
    subtract_weighted(out, out, size, matrix, numbers[:size], members.scratch)
    for i in range(0, size, WIDTH):
        lost = lost + load(members.scratch, i) * load(out, i)
    return float(total(lost))


@step
def border(matrix: Floats, members: Members, numbers: Ints, size: int, diagonal: float) -> None:
    """Take in member `size`, whose `goal` is its value in the full solution.

    Its entries in the shared tableau are `source` with the other members, and `diagonal`.
    """
    moved = repeat(0.0)
    set_pushes(members, size)
    for i in range(0, size, WIDTH):
        moved = moved + load(members.source, i) * load(members.scratch, i)
    members.goal[size] -= total(moved)
    matrix[size, size] = diagonal - carry(matrix, members, numbers, size)
    for i in range(size):
        matrix[i, size] = matrix[size, i]


@step
def pivot(matrix: Floats, members: Members, size: int, j: int, state: float) -> None:
    """Sweep on member j, which enters or leaves the active set and so takes this state."""
    way, old_pin, inverse = 2.0 * is_active(state) - 1, members.pin[j], 1 / matrix[j, j]
    set_state(members, j, state)
    goal, factors = members.goal, members.scratch
    change = (goal[j] + way * members.pin[j]) * inverse
    for i in range(0, size, WIDTH):
        column = load(matrix, (j, i))
        store(factors, i, column * inverse)
        store(goal, i, load(goal, i) - change * column)
    for start in range(0, size, WIDTH):
        column = load(matrix, (j, start))
        for i in range(size):
            store(matrix, (i, start), load(matrix, (i, start)) - factors[i] * column)
        store(matrix, (j, start), way * load(factors, start))
    for i in range(size):
        matrix[i, j] = way * factors[i]
    matrix[j, j] = -inverse
    goal[j], members.value[j] = way * (old_pin + change), way * old_pin
    members.flipped[j] = 0.0 if members.flipped[j] else way


@step
def set_out(members: Members, size: int) -> None:
    """Start each value at its goal, or if that is out of bounds, as far inside them as the worst.

    So the members change state in the order of their violations.
    """
    excess = repeat(0.0)
    for i in range(0, size, WIDTH):
        goal = load(members.goal, i)
        excess = larger(excess, goal - load(members.upper, i))
        excess = larger(excess, load(members.lower, i) - goal)
    worst = largest(excess)
    for i in range(0, size, WIDTH):
        goal, lower, upper = load(members.goal, i), load(members.lower, i), load(members.upper, i)
        beyond = larger(larger(goal - upper, lower - goal), 0.0)
        inset = smaller(smaller(_STEEP * beyond, worst), 0.5 * (upper - lower))
        store(members.value, i, smaller(larger(goal, lower + inset), upper - inset))


@step
def advance(members: Members, size: int, tolerance: float) -> int:
    """Move on until a member meets a bound, and return it. Return ARRIVED if none will."""
    first, most_left = ARRIVED, 0.0
    for i in range(0, size, WIDTH):
        goal, value = load(members.goal, i), load(members.value, i)
        beyond = larger(goal - load(members.upper, i), load(members.lower, i) - goal)
        beyond = larger(beyond - tolerance, 0.0)
        left = beyond / larger(larger(goal - value, value - goal), beyond + tolerance)
        most = largest(left)  # the share of the way that is left when the bound is met
        if most > most_left:
            first, most_left = i + first_set(at_most(repeat(most), left)), most
    for i in range(0, size, WIDTH):
        goal = load(members.goal, i)
        store(members.value, i, goal - most_left * (goal - load(members.value, i)))
    return first


@step
def side_passed(members: Members, j: int) -> float:
    return 1.0 if members.goal[j] > members.upper[j] else -1.0


@step
def trade(
    matrix: Floats, members: Members, size: int, j: int, state: float
) -> tuple[int, float, float]:
    """Move weight onto member j, which depends on the active ones, until a coefficient is stopped.

    This leaves the fit as it is. Return the member that is stopped, its bound, and the weight.
    """
    side, value = side_passed(members, j), members.value
    lower, upper = bounds(state, members.penalty[j], members.least[j], members.most[j])
    first, end = j, upper if side > 0 else lower
    length = side * (end - members.pin[j])
    for i in range(size):
        rate = -side * matrix[j, i]
        if is_active(members.state[i]) and rate * rate > -2 * DEPENDENT * matrix[i, i]:
            bound = members.upper[i] if rate > 0 else members.lower[i]
            reach = (bound - value[i]) / rate
            if abs(bound) < FAR and reach < length:
                first, end, length = i, bound, reach * (reach > 0)
    if abs(end) < FAR:
        for i in range(0, size, WIDTH):  # the inactive members' entries are zero but for rounding
            store(value, i, load(value, i) - side * length * load(matrix, (j, i)))
    return first, end, side * length


@step
def walk(matrix: Floats, members: Members, size: int, tolerance: float) -> int:
    """Return ARRIVED, or STUCK, or a member that can enter only in place of some non-member."""
    set_out(members, size)
    for _ in range(16 * size + 32):
        j = advance(members, size, tolerance)
        if j == ARRIVED:
            return ARRIVED
        side, moved = side_passed(members, j), 0.0
        state = side if members.state[j] == ZERO else -side
        if is_active(members.state[j]):
            state = held_at(members.upper[j] if side > 0 else members.lower[j])
        elif matrix[j, j] < DEPENDENT:
            first, end, moved = trade(matrix, members, size, j, state)
            if abs(end) >= FAR:
                return j
            if first == j:  # it has crossed its whole range, and is held at the other end
                for i in range(0, size, WIDTH):
                    store(members.goal, i, load(members.goal, i) - moved * load(matrix, (j, i)))
                set_state(members, j, held_at(end))
                continue
            pivot(matrix, members, size, first, held_at(end))
            if matrix[j, j] < DEPENDENT:
                return STUCK
        pivot(matrix, members, size, j, state)
        members.value[j] += moved
    return STUCK


@step
def is_in_doubt(
    matrix: Floats, members: Members, n_rows: int, size: int, margin: float, debias: bool
) -> bool:
    """Say whether the predictions of the group's rows may not be unique. This ruins the tableau.

    That takes columns which end on a bound and bear on a prediction. If they are independent of
    the active ones and of each other, only the active set is in doubt, and with it the refit.
    """
    for i in range(size):
        if matrix[i, i] < -1 / DEPENDENT:  # a pivot was rounding error
            return True
    for i in range(n_rows, size):
        value = members.value[i]
        if members.upper[i] - value < margin or value - members.lower[i] < margin:
            dependent = matrix[i, i] < _NEARLY_DEPENDENT and not is_active(members.state[i])
            for row in range(n_rows if debias or dependent else 0):
                if abs(matrix[row, i]) > 1e-8:
                    return True
            if matrix[i, i] >= _NEARLY_DEPENDENT:
                pivot(matrix, members, size, i, POSITIVE)
    return False
