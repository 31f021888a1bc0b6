"""Keep most columns of wide data out of a group's problem, and prove afterwards that it is safe."""

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import SparseDesign
from ...solvers.screening import kkt_slack
from ..folds.grouping import Groups
from ..folds.kkt import KKTCheck
from .working import WorkingProblem

_FEW_UNKNOWNS = 100  # up to here, screening costs more than it saves
_FEW_IF_SPARSE, _FEW_WITH_PRODUCTS = 1000, 400
_SHORT = 1 - 1e-6  # a gradient this close to its penalty may be tied, and so must be chosen


class Screening:
    """The unknowns `chosen` at one λ: those of the model, and those that may join it.

    The check of the others allows for a column's least penalty without any group. So one may be
    chosen needlessly, but none is missed.
    """

    reach = 5.0  # in typical moves of a column's gradient when a group is left out

    def __init__(self, working: WorkingProblem, groups: Groups) -> None:
        self._working, objective = working, working.objective
        self.chosen = objective.usable | working.held
        self.is_needed = _is_wide(working, len(groups))
        if not self.is_needed:
            return
        slack = self._prepare()
        self.chosen = objective.unpenalised | working.held
        reach = self._reach(slack.ravel(), len(groups.rows) / len(groups))
        self.chosen.reshape(-1, objective.shape[-1])[:, :-1] |= slack < reach

    def _prepare(self) -> Floats:
        """Return how far each gradient is from its penalty, as classes × columns."""
        working, objective, prepared = (
            self._working,
            self._working.objective,
            self._working.fit.prepared,
        )
        problem, width = objective.problem, objective.shape[-1]
        thresholds = _SHORT * working.lam * problem.l1
        if prepared.scales is not None:
            thresholds *= prepared.scales.extremes[0]
        gradients = objective.gradient(working.score).reshape(-1, width)[:, :-1]
        limits = (problem.lower, problem.upper) if problem.has_limits else None
        rise, fall = kkt_slack(gradients, thresholds, limits)  # classes × columns
        self._check = KKTCheck(prepared.single, rise, fall, objective.likelihood.scale)
        self._exempt(~objective.usable)
        return self._check.slack()

    def violations(self, groups: Groups, scores: Floats) -> Bools:
        """Return which of the groups' fits another unknown would enter, and choose those unknowns.

        `scores` are those of the fits, and are overwritten.
        """
        objective, violated = self._working.objective, np.zeros(len(groups), bool)
        lost = np.subtract(self._working.score, scores, out=scores)
        lost = lost.reshape(len(groups), objective.problem.n_rows, -1)
        for label in range(lost.shape[-1]):
            residuals = lost[..., label] / np.sqrt(objective.problem.weights)
            violating, columns = self._check.of_residuals(label, groups, residuals)
            violated |= violating
            self.chosen[label * objective.shape[-1] + columns] = True
        return violated

    def settle(self) -> Ints:
        """Return the chosen unknowns, which from now on need no check."""
        if self.is_needed:
            self._exempt(self.chosen)
        return self.chosen.nonzero()[0]

    def _exempt(self, unknowns: Bools) -> None:
        classes, columns = unknowns.reshape(-1, self._working.objective.shape[-1])[:, :-1].nonzero()
        self._check.exempt(columns, classes)

    def _reach(self, slack: Floats, size: float) -> float:
        """Return the slack within which a column is likely to enter once `size` rows are out."""
        score, df = self._working.score, int(np.count_nonzero(self._working.held))
        move = np.sqrt(size * np.vdot(score, score) / max(score.size - df, 0.02 * score.size))
        most = 2 * df + 64
        if np.count_nonzero(slack < self.reach * move) <= most:
            return float(self.reach * move)
        return float(np.partition(slack, most)[most])


class BlockScreening(Screening):
    """The same for any penalty, under the paper's convention."""

    reach = 1.5  # every unknown that is chosen costs in every product, whether or not it enters

    def _prepare(self) -> Floats:
        working, objective = self._working, self._working.objective
        excess = objective.penalty.excess(objective.gradient(working.score), _SHORT * working.lam)
        return np.where(objective.usable, -excess, np.inf).reshape(-1, objective.shape[-1])[:, :-1]

    def violations(self, groups: Groups, scores: Floats) -> Bools:
        objective = self._working.objective
        by_class = scores.reshape(len(groups), objective.problem.n_rows, -1).mT
        residuals = (by_class / np.sqrt(objective.problem.weights)).reshape(-1, by_class.shape[-1])
        gradients = np.pad(objective.basis.design.correlate(residuals), ((0, 0), (0, 1)))
        excess = objective.penalty.excess(gradients.reshape(len(groups), -1), self._working.lam)
        is_violated = (excess > 0) & self._unchecked
        self.chosen |= is_violated.any(axis=0)
        return np.asarray(is_violated.any(axis=1))

    def _exempt(self, unknowns: Bools) -> None:
        self._unchecked = self._working.objective.usable & ~unknowns


def _is_wide(working: WorkingProblem, n_groups: int) -> bool:
    """A check takes a product with each column for each group, and a Hessian for each unknown."""
    objective = working.objective
    is_sparse = isinstance(objective.basis.design, SparseDesign)
    few = min(n_groups, _FEW_IF_SPARSE) if is_sparse else n_groups
    if objective.products is not None and len(objective.products) < _FEW_WITH_PRODUCTS:
        return False
    n_unknowns = (len(working.coef) - 1) // objective.n_copies
    return n_unknowns > max(_FEW_UNKNOWNS, few) and objective.rotation is None
