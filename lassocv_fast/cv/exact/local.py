"""One row's own small tableau, on the few columns that its removal disturbs.

Member 0 is the row's indicator: an unpenalised column that starts inactive, so that its value is
the row's residual until it enters, and the left-out residual after. A member is *flipped* while it
is active here and inactive in the shared tableau (+1), or the reverse (−1).
"""

from typing import Any, TypeAlias

import numpy as np

from ..._jit import step
from ..._typing import Floats
from ..._vectors import add_padded
from .states import FAR, ZERO, bounds, is_active, pin

SINGULAR = 1e-9  # an entering column's squared distance from the active span must exceed this

Records: TypeAlias = Any  # a structured array, whose fields Numba reads as attributes

COLUMN = np.dtype(
    [
        ("state", np.int64),
        ("least", float),  # the limits of the coefficient
        ("most", float),
        ("unshrunk", float),  # the value under least squares on the same active set
    ]
)
MEMBER = np.dtype(
    [
        ("column", np.int64),
        ("state", np.int64),
        ("flipped", float),
        ("penalty", float),
        ("least", float),
        ("most", float),
        ("lower", float),  # the bounds of the value
        ("upper", float),
        ("pin", float),
        ("first_pin", float),  # the pin in the shared tableau
        ("goal", float),  # the value once the row is out, if no state changes again
        ("value", float),  # the value part of the way there
    ]
)


@step
def place(member: Records, state: int) -> None:
    member.state = state
    member.lower, member.upper = bounds(state, member.penalty, member.least, member.most)
    member.pin = pin(state, member.penalty, member.least, member.most)


@step
def begin(matrix: Floats, members: Records, residual: float, room: float) -> None:
    """Start with the indicator alone. `room` is one minus the row's leverage."""
    indicator = members[0]
    indicator.penalty, indicator.least, indicator.most = 0.0, -FAR, FAR
    indicator.state, indicator.lower, indicator.upper = ZERO, 0.0, 0.0
    indicator.flipped = indicator.pin = indicator.first_pin = 0.0
    indicator.goal, matrix[0, 0] = residual, room


@step
def push(member: Records) -> float:
    """Return how far the member has moved the quantity that the shared tableau pins."""
    moved: float = member.flipped * member.goal if member.flipped else member.pin
    return moved - member.first_pin  # type: ignore[no-any-return]


@step
def carry(matrix: Floats, members: Records, size: int) -> None:
    """Carry a column of the shared tableau over the flips: from the last row to row `size`."""
    source, out = matrix[len(matrix) - 1], matrix[size]
    for i in range(size):
        out[i] = 0.0 if members[i].flipped else source[i]
    for i in range(size):
        if members[i].flipped:
            add_padded(out, -members[i].flipped * source[i], matrix[i], size)


@step
def enrol(member: Records, columns: Records, j: int, penalty: float, value: float) -> None:
    """Describe column j as it stands in the full solution."""
    member.column, member.flipped, member.goal = j, 0.0, value
    member.penalty, member.least, member.most = penalty, columns[j].least, columns[j].most
    place(member, columns[j].state)
    member.first_pin = member.pin


@step
def border(matrix: Floats, members: Records, size: int, entries: Floats, own: float) -> None:
    """Take in member `size`, given its row of the shared tableau and the indicator's entry."""
    new, source = members[size], matrix[len(matrix) - 1]
    source[0] = own
    for i in range(1, size):
        source[i] = entries[members[i].column]
    carry(matrix, members, size)
    diagonal, goal = entries[new.column], new.goal
    for i in range(size):
        matrix[i, size] = matrix[size, i]
        diagonal -= members[i].flipped * source[i] * matrix[size, i]
        goal -= source[i] * push(members[i])
    matrix[size, size], new.goal = diagonal, goal


@step
def pivot(matrix: Floats, members: Records, size: int, j: int, state: int) -> None:
    """Sweep on member j, which enters or leaves the active set and so takes this state."""
    member, column, diagonal = members[j], matrix[j], matrix[j, j]
    way, old_pin = 1.0 if is_active(state) else -1.0, member.pin
    place(member, state)
    change = (member.goal + way * member.pin) / diagonal
    for i in range(size):
        if i != j:
            entry = column[i]
            members[i].goal -= entry * change
            add_padded(matrix[i], -entry / diagonal, column, size)
    for i in range(size):
        matrix[i, j] = column[i] = column[i] * way / diagonal
    column[j] = -1 / diagonal
    member.goal, member.value = way * (old_pin + change), way * old_pin
    member.flipped = 0.0 if member.flipped else way


@step
def unshrunk_residual(
    matrix: Floats, members: Records, size: int, columns: Records, residual: float
) -> float:
    """Return the indicator's value with no penalty, given the row's least-squares residual."""
    total = -matrix[0, 0] * residual
    for i in range(1, size):
        total -= members[i].flipped * matrix[0, i] * columns[members[i].column].unshrunk
    return float(total)
