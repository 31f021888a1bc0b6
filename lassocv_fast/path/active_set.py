"""Solve the lasso exactly on a working set of columns, by an active-set method.

From any start, `descend` minimises over the active columns with their signs fixed, dropping those
that reach zero, and `admit` adds columns that violate the KKT conditions. The objective falls at
each turn, so this ends. Polishing a solution from elsewhere and following the path differ only in
where it starts.

The kernel can stop after any step and resume later. It does so whenever it needs more memory, and
often enough for Python to see Ctrl-C.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, step
from .._typing import Bools, Floats, Ints
from .._vectors import add_multiple, copy, dot, fill
from . import factor as fac
from .factor import Factor, Journal
from .gram import Gram, subtract_product

KKT_TOLERANCE = 1e-11  # as a share of the column's penalty, on top of rounding
ROUNDING = 1e-15
BLOCK = 16  # columns admitted at once
_DEPENDENT = 1e-13  # squared distance from the active span, over the regression's squared length
_REORTHOGONALISE = 0.03  # a squared distance below which one projection loses digits
_WORK_PER_CALL = 1e9  # multiply-adds

# glmnet's rule for ending the default grid early.
_MIN_POINTS, _MAX_R2, _MIN_GAIN = 5, 0.999, 1e-5


class Model(NamedTuple):
    """The problem restricted to the working set, and the current point."""

    gram: Gram
    target: Floats  # Zᵀy
    l1: Floats
    l2: Floats
    coef: Floats
    correlation: Floats  # Zᵀ(y − Z coef)
    sign: Floats  # ±1 if active, else 0
    y_scale: float
    max_rank: int


class Scratch(NamedTuple):
    queue: Ints  # columns waiting to be admitted
    products: Floats  # BLOCK × capacity: their products with the members
    regressions: Floats  # BLOCK × capacity
    residual: Floats  # these three have one value a member
    direction: Floats
    lost: Floats
    column: Floats  # one value a working column


class Run(NamedTuple):
    """A stretch of the grid: where to start each solution, and where to put it."""

    lambdas: Floats
    guesses: Floats  # for the leading values of λ; later ones start from the previous solution
    coefs: Floats
    active: Bools
    entries: Ints  # the size of the journal as each λ was finished
    violations: Floats  # the largest KKT violation, over the length of y
    r2: Floats  # one longer than the rest: it begins with the R² of the point before
    first_stop: int  # the first position at which glmnet's rule may end the path
    position: Ints  # one element: the λ in hand
    turns: Ints  # one element: the turns spent on it
    ended: Bools  # one element: glmnet's rule ended the path


def first_stop(n_done: int, may_stop: bool) -> int:
    return _MIN_POINTS - 1 - n_done if may_stop else 2**62


@step
def rounding_floor(model: Model, factor: Factor) -> float:
    """Return the size of the rounding error in a correlation."""
    size = model.y_scale
    for j in factor.members[: factor.size[0]]:
        size += abs(model.coef[j])
    return ROUNDING * size


@step
def imbalance(model: Model, j: int, lam: float) -> float:
    """Return how far the active column j is from its KKT equation."""
    return model.correlation[j] - lam * (model.l1[j] * model.sign[j] + model.l2[j] * model.coef[j])


@step
def update_correlation(model: Model, factor: Factor, scratch: Scratch) -> None:
    members = factor.members[: factor.size[0]]
    for i in range(len(members)):
        scratch.direction[i] = model.coef[members[i]]
    copy(model.correlation, model.target)
    subtract_product(model.correlation, model.gram, members, scratch.direction)


@step
def drop(model: Model, factor: Factor, journal: Journal, position: int, lost: Floats) -> None:
    j = factor.members[position]
    model.coef[j] = model.sign[j] = 0.0
    fac.remove(factor, journal, position, lost)


@step
def descend(model: Model, factor: Factor, journal: Journal, scratch: Scratch, lam: float) -> None:
    """Move to the minimum for the current signs, dropping each column that reaches zero."""
    residual, direction, lost = scratch.residual, scratch.direction, scratch.lost
    floor = rounding_floor(model, factor)
    for i in range(factor.size[0]):
        residual[i] = imbalance(model, factor.members[i], lam)
    fill(direction, 0.0)
    fac.add_solution(factor, residual, direction, 0)
    while not fac.is_full(journal):
        k = factor.size[0]
        length, blocking = 1.0, -1
        for i in range(k):
            j = factor.members[i]
            size, rate = model.sign[j] * model.coef[j], model.sign[j] * direction[i]
            negligible = 0.5 * (KKT_TOLERANCE * lam * model.l1[j] + floor)
            if model.l1[j] > 0 and (size + rate) * (1 + lam * model.l2[j]) < negligible:
                reach = min(1.0, max(size, 0.0) / -rate) if rate < 0 else 1.0
                if reach <= length:
                    length, blocking = reach, i
        for i in range(k):
            model.coef[factor.members[i]] += length * direction[i]
        if blocking < 0:
            return
        drop(model, factor, journal, blocking, lost)
        add_multiple(direction[:k], -dot(lost[:k], residual), lost)
        for i in range(k - 1):
            residual[i] = (1 - length) * residual[i + (i >= blocking)]
            direction[i] = (1 - length) * direction[i + (i >= blocking)]


@step
def regress(model: Model, factor: Factor, scratch: Scratch, n: int) -> int:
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
        for i in range(n):  # products within the queue, until `insert` moves them into place
            scratch.products[r, k + BLOCK + i] = scratch.column[scratch.queue[i]]
        fill(scratch.regressions[r], 0.0)
    for group in range(k // 4):
        for r in range(n):
            fac.apply_group(factor, group, scratch.products[r], scratch.regressions[r])
    return k // 4


@step
def squared_distance(model: Model, factor: Factor, scratch: Scratch, r: int, lam: float) -> float:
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
    groups_done = regress(model, factor, scratch, n)
    for r in range(n):
        j, k = scratch.queue[r], factor.size[0]
        fac.add_solution(factor, scratch.products[r], scratch.regressions[r], groups_done)
        distance = squared_distance(model, factor, scratch, r, lam)
        if distance == 0:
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
    """Make room for the first queued column, which lies in the span of the members.

    Moving weight onto it keeps the fit and lowers the penalty, until some member reaches zero.
    """
    j, regression = scratch.queue[0], scratch.regressions[0]
    side = 1.0 if model.correlation[j] > 0 else -1.0
    length, blocking = 0.0, -1
    for i in range(factor.size[0]):
        member = factor.members[i]
        rate = side * model.sign[member] * regression[i]
        size = abs(model.coef[member])
        if model.l1[member] > 0 and rate > 1e-9 and (blocking < 0 or size < length * rate):
            length, blocking = size / rate, i
    if blocking < 0:
        return False
    for i in range(factor.size[0]):
        model.coef[factor.members[i]] -= side * length * regression[i]
    drop(model, factor, journal, blocking, scratch.lost)
    model.coef[j] = side * length
    return True


@step
def queue_violators(model: Model, scratch: Scratch, lam: float, floor: float) -> int:
    """Queue the inactive columns that most exceed their penalty, worst first."""
    n, excesses = 0, scratch.lost
    for j in range(len(model.coef)):
        excess = abs(model.correlation[j]) - lam * model.l1[j] * (1 + KKT_TOLERANCE)
        if excess > floor and model.sign[j] == 0:
            i = n
            while i > 0 and excesses[i - 1] < excess:
                excesses[i], scratch.queue[i] = excesses[i - 1], scratch.queue[i - 1]
                i -= 1
            excesses[i], scratch.queue[i] = excess, j
            n = min(n + 1, BLOCK)
    return n


@step
def queue_wanted(model: Model, scratch: Scratch) -> int:
    """Queue inactive columns that have a coefficient already, the unpenalised ones first."""
    n = 0
    for penalised in range(2):
        for j in range(len(model.coef)):
            wanted = model.sign[j] == 0 and model.coef[j] != 0
            if wanted and (model.l1[j] > 0) == penalised and n < BLOCK:
                scratch.queue[n] = j
                n += 1
    return n


@step
def begin(model: Model, factor: Factor, journal: Journal, scratch: Scratch, run: Run) -> bool:
    """Set the starting point for the λ in hand. Return False if the journal fills up first."""
    position = run.position[0]
    if dot(model.l2, model.l2) > 0:  # the ridge term changes G with every λ
        fac.clear(factor, journal)
        fill(model.sign, 0.0)
    if position < len(run.guesses):
        guess = run.guesses[position]
        for i in range(factor.size[0] - 1, -1, -1):
            j = factor.members[i]
            if guess[j] == 0 and model.l1[j] > 0:
                if fac.is_full(journal):
                    return False
                drop(model, factor, journal, i, scratch.lost)
            else:
                model.sign[j] = 1.0 if guess[j] >= 0 else -1.0
        copy(model.coef, guess)
    for j in range(len(model.coef)):
        if model.l1[j] == 0 and model.sign[j] == 0 and model.coef[j] == 0:
            model.coef[j] = 1e-200  # an unpenalised column is in the model whatever its size
    return True


@step
def largest_violation(model: Model, lam: float, allowance: float) -> float:
    """Return the largest KKT violation, less `allowance` times the column's penalty."""
    worst = 0.0
    for j in range(len(model.coef)):
        penalty = lam * model.l1[j]
        inactive = abs(model.correlation[j]) - penalty
        violation = inactive if model.sign[j] == 0 else abs(imbalance(model, j, lam))
        worst = max(worst, violation - allowance * penalty)
    return worst


@step
def solve(model: Model, factor: Factor, journal: Journal, scratch: Scratch, run: Run) -> float:
    """Work on the λ in hand. Return the work done, or -1 if the caller must resume later."""
    lam = run.lambdas[run.position[0]]
    # A start that is not the previous solution comes with stale correlations.
    stale = run.turns[0] > 1 or run.position[0] < max(len(run.guesses), 1)
    work, refinements = 0.0, 0
    while run.turns[0] < 200 + 4 * len(model.coef) and refinements < 4:
        k = factor.size[0]
        if fac.is_full(journal) or k + 2 * BLOCK > len(factor.members) or work > _WORK_PER_CALL:
            return -1.0
        work += (BLOCK + 1.0) * k * k
        run.turns[0] += 1
        n = queue_wanted(model, scratch)
        optimal_for_signs = n == 0
        if optimal_for_signs:
            if stale:
                update_correlation(model, factor, scratch)
            descend(model, factor, journal, scratch, lam)
            if fac.is_full(journal):
                return -1.0
            update_correlation(model, factor, scratch)
            floor = rounding_floor(model, factor)
            n = queue_violators(model, scratch, lam, floor)
            if n == 0 and largest_violation(model, lam, KKT_TOLERANCE) <= floor:
                break
        stale = not optimal_for_signs
        if n > 0 and (admit(model, factor, scratch, n, lam) or not optimal_for_signs):
            continue
        if n == 0 or not exchange(model, factor, journal, scratch):
            refinements += 1
    return work


@kernel
def follow(model: Model, factor: Factor, journal: Journal, scratch: Scratch, run: Run) -> None:
    """Solve at each λ of the run in turn, until it is finished or has to be resumed."""
    work = 0.0
    while run.position[0] < len(run.lambdas) and work < _WORK_PER_CALL and not run.ended[0]:
        i = run.position[0]
        if run.turns[0] == 0:
            if fac.is_full(journal) or not begin(model, factor, journal, scratch, run):
                return
            run.turns[0] = 1
        done = solve(model, factor, journal, scratch, run)
        if done < 0 or not fac.record_gains(factor, journal):
            return
        work += done
        for j in range(len(model.coef)):
            run.coefs[i, j] = model.coef[j] if abs(model.coef[j]) > 1e-200 else 0.0
            run.active[i, j] = model.sign[j] != 0
        run.entries[i] = journal.size[0]
        run.violations[i] = largest_violation(model, run.lambdas[i], 0.0) / model.y_scale
        explained = dot(model.coef, model.target) + dot(model.coef, model.correlation)
        r2 = run.r2[i + 1] = explained / model.y_scale**2
        run.ended[0] = i >= run.first_stop and (r2 > _MAX_R2 or r2 - run.r2[i] < _MIN_GAIN * r2)
        run.position[0], run.turns[0] = i + 1, 0
