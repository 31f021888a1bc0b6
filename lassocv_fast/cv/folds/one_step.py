"""The one-step formula, for every family and penalty, and for rows or groups of them.

Let X map the free unknowns to the linear predictors η, let W be the loss's curvature in η and D the
penalty's Hessian, and let H = X (XᵀWX + D)⁻¹ Xᵀ. Leave out some rows, whose scores are s, and take
one Newton step from the full fit. On those rows' block of each matrix, their η becomes

    η − H (I − W H)⁻¹ s.

For one row of least squares W H is its leverage h, and this is the paper's r / (1 − h). Other
packages call it approximate leave-one-out (ALO; Rad and Maleki 2020). With K classes each row has
K values of η (Obuchi and Kabashima 2018). The multinomial's XᵀWX is singular, but only along
changes that neither s nor W sees, so any largest set of independent unknowns can stand for them.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._linalg import dense
from ..._typing import Bools, Floats, Ints
from ...data.arrays import Matrix
from ...families.likelihood import RowCurvatures
from ...families.multinomial import class_spans
from ...penalties import Curvature
from ...solvers.hessian import Hessian, Woodbury, inverse_root
from .grouping import Groups

_VALUES_AT_ONCE, _FEWEST_ROWS = 2**17, 256
_STRIP = 48  # columns


class Inverse:
    """(XᵀWX + D)⁻¹ = `root` `root`ᵀ, where each row has one η. With no root it is the identity.

    An `X` holds the columns of some groups of equal size, a row for each of their rows.
    """

    def __init__(self, size: int, root: Floats | None = None) -> None:
        self.size, self._root = size, root
        self._is_upper = (
            root is not None and root.shape[1] == size > 2 * _STRIP and not np.tril(root, -1).any()
        )

    def whitened(self, X: Matrix) -> Floats:
        """Return U, with a row for each η, such that H = U Uᵀ."""
        if self._root is None:
            return dense(X)
        return _times_triangle(X, self._root) if self._is_upper else np.asarray(X @ self._root)

    def responses(self, X: Matrix, n_groups: int) -> Floats:
        """Return each group's block of H."""
        U = _by_group(self.whitened(X), n_groups)
        return _products(U, U)

    def moves(self, X: Matrix, scores: Floats) -> Floats:
        """Return how the unknowns follow each row's scores (rows × K), as rows × unknowns."""
        assert self._root is not None
        return self.whitened(X) * scores @ self._root.T


class InverseByClass(Inverse):
    """Unknown j multiplies column `places[j]` of X in the η of `classes[j]`, which increase."""

    def __init__(self, total: Floats | None, classes: Ints, places: Ints, n_classes: int) -> None:
        super().__init__(len(classes))
        self._total, self._classes, self._places = total, classes, places
        self._spans = class_spans(classes, n_classes)

    @cached_property
    def _basis(self) -> Floats:
        assert self._total is not None
        return inverse_root(self._total)

    @cached_property
    def _matrix(self) -> Floats:
        return self._basis @ self._basis.T

    def whitened(self, X: Matrix) -> Floats:
        parts = [dense(X)[:, self._places[own]] @ self._basis[own] for own in self._spans]
        return np.stack(parts, axis=1).reshape(X.shape[0] * len(parts), -1)

    def responses(self, X: Matrix, n_groups: int) -> Floats:
        """An unknown touches one class, which saves a factor of K over U Uᵀ."""
        columns, n_classes = dense(X).T[self._places], len(self._spans)
        size = columns.shape[1] // n_groups
        blocks = np.empty((n_classes, n_classes, n_groups, size, size))
        for first, own in enumerate(self._spans):
            moves = self._matrix[: own.stop, own] @ columns[own]
            for second, other in enumerate(self._spans[: first + 1]):
                left, right = (_by_group(part[other].T, n_groups) for part in (moves, columns))
                blocks[first, second] = _products(left, right)
                blocks[second, first] = blocks[first, second].mT
        return blocks.transpose(2, 3, 0, 4, 1).reshape(n_groups, size * n_classes, -1)

    def moves(self, X: Matrix, scores: Floats) -> Floats:
        return self._solve(dense(X)[:, self._places] * scores[:, self._classes])

    def _solve(self, gradients: Floats) -> Floats:
        return gradients @ self._matrix


class InverseOfCopies(InverseByClass):
    """For several responses, which share their columns and their Hessian."""

    def __init__(self, hessian: Hessian, curvature: Curvature, blocks: Ints) -> None:
        classes, places = np.divmod(np.arange(len(blocks)), len(hessian.matrix))
        super().__init__(None, classes, places, hessian.copies)
        self._parts, self._woodbury = (
            (hessian, curvature, blocks),
            Woodbury(hessian, curvature, blocks),
        )

    @cached_property
    def _basis(self) -> Floats:
        return inverse_root(Hessian.plus(*self._parts))

    def responses(self, X: Matrix, n_groups: int) -> Floats:
        solved = np.asarray(X @ self._woodbury.shared)
        rests = self._woodbury.rests(solved)
        rests = rests.reshape(n_groups, len(solved) // n_groups * len(self._spans), -1)
        shared = _products(_by_group(solved, n_groups), _by_group(dense(X), n_groups))
        return _products(rests, rests) + np.kron(shared, np.eye(len(self._spans)))

    def _solve(self, gradients: Floats) -> Floats:
        return self._woodbury.solve(gradients)


class OneStep(NamedTuple):
    shifts: Floats  # of η, as rows × K
    scores: Floats  # (I − W H)⁻¹ s: the rows' scores after the step, were they still in
    is_singular: Bools  # for each group. Its shifts and its scores are then 0.


def one_step(
    inverse: Inverse, X: Matrix, weights: RowCurvatures, scores: Floats, n_groups: int, least: float
) -> OneStep:
    """Leave out each of so many groups of equal size. `scores` are rows × K.

    A group is singular if an eigenvalue of I − W H is under `least`. Where it has more values of η
    than there are unknowns, (I − W U Uᵀ)⁻¹ is had from the smaller I − Uᵀ W U.
    """
    stacked = scores.reshape(n_groups, -1, 1)
    if stacked.shape[1] <= max(inverse.size, scores.shape[1]):
        H = inverse.responses(X, n_groups)
        after, is_singular = _undo(weights.times(H), stacked, least)
        shifts = -H * after if H.shape[1] == 1 else -H @ after
    else:
        U = _by_group(inverse.whitened(X), n_groups)
        moves, is_singular = _undo(U.mT @ weights.times(U), U.mT @ stacked, least)
        shifts = -U @ moves
        after = (stacked - weights.times(shifts)) * ~is_singular[:, None, None]
    return OneStep(shifts.reshape(scores.shape), after.reshape(scores.shape), is_singular)


def stacks(groups: Groups, width: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield groups of one size and their places, few enough for `width` values in each row."""
    for which, places in groups.by_size():
        count = 1 + max(_VALUES_AT_ONCE // (width + 1), _FEWEST_ROWS) // places.shape[1]
        for start in range(0, len(which), count):
            yield which[start : start + count], places[start : start + count].ravel()


def _undo(hats: Floats, values: Floats, least: float) -> tuple[Floats, Bools]:
    """Return (I − hat)⁻¹ values for a stack, or 0 where a hat has an eigenvalue all but 1."""
    if hats.shape[1] == 1:
        is_singular = ~(1 - hats[:, 0, 0] >= least)
        return values / np.where(is_singular[:, None, None], np.inf, 1 - hats), is_singular
    squares = np.einsum("gij,gji->g", hats, hats)  # the sum of the squared eigenvalues
    is_singular, doubted = ~np.isfinite(squares), np.flatnonzero(squares > (1 - least) ** 2)
    if (doubted := doubted[~is_singular[doubted]]).size:
        is_singular[doubted] = np.linalg.eigvals(hats[doubted]).real.max(axis=1) > 1 - least
    hats[is_singular] = 0.0
    solved = np.linalg.solve(np.eye(hats.shape[1]) - hats, values * ~is_singular[:, None, None])
    return np.asarray(solved, float), is_singular


def _by_group(rows: Floats, n_groups: int) -> Floats:
    return rows.reshape(n_groups, len(rows) // n_groups, rows.shape[1])


def _products(left: Floats, right: Floats) -> Floats:
    """Return left rightᵀ for each pair of two stacks."""
    if left.shape[1] == 1:
        return np.asarray(np.einsum("ij,ij->i", left[:, 0], right[:, 0])[:, None, None])
    return left @ right.mT


def _times_triangle(block: Matrix, upper: Floats) -> Floats:
    """Multiply by a large upper triangle in strips, to skip most of its zeros."""
    if sparse.issparse(block):
        product: Floats = block @ upper
        return product
    product = np.empty(block.shape, order="F")
    for start in range(0, len(upper), _STRIP):
        end = start + _STRIP
        np.matmul(upper[:end, start:end].T, block[:, :end].T, out=product[:, start:end].T)
    return product
