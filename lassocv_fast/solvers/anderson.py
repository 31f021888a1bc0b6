"""Anderson's acceleration (1965) of many fixed-point iterations x ← F(x) at once.

The next x is the mixture of the last few F(x) whose steps F(x) − x, mixed alike, are shortest.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, step
from .._typing import Floats, Ints
from .._vectors import add_multiple, copy, dot, fill, find_shares

GOING, ARRIVED, LOST = range(3)


class Pace(NamedTuple):
    """When an iteration has arrived, and when it is not worth going on with."""

    tolerance: float  # the distance left to go
    share_left: float  # or this share of its first step, if that is more
    haste: float  # a step is trusted to leave so many times its length, times its last ratio
    allowance: float  # step n may be allowance × slowest ** n times the first
    slowest: float
    unit: float = 1.0  # of x


class AndersonHistory(NamedTuple):
    images: Floats  # iterations × depth × unknowns
    steps: Floats
    products: Floats  # iterations × depth × depth: of the steps with each other
    firsts: Floats  # the length of each first step
    system: Floats  # buffers
    shares: Floats


def make_history(count: int, size: int, depth: int = 5) -> AndersonHistory:
    images, steps = np.empty((2, count, depth, size))
    products, system = np.empty((count, depth, depth)), np.empty((depth, depth))
    return AndersonHistory(images, steps, products, np.empty(count), system, np.empty(depth))


@step
def judge(turn: int, first: float, before: float, length: float, pace: Pace) -> int:
    """A step that is far shorter than the one before leaves less than its own length to go."""
    tolerance = max(pace.tolerance * pace.unit, pace.share_left * min(first, pace.unit))
    if length < tolerance or pace.haste * length**2 < tolerance * before:
        return ARRIVED
    return GOING if length < pace.allowance * pace.slowest**turn * first else LOST


@kernel
def accelerate(
    history: AndersonHistory,
    turn: int,
    pace: Pace,
    which: Ints,
    points: Floats,
    images: Floats,
    progress: Ints,
) -> None:
    """Overwrite points[i], the latest x of run which[i], with the next. Set its progress."""
    depth = len(history.shares)
    slot, shares = turn % depth, history.shares[: min(turn + 1, depth)]
    for i in range(len(which)):
        steps, products = history.steps[which[i]], history.products[which[i]]
        copy(history.images[which[i], slot], images[i])
        copy(steps[slot], images[i])
        add_multiple(steps[slot], -1.0, points[i])
        for k in range(len(shares)):
            products[slot, k] = products[k, slot] = dot(steps[slot], steps[k])
        length, last = np.sqrt(products[slot, slot]), (turn - 1) % depth
        if turn == 0:
            history.firsts[which[i]] = min(length, pace.unit / pace.tolerance)
        before = np.sqrt(products[last, last]) if turn else 0.0
        progress[i] = judge(turn, history.firsts[which[i]], before, length, pace)
        find_shares(products, history.system, shares)
        fill(points[i], 0.0)
        for k in range(len(shares)):
            add_multiple(points[i], shares[k], history.images[which[i], k])
