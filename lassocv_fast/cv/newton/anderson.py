"""Anderson's acceleration of many fixed-point iterations x ← F(x) at once.

The next x is the mixture of the last few F(x) whose steps F(x) − x, mixed alike, are shortest.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._typing import Floats, Ints
from ..._vectors import add_multiple, copy, dot, fill
from .pivoting import solve_symmetric

_DEPTH = 5


class History(NamedTuple):
    images: Floats  # iterations × depth × unknowns
    steps: Floats
    products: Floats  # iterations × depth × depth: of the steps with each other
    system: Floats  # scratch
    shares: Floats


def make_history(count: int, size: int) -> History:
    images, steps = np.empty((2, count, _DEPTH, size))
    products = np.empty((count, _DEPTH, _DEPTH))
    return History(images, steps, products, np.empty((_DEPTH, _DEPTH)), np.empty(_DEPTH))


@kernel
def accelerate(
    history: History, turn: int, which: Ints, points: Floats, images: Floats, lengths: Floats
) -> None:
    """Overwrite points[i], the latest x of iteration which[i], with the next. Measure the steps."""
    slot, depth = turn % _DEPTH, min(turn + 1, _DEPTH)
    system, shares = history.system, history.shares[:depth]
    for i in range(len(which)):
        steps, products = history.steps[which[i]], history.products[which[i]]
        copy(history.images[which[i], slot], images[i])
        copy(steps[slot], images[i])
        add_multiple(steps[slot], -1.0, points[i])
        for k in range(depth):
            products[slot, k] = products[k, slot] = dot(steps[slot], steps[k])
        lengths[i] = np.sqrt(products[slot, slot])
        for k in range(depth):
            copy(system[k], products[k])
            system[k, k] = products[k, k] * (1 + 1e-8) + 1e-100
        fill(shares, 1.0)
        solve_symmetric(system, shares, depth)
        total = 0.0
        for k in range(depth):
            total += shares[k]
        fill(points[i], 0.0)
        for k in range(depth):
            add_multiple(points[i], shares[k] / total, history.images[which[i], k])
