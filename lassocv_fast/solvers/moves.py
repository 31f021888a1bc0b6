"""The three moves of the active-set method: descend, admit and exchange."""

import numpy as np

from .._jit import step
from .._typing import Floats
from .._vectors import add_multiple, dot, fill
from . import factor as fac
from .factor import Factor, Journal
from .gram import subtract_product
from .state import BLOCK, NO_LIMIT, Model, Scratch

KKT_TOLERANCE = 1e-11  # as a share of the column's penalty, on top of rounding
_DEPENDENT = 1e-13  # squared distance from the active span, over the regression's squared length
_REORTHOGONALISE = 0.03  # a squared distance below which one projection loses digits


@step
def imbalance(model: Model, j: int, side: float, lam: float) -> float:
    """Return how far column j is from its KKT equation, for a coefficient of this sign."""
    return model.correlation[j] - lam * (model.l1[j] * side + model.l2[j] * model.coef[j])


@step
def barrier(model: Model, j: int, rate: float) -> float:
    """Return where coefficient j must stop if it moves at this rate: at zero, or at a limit."""
    if model.l1[j] > 0 and (model.sign[j] + model.coef[j]) * rate < 0:
        return 0.0
    return float(model.upper[j] if rate > 0 else model.lower[j])


@step
def descend(
    model: Model, factor: Factor, journal: Journal, scratch: Scratch, lam: float, floor: float
) -> None:
    """Move to the minimum for the current signs, dropping each column that meets its barrier."""
    residual, direction, lost = scratch.residual, scratch.direction, scratch.lost
    for i in range(factor.size[0]):
        j = factor.members[i]
        residual[i] = imbalance(model, j, model.sign[j], lam)
    fill(direction, 0.0)
    fac.add_solution(factor, residual, direction, 0)
    while not fac.is_full(journal):
        k = factor.size[0]
        length, blocking, stop = _first_barrier(model, factor, direction, lam, floor)
        for i in range(k):
            model.coef[factor.members[i]] += length * direction[i]
        if blocking < 0:
            return
        j = factor.members[blocking]
        model.coef[j], model.sign[j] = stop, 0.0
        fac.remove(factor, journal, blocking, lost)
        add_multiple(direction[:k], -dot(lost[:k], residual), lost)
        for i in range(k - 1):
            residual[i] = (1 - length) * residual[i + (i >= blocking)]
            direction[i] = (1 - length) * direction[i + (i >= blocking)]


@step
def _first_barrier(
    model: Model, factor: Factor, direction: Floats, lam: float, floor: float
) -> tuple[float, int, float]:
    """Return the share of the step that can be taken, the member that ends it or -1, and where.

    A coefficient that would end too small to tell from zero counts as reaching it.
    """
    length, blocking, stop = 1.0, -1, 0.0
    for i in range(factor.size[0]):
        j, rate = factor.members[i], direction[i]
        end = model.coef[j] + rate
        negligible = 0.5 * (KKT_TOLERANCE * lam * model.l1[j] + floor)
        if model.l1[j] > 0 and model.sign[j] * end * (1 + lam * model.l2[j]) < negligible:
            value, approach = 0.0, -model.sign[j]
        elif end > model.upper[j]:
            value, approach = model.upper[j], 1.0
        elif end < model.lower[j]:
            value, approach = model.lower[j], -1.0
        else:
            continue
        gap, speed = max(approach * (value - model.coef[j]), 0.0), approach * rate
        reach = gap / speed if gap < speed else 1.0
        if reach <= length:
            length, blocking, stop = reach, i, value
    return length, blocking, stop


@step
def _regress(model: Model, factor: Factor, scratch: Scratch, n: int) -> int:
    """Start the regressions of the first n queued columns on the members, in one pass over V.

    Return the number of groups of V that this covered.
    """
    k = factor.size[0]
    for r in range(n):
        fill(scratch.column, 0.0)
        scratch.direction[0] = -1.0
        subtract_product(scratch.column, model.gram, scratch.queue[r : r + 1], scratch.direction)
        for i in range(k):
            scratch.products[r, i] = scratch.column[factor.members[i]]
        for i in range(n):  # products within the queue, until `admit` moves them into place
            scratch.products[r, k + BLOCK + i] = scratch.column[scratch.queue[i]]
        fill(scratch.regressions[r], 0.0)
    for group in range(k // 4):
        for r in range(n):
            fac.apply_group(factor, group, scratch.products[r], scratch.regressions[r])
    return int(k // 4)


@step
def _squared_distance(model: Model, factor: Factor, scratch: Scratch, r: int, lam: float) -> float:
    """Return the squared distance of queued column r from the span of the members; 0 if in it."""
    k, j = factor.size[0], scratch.queue[r]
    members, products = factor.members[:k], scratch.products[r]
    regression = scratch.regressions[r]
    length = 1 + lam * model.l2[j]
    distance = length - dot(products[:k], regression)
    if distance < _REORTHOGONALISE * length:
        fill(scratch.column, 0.0)
        subtract_product(scratch.column, model.gram, members, regression)
        for i in range(k):
            ridge = lam * model.l2[members[i]] * regression[i]
            scratch.residual[i] = products[i] + scratch.column[members[i]] - ridge
        fac.add_solution(factor, scratch.residual, regression, 0)
        distance = length - dot(products[:k], regression)
    if k >= model.max_rank or distance < _DEPENDENT * (1 + dot(regression[:k], regression)):
        return 0.0
    return distance


@step
def admit(model: Model, factor: Factor, scratch: Scratch, n: int, lam: float) -> int:
    """Activate the first n queued columns, but none that depends on the members. Count them."""
    start = factor.size[0]
    groups_done = _regress(model, factor, scratch, n)
    for r in range(n):
        j, k = scratch.queue[r], factor.size[0]
        fac.add_solution(factor, scratch.products[r], scratch.regressions[r], groups_done)
        distance = _squared_distance(model, factor, scratch, r, lam)
        if distance == 0:
            if model.lower[j] < model.coef[j] < model.upper[j]:
                model.coef[j] = 0.0
            continue
        fac.append(factor, j, scratch.regressions[r], np.sqrt(distance))
        leaning = model.coef[j] if model.coef[j] != 0 else model.correlation[j]
        model.sign[j] = 1.0 if leaning >= 0 else -1.0
        for later in range(r + 1, n):
            scratch.products[later, k] = scratch.products[later, start + BLOCK + r]
    return factor.size[0] - start


@step
def exchange(model: Model, factor: Factor, journal: Journal, scratch: Scratch) -> bool:
    """Move the first queued column, which lies in the span of the members.

    The members make up for it, so the fit stays and the penalty falls, until a barrier is met.
    """
    j, regression = scratch.queue[0], scratch.regressions[0]
    leaning = -model.coef[j] if model.coef[j] != 0 else model.correlation[j]
    side = 1.0 if leaning > 0 else -1.0
    stop = barrier(model, j, side)
    length, blocking = abs(stop - model.coef[j]), -1
    for i in range(factor.size[0]):
        member, rate = factor.members[i], -side * regression[i]
        value = barrier(model, member, rate)
        gap = abs(value - model.coef[member])
        if abs(rate) > 1e-9 and abs(value) < NO_LIMIT and gap < length * abs(rate):
            length, blocking, stop = gap / abs(rate), i, value
    if abs(stop) >= NO_LIMIT:
        return False
    for i in range(factor.size[0]):
        model.coef[factor.members[i]] -= side * length * regression[i]
    model.coef[j] += side * length
    stopped = j if blocking < 0 else factor.members[blocking]
    model.coef[stopped], model.sign[stopped] = stop, 0.0
    if blocking >= 0:
        fac.remove(factor, journal, blocking, scratch.lost)
    return True
