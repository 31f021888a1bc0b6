"""Sweep the shared tableau on several columns in one pass over it."""

from ..._jit import kernel
from ..._typing import Floats, Ints
from .lanes import LANES, load, store, subtract_weighted
from .local import SINGULAR


@kernel
def sweep(
    both: Floats, room: Floats, size: int, indices: Ints, scratch: Floats, order: Ints
) -> bool:
    """Sweep on each of `indices` in turn. Return False, with nothing changed, if one is singular.

    A sweep on j zeroes row and column j and then subtracts c cᵀ / d. Here d is the diagonal entry,
    and c is column j with c_j = −sign(d). Row n of `scratch` takes the nth c, with zeros where
    later sweeps fall, and the last two rows the 1 / d and some factors. `order` is 0, 1, 2, …
    """
    count, first_row = len(indices), len(both) - len(room)
    inverses, factors = scratch[len(scratch) - 2], scratch[len(scratch) - 1]
    for n in range(count):
        j, column = indices[n], scratch[n]
        for i in range(0, first_row, LANES):
            store(column, i, load(both, (j, i)))
        for i in range(first_row, len(both)):
            column[i] = both[i, j]
        for earlier in range(n):
            column[indices[earlier]] = 0.0
            factors[earlier] = scratch[earlier, j] * inverses[earlier]
        subtract_weighted(column, column, len(both), scratch, order[:n], factors)
        for earlier in range(n):
            scratch[earlier, j] = 0.0
        if -1e-300 < column[j] < SINGULAR:
            return False
        inverses[n], column[j] = 1 / column[j], -1.0 if column[j] > 0 else 1.0
    for j in indices:
        for i in range(0, first_row, LANES):
            store(both, (j, i), 0.0)
    for i in range(len(both)):
        if size <= i < first_row:
            continue
        lost = 0.0
        for n in range(count):
            factors[n] = scratch[n, i] * inverses[n]
            lost += factors[n] * scratch[n, i]
            both[i, indices[n]] = 0.0
        subtract_weighted(both[i], both[i], size, scratch, order[:count], factors)
        if i >= first_row:
            room[i - first_row] -= lost
    return True
