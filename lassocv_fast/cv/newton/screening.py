"""Keep most columns of wide data out of a row's problem, and prove afterwards that it was safe."""

import numpy as np
from scipy import sparse

from ..._typing import Bools, Floats, Ints
from .working import WorkingProblem

_FEW_UNKNOWNS = 100  # up to here, screening costs more than it saves
_FEW_IF_SPARSE = 1000
_REACH = 5.0  # in typical moves of a column's gradient when a row is left out
_SHORT = (
    1 - 1e-6
)  # a gradient this close to its penalty may be tied, and so belongs with the chosen
_GROUP = 96  # rows that share one bound
_EPSILON = float(np.finfo(np.float32).eps)


class Screening:
    """The unknowns `chosen` at one λ: those of the model, and those that may join it.

    The others are checked in single precision, allowing for the worst rounding and for a column's
    least penalty in any fold. So one may be chosen needlessly, but none is missed.
    """

    def __init__(self, working: WorkingProblem) -> None:
        self._working, objective = working, working.objective
        self.chosen = objective.usable | working.held
        self.is_needed = _is_wide(working)
        if not self.is_needed:
            return
        thresholds = (_SHORT * working.lam * objective.penalty.l1).reshape(-1, objective.shape[-1])
        if working.fit.prepared.scales is not None:
            thresholds[:, :-1] *= working.fit.prepared.scales.extremes[0]
        gradients = objective.gradient(working.score).reshape(thresholds.shape)
        # How far each gradient can rise and fall, as classes × columns.
        self._rise, self._fall = thresholds - gradients, thresholds + gradients
        if objective.problem.has_limits:
            np.putmask(self._rise, objective.penalty.upper <= 0, np.inf)
            np.putmask(self._fall, objective.penalty.lower >= 0, np.inf)
        self._slack = np.minimum(self._rise, self._fall)
        np.putmask(self._slack, ~objective.usable, np.inf)
        self.chosen = (self._slack.ravel() < self._reach()) | objective.unpenalised | working.held

    def violations(self, rows: Ints, scores: Floats) -> Bools:
        """Return which of the rows' fits another unknown would enter, and choose those unknowns.

        `scores` are those of the fits, and are overwritten.
        """
        changes = np.subtract(scores, self._working.score, out=scores)
        changes = changes.reshape(len(rows), len(self._working.eta), -1)
        violated = np.zeros(len(rows), bool)
        for label in range(len(self._slack)):
            self._inspect(label, rows, changes[..., label], violated)
        return violated

    def settle(self) -> Ints:
        """Return the chosen unknowns, which from now on need no check."""
        unknowns = self.chosen.nonzero()[0]
        if self.is_needed:
            self._slack.put(unknowns, np.inf)
        return unknowns

    def _reach(self) -> float:
        """Return the slack within which a column is likely to enter once some row is out."""
        score, size = self._working.score, int(np.count_nonzero(self._working.held))
        move = np.sqrt(np.vdot(score, score) / max(score.size - size, 0.02 * score.size))
        slack, most = self._slack.ravel(), 2 * size + 64
        if np.count_nonzero(slack < _REACH * move) <= most:
            return float(_REACH * move)
        return float(np.partition(slack, most)[most])

    def _inspect(self, label: int, rows: Ints, changes: Floats, violated: Bools) -> None:
        """Check one class, given the changes of its score. Only near columns need a product."""
        rough, scale = self._working.fit.prepared.rough, self._working.objective.likelihood.scale
        shifts = np.multiply(changes, 1 / scale, out=np.empty(changes.shape, np.float32))
        reach, error = self._bounds(rows, changes)
        order, slack = (-reach).argsort(), self._slack[label]
        for group in (order[start : start + _GROUP] for start in range(0, len(rows), _GROUP)):
            near = (slack < reach[group[0]]).nonzero()[0]
            is_most = 3 * len(near) > 2 * len(slack)
            moves = shifts[group] @ (rough.matrix if is_most else rough.matrix[:, near])
            places = near if is_most else np.arange(len(near))
            rise, fall = ((gap[label, near] - error) / scale for gap in (self._rise, self._fall))
            passed = (moves.max(axis=0)[places] > rise) | (moves.min(axis=0)[places] < -fall)
            if passed.any():
                moves = moves[:, places[passed]]
                violated[group] |= ((moves > rise[passed]) | (moves < -fall[passed])).any(axis=1)
                self.chosen[label * len(slack) + near[passed]] = True

    def _bounds(self, rows: Ints, changes: Floats) -> tuple[Floats, float]:
        """Return how far each row can move any gradient, and the most that rounding can add."""
        rough, weights = self._working.fit.prepared.rough, self._working.objective.problem.weights
        own = np.abs(changes[np.arange(len(rows)), rows])
        squares = np.square(changes) @ (1 / weights)
        others = np.sqrt(np.maximum(squares - own**2 / weights[rows], 0.0) + 1e-14 * squares)
        reach = own * rough.peaks[rows] + others * rough.length
        return reach, _EPSILON * (len(weights) + 4) * float(reach.max())


def _is_wide(working: WorkingProblem) -> bool:
    objective, n_rows = working.objective, len(working.eta)
    few = min(n_rows, _FEW_IF_SPARSE) if sparse.issparse(objective.matrix) else n_rows
    return len(working.coef) - 1 > max(_FEW_UNKNOWNS, few) and objective.rotation is None
