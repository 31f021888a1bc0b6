"""The homotopy within a row's own tableau.

Values start within their bounds and move in a straight line towards their goals. Every point on the
way solves a problem with a shifted linear term, and at the goals the shift is zero. A member that
meets a bound changes state, which changes the goals, and the walk goes on.
"""

from ..._jit import step
from ..._typing import Floats
from .local import SINGULAR, Records, pivot, place
from .states import FAR, ZERO, bounds, held_at, is_active

ARRIVED, STUCK = -1, -2
_DEPENDENT = 1e-6  # a squared distance that is too small to show that a solution is unique


@step
def excess(member: Records) -> float:
    """Return how far the goal is out of bounds; it is negative if the goal is within them."""
    return float(max(member.goal - member.upper, member.lower - member.goal))


@step
def set_out(members: Records, size: int) -> None:
    """Start each value at its goal, or if that is out of bounds, somewhat inside them."""
    worst = 0.0
    for i in range(1, size):
        worst = max(worst, excess(members[i]))
    for i in range(size):
        member = members[i]
        inset = min(worst, 0.5 * (member.upper - member.lower)) if excess(member) > 0 else 0.0
        member.value = min(max(member.goal, member.lower + inset), member.upper - inset)


@step
def advance(members: Records, size: int, tolerance: float) -> int:
    """Move on until a member meets a bound, and return it. Return ARRIVED if none will."""
    first, share = ARRIVED, 1.0
    for i in range(size):
        member = members[i]
        beyond = excess(member)
        if beyond > tolerance:
            distance = max(abs(member.goal - member.value), beyond)
            if distance - beyond < share * distance or first == ARRIVED:
                first, share = i, 1 - beyond / distance
    for i in range(size):
        members[i].value += share * (members[i].goal - members[i].value)
    return first


@step
def side_passed(member: Records) -> int:
    return 1 if member.goal > member.upper else -1


@step
def trade(
    matrix: Floats, members: Records, size: int, j: int, state: int
) -> tuple[int, float, float]:
    """Move weight onto member j, which depends on the active ones, until a coefficient is stopped.

    This leaves the fit as it is. Return the member that is stopped, its bound, and the weight.
    """
    new, side = members[j], side_passed(members[j])
    lower, upper = bounds(state, new.penalty, new.least, new.most)
    first, end = j, upper if side > 0 else lower
    length = side * (end - new.pin)
    for i in range(size):
        member, rate = members[i], -side * matrix[j, i]
        if is_active(member.state) and rate * rate > -2 * SINGULAR * matrix[i, i]:
            bound = member.upper if rate > 0 else member.lower
            reach = max((bound - member.value) / rate, 0.0)
            if abs(bound) < FAR and reach < length:
                first, end, length = i, bound, reach
    if abs(end) < FAR:
        for i in range(size):
            members[i].value -= side * length * matrix[j, i] * is_active(members[i].state)
    return first, end, side * length


@step
def walk(matrix: Floats, members: Records, size: int, tolerance: float) -> int:
    """Return ARRIVED, or STUCK, or a member that can enter only in place of some non-member."""
    set_out(members, size)
    for _ in range(16 * size + 32):
        j = advance(members, size, tolerance)
        if j == ARRIVED:
            return ARRIVED
        member, side = members[j], side_passed(members[j])
        if is_active(member.state):
            pivot(matrix, members, size, j, held_at(member.upper if side > 0 else member.lower))
            continue
        state, moved = side if member.state == ZERO else -side, 0.0
        if matrix[j, j] < SINGULAR:
            first, end, moved = trade(matrix, members, size, j, state)
            if abs(end) >= FAR:
                return j
            if first == j:  # it has crossed its whole range, and is held at the other end
                for i in range(size):
                    members[i].goal -= matrix[j, i] * (end - member.pin)
                place(member, held_at(end))
                continue
            pivot(matrix, members, size, first, held_at(end))
            if matrix[j, j] < SINGULAR:
                return STUCK
        pivot(matrix, members, size, j, state)
        member.value += moved
    return STUCK


@step
def is_in_doubt(matrix: Floats, members: Records, size: int, margin: float, debias: bool) -> bool:
    """Say whether the row's prediction may not be unique. This spoils the tableau.

    That takes columns which end on a bound and bear on the prediction. If they are independent of
    the active ones and of each other, only the active set is in doubt, and with it the refit.
    """
    for i in range(size):
        if matrix[i, i] < -1 / SINGULAR:  # a pivot was rounding error
            return True
    for i in range(1, size):
        member = members[i]
        if min(member.upper - member.value, member.value - member.lower) < margin:
            bears = abs(matrix[0, i]) > 1e-8
            if bears and (debias or (not is_active(member.state) and matrix[i, i] < _DEPENDENT)):
                return True
            if matrix[i, i] >= _DEPENDENT:
                pivot(matrix, members, size, i, 1)
    return False
