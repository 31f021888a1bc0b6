"""Eliminate the core of an elastic net, by one Cholesky factorisation.

The core C is the columns that are sure to be active, and the border B is those in doubt. With the
ridge term Λ, minimising over the core leaves a small problem on the border, whose Gram matrix is
the Schur complement G_BB − G_BC (G_CC + Λ)⁻¹ G_CB. `Primal` factorises G_CC + Λ itself. `Dual`
factorises I + Z_C Λ⁻¹ Z_Cᵀ, which has M rows however large the core is.
"""

from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack

from .._typing import Bools, Floats, Ints
from ..problem import Problem
from ..problem.design import DenseDesign, Design, row_blocks

_SMALL_TRIANGLE = 96  # rows


class Primal:
    """The `columns` of `design` are the core and then the border, and `gram` is theirs."""

    def __init__(self, design: Design, columns: Ints, gram: Floats, ridge: Floats) -> None:
        size = len(ridge)
        core = gram[:size, :size].copy()
        core.flat[:: size + 1] += ridge
        self._design, self._columns, self._root = design, columns, _cholesky(core)
        self.coupling = _solve(self._root, gram[size:, :size].T)
        self.schur: Floats = gram[size:, size:] - self.coupling.T @ self.coupling

    def reduce(self, imbalance: Floats) -> Floats:
        """Return w, where balancing the core takes wᵀ coupling from the border's correlations."""
        return _solve(self._root, imbalance)

    def core_step(self, imbalance: Floats, reduced: Floats, border_step: Floats) -> Floats:
        return _solve(self._root, reduced - self.coupling @ border_step, transposed=True)

    def leverages(self, active: Bools, ridge: Floats, out: Floats) -> None:
        """Put in `out` the leverages on the core and the `active` columns of the border."""
        size, extra = len(self._root), np.flatnonzero(active)
        root = np.zeros((size + len(extra),) * 2, order="F")
        root[:size, :size], root[size:, :size] = self._root, self.coupling[:, extra].T
        root[size:, size:] = _border_root(self.schur, extra, ridge)
        columns = np.concatenate([self._columns[:size], self._columns[size + extra]])
        _squared_lengths(self._design, columns, root, out)


class RowProducts:
    """Z_C diag(1 / l2) Z_Cᵀ, kept up to date as the core changes."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._core = np.zeros(problem.n_columns, np.bool_)
        self._products = np.zeros((problem.n_rows, problem.n_rows))

    def of(self, core: Bools) -> Floats:
        problem, changed = self._problem, np.flatnonzero(core != self._core)
        for some in row_blocks(len(changed), problem.n_rows):
            columns = changed[some]
            block = problem.design.columns(columns).toarray()
            signed = block * (np.where(core[columns], 1.0, -1.0) / problem.l2[columns])
            blas.dgemm(1.0, signed, block, 1.0, self._products.T, trans_b=1, overwrite_c=1)
        self._core = core
        return self._products


class Dual:
    """`products` is Z_C Λ⁻¹ Z_Cᵀ, and is overwritten. The methods are those of `Primal`."""

    def __init__(
        self, design: Design, core: Ints, border: Ints, products: Floats, ridge: Floats
    ) -> None:
        products.flat[:: len(products) + 1] += 1
        self._design, self._core, self._ridge = design, core, ridge
        self._root = _cholesky(products)
        self.coupling = _solve(self._root, design.columns(border).toarray())
        self.schur: Floats = self.coupling.T @ self.coupling

    def reduce(self, imbalance: Floats) -> Floats:
        coef = np.zeros(self._design.shape[1])
        coef[self._core] = imbalance / self._ridge
        return _solve(self._root, self._design.combine(coef))

    def core_step(self, imbalance: Floats, reduced: Floats, border_step: Floats) -> Floats:
        shift = _solve(self._root, reduced + self.coupling @ border_step, transposed=True)
        return (imbalance - self._design.correlate(shift)[self._core]) / self._ridge

    def leverages(self, active: Bools, ridge: Floats, out: Floats) -> None:
        extra = np.flatnonzero(active)
        residualised = _solve(self._root, self.coupling[:, extra], transposed=True)
        gained = _solve(_border_root(self.schur, extra, ridge), residualised.T)
        inverse = _inverse(self._root)
        out[:] = 1 - np.einsum("ij,ij->j", inverse, inverse) + np.einsum("ij,ij->j", gained, gained)


Elimination: TypeAlias = Primal | Dual


def _border_root(schur: Floats, extra: Ints, ridge: Floats) -> Floats:
    return _cholesky(schur[extra[:, None], extra] + np.diag(ridge[extra]))


def _squared_lengths(design: Design, columns: Ints, root: Floats, out: Floats) -> None:
    """Put in `out` the squared length of each row of Z[:, columns] root⁻ᵀ."""
    if not len(columns):
        out[:] = 0.0
        return
    dense = isinstance(design, DenseDesign)
    inverse = root if dense else _inverse(root)
    for rows in row_blocks(design.shape[0], len(columns)):
        part = design.rows(rows).columns(columns)
        if dense:
            block = part.toarray()
            basis = blas.dtrsm(1.0, root, block, side=1, lower=1, trans_a=1, overwrite_b=1).T
        else:
            basis = part.combine(inverse)
        out[rows] = np.einsum("ij,ij->j", basis, basis)


def _cholesky(symmetric: Floats) -> Floats:
    """Return the lower factor, in the memory of `symmetric`."""
    if not symmetric.size:
        return symmetric
    root: Floats
    root, failed_at = lapack.dpotrf(symmetric.T, lower=1, overwrite_a=1)
    if failed_at:
        raise np.linalg.LinAlgError("The active columns are dependent, despite the ridge term.")
    return root


def _solve(root: Floats, rhs: Floats, transposed: bool = False) -> Floats:
    """Solve with a lower-triangular matrix, without the checks of `solve_triangular`."""
    if not rhs.size:
        return rhs
    solution: Floats = (
        blas.dtrsv(root, rhs, lower=1, trans=transposed)
        if rhs.ndim == 1
        else blas.dtrsm(1.0, root, rhs, lower=1, trans_a=transposed)
    )
    return solution


def _inverse(root: Floats) -> Floats:
    """Invert a lower-triangular matrix by halves, which is twice as fast as OpenBLAS's `dtrtri`."""
    inverse: Floats
    if len(root) <= _SMALL_TRIANGLE:
        inverse = lapack.dtrtri(root, lower=1)[0]
        return inverse
    half, inverse = len(root) // 2, np.zeros(root.shape, order="F")
    first = inverse[:half, :half] = _inverse(root[:half, :half])
    second = inverse[half:, half:] = _inverse(root[half:, half:])
    corner = blas.dtrmm(1.0, first, root[half:, :half], side=1, lower=1)
    inverse[half:, :half] = blas.dtrmm(-1.0, second, corner, lower=1, overwrite_b=1)
    return inverse
