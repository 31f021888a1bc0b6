"""Move the exact solution from one λ to the next.

The last solutions forecast the next one, and the strong rule forecasts which unknowns matter. After
solving on those, one product with X checks the others. Any that violate the KKT conditions join.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats
from .descent import Point, WorkingSet
from .objective import Objective

_FEW_UNKNOWNS = 48  # up to here, screening costs more than it saves
_LONGEST_STRIDE = 0.5  # in log λ; a longer one is taken in parts
_SLACK = 1.3  # a working set is kept until it is this many times larger than it need be
_TOLERANCE = 1e-8  # of the KKT conditions, as a share of λ
_FINEST, _COARSEST = 1e-13, 1e-10  # and its range, as a share of the likelihood's scale
_NO_PULL = 1e-9  # likewise: what may be left once the unpenalised columns separate the rows


class Solution(NamedTuple):
    lam: float
    coef: Floats  # all the unknowns
    loss: float
    violation: float


class NewtonSolver:
    """One pass down one grid. It begins by fitting the null model and the unpenalised columns.

    `top` is the lasso's λ_max, or 0 if no column can ever enter.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective, self._n_usable = objective, np.count_nonzero(objective.usable)
        self._recent: list[Solution] = []
        self._unpenalised_coef = objective.rough_null_model()
        intercepts = objective.usable.reshape(objective.shape).copy()
        intercepts[..., :-1] = False
        point = self._fit_unpenalised(intercepts.ravel())
        self.null_loss = objective.likelihood.loss(point.eta)
        if np.count_nonzero(objective.unpenalised) > len(point.coef):
            point = self._fit_unpenalised(objective.unpenalised)
        self._gradient = objective.gradient(point.score)
        self.top = _largest_pull(objective, point.score)

    def solve(self, lam: float, guess: Floats | None = None) -> Solution:
        """Return the solution at a λ below the last. It starts from `guess` if that is better."""
        if guess is None:
            last = self._recent[-1].lam if self._recent else max(self.top, lam)
            n_parts = math.ceil(math.log(last / lam) / _LONGEST_STRIDE)
            for part in range(1, n_parts):
                self._solve(last * (lam / last) ** (part / n_parts), None)
        return self._solve(lam, guess)

    def _fit_unpenalised(self, chosen: Bools) -> Point:
        self._use(chosen)
        unknowns = self._working.unknowns
        point = self._working.minimise(0.0, self._unpenalised_coef[unknowns], _FINEST)
        self._unpenalised_coef[unknowns] = point.coef
        return point

    def _solve(self, lam: float, guess: Floats | None) -> Solution:
        objective, likelihood = self._objective, self._objective.likelihood
        tolerance = min(max(_TOLERANCE * lam / likelihood.scale, _FINEST), _COARSEST)
        coef = self._start(lam, guess)
        while True:
            unknowns = self._working.unknowns
            point = self._working.minimise(lam, coef[unknowns], tolerance)
            coef = np.zeros(len(coef))
            coef[unknowns] = point.coef
            if len(unknowns) == self._n_usable:
                break
            self._gradient = objective.gradient(point.score)
            if self._excess(lam).max() <= tolerance * likelihood.scale:
                break
            joining = _largest(self._excess(0.95 * lam), len(unknowns))
            self._use((objective.usable & ~self._outside) | joining)
        solution = Solution(lam, coef, likelihood.loss(point.eta), point.violation)
        self._recent = [*self._recent[-2:], solution]
        return solution

    def _start(self, lam: float, guess: Floats | None) -> Floats:
        """Return where to start, having fitted the working set to it."""
        shape, forecast = self._objective.shape, self._forecast(lam)
        if len(self._working.unknowns) < self._n_usable:
            held = forecast != 0 if guess is None else (forecast != 0) | (guess != 0)
            self._cover(self._likely(lam, held))
        if guess is None:
            return forecast
        guess.reshape(shape)[..., -1] = forecast.reshape(shape)[..., -1]
        working = self._working
        return min(forecast, guess, key=lambda coef: working.value(lam, coef[working.unknowns]))

    def _forecast(self, lam: float) -> Floats:
        """Extrapolate in log λ: by a parabola if the model has been steady, or else by a line."""
        if len(self._recent) < 2:
            return self._recent[-1].coef if self._recent else self._unpenalised_coef
        unknowns, recent = self._working.unknowns, self._recent
        *earlier, before, last = [solution.coef[unknowns] for solution in recent]
        *far, back, here = [math.log(solution.lam / lam) for solution in recent]
        if here > 3 * (back - here):
            return recent[-1].coef
        slope = (last - before) / (back - here)
        ahead = last + here * slope
        if earlier and np.count_nonzero(earlier[0] * last) == np.count_nonzero(earlier[0] + last):
            bend = (slope - (before - earlier[0]) / (far[0] - back)) / (far[0] - here)
            ahead += bend * (here * back)
        penalty, coef = self._working.penalty, np.zeros(len(self._outside))
        ahead[(ahead * last <= 0) & (penalty.l1 > 0)] = 0.0
        coef[unknowns] = np.minimum(np.maximum(ahead, penalty.lower), penalty.upper)
        return coef

    def _likely(self, lam: float, held: Bools) -> Bools:
        """Return these unknowns, and those that the strong rule cannot set aside."""
        objective = self._objective
        if self._n_usable <= _FEW_UNKNOWNS or not objective.penalty.l1.any():
            return objective.usable
        chosen = held | objective.unpenalised
        last = self._recent[-1].lam if self._recent else lam
        excess = np.abs(self._gradient) - max(2 * lam - last, 0.8 * lam) * objective.penalty.l1
        excess *= objective.usable & ~chosen
        return chosen | _largest(excess, int(np.count_nonzero(chosen)))

    def _excess(self, lam: float) -> Floats:
        """Return how far each unknown outside the working set is pulled beyond its penalty."""
        penalty, gradient = self._objective.penalty, self._gradient
        if self._objective.problem.has_limits:
            gradient = penalty.allowed(gradient)
        return (np.abs(gradient) - lam * penalty.l1) * self._outside

    def _cover(self, wanted: Bools) -> None:
        """Keep the working set, and with it the Hessian, if it holds these and not many more."""
        n_wanted = np.count_nonzero(wanted)
        if (wanted & self._outside).any() or len(self._working.unknowns) > _SLACK * n_wanted + 8:
            is_most = _SLACK * n_wanted > self._n_usable
            self._use(self._objective.usable if is_most else wanted)

    def _use(self, chosen: Bools) -> None:
        self._working = WorkingSet(self._objective, chosen.nonzero()[0])
        self._outside = self._objective.usable & ~chosen


def _largest_pull(objective: Objective, score: Floats) -> float:
    problem = objective.problem
    penalised = problem.usable & (problem.penalty > 0)
    pulls = np.abs(problem.design.correlate(score.T / np.sqrt(problem.weights)))[..., penalised]
    if pulls.max(initial=0.0) <= _NO_PULL * objective.likelihood.scale:
        return 0.0
    return float((pulls / problem.penalty[penalised]).max())


def _largest(excess: Floats, n_held: int) -> Bools:
    """Mark the positive entries, but never far more than the model holds already."""
    most, positive = 32 + n_held, excess > 0
    if np.count_nonzero(positive) <= most:
        return positive
    return excess >= np.partition(excess, -most)[-most]
