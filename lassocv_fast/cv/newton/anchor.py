"""The fit to all the rows at one λ, from which each row is left out."""

from functools import cached_property

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...families.likelihood import dense
from ...path.newton import NewtonPath, Objective

# The working response is η + score / weight. These floors on the weight keep it finite, and keep
# digits of η in it, in a row that the fit is sure of.
_LEAST_WEIGHT, _FURTHEST_RESPONSE = 1e-14, 1e6


class Anchor:
    """Arrays over the columns have N + 1 entries, the last for the intercept."""

    def __init__(self, objective: Objective, path: NewtonPath, point: int) -> None:
        self.objective, self.lam = objective, float(path.lambdas[point])
        self.coef = np.zeros(objective.shape)
        self.coef[path.columns] = path.coefs[point]
        held = path.coefs[point] != 0
        held[-1] = objective.problem.fit_intercept
        self.model = Columns(self, path.columns[held])
        self.eta: Floats = self.model.block @ self.model.coef + objective.offset
        self.score = objective.likelihood.score(self.eta)

    @cached_property
    def weights(self) -> Floats:
        """Those of the working problem: the weighted lasso that has the same solution."""
        likelihood = self.objective.likelihood
        floor = _LEAST_WEIGHT * likelihood.scale * likelihood.weights
        floor += np.abs(self.score) / _FURTHEST_RESPONSE
        return np.maximum(likelihood.curvature(self.eta), floor)

    @cached_property
    def gradient(self) -> Floats:
        return self.objective.gradient(self.score)

    @cached_property
    def slack(self) -> Floats:
        """How far each column's pull is from its penalty."""
        return self.lam * self.objective.penalty.l1 - np.abs(self.gradient)


class Columns:
    """Some columns of an anchor, those of its model among them.

    Cox's working problem has an intercept, though its likelihood has none. That column comes last.
    """

    def __init__(self, anchor: Anchor, indices: Ints) -> None:
        self._objective = objective = anchor.objective
        self.indices, self.coef = indices, anchor.coef[indices]
        self.block = objective.block(indices)
        l1, l2, self.lower, self.upper = objective.penalty.of(indices)
        self.thresholds, self.ridge = anchor.lam * l1, anchor.lam * l2

    @cached_property
    def free(self) -> Bools:
        """Which coefficients follow a small change of the data: not those at 0 or at a limit."""
        free = (self.coef != 0) & (self.coef > self.lower) & (self.coef < self.upper)
        return free | (self.indices == self._objective.problem.n_columns)

    def probes(self, rows: Ints | slice) -> Floats:
        """Return what multiplies the coefficients in these rows' predictors.

        Without an intercept in the model, predictors are measured from the columns' means.
        """
        objective, probes = self._objective, dense(self.block[rows])
        if objective.family.has_intercept:
            return probes
        return (probes - objective.means[self.indices]) * objective.usable[self.indices]

    def predict(self, rows: Ints, coefs: Floats) -> Floats:
        """Return each row's predictor under its own row of `coefs`."""
        return np.vecdot(self.probes(rows), coefs) + self._objective.offset[rows]
