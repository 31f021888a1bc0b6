"""Anderson's acceleration of many fixed-point iterations x ← F(x) at once.

The next x is the mixture of the last few F(x) whose steps F(x) − x, mixed alike, are shortest.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, step
from ..._typing import Floats, Ints
from ..._vectors import add_multiple, copy, dot, fill
from .pivoting import solve_symmetric

GOING, ARRIVED, LOST = range(3)

_DEPTH = 5
_TOLERANCE = 1e-7  # the distance left to go
_ALLOWANCE, _SLOWEST = 20.0, 0.6  # step n may be _ALLOWANCE × _SLOWEST ** n times the first


class History(NamedTuple):
    images: Floats  # iterations × depth × unknowns
    steps: Floats
    products: Floats  # iterations × depth × depth: of the steps with each other
    firsts: Floats  # the length of each first step
    system: Floats  # scratch
    shares: Floats


def make_history(count: int, size: int) -> History:
    images, steps = np.empty((2, count, _DEPTH, size))
    products, system = np.empty((count, _DEPTH, _DEPTH)), np.empty((_DEPTH, _DEPTH))
    return History(images, steps, products, np.empty(count), system, np.empty(_DEPTH))


@step
def judge(turn: int, first: float, before: float, length: float) -> int:
    """Tell from the lengths of its steps whether an iteration is done, or not worth going on with.

    A step that is far shorter than the one before leaves less than its own length to go.
    """
    if length < _TOLERANCE or 30 * length**2 < _TOLERANCE * before:
        return ARRIVED
    return GOING if length < _ALLOWANCE * _SLOWEST**turn * first else LOST


@step
def find_shares(products: Floats, system: Floats, shares: Floats) -> None:
    """Find the shares, summing to one, that make the mixture of the steps shortest."""
    for k in range(len(shares)):
        copy(system[k], products[k])
        system[k, k] = products[k, k] * (1 + 1e-8) + 1e-100
    fill(shares, 1.0)
    solve_symmetric(system, shares, len(shares))
    total = 0.0
    for share in shares:
        total += share
    for k in range(len(shares)):
        shares[k] /= total


@kernel
def accelerate(
    history: History, turn: int, which: Ints, points: Floats, images: Floats, states: Ints
) -> None:
    """Overwrite points[i], the latest x of iteration which[i], with the next, and set its state."""
    slot, shares = turn % _DEPTH, history.shares[: min(turn + 1, _DEPTH)]
    for i in range(len(which)):
        steps, products = history.steps[which[i]], history.products[which[i]]
        copy(history.images[which[i], slot], images[i])
        copy(steps[slot], images[i])
        add_multiple(steps[slot], -1.0, points[i])
        for k in range(len(shares)):
            products[slot, k] = products[k, slot] = dot(steps[slot], steps[k])
        length, last = np.sqrt(products[slot, slot]), (turn - 1) % _DEPTH
        if turn == 0:
            history.firsts[which[i]] = min(length, 1 / _TOLERANCE)
        before = np.sqrt(products[last, last]) if turn else 0.0
        states[i] = judge(turn, history.firsts[which[i]], before, length)
        find_shares(products, history.system, shares)
        fill(points[i], 0.0)
        for k in range(len(shares)):
            add_multiple(points[i], shares[k], history.images[which[i], k])
