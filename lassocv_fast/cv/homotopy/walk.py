"""The homotopy within a row's own tableau.

Values start within their bounds and move in a straight line towards their goals. Every point on the
way solves a problem with a shifted linear term, and at the goals the shift is zero. A member that
meets a bound changes state, which changes the goals, and the walk goes on.
"""

from ..._jit import step
from ..._typing import Floats
from .lanes import LANES, at_most, first_lane, larger, largest, load, repeat, smaller, store
from .local import (
    GOAL,
    LEAST,
    LOWER,
    MOST,
    PENALTY,
    PIN,
    SINGULAR,
    STATE,
    UPPER,
    VALUE,
    pivot,
    place,
)
from .states import FAR, POSITIVE, ZERO, bounds, held_at, is_active

ARRIVED, STUCK = -1, -2
_STEEP = 1e4  # a goal that is barely out of bounds starts at most this many times as far inside
_DEPENDENT = 1e-6  # a squared distance that is too small to show that a solution is unique


@step
def set_out(members: Floats, size: int) -> None:
    """Start each value at its goal, or if that is out of bounds, as far inside them as the worst.

    So the members change state in the order of their violations.
    """
    excess = repeat(0.0)
    for i in range(0, size, LANES):
        goal = load(members, (GOAL, i))
        excess = larger(excess, goal - load(members, (UPPER, i)))
        excess = larger(excess, load(members, (LOWER, i)) - goal)
    worst = largest(excess)
    for i in range(0, size, LANES):
        goal, lower = load(members, (GOAL, i)), load(members, (LOWER, i))
        upper = load(members, (UPPER, i))
        beyond = larger(larger(goal - upper, lower - goal), 0.0)
        inset = smaller(smaller(_STEEP * beyond, worst), 0.5 * (upper - lower))
        store(members, (VALUE, i), smaller(larger(goal, lower + inset), upper - inset))


@step
def advance(members: Floats, size: int, tolerance: float) -> int:
    """Move on until a member meets a bound, and return it. Return ARRIVED if none will."""
    first, most_left = ARRIVED, 0.0
    for i in range(0, size, LANES):
        goal, value = load(members, (GOAL, i)), load(members, (VALUE, i))
        beyond = larger(goal - load(members, (UPPER, i)), load(members, (LOWER, i)) - goal)
        beyond = larger(beyond - tolerance, 0.0)
        left = beyond / larger(larger(goal - value, value - goal), beyond + tolerance)
        most = largest(left)  # the share of the way that is left when the bound is met
        if most > most_left:
            first, most_left = i + first_lane(at_most(repeat(most), left)), most
    for i in range(0, size, LANES):
        goal = load(members, (GOAL, i))
        store(members, (VALUE, i), goal - most_left * (goal - load(members, (VALUE, i))))
    return first


@step
def side_passed(members: Floats, j: int) -> float:
    return 1.0 if members[GOAL, j] > members[UPPER, j] else -1.0


@step
def trade(
    matrix: Floats, members: Floats, size: int, j: int, state: float
) -> tuple[int, float, float]:
    """Move weight onto member j, which depends on the active ones, until a coefficient is stopped.

    This leaves the fit as it is. Return the member that is stopped, its bound, and the weight.
    """
    side = side_passed(members, j)
    lower, upper = bounds(state, members[PENALTY, j], members[LEAST, j], members[MOST, j])
    first, end = j, upper if side > 0 else lower
    length = side * (end - members[PIN, j])
    for i in range(size):
        rate = -side * matrix[j, i]
        if is_active(members[STATE, i]) and rate * rate > -2 * SINGULAR * matrix[i, i]:
            bound = members[UPPER if rate > 0 else LOWER, i]
            reach = (bound - members[VALUE, i]) / rate
            if abs(bound) < FAR and reach < length:
                first, end, length = i, bound, reach * (reach > 0)
    if abs(end) < FAR:
        for i in range(0, size, LANES):  # the inactive members' entries are zero but for rounding
            moved = load(members, (VALUE, i)) - side * length * load(matrix, (j, i))
            store(members, (VALUE, i), moved)
    return first, end, side * length


@step
def walk(matrix: Floats, members: Floats, size: int, tolerance: float) -> int:
    """Return ARRIVED, or STUCK, or a member that can enter only in place of some non-member."""
    set_out(members, size)
    for _ in range(16 * size + 32):
        j = advance(members, size, tolerance)
        if j == ARRIVED:
            return ARRIVED
        side, moved = side_passed(members, j), 0.0
        state = side if members[STATE, j] == ZERO else -side
        if is_active(members[STATE, j]):
            state = held_at(members[UPPER if side > 0 else LOWER, j])
        elif matrix[j, j] < SINGULAR:
            first, end, moved = trade(matrix, members, size, j, state)
            if abs(end) >= FAR:
                return j
            if first == j:  # it has crossed its whole range, and is held at the other end
                for i in range(0, size, LANES):
                    store(
                        members, (GOAL, i), load(members, (GOAL, i)) - moved * load(matrix, (j, i))
                    )
                place(members, j, held_at(end))
                continue
            pivot(matrix, members, size, first, held_at(end))
            if matrix[j, j] < SINGULAR:
                return STUCK
        pivot(matrix, members, size, j, state)
        members[VALUE, j] += moved
    return STUCK


@step
def is_in_doubt(matrix: Floats, members: Floats, size: int, margin: float, debias: bool) -> bool:
    """Say whether the row's prediction may not be unique. This spoils the tableau.

    That takes columns which end on a bound and bear on the prediction. If they are independent of
    the active ones and of each other, only the active set is in doubt, and with it the refit.
    """
    for i in range(size):
        if matrix[i, i] < -1 / SINGULAR:  # a pivot was rounding error
            return True
    for i in range(1, size):
        value = members[VALUE, i]
        if members[UPPER, i] - value < margin or value - members[LOWER, i] < margin:
            dependent = matrix[i, i] < _DEPENDENT and not is_active(members[STATE, i])
            if abs(matrix[0, i]) > 1e-8 and (debias or dependent):
                return True
            if matrix[i, i] >= _DEPENDENT:
                pivot(matrix, members, size, i, POSITIVE)
    return False
