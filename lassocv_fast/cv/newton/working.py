"""The working problem of the fit to all the rows at one λ, from which each row is left out.

As in iteratively reweighted least squares, let v be each row's curvature of the loss at the fit,
and z = η + score / v. The lasso of z on the columns, with weights v, has the same solution as the
penalised likelihood, and near it the same gradient to first order.
"""

from functools import cached_property

import numpy as np

from ..._linalg import dense
from ..._typing import Bools, Floats, Ints
from ...measures.changes import Changes
from ...solvers.newton import Subset
from .fit import NewtonFit

# The working response is η + score / weight. These floors on the weight keep it finite, and keep
# digits of η in it, in a row that the fit is sure of.
_LEAST_WEIGHT, _FURTHEST_RESPONSE = 1e-14, 1e6


class WorkingProblem:
    """`coef` covers all the unknowns. Those `held` are in the model, or are its intercept."""

    def __init__(self, fit: NewtonFit, point: int) -> None:
        self.fit, self.objective, self.lam = fit, fit.objective, float(fit.lambdas[point])
        coef = np.zeros(self.objective.shape)
        coef[..., fit.path.columns] = fit.path.coefs[point]
        self.coef, self.held = coef.ravel(), coef.ravel() != 0
        self.held[-1] |= fit.problem.fit_intercept

    @cached_property
    def model(self) -> "WorkingColumns":
        return WorkingColumns(self, self.held.nonzero()[0])

    @cached_property
    def eta(self) -> Floats:
        return self.model.predictors(self.model.coef) - self.model.origin(self.model.coef)

    @cached_property
    def score(self) -> Floats:
        return self.objective.likelihood.score(self.eta)

    def weights(self) -> Floats:
        """Return v, the weight of each row."""
        likelihood = self.objective.likelihood
        floor = _LEAST_WEIGHT * likelihood.scale * likelihood.weights
        floor += np.abs(self.score) / _FURTHEST_RESPONSE
        return np.maximum(likelihood.curvature(self.eta), floor)

    def changes(self, unknowns: Ints, moves: Floats) -> Changes:
        """Put the moves (rows × unknowns) of some increasing unknowns in the user's units."""
        objective, width = self.objective, self.objective.shape[-1]
        kept = (unknowns % width < width - 1) & moves.any(axis=0)
        classes, columns = np.divmod(unknowns[kept], width)
        table = moves.compress(kept, axis=1)
        if objective.likelihood.classes_shape:
            columns, places = np.unique(columns, return_inverse=True)
            table, flat = np.zeros((len(moves), objective.shape[0], len(columns))), table
            table[:, classes, places] = flat
        columns, table = objective.unrotated(columns, table)
        table /= objective.problem.norm[columns]
        return Changes(columns, table)


class WorkingColumns(Subset):
    """Some unknowns of a working problem, those of its model among them.

    Cox's working problem has an intercept, though its likelihood has none, so that may be one.
    """

    def __init__(self, working: WorkingProblem, unknowns: Ints) -> None:
        super().__init__(working.objective, unknowns)
        self.coef, self._X = working.coef[unknowns], working.fit.data.X
        self.thresholds, self.ridge = working.lam * self.penalty.l1, working.lam * self.penalty.l2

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
