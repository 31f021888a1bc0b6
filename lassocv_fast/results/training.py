"""The rows that a model was fitted on, and their left-out predictions."""

from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats
from ..cv.fit import Solver
from ..data.arrays import Matrix
from ..problem.design import combine
from ..solvers.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Training:
    """It holds none of the caller's arrays. The used rows are in the solver's standardised copy."""

    solver: Solver
    used: Bools  # the rows of positive weight
    predictions: Floats  # left-out linear predictors: λ × used rows [× classes]
    y: Floats  # of every row, like the offset
    offset: Floats | None
    unused_X: Matrix

    @property
    def weights(self) -> Floats:
        """The weights of the used rows, which sum to one."""
        return self.solver.problem.weights

    @property
    def were_tested(self) -> Bools:
        """Which used rows were ever left out. A time-series splitter passes over the first."""
        return ~np.isnan(self.predictions[0].reshape(len(self.weights), -1)[:, 0])

    def fitted(self, path: Coefficients) -> Floats:
        """Return every row's linear predictor under the full fit, as λ × rows [× classes]."""
        problem, columns = self.solver.problem, path.columns
        flat = path.values.reshape(path.intercepts.size, len(columns))
        eta = combine(problem.design, columns, flat * problem.norm[columns]) / np.sqrt(self.weights)
        eta = np.moveaxis(eta.reshape(*path.intercepts.shape, -1), -1, 1)
        eta += path.predict(problem.mean[None] * problem.fit_intercept)
        if self.offset is not None:
            eta += self.offset[self.used]
        return self.with_unused(eta, path)

    def with_unused(self, eta: Floats, path: Coefficients) -> Floats:
        """Add the rows of weight 0, which every fit leaves out, to the used rows' predictors."""
        if self.used.all():
            return eta
        whole = np.empty((len(eta), len(self.used), *eta.shape[2:]))
        whole[:, self.used] = eta
        offset = None if self.offset is None else self.offset[~self.used]
        whole[:, ~self.used] = path.predict(self.unused_X, offset)
        return whole

    def all_weights(self) -> Floats:
        weights = np.zeros(len(self.used))
        weights[self.used] = self.weights
        return weights

    def tested(self, points: slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Return y, the left-out predictors and the weights of the rows that were left out."""
        rows = self.were_tested
        y, eta, weights = self.y[self.used], self.predictions[points], self.weights
        if rows.all():
            return y, eta, weights
        return y[rows], eta[:, rows], weights[rows] / weights[rows].sum()
