"""One row's own small tableau, on the few columns that its removal disturbs.

Member 0 is the row's indicator: an unpenalised column that starts inactive, so that its value is
the row's residual until it enters, and the left-out residual after. `matrix` is the tableau, and
`members` has a row for each of the fields below. Both are padded with zeros to whole lanes.
"""

from ..._jit import step
from ..._typing import Floats, Ints
from .lanes import LANES, load, repeat, store, subtract_weighted, total
from .states import FAR, ZERO, bounds, is_active, pin

SINGULAR = 1e-9  # an entering column's squared distance from the active span must exceed this

FLIPPED = 0  # +1 if active here but not in the shared tableau, −1 for the reverse, and otherwise 0
GOAL = 1  # the value once the row is out, if no state changes again
VALUE = 2  # the value part of the way there
LOWER, UPPER = 3, 4  # the bounds of the value
PIN, FIRST_PIN = 5, 6  # here, and in the shared tableau
SOURCE, SCRATCH = 7, 8
STATE, PENALTY, LEAST, MOST = 9, 10, 11, 12  # the last two are the limits of the coefficient
N_FIELDS = 13

COLUMN, NUMBER = 0, 1  # the rows of `names`: each member's column, and 0, 1, 2, …


@step
def place(members: Floats, i: int, state: float) -> None:
    penalty, least, most = members[PENALTY, i], members[LEAST, i], members[MOST, i]
    members[LOWER, i], members[UPPER, i] = bounds(state, penalty, least, most)
    members[STATE, i], members[PIN, i] = state, pin(state, penalty, least, most)


@step
def make_room(matrix: Floats, members: Floats, size: int) -> None:
    """Clear the next lanes if member `size` is the first in them."""
    if size % LANES == 0:
        for i in range(size + 1):
            store(matrix, (i, size), 0.0)
        for field in range(STATE):
            store(members, (field, size), 0.0)


@step
def begin(matrix: Floats, members: Floats, residual: float, room: float) -> None:
    """Start with the indicator alone. `room` is one minus the row's leverage."""
    make_room(matrix, members, 0)
    members[STATE, 0], members[PENALTY, 0] = ZERO, 0.0
    members[LEAST, 0], members[MOST, 0] = -FAR, FAR
    members[GOAL, 0], matrix[0, 0] = residual, room


@step
def set_pushes(members: Floats, size: int) -> None:
    """Set SCRATCH to how far each member has moved the quantity that the shared tableau pins."""
    for i in range(0, size, LANES):
        flipped = load(members, (FLIPPED, i))
        pinned = (1.0 - flipped * flipped) * load(members, (PIN, i))
        moved = flipped * load(members, (GOAL, i)) + pinned
        store(members, (SCRATCH, i), moved - load(members, (FIRST_PIN, i)))


@step
def carry(matrix: Floats, members: Floats, names: Ints, size: int) -> float:
    """Carry SOURCE, a column of the shared tableau, over the flips into row `size` of `matrix`.

    Return what the flips take off that column's diagonal entry.
    """
    out, lost = matrix[size], repeat(0.0)
    for i in range(0, size + 1, LANES):
        flipped, source = load(members, (FLIPPED, i)), load(members, (SOURCE, i))
        store(out, i, (1.0 - flipped * flipped) * source)
        store(members, (SCRATCH, i), flipped * source)
    subtract_weighted(out, out, size, matrix, names[NUMBER, :size], members[SCRATCH])
    for i in range(0, size, LANES):
        lost = lost + load(members, (SCRATCH, i)) * load(out, i)
    return float(total(lost))


@step
def border(matrix: Floats, members: Floats, names: Ints, size: int, entries: Floats) -> None:
    """Take in member `size`, given its row of the shared tableau.

    Its GOAL is its value in the full solution, and the indicator's SOURCE is its entry there.
    """
    source, columns, moved = members[SOURCE], names[COLUMN], repeat(0.0)
    for i in range(1, size):
        source[i] = entries[columns[i]]
    set_pushes(members, size)
    for i in range(0, size, LANES):
        moved = moved + load(source, i) * load(members, (SCRATCH, i))
    members[GOAL, size] -= total(moved)
    matrix[size, size] = entries[columns[size]] - carry(matrix, members, names, size)
    for i in range(size):
        matrix[i, size] = matrix[size, i]


@step
def pivot(matrix: Floats, members: Floats, size: int, j: int, state: float) -> None:
    """Sweep on member j, which enters or leaves the active set and so takes this state."""
    way, old_pin, inverse = 2.0 * is_active(state) - 1, members[PIN, j], 1 / matrix[j, j]
    place(members, j, state)
    change, factors = (members[GOAL, j] + way * members[PIN, j]) * inverse, members[SCRATCH]
    for i in range(0, size, LANES):
        column = load(matrix, (j, i))
        store(factors, i, column * inverse)
        store(members, (GOAL, i), load(members, (GOAL, i)) - change * column)
    for start in range(0, size, LANES):
        column = load(matrix, (j, start))
        for i in range(size):
            store(matrix, (i, start), load(matrix, (i, start)) - factors[i] * column)
        store(matrix, (j, start), way * load(factors, start))
    for i in range(size):
        matrix[i, j] = way * factors[i]
    matrix[j, j] = -inverse
    members[GOAL, j], members[VALUE, j] = way * (old_pin + change), way * old_pin
    members[FLIPPED, j] = 0.0 if members[FLIPPED, j] else way
