"""The penalised likelihood, on standardised columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._typing import Bools, Floats, Ints
from ...data.arrays import Matrix
from ...families.likelihood import Likelihood, LikelihoodFamily, Penalty
from ...problem import Problem
from ...problem.design import DenseDesign, row_blocks
from .rotation import Rotation

_SMALL_BLOCK = 2**17  # values; up to here, or from the share below, a sparse block is made dense
_DENSE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Objective:
    """The loss at η = offset + Σ_j column_j b_j, plus the penalty.

    The N columns are those of `basis` without its row weights. Column N, all ones, is for the
    intercept. The unknowns are (class, column) pairs, numbered class × (N + 1) + column; most
    families have one class. Sparse columns are left uncentred, which only moves the intercept.
    """

    family: LikelihoodFamily
    problem: Problem
    likelihood: Likelihood
    offset: Floats  # rows [× classes]
    rotation: Rotation | None
    set_aside: Ints  # unpenalised unknowns that others can stand for, such as a last dummy

    @cached_property
    def basis(self) -> Problem:
        return self.problem if self.rotation is None else self.rotation.rotated

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The unknowns as a table: [classes ×] N + 1."""
        return (*self.likelihood.classes_shape, self.basis.n_columns + 1)

    @property
    def has_intercept(self) -> bool:
        return self.problem.fit_intercept and self.family.has_intercept

    @cached_property
    def penalty(self) -> Penalty:
        return Penalty(
            self._for_unknowns(self.basis.l1, 0.0),
            self._for_unknowns(self.basis.l2, 0.0),
            self._for_unknowns(self.basis.lower, -np.inf),
            self._for_unknowns(self.basis.upper, np.inf),
        )

    @cached_property
    def usable(self) -> Bools:
        usable = self._for_unknowns(self.basis.usable, self.has_intercept)
        usable[self.set_aside] = False
        return usable

    @cached_property
    def unpenalised(self) -> Bools:
        return self.usable & self._for_unknowns(self.basis.penalty == 0, True)

    @cached_property
    def means(self) -> Floats:
        """The weighted mean that is left in each of the N + 1 columns by not centring it."""
        design = self.basis.design
        if isinstance(design, DenseDesign):
            return np.zeros(self.shape[-1])
        return np.append(design.offsets, 0.0)

    @cached_property
    def matrix(self) -> Matrix:
        """All N + 1 columns, stored column by column so that some can be gathered quickly."""
        design, scales = self.basis.design, 1 / np.sqrt(self.problem.weights)
        if not isinstance(design, DenseDesign):
            ones = sparse.csc_array(np.ones((len(scales), 1)))
            return sparse.hstack([sparse.diags_array(scales) @ design.matrix, ones], format="csc")
        matrix = np.ones((len(scales), self.shape[-1]), order="F")
        for rows in row_blocks(len(scales), 8 * self.shape[-1]):
            np.multiply(design.matrix[rows], scales[rows, None], out=matrix[rows, :-1])
        return matrix

    def rough_null_model(self) -> Floats:
        """Return unknowns near the best intercepts. One class may have to keep its own at 0."""
        coef = np.zeros(self.shape)
        if self.has_intercept:
            coef[..., -1] = self.likelihood.rough_intercept(self.offset)
            coef[..., -1] -= np.vdot(coef[..., -1], ~self.usable.reshape(self.shape)[..., -1])
        return coef.ravel()

    def block(self, columns: Ints) -> Matrix:
        """Return these columns, dense unless that would be wasteful. Do not write to them."""
        if sparse.issparse(self.matrix):
            chosen = self.matrix[:, columns]
            is_small = np.prod(chosen.shape) <= max(_SMALL_BLOCK, chosen.nnz / _DENSE_SHARE)
            return chosen.toarray() if is_small else chosen.tocsr()
        if len(columns) == self.shape[-1] and (np.diff(columns) == 1).all():
            return self.matrix
        return self.matrix.T[columns].T

    def gradient(self, score: Floats) -> Floats:
        """Return minus the loss's gradient in all the unknowns."""
        gradient: Floats = score.T @ self.matrix
        return gradient.ravel()

    def in_user_units(self, columns: Ints, coefs: Floats) -> tuple[Ints, Floats, Floats]:
        """Return the columns of X, their coefficients, and the intercepts.

        `coefs` are models × [classes ×] columns, of which the last is the intercept's.
        """
        problem, centred = self.problem, coefs[..., -1] + coefs @ self.means[columns]
        columns, coefs = self.unrotated(columns[:-1], coefs[..., :-1])
        values, intercepts = problem.in_user_units(columns, coefs)
        intercepts = intercepts + centred if self.has_intercept else np.zeros(centred.shape)
        norm = problem.norm[columns]
        unlimited = np.outer([-np.inf, np.inf], norm)
        limits = unlimited if problem.limits is None else problem.limits[:, columns]
        penalty = Penalty(problem.l1[columns] * norm, problem.l2[columns] * norm**2, *limits)
        return columns, *self.family.canonical(values, intercepts, penalty)

    def count_columns(self, coefs: Floats) -> Ints:
        """Return how many columns of X each model has. `coefs` are as for `in_user_units`."""
        nonzero = coefs[..., :-1] != 0
        counts = np.count_nonzero(nonzero.any(axis=1) if nonzero.ndim == 3 else nonzero, axis=1)
        if self.rotation is None:
            return counts
        n_free = np.count_nonzero(self.basis.l2 == 0)
        return np.where(counts > n_free, np.count_nonzero(self.problem.usable), counts)

    def unrotated(self, columns: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        return (columns, coefs) if self.rotation is None else self.rotation.undo(columns, coefs)

    def _for_unknowns(self, of_columns: np.ndarray, of_intercept: float) -> np.ndarray:
        table = np.full(self.shape, of_intercept, of_columns.dtype)
        table[..., :-1] = of_columns
        return table.ravel()
