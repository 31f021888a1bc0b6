"""Some of an objective's unknowns: how they make η, and how the loss depends on them."""

import numpy as np

from ..._typing import Floats, Ints
from .objective import Objective


class Subset:
    """Unknown j multiplies `columns[j]` in the η of `classes[j]`.

    `block` holds the `distinct` columns, and that one at `places[j]`. With one class it holds the
    unknowns' own, in their order. Coefficients and scores may be stacked along a first axis.
    """

    def __init__(self, objective: Objective, unknowns: Ints) -> None:
        self.objective, self.unknowns = objective, unknowns
        self.penalty = objective.penalty.of(unknowns)
        self.classes, self.columns = np.divmod(unknowns, objective.shape[-1])
        self.distinct, self.places = self.columns, np.arange(len(unknowns))
        self._has_classes = bool(objective.likelihood.classes_shape)
        if self._has_classes:
            self.distinct, self.places = np.unique(self.columns, return_inverse=True)
        self.block = objective.block(self.distinct)

    def table(self, coefs: Floats) -> Floats:
        """Lay out the coefficients as classes × distinct columns."""
        table = np.zeros((*coefs.shape[:-1], self.objective.shape[0], len(self.distinct)))
        table[..., self.classes, self.places] = coefs
        return table

    def predictors(self, coefs: Floats) -> Floats:
        if not self._has_classes:
            eta: Floats = coefs @ self.block.T
        else:  # rows stay the fastest axis in memory, which suits the sums over the classes
            *stack, n_distinct = (table := self.table(coefs)).shape
            flat = table.reshape(np.prod(stack), n_distinct) @ self.block.T
            eta = flat.reshape(*stack, -1).swapaxes(-1, -2)
        eta += self.objective.offset
        return eta

    def pulls(self, scores: Floats) -> Floats:
        """Return minus the loss's gradient."""
        if not self._has_classes:
            pulls: Floats = scores @ self.block
            return pulls
        *stack, n_rows = (by_class := scores.swapaxes(-1, -2)).shape
        table = (by_class.reshape(-1, n_rows) @ self.block).reshape(*stack, len(self.distinct))
        return np.ascontiguousarray(table[..., self.classes, self.places])

    def hessian(self, eta: Floats) -> Floats:
        return self.objective.likelihood.hessian(eta, self.block, self.classes, self.places)

    def downdates(self, eta: Floats, rows: Ints) -> Floats:
        downdates = self.objective.likelihood.downdates(eta, self.block, rows)
        if not self._has_classes:
            return downdates
        return np.ascontiguousarray(downdates[:, self.classes, self.places])
