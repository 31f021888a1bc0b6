"""Solve the lasso exactly on a working set of columns, by an active-set method.

From any start, `descend` minimises over the active columns with their signs fixed, dropping those
that reach zero or a limit, and `admit` adds columns that violate the KKT conditions. The objective
falls at each turn, so this ends. Polishing a solution from elsewhere and following the path differ
only in where it starts.

The kernel can stop after any step and resume later. It does so whenever it needs more memory, and
often enough for Python to see Ctrl-C.
"""

from .._jit import kernel, step
from .._vectors import copy, dot, fill
from . import factor as fac
from .ending import is_last
from .factor import Factor, Journal
from .gram import subtract_product
from .moves import KKT_TOLERANCE, admit, descend, exchange, imbalance
from .state import BLOCK, Model, Run, Scratch

ROUNDING = 1e-15
_WORK_PER_CALL = 1e9  # multiply-adds
_NOMINAL = 1e-200  # a coefficient that only marks its column as wanted


@step
def update_correlation(model: Model, scratch: Scratch) -> float:
    """Compute the correlations afresh. Return the size of their rounding error."""
    n, size = 0, model.y_scale
    for j in range(len(model.coef)):
        if model.coef[j] != 0:
            scratch.support[n], scratch.column[n] = j, model.coef[j]
            n, size = n + 1, size + abs(model.coef[j])
    copy(model.correlation, model.target)
    subtract_product(model.correlation, model.gram, scratch.support[:n], scratch.column)
    return ROUNDING * size


@step
def violation(model: Model, j: int, lam: float) -> float:
    """Return how far column j is from its KKT condition: at most 0 where an inequality holds."""
    if model.sign[j] != 0:
        return abs(imbalance(model, j, model.sign[j], lam))
    if model.coef[j] != 0:  # held at a limit, on which it should be pressing
        side = 1.0 if model.coef[j] > 0 else -1.0
        return -side * imbalance(model, j, side, lam)
    pull = model.correlation[j]
    room = model.upper[j] if pull > 0 else model.lower[j]
    return abs(pull) * (room != 0) - lam * model.l1[j]


@step
def queue_violators(model: Model, scratch: Scratch, lam: float, floor: float) -> tuple[int, bool]:
    """Queue the inactive columns that violate most, worst first.

    Return their number, and whether the active columns meet their conditions.
    """
    n, balanced, excesses = 0, True, scratch.lost
    for j in range(len(model.coef)):
        excess = violation(model, j, lam) - KKT_TOLERANCE * lam * model.l1[j]
        if excess > floor and model.sign[j] != 0:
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
def queue_wanted(model: Model, scratch: Scratch) -> int:
    """Queue inactive columns that have a coefficient inside its limits, the unpenalised first."""
    n = 0
    for penalised in range(2):
        for j in range(len(model.coef)):
            if model.sign[j] == 0 and model.coef[j] != 0:
                inside = model.lower[j] < model.coef[j] < model.upper[j]
                if inside and (model.l1[j] > 0) == penalised and n < BLOCK:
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
                model.sign[j] = 0.0
                fac.remove(factor, journal, i, scratch.lost)
            else:
                model.sign[j] = 1.0 if guess[j] >= 0 else -1.0
        copy(model.coef, guess)
    for j in range(len(model.coef)):
        idle = model.l1[j] == 0 and model.sign[j] == 0 and model.coef[j] == 0
        if idle and model.lower[j] < 0 < model.upper[j]:
            model.coef[j] = _NOMINAL  # an unpenalised column is in the model whatever its size
    return True


@step
def solve(model: Model, factor: Factor, journal: Journal, scratch: Scratch, run: Run) -> float:
    """Work on the λ in hand. Return the work done, or -1 if the caller must resume later."""
    lam = run.lambdas[run.position[0]]
    # A start that is not the previous solution comes with stale correlations.
    stale = run.turns[0] > 1 or run.position[0] < max(len(run.guesses), 1)
    work, refinements, floor = 0.0, 0, ROUNDING * model.y_scale
    for j in range(len(model.coef)):
        floor += ROUNDING * abs(model.coef[j])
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
                floor = update_correlation(model, scratch)
            descend(model, factor, journal, scratch, lam, floor)
            if fac.is_full(journal):
                return -1.0
            floor = update_correlation(model, scratch)
            n, balanced = queue_violators(model, scratch, lam, floor)
            if n == 0 and balanced:
                break
        stale = not optimal_for_signs
        if n > 0 and (admit(model, factor, scratch, n, lam) or not optimal_for_signs):
            continue
        if n == 0 or not exchange(model, factor, journal, scratch):
            refinements += 1
    return work


@step
def finish(model: Model, run: Run) -> None:
    """Store the solution for the λ in hand, and move on."""
    i, df, worst, explained = run.position[0], 0, 0.0, 0.0
    for j in range(len(model.coef)):
        coef = model.coef[j] if abs(model.coef[j]) > _NOMINAL else 0.0
        run.coefs[i, j], run.active[i, j] = coef, model.sign[j] != 0
        df += coef != 0
        worst = max(worst, violation(model, j, run.lambdas[i]))
        explained += coef * (model.target[j] + model.correlation[j])
    run.violations[i] = worst / model.y_scale
    run.r2[i + 1] = explained / (model.y_scale * model.y_scale)
    run.ended[0] = is_last(run.ending, i, run.r2[i + 1], run.r2[i], df)
    run.position[0], run.turns[0] = i + 1, 0


@kernel
def follow(model: Model, factor: Factor, journal: Journal, scratch: Scratch, run: Run) -> None:
    """Solve at each λ of the run in turn, until it is finished or has to be resumed."""
    work = 0.0
    while run.position[0] < len(run.lambdas) and work < _WORK_PER_CALL and not run.ended[0]:
        if run.turns[0] == 0:
            if fac.is_full(journal) or not begin(model, factor, journal, scratch, run):
                return
            run.turns[0] = 1
        done = solve(model, factor, journal, scratch, run)
        if done < 0 or not fac.record_gains(factor, journal):
            return
        work += done
        run.entries[run.position[0]] = journal.size[0]
        finish(model, run)
