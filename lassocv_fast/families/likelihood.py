"""What Newton's method asks of a family that is fitted by maximum likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._linalg import dense, gram
from .._typing import Floats, Ints
from ..data.arrays import Matrix
from ..penalties import Penalty
from .base import Family, StoppingRule

RAREST = 1e-15  # stands in for the mean of a y with no events, whose link is infinite


class RowCurvatures(NamedTuple):
    """The loss's Hessian in each row's K values of η: diag(`diagonal`) − v vᵀ, all as rows × K."""

    diagonal: Floats
    vectors: Floats | None = None

    def of(self, rows: Ints) -> "RowCurvatures":
        vectors = None if self.vectors is None else self.vectors[rows]
        return RowCurvatures(self.diagonal[rows], vectors)

    def times(self, stack: Floats) -> Floats:
        """Multiply a stack of matrices, which between them have a row for each η."""
        by_row = stack.reshape(*self.diagonal.shape, stack.shape[-1])
        product = self.diagonal[..., None] * by_row
        if self.vectors is not None:
            product -= self.vectors[..., None] * (self.vectors[:, None] @ by_row)
        return product.reshape(stack.shape)


class Likelihood(ABC):
    """Half the deviance of one y, as a function of η (rows, or rows × classes).

    The weights are positive and sum to one. A `block` holds some columns, dense or sparse, whose
    coefficients are the unknowns.
    """

    classes_shape: tuple[int, ...] = ()  # the shape of one row's η
    scale: float = 1.0  # the size of a score per unit of weight, which sets the tolerances
    unit: float = 1.0  # the size of an η
    is_quadratic: ClassVar[bool] = False  # and then the same in each of a row's η, by itself

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.y, self.weights = y, weights

    @property
    def stiffness(self) -> float:
        """The size of a curvature per unit of weight."""
        return self.scale / self.unit

    @abstractmethod
    def loss(self, eta: Floats) -> float: ...

    @abstractmethod
    def score(self, eta: Floats) -> Floats:
        """Return minus the loss's gradient: under a canonical link, weight times y − mean."""

    @abstractmethod
    def curvature(self, eta: Floats) -> Floats:
        """Return the loss's second derivative in each η. It is the observed one, not its mean."""

    def row_curvatures(self, eta: Floats) -> RowCurvatures:
        return RowCurvatures(self.curvature(eta).reshape(len(eta), -1))

    def rough_intercept(self, offset: Floats) -> Floats | float:
        """Return where the search for the null model starts."""
        return 0.0

    def hessian(self, eta: Floats, block: Matrix, classes: Ints, places: Ints) -> Floats:
        """Return the Hessian in the unknowns. Unknown j puts block[:, places[j]] in `classes[j]`.

        With one class, the unknowns are simply the block's columns.
        """
        return gram(block, self.curvature(eta))

    def score_residuals(self, eta: Floats, column: Floats) -> Floats:
        """Return each row's part in the score of this column's coefficient.

        It is that score's derivative in the logarithm of the row's weight.
        """
        return self.score(eta) * column

    def downdates(self, eta: Floats, block: Matrix, rows: Ints) -> Floats:
        """Return for each of these rows a u such that freeing its η takes u uᵀ off the Hessian.

        Each is [classes ×] columns. It sets only the pace of exact leave-one-out, so u uᵀ may be
        just the main part of that.
        """
        return np.sqrt(self.curvature(eta)[rows, None]) * dense(block[rows])

    def scores_without(self, etas: Floats, rows: Ints, models: Ints | None = None) -> Floats:
        """Return the scores of a stack of models, in which `models[i]` leaves out `rows[i]`.

        `models` count up from 0, and by default each row has its own. `etas` has the η of each
        model, or is a stack of one that they share.
        """
        scores, models = stack_for(self.score(etas), rows, models)
        scores[models, rows] = 0.0
        return scores


def stack_for(values: Floats, rows: Ints, models: Ints | None) -> tuple[Floats, Ints]:
    """Return the values with a copy for each model if they were shared, and each row's model."""
    models = np.arange(len(rows)) if models is None else models
    n_models = models.max(initial=0) + 1
    return values.repeat(n_models, axis=0) if len(values) < n_models else values, models


class LikelihoodFamily(Family):
    """A family that Newton's method can fit."""

    methods: ClassVar[tuple[str, ...]] = ("proximal", "prefactor", "exact", "naive")
    stopping_rule = StoppingRule(most_explained=0.999, least_gain=1e-5)

    @abstractmethod
    def likelihood(self, y: Floats, weights: Floats) -> Likelihood: ...

    def routine_arguments(self, y: Floats, weights: Floats, offset: Floats) -> dict[str, Any]:
        """Return what `routine` takes of the rows, in arrays that it may overwrite."""
        return {}

    def canonical(
        self, values: Floats, intercepts: Floats, penalty: Penalty
    ) -> tuple[Floats, Floats]:
        """Choose among coefficients that give the same fit and penalty, if there can be several.

        `values` are models × [classes ×] columns, and `penalty` is that of the columns.
        """
        return values, intercepts

    def fit_remarks(self, y: Floats, eta: Floats) -> Iterator[str]:
        """Yield notes on anything doubtful about the fit at the smallest λ."""
        yield from ()
