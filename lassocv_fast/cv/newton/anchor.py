"""The fit to all the rows at one λ, from which each row is left out."""

from functools import cached_property

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...families.likelihood import dense
from ...solvers.newton import Subset
from .fit import NewtonFit

# The working response is η + score / weight. These floors on the weight keep it finite, and keep
# digits of η in it, in a row that the fit is sure of.
_LEAST_WEIGHT, _FURTHEST_RESPONSE = 1e-14, 1e6


class Anchor:
    """`coef` covers all the unknowns. Those `held` are in the model, or are its intercept."""

    def __init__(self, fit: NewtonFit, point: int) -> None:
        self.fit, self.objective, self.lam = fit, fit.objective, float(fit.lambdas[point])
        coef = np.zeros(self.objective.shape)
        coef[..., fit.path.columns] = fit.path.coefs[point]
        self.coef, self.held = coef.ravel(), coef.ravel() != 0
        self.held[-1] |= fit.problem.fit_intercept

    @cached_property
    def model(self) -> "Columns":
        return Columns(self, self.held.nonzero()[0])

    @cached_property
    def eta(self) -> Floats:
        return self.model.predictors(self.model.coef) - self.model.origin(self.model.coef)

    @cached_property
    def score(self) -> Floats:
        return self.objective.likelihood.score(self.eta)

    def working_weights(self) -> Floats:
        """Return those of the working problem: the weighted lasso that has the same solution."""
        likelihood = self.objective.likelihood
        floor = _LEAST_WEIGHT * likelihood.scale * likelihood.weights
        floor += np.abs(self.score) / _FURTHEST_RESPONSE
        return np.maximum(likelihood.curvature(self.eta), floor)


class Columns(Subset):
    """Some unknowns of an anchor, those of its model among them.

    Cox's working problem has an intercept, though its likelihood has none, so that may be one.
    """

    def __init__(self, anchor: Anchor, unknowns: Ints) -> None:
        super().__init__(anchor.objective, unknowns)
        self.coef, self._X = anchor.coef[unknowns], anchor.fit.data.X
        self.thresholds, self.ridge = anchor.lam * self.penalty.l1, anchor.lam * self.penalty.l2

    @property
    def inside(self) -> Bools:
        """Which coefficients are neither 0 nor at a limit."""
        return (
            (self.coef != 0) & (self.coef > self.penalty.lower) & (self.coef < self.penalty.upper)
        )

    @property
    def free(self) -> Bools:
        """Which coefficients of the working problem follow a small change of the data."""
        return self.inside | (self.columns == self.objective.shape[-1] - 1)

    def rows(self, rows: Ints) -> Floats:
        """Return these rows, which increase, of the block. It may be a view."""
        is_run = rows[-1] - rows[0] == len(rows) - 1
        return dense(self.block[rows[0] : rows[-1] + 1] if is_run else self.block[rows])

    def origin(self, coefs: Floats) -> Floats | float:
        """A model that has no intercept measures its predictors from the columns' means."""
        if self.objective.family.has_intercept:
            return 0.0
        return coefs @ self.objective.means[self.columns]

    def predict(self, rows: Ints, coefs: Floats) -> Floats:
        """Return each row's predictor under its own row of `coefs`."""
        objective = self.objective
        if not objective.likelihood.classes_shape:
            eta: Floats = np.einsum("ij,ij->i", self.rows(rows), coefs)
            return eta - self.origin(coefs) + objective.offset[rows]
        # All of a row's predictors can shift together, and only the user's units settle how far.
        table, columns = self.table(coefs), self.distinct
        if columns[-1] != objective.shape[-1] - 1:
            table = np.pad(table, ((0, 0), (0, 0), (0, 1)))
            columns = np.append(columns, objective.shape[-1] - 1)
        columns, values, intercepts = objective.in_user_units(columns, table)
        X = dense(self._X[rows][:, columns])
        return np.vecdot(values, X[:, None]) + intercepts + objective.offset[rows]
