"""Solve the lasso exactly on a working set of columns, by an active-set method.

With the active columns S and their signs s fixed, the minimum is a linear solve:

    (G_SS + λ diag(l2)) b_S = Z_Sᵀy − λ l1 s

From any start, `descend` moves to it, dropping the columns that reach zero or a limit on the way,
and `admit` adds columns that violate the KKT conditions. One that depends on the active columns
enters by `exchange`. The objective falls at each turn, so this ends. It is the descent method of
Osborne, Presnell and Turlach (2000), with limits and with many columns admitted at once.

The kernel allocates nothing. It can stop after any step and resume later, and does so whenever it
needs more memory, and often enough for Python to see Ctrl-C.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, step
from .._tolerances import DEPENDENT_REFINED, KKT, ROUNDING
from .._typing import Bools, Floats, Ints
from .._vectors import add_multiple, copy, dot, fill
from ..families.base import StoppingRule
from . import factor as fac
from .factor import Factor, Journal
from .gram import GramOperator, subtract_product
from .path import is_last
from .states import NO_LIMIT

BLOCK = 16  # columns admitted at once
_REORTHOGONALISE = 0.03  # a squared distance below which one projection loses digits
_WORK_PER_CALL = 1e9  # multiply-adds
_NOMINAL = 1e-200  # a coefficient that only marks its column as wanted


class WorkingLasso(NamedTuple):
    """The problem on the working set, and the current point.

    An inactive column with a nonzero coefficient is held at a limit, or is waiting to be admitted.
    """

    gram: GramOperator  # with a diagonal of ones
    target: Floats  # Zᵀy
    l1: Floats
    l2: Floats
    lower: Floats
    upper: Floats
    coef: Floats
    correlation: Floats  # Zᵀ(y − Z coef)
    sign: Floats  # ±1 if active, else 0
    y_scale: float
    max_rank: int


class ActiveSetScratch(NamedTuple):
    queue: Ints  # columns waiting to be admitted
    products: Floats  # BLOCK × capacity: their products with the members
    regressions: Floats  # BLOCK × capacity
    residual: Floats  # these three have one value a member
    direction: Floats
    lost: Floats
    column: Floats  # these two have one value a working column
    support: Ints


class Stretch(NamedTuple):
    """A stretch of the grid: where to start each solution, and where to put it."""

    lambdas: Floats
    guesses: Floats  # for the leading values of λ; later ones start from the previous solution
    coefs: Floats
    active: Bools
    entries: Ints  # the size of the journal as each λ was finished
    violations: Floats  # the largest KKT violation, over the length of y
    r2: Floats  # of the whole grid
    start: int  # the place of this stretch on the whole grid
    rule: StoppingRule
    position: Ints  # one element: the λ in hand
    turns: Ints  # one element: the turns spent on it
    ended: Bools  # one element: the path has ended early

    @property
    def is_finished(self) -> bool:
        return bool(self.ended[0] or self.position[0] == len(self.lambdas))


def make_scratch(capacity: int, n_columns: int) -> ActiveSetScratch:
    vectors = np.zeros((2 * BLOCK + 3, capacity))
    return ActiveSetScratch(
        queue=np.zeros(BLOCK + 1, np.int64),
        products=vectors[:BLOCK],
        regressions=vectors[BLOCK : 2 * BLOCK],
        residual=vectors[-3],
        direction=vectors[-2],
        lost=vectors[-1],
        column=np.zeros(n_columns),
        support=np.zeros(n_columns, np.int64),
    )


def make_stretch(
    lambdas: Floats, guesses: Floats, r2: Floats, start: int, rule: StoppingRule
) -> Stretch:
    length, n_columns = len(lambdas), guesses.shape[1]
    return Stretch(
        lambdas=lambdas.copy(),
        guesses=guesses,
        coefs=np.zeros((length, n_columns)),
        active=np.zeros((length, n_columns), np.bool_),
        entries=np.zeros(length, np.int64),
        violations=np.zeros(length),
        r2=r2,
        start=start,
        rule=rule,
        position=np.zeros(1, np.int64),
        turns=np.zeros(1, np.int64),
        ended=np.zeros(1, np.bool_),
    )


@step
def imbalance(lasso: WorkingLasso, j: int, side: float, lam: float) -> float:
    """Return how far column j is from its KKT equation, for a coefficient of this sign."""
    return lasso.correlation[j] - lam * (lasso.l1[j] * side + lasso.l2[j] * lasso.coef[j])


@step
def barrier(lasso: WorkingLasso, j: int, rate: float) -> float:
    """Return where coefficient j must stop if it moves at this rate: at zero, or at a limit."""
    if lasso.l1[j] > 0 and (lasso.sign[j] + lasso.coef[j]) * rate < 0:
        return 0.0
    return float(lasso.upper[j] if rate > 0 else lasso.lower[j])


@step
def descend(
    lasso: WorkingLasso,
    factor: Factor,
    journal: Journal,
    scratch: ActiveSetScratch,
    lam: float,
    floor: float,
) -> None:
    """Move to the minimum for the current signs, dropping each column that meets its barrier."""
    residual, direction, lost = scratch.residual, scratch.direction, scratch.lost
    for i in range(factor.size[0]):
        j = factor.members[i]
        residual[i] = imbalance(lasso, j, lasso.sign[j], lam)
    fill(direction, 0.0)
    fac.add_solution(factor, residual, direction, 0)
    while not fac.is_full(journal):
        k = factor.size[0]
        length, blocking, stop = _first_barrier(lasso, factor, direction, lam, floor)
        for i in range(k):
            lasso.coef[factor.members[i]] += length * direction[i]
        if blocking < 0:
            return
        j = factor.members[blocking]
        lasso.coef[j], lasso.sign[j] = stop, 0.0
        fac.remove(factor, journal, blocking, lost)
        add_multiple(direction[:k], -dot(lost[:k], residual), lost)
        for i in range(k - 1):
            residual[i] = (1 - length) * residual[i + (i >= blocking)]
            direction[i] = (1 - length) * direction[i + (i >= blocking)]


@step
def _first_barrier(
    lasso: WorkingLasso, factor: Factor, direction: Floats, lam: float, floor: float
) -> tuple[float, int, float]:
    """Return the share of the step that can be taken, the member that ends it or -1, and where.

    A coefficient that would end too small to tell from zero counts as reaching it.
    """
    length, blocking, stop = 1.0, -1, 0.0
    for i in range(factor.size[0]):
        j, rate = factor.members[i], direction[i]
        end = lasso.coef[j] + rate
        negligible = 0.5 * (KKT * lam * lasso.l1[j] + floor)
        if lasso.l1[j] > 0 and lasso.sign[j] * end * (1 + lam * lasso.l2[j]) < negligible:
            value, approach = 0.0, -lasso.sign[j]
        elif end > lasso.upper[j]:
            value, approach = lasso.upper[j], 1.0
        elif end < lasso.lower[j]:
            value, approach = lasso.lower[j], -1.0
        else:
            continue
        gap, speed = max(approach * (value - lasso.coef[j]), 0.0), approach * rate
        reach = gap / speed if gap < speed else 1.0
        if reach <= length:
            length, blocking, stop = reach, i, value
    return length, blocking, stop


@step
def _regress(lasso: WorkingLasso, factor: Factor, scratch: ActiveSetScratch, n: int) -> int:
    """Start the regressions of the first n queued columns on the members, in one pass over V.

    Return the number of groups of V that this covered.
    """
    k = factor.size[0]
    for r in range(n):
        fill(scratch.column, 0.0)
        scratch.direction[0] = -1.0
        subtract_product(scratch.column, lasso.gram, scratch.queue[r : r + 1], scratch.direction)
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
def _squared_distance(
    lasso: WorkingLasso, factor: Factor, scratch: ActiveSetScratch, r: int, lam: float
) -> float:
    """Return the squared distance of queued column r from the span of the members; 0 if in it."""
    k, j = factor.size[0], scratch.queue[r]
    members, products = factor.members[:k], scratch.products[r]
    regression = scratch.regressions[r]
    length = 1 + lam * lasso.l2[j]
    distance = length - dot(products[:k], regression)
    if distance < _REORTHOGONALISE * length:
        fill(scratch.column, 0.0)
        subtract_product(scratch.column, lasso.gram, members, regression)
        for i in range(k):
            ridge = lam * lasso.l2[members[i]] * regression[i]
            scratch.residual[i] = products[i] + scratch.column[members[i]] - ridge
        fac.add_solution(factor, scratch.residual, regression, 0)
        distance = length - dot(products[:k], regression)
    if k >= lasso.max_rank or distance < DEPENDENT_REFINED * (1 + dot(regression[:k], regression)):
        return 0.0
    return distance


@step
def admit(
    lasso: WorkingLasso, factor: Factor, scratch: ActiveSetScratch, n: int, lam: float
) -> int:
    """Activate the first n queued columns, but none that depends on the members. Count them."""
    start = factor.size[0]
    groups_done = _regress(lasso, factor, scratch, n)
    for r in range(n):
        j, k = scratch.queue[r], factor.size[0]
        fac.add_solution(factor, scratch.products[r], scratch.regressions[r], groups_done)
        distance = _squared_distance(lasso, factor, scratch, r, lam)
        if distance == 0:
            if lasso.lower[j] < lasso.coef[j] < lasso.upper[j]:
                lasso.coef[j] = 0.0
            continue
        fac.append(factor, j, scratch.regressions[r], np.sqrt(distance))
        leaning = lasso.coef[j] if lasso.coef[j] != 0 else lasso.correlation[j]
        lasso.sign[j] = 1.0 if leaning >= 0 else -1.0
        for later in range(r + 1, n):
            scratch.products[later, k] = scratch.products[later, start + BLOCK + r]
    return factor.size[0] - start


@step
def exchange(
    lasso: WorkingLasso, factor: Factor, journal: Journal, scratch: ActiveSetScratch
) -> bool:
    """Move the first queued column, which lies in the span of the members.

    The members make up for it, so the fit stays and the penalty falls, until a barrier is met.
    """
    j, regression = scratch.queue[0], scratch.regressions[0]
    leaning = -lasso.coef[j] if lasso.coef[j] != 0 else lasso.correlation[j]
    side = 1.0 if leaning > 0 else -1.0
    stop = barrier(lasso, j, side)
    length, blocking = abs(stop - lasso.coef[j]), -1
    for i in range(factor.size[0]):
        member, rate = factor.members[i], -side * regression[i]
        value = barrier(lasso, member, rate)
        gap = abs(value - lasso.coef[member])
        if abs(rate) > 1e-9 and abs(value) < NO_LIMIT and gap < length * abs(rate):
            length, blocking, stop = gap / abs(rate), i, value
    if abs(stop) >= NO_LIMIT:
        return False
    for i in range(factor.size[0]):
        lasso.coef[factor.members[i]] -= side * length * regression[i]
    lasso.coef[j] += side * length
    stopped = j if blocking < 0 else factor.members[blocking]
    lasso.coef[stopped], lasso.sign[stopped] = stop, 0.0
    if blocking >= 0:
        fac.remove(factor, journal, blocking, scratch.lost)
    return True


@step
def update_correlation(lasso: WorkingLasso, scratch: ActiveSetScratch) -> float:
    """Compute the correlations afresh. Return the size of their rounding error."""
    n, size = 0, lasso.y_scale
    for j in range(len(lasso.coef)):
        if lasso.coef[j] != 0:
            scratch.support[n], scratch.column[n] = j, lasso.coef[j]
            n, size = n + 1, size + abs(lasso.coef[j])
    copy(lasso.correlation, lasso.target)
    subtract_product(lasso.correlation, lasso.gram, scratch.support[:n], scratch.column)
    return ROUNDING * size


@step
def violation(lasso: WorkingLasso, j: int, lam: float) -> float:
    """Return how far column j is from its KKT condition: at most 0 where an inequality holds."""
    if lasso.sign[j] != 0:
        return abs(imbalance(lasso, j, lasso.sign[j], lam))
    if lasso.coef[j] != 0:  # held at a limit, on which it should be pressing
        side = 1.0 if lasso.coef[j] > 0 else -1.0
        return -side * imbalance(lasso, j, side, lam)
    limit = lasso.upper[j] if lasso.correlation[j] > 0 else lasso.lower[j]
    return abs(lasso.correlation[j]) * (limit != 0) - lam * lasso.l1[j]


@step
def queue_violators(
    lasso: WorkingLasso, scratch: ActiveSetScratch, lam: float, floor: float
) -> tuple[int, bool]:
    """Queue the inactive columns that violate most, worst first.

    Return their number, and whether the active columns meet their conditions.
    """
    n, balanced, excesses = 0, True, scratch.lost
    for j in range(len(lasso.coef)):
        excess = violation(lasso, j, lam) - KKT * lam * lasso.l1[j]
        if excess > floor and lasso.sign[j] != 0:
            balanced = False
        elif excess > floor:
            i = n
            while i > 0 and excesses[i - 1] < excess:
                excesses[i], scratch.queue[i] = excesses[i - 1], scratch.queue[i - 1]
                i -= 1
            excesses[i], scratch.queue[i] = excess, j
            n = min(n + 1, BLOCK)
    return n, balanced


@step
def queue_wanted(lasso: WorkingLasso, scratch: ActiveSetScratch) -> int:
    """Queue inactive columns that have a coefficient inside its limits, the unpenalised first."""
    n = 0
    for penalised in range(2):
        for j in range(len(lasso.coef)):
            if lasso.sign[j] == 0 and lasso.coef[j] != 0:
                inside = lasso.lower[j] < lasso.coef[j] < lasso.upper[j]
                if inside and (lasso.l1[j] > 0) == penalised and n < BLOCK:
                    scratch.queue[n] = j
                    n += 1
    return n


@step
def begin(
    lasso: WorkingLasso,
    factor: Factor,
    journal: Journal,
    scratch: ActiveSetScratch,
    stretch: Stretch,
) -> bool:
    """Set the starting point for the λ in hand. Return False if the journal fills up first."""
    position = stretch.position[0]
    if dot(lasso.l2, lasso.l2) > 0:  # the ridge term changes G with every λ
        fac.clear(factor, journal)
        fill(lasso.sign, 0.0)
    if position < len(stretch.guesses):
        guess = stretch.guesses[position]
        for i in range(factor.size[0] - 1, -1, -1):
            j = factor.members[i]
            if guess[j] == 0 and lasso.l1[j] > 0:
                if fac.is_full(journal):
                    return False
                lasso.sign[j] = 0.0
                fac.remove(factor, journal, i, scratch.lost)
            else:
                lasso.sign[j] = 1.0 if guess[j] >= 0 else -1.0
        copy(lasso.coef, guess)
    for j in range(len(lasso.coef)):
        idle = lasso.l1[j] == 0 and lasso.sign[j] == 0 and lasso.coef[j] == 0
        if idle and lasso.lower[j] < 0 < lasso.upper[j]:
            lasso.coef[j] = _NOMINAL  # an unpenalised column is in the model whatever its size
    return True


@step
def solve(
    lasso: WorkingLasso,
    factor: Factor,
    journal: Journal,
    scratch: ActiveSetScratch,
    stretch: Stretch,
) -> float:
    """Work on the λ in hand. Return the work done, or -1 if the caller must resume later."""
    lam = stretch.lambdas[stretch.position[0]]
    # A start that is not the previous solution comes with stale correlations.
    stale = stretch.turns[0] > 1 or stretch.position[0] < max(len(stretch.guesses), 1)
    work, refinements, floor = 0.0, 0, ROUNDING * lasso.y_scale
    for j in range(len(lasso.coef)):
        floor += ROUNDING * abs(lasso.coef[j])
    while stretch.turns[0] < 200 + 4 * len(lasso.coef) and refinements < 4:
        k = factor.size[0]
        if fac.is_full(journal) or k + 2 * BLOCK > len(factor.members) or work > _WORK_PER_CALL:
            return -1.0
        work += (BLOCK + 1.0) * k * k
        stretch.turns[0] += 1
        n = queue_wanted(lasso, scratch)
        optimal_for_signs = n == 0
        if optimal_for_signs:
            if stale:
                floor = update_correlation(lasso, scratch)
            descend(lasso, factor, journal, scratch, lam, floor)
            if fac.is_full(journal):
                return -1.0
            floor = update_correlation(lasso, scratch)
            n, balanced = queue_violators(lasso, scratch, lam, floor)
            if n == 0 and balanced:
                break
        stale = not optimal_for_signs
        if n > 0 and (admit(lasso, factor, scratch, n, lam) or not optimal_for_signs):
            continue
        if n == 0 or not exchange(lasso, factor, journal, scratch):
            refinements += 1
    return work


@step
def finish(lasso: WorkingLasso, stretch: Stretch) -> None:
    """Store the solution for the λ in hand, and move on."""
    i, df, worst, explained = stretch.position[0], 0, 0.0, 0.0
    for j in range(len(lasso.coef)):
        coef = lasso.coef[j] if abs(lasso.coef[j]) > _NOMINAL else 0.0
        stretch.coefs[i, j], stretch.active[i, j] = coef, lasso.sign[j] != 0
        df += coef != 0
        worst = max(worst, violation(lasso, j, stretch.lambdas[i]))
        explained += coef * (lasso.target[j] + lasso.correlation[j])
    stretch.violations[i] = worst / lasso.y_scale
    stretch.r2[stretch.start + i] = explained / (lasso.y_scale * lasso.y_scale)
    stretch.ended[0] = is_last(stretch.rule, stretch.r2, stretch.start + i, df)
    stretch.position[0], stretch.turns[0] = i + 1, 0


@kernel
def follow(
    lasso: WorkingLasso,
    factor: Factor,
    journal: Journal,
    scratch: ActiveSetScratch,
    stretch: Stretch,
) -> None:
    """Solve at each λ of the stretch in turn, until it is finished or has to be resumed."""
    work = 0.0
    while (
        stretch.position[0] < len(stretch.lambdas)
        and work < _WORK_PER_CALL
        and not stretch.ended[0]
    ):
        if stretch.turns[0] == 0:
            if fac.is_full(journal) or not begin(lasso, factor, journal, scratch, stretch):
                return
            stretch.turns[0] = 1
        done = solve(lasso, factor, journal, scratch, stretch)
        if done < 0 or not fac.record_gains(factor, journal):
            return
        work += done
        stretch.entries[stretch.position[0]] = journal.size[0]
        finish(lasso, stretch)
