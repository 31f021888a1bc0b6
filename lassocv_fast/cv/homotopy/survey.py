"""Look at all the columns of the shared tableau, at the point that a row has reached."""

from ..._jit import step
from ..._typing import Floats, Ints
from . import local
from .batch import ACTIVE, END, HELD, LEAST, LOWER, MOST, PENALTY, SCRATCH, START, STATE, UPPER
from .lanes import LANES, at_most, first_lane, load, repeat, smaller, store
from .states import FAR, bounds, is_active, pin

_FEWEST_JOINING = 24


@step
def set_start(lines: Floats, columns: Floats, values: Floats, penalties: Floats) -> None:
    """Describe the full solution. Padding is given bounds that it cannot reach."""
    last = max(len(values) - 1, 0) // LANES * LANES
    for field in range(SCRATCH):
        store(lines, (field, last), FAR * ((field == UPPER) - (field == LOWER)))
    for j in range(len(values)):
        state, least, most = columns[STATE, j], columns[LEAST, j], columns[MOST, j]
        lines[START, j], lines[PENALTY, j] = values[j], penalties[j]
        lines[LOWER, j], lines[UPPER, j] = bounds(state, penalties[j], least, most)
        lines[ACTIVE, j], lines[HELD, j] = is_active(state), pin(state, 0.0, least, most)


@step
def keeps_active_set(
    lines: Floats, width: int, own: Floats, left_out: float, margin: float
) -> bool:
    """Set END by Approximation 1, and say whether all the columns are clear of their bounds."""
    gap = repeat(FAR)
    for j in range(0, width, LANES):
        end = load(lines, (START, j)) - left_out * load(own, j)
        store(lines, (END, j), end)
        gap = smaller(gap, smaller(load(lines, (UPPER, j)) - end, end - load(lines, (LOWER, j))))
    return not at_most(gap, margin)


@step
def list_strays(lines: Floats, width: int, joined: Ints, margin: float, listed: Ints) -> int:
    """List the columns, but for those `joined`, that END beyond a bound or on it. Count them."""
    for j in range(0, width, LANES):
        end = load(lines, (END, j))
        gap = smaller(load(lines, (UPPER, j)) - end, end - load(lines, (LOWER, j)))
        store(lines, (SCRATCH, j), gap)
    for j in joined:
        lines[SCRATCH, j] = FAR
    count = 0
    for j in range(0, width, LANES):
        strays = at_most(load(lines, (SCRATCH, j)), margin)
        while strays:
            listed[count] = j + first_lane(strays)
            count, strays = count + 1, strays & strays - 1
    most = _FEWEST_JOINING + len(joined)
    return count if count <= most else keep_earliest(lines, listed, count, most, margin)


@step
def keep_earliest(lines: Floats, listed: Ints, count: int, most: int, margin: float) -> int:
    """Keep `most` strays at most: those with the largest share of their move out of bounds."""
    shares = lines[SCRATCH]
    for j in listed[:count]:
        shares[j] /= -margin - abs(lines[END, j] - lines[START, j])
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
def write_coefs(out: Floats, lines: Floats, members: Floats, joined: Ints) -> None:
    for j in range(0, len(out), LANES):
        store(out, j, load(lines, (END, j)) * load(lines, (ACTIVE, j)) + load(lines, (HELD, j)))
    for i in range(len(joined)):
        field = local.GOAL if is_active(members[local.STATE, i + 1]) else local.PIN
        out[joined[i]] = members[field, i + 1]
