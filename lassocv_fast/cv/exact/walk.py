"""One row's walk from the full solution to its leave-one-out solution.

Each column has one `value`: its coefficient if it is active, and its correlation with the residual
if not. Values move along `slope` until one meets a bound, and that column then changes sides. The
row's indicator is one more column, with index len(table): an unpenalised one that starts inactive,
so its value is the row's residual until it enters, and the leave-one-out residual after.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import step
from ..._typing import Floats, Ints
from ..._vectors import add_multiple
from .pivots import SINGULAR, Pivots, push, stage

FAR = 1e100  # stands for "no bound"
_SLOWEST = int(np.float64(1e-50).view(np.int64))  # a lower rate is towards no bound


class Walk(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats
    penalty: Floats
    sign: Floats  # ±1 if active, else 0
    slope: Floats
    growth: Floats  # the slope of the penalty
    ridge_change: Floats
    force: Floats  # the linear term that stands in for that change
    floats: Floats  # scratch
    integers: Ints  # scratch
    pivots: Pivots
    tolerance: float  # how far a value may stray past a bound
    max_rank: int


@step
def next_event(walk: Walk) -> tuple[int, float]:
    """Return the column that meets a bound first and the step to it, or (-1, FAR).

    Bounds count as wider by the tolerance, so a column that only runs along one is passed over.
    """
    value, slope, rates = walk.value, walk.slope, walk.integers
    fastest = 0  # positive floats are ordered as their bits, whose maximum vectorises
    for j in range(len(value)):
        widening = walk.growth[j] * (1 - walk.sign[j] ** 2)
        up, down = slope[j] - widening, -slope[j] - widening
        above = max(walk.upper[j] - value[j], 0.0) + walk.tolerance
        below = max(value[j] - walk.lower[j], 0.0) + walk.tolerance
        rates[j] = np.float64(max(up * below, down * above) / (above * below)).view(np.int64)
        fastest = max(fastest, rates[j])
    if fastest < _SLOWEST:
        return -1, FAR
    first = 0
    for j in range(len(value)):
        first = max(first, j if rates[j] == fastest else 0)
    side = side_reached(walk, first)
    gap = walk.upper[first] - value[first] if side > 0 else value[first] - walk.lower[first]
    widening = walk.growth[first] if walk.sign[first] == 0 else 0.0
    return first, max(gap, 0.0) / (side * slope[first] - widening)


@step
def side_reached(walk: Walk, j: int) -> float:
    """Return +1 if column j is heading for its upper bound, and −1 if for its lower."""
    widening = walk.growth[j] if walk.sign[j] == 0 else 0.0
    above = max(walk.upper[j] - walk.value[j], 0.0) + walk.tolerance
    below = max(walk.value[j] - walk.lower[j], 0.0) + walk.tolerance
    return 1.0 if (walk.slope[j] - widening) * below > (-walk.slope[j] - widening) * above else -1.0


@step
def sweep(walk: Walk, j: int, rate: float) -> None:
    """Sweep on the staged column j, given the rate at which j was crossing its bound."""
    m = walk.pivots.size[0]
    push(walk.pivots, j)
    walk.slope[j] = 0.0
    add_multiple(walk.slope, -rate / walk.pivots.diagonals[m], walk.pivots.vectors[m])


@step
def has_room(walk: Walk) -> bool:
    return walk.pivots.size[0] < len(walk.pivots.indices)


@step
def enter(walk: Walk, table: Floats, own: Floats, j: int, side: float) -> bool:
    """Activate column j with this sign. Return False if it depends on the active columns."""
    if not has_room(walk):
        return False
    stage(walk.pivots, table, own, j)
    if walk.pivots.vectors[walk.pivots.size[0], j] < SINGULAR:
        return False
    sweep(walk, j, walk.slope[j] - side * walk.growth[j])
    walk.value[j], walk.sign[j] = 0.0, side
    walk.lower[j] = 0.0 if side > 0 and walk.penalty[j] > 0 else -FAR
    walk.upper[j] = 0.0 if side < 0 and walk.penalty[j] > 0 else FAR
    return True


@step
def leave(walk: Walk, table: Floats, own: Floats, j: int) -> bool:
    if not has_room(walk):
        return False
    stage(walk.pivots, table, own, j)
    sweep(walk, j, walk.slope[j])
    walk.slope[j] += walk.sign[j] * walk.growth[j]
    walk.value[j], walk.sign[j] = walk.sign[j] * walk.penalty[j], 0.0
    walk.lower[j], walk.upper[j] = -walk.penalty[j], walk.penalty[j]
    return True


@step
def is_tied(walk: Walk, table: Floats, own: Floats, debias: bool) -> bool:
    """Say whether a column that bears on the row's prediction has ended on a bound.

    The solution, or its active set, may then not be unique. On tall data chance alone brings a
    column that close now and then. If it is independent of the rest, only the refit is in doubt.
    """
    margin = 100 * walk.tolerance
    n_close = 0
    for j in range(len(table)):
        n_close += min(walk.upper[j] - walk.value[j], walk.value[j] - walk.lower[j]) < margin
    if n_close == 0:
        return False
    stage(walk.pivots, table, own, len(table))
    bearing = walk.pivots.vectors[walk.pivots.size[0]]
    for j in range(len(table)):
        close = min(walk.upper[j] - walk.value[j], walk.value[j] - walk.lower[j]) < margin
        if close and abs(bearing[j]) > 1e-8:
            if debias or n_close > 1:
                return True
            stage(walk.pivots, table, own, j)
            return bool(walk.sign[j] == 0 and walk.pivots.vectors[walk.pivots.size[0], j] < 1e-6)
    return False
