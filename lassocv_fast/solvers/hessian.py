"""The loss's Hessian H on k unknowns, and systems in H + D, where D is the penalty's.

With K responses that share their rows' weights, H is K copies of one p × p matrix, and D is a
diagonal less one term of rank 1 for each block. Woodbury's identity then solves a system of
k = K p unknowns by factorising two matrices that are no larger than p × p.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._linalg import add_ridge, cholesky, invert_root, solve_cholesky, whitening
from .._tolerances import DEPENDENT_PIVOTED
from .._typing import Floats, Ints
from ..penalties import Curvature


class Hessian(NamedTuple):
    """So many `copies` of a `matrix` along the diagonal. With several, each is one response's."""

    matrix: Floats
    copies: int = 1

    @property
    def diagonal(self) -> Floats:
        return np.tile(self.matrix.diagonal(), self.copies)

    def times(self, vectors: Floats) -> Floats:
        flat = vectors.reshape(-1, len(self.matrix)) if self.copies > 1 else vectors
        return (flat @ self.matrix).reshape(vectors.shape)

    def of(self, unknowns: Ints) -> "Hessian":
        """Return that of some increasing unknowns, which are the same in every copy."""
        own = unknowns[: len(unknowns) // self.copies]
        return Hessian(self.matrix.take(own, axis=0).take(own, axis=1), self.copies)

    def plus(self, curvature: Curvature, blocks: Ints) -> Floats:
        """Return H + D in full. It may overwrite `matrix`."""
        total = self.matrix
        if self.copies > 1:
            total = np.asarray(np.kron(np.eye(self.copies), total), float)
        if (radial := curvature.radial) is not None:
            first, second = _pairs_within(blocks)
            total[first, second] -= radial[first] * radial[second]
        return add_ridge(total, curvature.diagonal)

    def solver(self, curvature: Curvature, blocks: Ints) -> Callable[[Floats], Floats] | None:
        """Return what multiplies a vector by (H + D)⁻¹, or None if that is singular."""
        if self.copies > 1:
            return Woodbury(self, curvature, blocks).solve
        root = cholesky(self.plus(curvature, blocks))
        return None if root is None else partial(solve_cholesky, root)


class Woodbury:
    """(H + D)⁻¹ = A⁻¹ + A⁻¹ R (I − Rᵀ A⁻¹ R)⁻¹ Rᵀ A⁻¹, where H + D = A − R Rᵀ.

    A is K copies of one matrix, whose inverse is `shared`. R has a column for each block.
    """

    def __init__(self, hessian: Hessian, curvature: Curvature, blocks: Ints) -> None:
        size, radial = len(hessian.matrix), curvature.radial
        basis = inverse_root(add_ridge(hessian.matrix.copy(), curvature.diagonal[:size]))
        self.shared: Floats = basis @ basis.T
        self._radial = (0 * curvature.diagonal if radial is None else radial).reshape(-1, size)
        products, self._members = self.shared * (self._radial.T @ self._radial), None
        if not (blocks[1:size] > blocks[: size - 1]).all():  # so some columns may share a block
            places = np.unique(blocks[:size], return_inverse=True)[1]
            self._members = sparse.csr_array((np.ones(size), places, np.arange(size + 1)))
            products = self._members.T @ products @ self._members
        self._core = inverse_root(add_ridge(-products, 1.0))

    def rests(self, solved: Floats) -> Floats:
        """Return V, as rows × K × blocks, given the rows x A⁻¹. V Vᵀ is the second term's form."""
        terms = (solved[:, None] * self._radial).reshape(-1, solved.shape[1])
        return (self._by_block(terms) @ self._core).reshape(len(solved), len(self._radial), -1)

    def solve(self, vectors: Floats) -> Floats:
        """Multiply a vector of K p values, or a stack of them."""
        solved = vectors.reshape(-1, *self._radial.shape) @ self.shared
        shares = self._by_block((solved * self._radial).sum(axis=1)) @ self._core @ self._core.T
        shares = shares if self._members is None else shares @ self._members.T
        solved += (shares[:, None] * self._radial) @ self.shared
        return solved.reshape(vectors.shape)

    def _by_block(self, values: Floats) -> Floats:
        return values if self._members is None else np.asarray(values @ self._members)


def _pairs_within(blocks: Ints) -> tuple[Ints, Ints]:
    """Return every pair of unknowns that share a block."""
    order = blocks.argsort(kind="stable")
    ordered = blocks[order]
    starts = ordered.searchsorted(ordered)
    sizes = ordered.searchsorted(ordered, "right") - starts
    shifts = (starts + sizes - sizes.cumsum()).repeat(sizes)
    return order.repeat(sizes), order[shifts + np.arange(len(shifts))]


def inverse_root(symmetric: Floats) -> Floats:
    """Return a W with W Wᵀ the inverse, on a largest independent set of the columns.

    If they are all independent, it is an upper triangle.
    """
    root = cholesky(symmetric, DEPENDENT_PIVOTED * symmetric.diagonal())
    return whitening(symmetric, DEPENDENT_PIVOTED) if root is None else invert_root(root).T
