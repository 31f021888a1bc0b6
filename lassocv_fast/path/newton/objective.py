"""The penalised likelihood, on standardised columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...data.arrays import Matrix
from ...families.likelihood import Likelihood, LikelihoodFamily, Penalty
from ...problem import Options, Problem, standardize
from ...problem.design import DenseDesign

_SMALL_BLOCK = 2**17  # values; up to here, or up to the share below, a sparse block is made dense
_DENSE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Objective:
    """The loss at η = offset + Σ_j column_j b_j, plus the penalty.

    The columns are the problem's without its row weights, and then column N, all ones, for the
    intercept. The unknowns are (class, column) pairs, numbered class × (N + 1) + column; most
    families have one class. Sparse columns are left uncentred, which only moves the intercept.
    """

    family: LikelihoodFamily
    problem: Problem
    likelihood: Likelihood
    offset: Floats  # rows [× classes]

    @property
    def shape(self) -> tuple[int, ...]:
        """The unknowns as a table: [classes ×] N + 1."""
        return (*self.likelihood.classes_shape, self.problem.n_columns + 1)

    @property
    def has_intercept(self) -> bool:
        return self.problem.fit_intercept and self.family.has_intercept

    @cached_property
    def penalty(self) -> Penalty:
        problem = self.problem
        return Penalty(
            self._for_unknowns(problem.l1, 0.0),
            self._for_unknowns(problem.l2, 0.0),
            self._for_unknowns(problem.lower, -np.inf),
            self._for_unknowns(problem.upper, np.inf),
        )

    @cached_property
    def usable(self) -> Bools:
        return self._for_unknowns(self.problem.usable, self.has_intercept)

    @cached_property
    def unpenalised(self) -> Bools:
        return self.usable & self._for_unknowns(self.problem.penalty == 0, True)

    @cached_property
    def means(self) -> Floats:
        """The weighted mean that is left in each of the N + 1 columns by not centring it."""
        design = self.problem.design
        return np.append(
            np.zeros(design.shape[1]) if isinstance(design, DenseDesign) else design.offsets, 0.0
        )

    def block(self, columns: Ints) -> Matrix:
        """Return these columns, dense unless that would be wasteful."""
        design = self.problem.design
        if isinstance(design, DenseDesign):
            block = design.matrix.take(columns, axis=1, mode="clip")
            block *= self._inverse_roots[:, None]
            block[:, columns == design.shape[1]] = 1.0
            return block
        chosen = self._sparse_columns[:, columns]
        is_small = np.prod(chosen.shape) <= max(_SMALL_BLOCK, chosen.nnz / _DENSE_SHARE)
        return chosen.toarray() if is_small else chosen.tocsr()

    def gradient(self, score: Floats) -> Floats:
        """Return minus the loss's gradient in all the unknowns, where the intercept is at its best."""
        gradient = np.zeros(self.shape)
        gradient[..., :-1] = self.problem.design.correlate(score.T * self._inverse_roots)
        return gradient.ravel()

    def _for_unknowns(self, of_columns: np.ndarray, of_intercept: float) -> np.ndarray:
        table = np.full(self.shape, of_intercept, of_columns.dtype)
        table[..., :-1] = of_columns
        return table.ravel()

    @cached_property
    def _inverse_roots(self) -> Floats:
        return 1 / np.sqrt(self.problem.weights)

    @cached_property
    def _sparse_columns(self) -> Matrix:
        unweighted = sparse.diags_array(self._inverse_roots) @ self.problem.design.matrix
        ones = sparse.csc_array(np.ones((self.problem.n_rows, 1)))
        return sparse.csc_array(sparse.hstack([unweighted, ones]))


def standardize_columns(
    data: Data, options: Options, parent: Problem | None = None, share: float = 1.0
) -> Problem:
    """Standardise as for least squares, but with no y, so that no sd(y) divides the ridge term."""
    centred = options.fit_intercept or not options.family.has_intercept
    columns = replace(data, y=np.zeros(len(data.y)), offset=None)
    return standardize(columns, replace(options, fit_intercept=centred), parent, share)


def make_objective(family: object, problem: Problem, y: Floats, offset: Floats | None) -> Objective:
    assert isinstance(family, LikelihoodFamily)
    likelihood = family.likelihood(y, problem.weights)
    if offset is None:
        offset = np.zeros((len(y), *likelihood.classes_shape))
    return Objective(family, problem, likelihood, offset)
