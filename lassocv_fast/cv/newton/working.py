"""The working problem of the fit to all the rows at one λ, from which each row is left out.

As in iteratively reweighted least squares, let v be each row's curvature of the loss at the fit,
and z = η + score / v. The lasso of z on the columns, with weights v, has the same solution as the
penalised likelihood, and near it the same gradient to first order.

Cox's partial likelihood does not change when all the η of a stratum do. So its working problem has
an intercept, and with strata its columns are centred within each.
"""

from functools import cached_property

import numpy as np

from ..._linalg import dense
from ..._typing import Bools, Floats, Ints
from ...data.arrays import Matrix
from ...data.groups import stratum_means
from ...measures.changes import Changes
from ...solvers.objective import Subset
from ..folds.grouping import Groups
from .fit import NewtonFit

# The working response is η + score / weight. These floors on the weight keep it finite, and keep
# digits of η in it, in a row that the fit is sure of.
_LEAST_WEIGHT, _FURTHEST_RESPONSE = 1e-14, 1e6


class WorkingProblem:
    """`coef` covers all the unknowns. Those `held` are in the model, or are its intercept."""

    def __init__(self, fit: NewtonFit, point: int) -> None:
        self.fit, self.objective, self.lam = fit, fit.objective, float(fit.lambdas[point])
        self.point, coef = point, np.zeros(self.objective.shape)
        coef[..., fit.path.columns] = fit.path.coefs[point]
        self.coef, self.held = coef.ravel(), self.objective.penalty.support(coef.ravel())
        self.held[-1] |= fit.problem.fit_intercept

    @cached_property
    def model(self) -> "WorkingColumns":
        return WorkingColumns(self, self.held.nonzero()[0])

    @cached_property
    def eta(self) -> Floats:
        model, strata = self.model, self.fit.prepared.strata
        eta = model.predictors(model.coef)
        if self.objective.family.has_intercept:
            return eta
        return eta - (model.origins @ model.coef)[0 if strata is None else strata]

    @cached_property
    def score(self) -> Floats:
        return self.objective.likelihood.score(self.eta)

    @cached_property
    def weights(self) -> Floats:
        """v, the weight of each row."""
        likelihood = self.objective.likelihood
        if likelihood.is_quadratic:
            return likelihood.weights
        floor = _LEAST_WEIGHT * likelihood.scale * likelihood.weights
        floor += np.abs(self.score) / _FURTHEST_RESPONSE
        return np.maximum(likelihood.curvature(self.eta), floor)

    def free_columns(self) -> "WorkingColumns":
        """Return the unknowns that follow a small change of the data. A free one may be 0."""
        is_free = self.objective.penalty.free(self.coef) & self.objective.usable
        is_free[-1] |= self.held[-1] and not self.objective.family.has_intercept
        if np.array_equal(is_free, self.held):
            return self.model
        return WorkingColumns(self, is_free.nonzero()[0])

    def changes(self, unknowns: Ints, moves: Floats) -> Changes:
        """Put the moves (fits × unknowns) of some increasing unknowns in the user's units."""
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
        self._strata = working.fit.prepared.strata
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

    @cached_property
    def origins(self) -> Floats:
        """Strata × unknowns: the means from which a model with no intercept measures its η."""
        if self._strata is None:
            return self.objective.means[None, self.columns]
        return stratum_means(self.block, self.objective.problem.weights, self._strata)

    def centred(self, weights: Floats) -> Matrix:
        """Return the columns of the working problem that has these weights."""
        if self._strata is None:
            return self.block
        means = stratum_means(self.block, weights, self._strata)
        means[:, self.columns == self.objective.shape[-1] - 1] = 0.0
        return dense(self.block) - means[self._strata]

    def scores_without(self, groups: Groups, coefs: Floats) -> Floats:
        """Return the scores of all the rows, without each group and under its coefficients.

        If these are all the full fit's, one η serves them.
        """
        etas = self.predictors(coefs[:1] if (coefs == self.coef).all() else coefs)
        return self.objective.likelihood.scores_without(etas, groups.rows, groups.owners)

    def row_gradients(self, score: Floats, rows: Ints) -> Floats:
        """Return each of these rows' part of the gradient."""
        scores = score[rows].reshape(len(rows), -1)
        return dense(some_rows(self.block, rows))[:, self.places] * scores[:, self.classes]

    def predict(self, rows: Ints, coefs: Floats) -> Floats:
        """Return each row's predictor under its own row of `coefs`."""
        objective = self.objective
        if not objective.likelihood.classes_shape:
            block = dense(some_rows(self.block, rows))
            if not objective.family.has_intercept:
                block = block - self.origins[0 if self._strata is None else self._strata[rows]]
            return np.vecdot(block, coefs) + objective.offset[rows]
        if not objective.family.has_free_shift:
            block = dense(some_rows(self.block, rows))
            return np.vecdot(self.table(coefs), block[:, None]) + objective.offset[rows]
        # All of a row's predictors can shift together, and only the user's units settle how far.
        table, columns = self.table(coefs), self.distinct
        if objective.shape[-1] - 1 not in columns:
            table = np.pad(table, ((0, 0), (0, 0), (0, 1)))
            columns = np.append(columns, objective.shape[-1] - 1)
        columns, values, intercepts = objective.in_user_units(columns, table)
        X = dense(self._X[rows][:, columns])
        return np.vecdot(values, X[:, None]) + intercepts + objective.offset[rows]


def some_rows(block: Matrix, rows: Ints) -> Matrix:
    """Return some rows of a block. It may be a view."""
    return block[rows[0] : rows[-1] + 1] if (np.diff(rows) == 1).all() else block[rows]
