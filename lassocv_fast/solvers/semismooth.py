"""A quadratic plus any penalty, minimised by a semismooth Newton method.

    ½ (b − b₀)ᵀ H (b − b₀) − g₀ᵀ (b − b₀) + λ P(b)

Each step has two parts. A proximal gradient step says which blocks enter or leave. On the others P
is smooth, so Newton's method takes it from there, and a block that would pass through 0 stops at 0.
Both parts are shortened until the objective falls, so the method converges from any start, and
quadratically once the blocks are the right ones.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from ..penalties import Penalty
from .hessian import Hessian

_MOST_STEPS = 300
_DAMPING = 1e-11  # of the Hessian's diagonal, which grows until dependent columns can be solved
_LEAST_CURVATURE = 1e-12  # of the stiffness
_FAST = 0.05  # a factorisation is kept while each step leaves this share of the violation, or less
# Nearly equal columns would all enter together, and leave one by one. So only the blocks that pull
# hardest enter: so many at first, more after each step, and fewer once one has had to leave.
_FIRST_ENTERING, _GROWTH = 3, 3
_SHORTER = 0.25 ** np.arange(14)
_ROUNDING = 4e-15  # of the penalty's value


class _Candidate(NamedTuple):
    coef: Floats
    gradient: Floats  # minus that of the quadratic
    penalty: float  # λ P


class SemismoothNewton:
    """The problem at one λ. `stiffness` is the usual size of the Hessian's diagonal."""

    def __init__(self, hessian: Hessian, penalty: Penalty, lam: float, stiffness: float) -> None:
        self._hessian, self._penalty, self._lam, self._stiffness = hessian, penalty, lam, stiffness
        self._diagonal = np.maximum(hessian.diagonal, _LEAST_CURVATURE * stiffness)
        self._steps = 1 / penalty.block_maxima(self._diagonal)
        self._free: Ints = np.zeros(0, np.int64)
        self._own = penalty
        self._solve: Callable[[Floats], Floats] | None = None

    def solve(self, start: Floats, gradient: Floats, tolerance: float) -> Floats:
        """Return a solution whose KKT violation is within the tolerance, if rounding allows."""
        penalty, lam = self._penalty, self._lam
        point, before = _Candidate(start, gradient, lam * penalty.value(start)), np.inf
        is_free, has_stopped, most_entering = penalty.free(start), False, _FIRST_ENTERING
        for _ in range(_MOST_STEPS):
            move = np.abs(penalty.move(lam, point.coef, point.gradient, self._stiffness))
            if (violation := move.max(initial=0.0)) <= tolerance:
                break
            if violation > _FAST * before:
                self._solve = None
            target = penalty.proximal(point.coef + self._steps * point.gradient, lam * self._steps)
            changes, begun = is_free != penalty.free(target), None
            if has_stopped:  # it would enter again, before the others had settled
                changes &= is_free
            elif (entering := changes > is_free).any():
                blocks, firsts = np.unique(penalty.blocks[entering], return_index=True)
                urges = penalty.block_maxima(move)[entering][firsts]
                admitted = blocks[np.argsort(-urges, kind="stable")[:most_entering]]
                changes &= is_free | np.isin(penalty.blocks, admitted)
                most_entering = _GROWTH * len(admitted)
            if changes.any() and (
                begun := self._toward(point, np.where(changes, target, point.coef))
            ):
                is_free = penalty.free(begun.coef)
            found = self._newton(begun or point, is_free) or self._toward(point, target)
            if found is None:
                break
            was_free, is_free = is_free, penalty.free(found.coef)
            point, before, has_stopped = found, violation, bool((was_free > is_free).any())
            if has_stopped:
                most_entering = max(most_entering // _GROWTH**2, 1)
        return point.coef

    def _toward(self, point: _Candidate, target: Floats) -> _Candidate | None:
        return self._first_lower(
            point, (target + (1 - t) * (point.coef - target) for t in _SHORTER)
        )

    def _newton(self, point: _Candidate, is_free: Bools) -> _Candidate | None:
        free = is_free.nonzero()[0]
        if not np.array_equal(free, self._free):
            self._free, self._own, self._solve = free, self._penalty.of(free), None
        if not free.size:
            return point if point.coef.any() else None
        slopes, curvature = self._own.derivatives(point.coef[free])
        damping, curvature = _DAMPING * self._diagonal[free], curvature.times(self._lam)
        while self._solve is None:
            damped = curvature._replace(diagonal=curvature.diagonal * (1 + 1e-14) + damping)
            self._solve, damping = (
                self._hessian.of(free).solver(damped, self._own.blocks),
                1e3 * damping,
            )
        step = np.zeros(len(is_free))
        step[free] = self._solve(point.gradient[free] - self._lam * slopes)
        ends = (point.coef + length * step for length in self._lengths(point.coef, step))
        return self._first_lower(point, (self._penalty.stopped(point.coef, end) for end in ends))

    def _lengths(self, coef: Floats, step: Floats) -> Iterator[float]:
        """Yield ever shorter shares of a step, among them the one at which a block first stops."""
        yield 1.0
        blocks, weights = self._penalty.blocks, coef * (self._penalty.l1 > 0)
        squares, falls = np.bincount(blocks, weights * coef), -np.bincount(blocks, weights * step)
        first = (squares[falls > 0] / falls[falls > 0]).min(initial=0.5) * (1 + 1e-9)
        yield from (length for length in (0.5, 0.25) if length > first)
        yield from first * _SHORTER

    def _first_lower(self, point: _Candidate, candidates: Iterable[Floats]) -> _Candidate | None:
        for coef in candidates:
            change = coef - point.coef
            pushed, value = self._hessian.times(change), self._lam * self._penalty.value(coef)
            rise = change @ (pushed / 2 - point.gradient) + value - point.penalty
            if rise < _ROUNDING * point.penalty and change.any():
                return _Candidate(coef, point.gradient - pushed, value)
        return None
