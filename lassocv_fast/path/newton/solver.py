"""Move the exact solution from one λ to the next.

The last solutions forecast the next one, and the strong rule forecasts which unknowns matter. After
solving on those, one product with X checks the others, and any that violate the KKT conditions join.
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
_TOLERANCE = 1e-9  # of the KKT conditions, as a share of λ
_FINEST, _COARSEST = 1e-13, 1e-11  # and its range, as a share of the likelihood's scale


class Solution(NamedTuple):
    lam: float
    coef: Floats  # all the unknowns
    loss: float
    violation: float


class NewtonSolver:
    """One pass down one grid. It begins by fitting the null model and the unpenalised columns."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._recent = objective, list[Solution]()
        self._n_usable = int(np.count_nonzero(objective.usable))
        is_intercept = np.zeros(objective.shape, bool)
        is_intercept[..., -1] = objective.has_intercept
        coef = np.zeros(objective.shape)
        if objective.has_intercept:
            coef[..., -1] = objective.likelihood.rough_intercept(objective.offset)
        self._unpenalised_coef = coef.ravel()
        point = self._fit_unpenalised(is_intercept.ravel())
        self.null_loss = objective.likelihood.loss(point.eta)
        if not np.array_equal(objective.unpenalised, is_intercept.ravel()):
            point = self._fit_unpenalised(objective.unpenalised)
        self._gradient = objective.gradient(point.score)

    def largest_pull(self) -> float:
        """Return the lasso's λ_max, or 0 if no column can ever enter. Ask before solving."""
        problem = self._objective.problem
        penalised = problem.usable & (problem.penalty > 0)
        pulls = np.abs(self._gradient.reshape(self._objective.shape)[..., :-1][..., penalised])
        if pulls.max(initial=0.0) <= 10 * _FINEST * self._objective.likelihood.scale:
            return 0.0
        return float((pulls / problem.penalty[penalised]).max())

    def solve(self, lam: float, guess: Floats | None = None) -> Solution:
        """Return the solution at a λ below the last. `guess` is the start if it is the better one."""
        if guess is None:
            last = self._recent[-1].lam if self._recent else max(self.largest_pull(), lam)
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
            excess = self._excess(lam)
            if excess.max() <= tolerance * likelihood.scale:
                break
            self._use(
                ~self._outside & objective.usable
                | _largest(self._excess(0.95 * lam), len(unknowns))
            )
        solution = Solution(lam, coef, likelihood.loss(point.eta), point.violation)
        self._recent = [*self._recent[-2:], solution]
        return solution

    def _start(self, lam: float, guess: Floats | None) -> Floats:
        """Return where to start, having fitted the working set to it."""
        objective = self._objective
        forecast = self._forecast(lam)
        if self._n_usable <= _FEW_UNKNOWNS:
            self._cover(objective.usable)
        elif len(self._working.unknowns) < self._n_usable:
            self._cover(
                self._likely(lam, forecast if guess is None else np.abs(guess) + np.abs(forecast))
            )
        if guess is None:
            return forecast
        guess.reshape(objective.shape)[..., -1] = forecast.reshape(objective.shape)[..., -1]
        return min(
            forecast, guess, key=lambda coef: self._working.value(lam, coef[self._working.unknowns])
        )

    def _forecast(self, lam: float) -> Floats:
        """Extrapolate in log λ: by a parabola if the model has been steady, or else by a line."""
        if len(self._recent) < 2:
            return self._recent[-1].coef if self._recent else self._unpenalised_coef
        unknowns, recent = self._working.unknowns, self._recent
        *earlier, before, last = (solution.coef[unknowns] for solution in recent)
        *far, back, here = (math.log(solution.lam / lam) for solution in recent)
        if here > 3 * (back - here):
            return recent[-1].coef
        slope = (last - before) / (back - here)
        ahead = last + here * slope
        if earlier and ((earlier[0] == 0) == (last == 0)).all():
            ahead += (slope - (before - earlier[0]) / (far[0] - back)) * (
                here * back / (far[0] - here)
            )
        penalty, coef = self._working.penalty, np.zeros(len(self._outside))
        ahead[(ahead * last <= 0) & (penalty.l1 > 0)] = 0.0
        coef[unknowns] = np.minimum(np.maximum(ahead, penalty.lower), penalty.upper)
        return coef

    def _likely(self, lam: float, start: Floats) -> Bools:
        """Return the unknowns of the start, and those that the strong rule cannot set aside."""
        objective = self._objective
        chosen = (start != 0) | objective.unpenalised
        last = self._recent[-1].lam if self._recent else lam
        excess = np.abs(self._gradient) - max(2 * lam - last, 0.8 * lam) * objective.penalty.l1
        excess *= objective.usable & ~chosen
        if not objective.penalty.l1.any():
            return objective.usable
        return chosen | _largest(excess, int(np.count_nonzero(chosen)))

    def _excess(self, lam: float) -> Floats:
        """Return how far each unknown outside the working set is pulled beyond its penalty."""
        penalty, gradient = self._objective.penalty, self._gradient
        if self._objective.problem.has_limits:
            gradient = gradient * np.where(gradient > 0, penalty.upper > 0, penalty.lower < 0)
        return (np.abs(gradient) - lam * penalty.l1) * self._outside

    def _cover(self, wanted: Bools) -> None:
        """Keep the working set, and with it the Hessian, if it holds these and not many more."""
        n_wanted = np.count_nonzero(wanted)
        if (wanted & self._outside).any() or len(self._working.unknowns) > _SLACK * n_wanted + 8:
            is_most = _SLACK * n_wanted > self._n_usable
            self._use(self._objective.usable if is_most else wanted)

    def _use(self, chosen: Bools) -> None:
        self._working = WorkingSet(self._objective, np.flatnonzero(chosen))
        self._outside = self._objective.usable & ~chosen


def _largest(excess: Floats, n_held: int) -> Bools:
    """Mark the positive entries, but never far more than the model holds already."""
    most, positive = 32 + n_held, excess > 0
    if np.count_nonzero(positive) <= most:
        return positive
    return excess >= np.partition(excess, -most)[-most]
