"""Gram matrices, Cholesky factors and the sweep operator, on BLAS and LAPACK.

A `root` is the lower-triangular L with L Lᵀ = G, in either memory order. The routines are called
without SciPy's checks, which cost more than a small solve.

NumPy and SciPy each bring a BLAS, and the idle threads of one hold the cores of the other. So
`cholesky` is NumPy's, for code whose other products are, and `cholesky_in_place` is SciPy's.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ._typing import Floats, Ints

SPARSE_SHARE = 0.1  # of stored values, above which BLAS on dense blocks beats sparse products
_CACHED_VALUES = 2**17  # a megabyte
_TILE = 256  # rows and columns
_UNTHREADED = 64  # rows, under which LAPACK starts no threads, and NumPy's wrapper is slow
_SMALL_TRIANGLE = 96  # rows


def dense(block: Any) -> Floats:
    array: Floats = block.toarray() if sparse.issparse(block) else block
    return array


def copy_in_tiles(out: Floats, source: Floats, row_scales: Floats | None = None) -> Floats:
    """Copy a matrix into the other memory order, a tile at a time so as to stay in the cache."""
    n_rows, n_columns = source.shape
    height = max(_TILE, _TILE**2 // max(n_columns, 1))
    width = _TILE**2 // max(min(height, n_rows), 1)
    for top in range(0, n_rows, height):
        for left in range(0, n_columns, width):
            tile = np.s_[top : top + height, left : left + width]
            part = source[tile]
            out[tile] = part if row_scales is None else part * row_scales[tile[0], None]
    return out


def gather(matrix: Floats, columns: Ints, out: Floats | None = None) -> Floats:
    """Return these columns in Fortran order. From C order, it reads each block of rows once."""
    if out is None:
        if matrix.size <= _CACHED_VALUES or matrix.strides[0] < matrix.strides[1]:
            return matrix[:, columns]
        out = np.empty((len(matrix), len(columns)), order="F")
    height = len(matrix) if matrix.strides[0] < matrix.strides[1] else _TILE
    for top in range(0, len(matrix), height):
        out[top : top + height] = matrix[top : top + height, columns]
    return out


def gram(block: Any, weights: Floats | None = None) -> Floats:
    """Return blockᵀ diag(weights) block in C order, for a dense or a sparse block."""
    product: Floats
    if not sparse.issparse(block):
        if weights is None or block.size <= _CACHED_VALUES:
            scaled = block if weights is None else block * np.sqrt(weights)[:, None]
            product = scaled.T @ scaled
            return product
    elif block.nnz <= SPARSE_SHARE * block.shape[0] * block.shape[1]:
        weighted = block if weights is None else sparse.diags_array(weights) @ block
        product = (block.T @ weighted).toarray(order="C")
        return product
    parts = _scaled_rows(block, weights)
    first = next(parts)
    product = first.T @ first
    for part in parts:
        product += part.T @ part
    return product


def _scaled_rows(block: Any, weights: Floats | None) -> Iterator[Floats]:
    """Yield diag(√weights) block, dense, with no more rows at once than the cache holds."""
    n_rows, size = block.shape
    block = block.tocsr() if sparse.issparse(block) else block
    height = max(_CACHED_VALUES // (size + 1), 2 * size)
    for start in range(0, max(n_rows, 1), height):
        rows = slice(start, start + height)
        part = dense(block[rows])
        yield part if weights is None else part * np.sqrt(weights[rows, None])


def add_ridge(matrix: Floats, ridge: Floats | float) -> Floats:
    """Add to the diagonal in place, and return the matrix."""
    matrix.flat[:: len(matrix) + 1] += ridge
    return matrix


def cholesky(symmetric: Floats, least_pivot: Floats | float = 0.0) -> Floats | None:
    """Return the root, or None if the columns are dependent.

    They count as dependent if one's squared distance from the span of those before it is under
    `least_pivot`, which is one number or one for each column.
    """
    root: Any
    if 0 < len(symmetric) < _UNTHREADED:
        upper, failed_at = lapack.dpotrf(symmetric.T)
        if failed_at:
            return None
        root = upper.T
    else:
        try:
            root = np.linalg.cholesky(symmetric)
        except np.linalg.LinAlgError:
            return None
    return None if (np.square(root.diagonal()) < least_pivot).any() else root


def cholesky_in_place(symmetric: Floats) -> Floats | None:
    """Return the root in the memory of a C-ordered matrix, or None if it is not definite."""
    if not symmetric.size:
        return symmetric
    root, failed_at = lapack.dpotrf(symmetric.T, lower=1, overwrite_a=1)
    return None if failed_at else root


def conditioned_cholesky(symmetric: Floats, least_rcond: float) -> Floats | None:
    """Return the root, or None unless the reciprocal condition number is above `least_rcond`."""
    root = cholesky(symmetric)
    if root is None or not root.size:
        return root
    return root if lapack.dpocon(root.T, symmetric.diagonal().max())[0] > least_rcond else None


def pivoted_cholesky(symmetric: Floats, least_pivot: float) -> tuple[Floats, Ints]:
    """Return L, of size × rank, and an order of the columns in which the matrix is L Lᵀ.

    The first `rank` of that order are a largest independent set. The matrix may be overwritten.
    """
    if not symmetric.size:
        return symmetric, np.zeros(0, np.int64)
    upper, pivots, rank, _ = lapack.dpstrf(symmetric.T, least_pivot, overwrite_a=True)
    return np.triu(upper[:rank]).T, pivots.astype(np.int64) - 1


def whitening(symmetric: Floats, least_pivot: float) -> Floats:
    """Return a W with Wᵀ G W = I, which is zero outside a largest independent set of the columns.

    `least_pivot` is for columns scaled to unit length.
    """
    norm = np.sqrt(np.maximum(symmetric.diagonal(), 1e-300))
    root, order = pivoted_cholesky(symmetric / np.outer(norm, norm), least_pivot)
    rank = root.shape[1]
    basis = np.zeros((len(norm), rank))
    basis[order[:rank]] = invert_root(root[:rank]).T
    return basis / norm[:, None]


def solve_root(root: Floats, rhs: Floats, transposed: bool = False) -> Floats:
    """Return L⁻¹ rhs, or L⁻ᵀ rhs."""
    if not rhs.size:
        return rhs
    triangle, is_lower = _for_fortran(root)
    flipped = transposed == is_lower
    solution: Floats = (
        blas.dtrsv(triangle, rhs, lower=is_lower, trans=flipped)
        if rhs.ndim == 1
        else blas.dtrsm(1.0, triangle, rhs, lower=is_lower, trans_a=flipped)
    )
    return solution


def solve_cholesky(root: Floats, rhs: Floats) -> Floats:
    """Return (L Lᵀ)⁻¹ rhs."""
    if not rhs.size:
        return rhs
    triangle, is_lower = _for_fortran(root)
    solution: Floats = lapack.dpotrs(triangle, rhs, lower=is_lower)[0]
    return solution


def whiten_rows(root: Floats, block: Floats) -> Floats:
    """Return block L⁻ᵀ. The block may be overwritten."""
    triangle, is_lower = _for_fortran(root)
    whitened: Floats = blas.dtrsm(
        1.0, triangle, block, side=1, lower=is_lower, trans_a=is_lower, overwrite_b=1
    )
    return whitened


def invert_root(root: Floats) -> Floats:
    """Return L⁻¹ in the memory order of L. By halves, it is twice as fast as OpenBLAS's own."""
    if len(root) <= _SMALL_TRIANGLE:
        triangle, is_lower = _for_fortran(root)
        small: Floats = lapack.dtrtri(triangle, lower=is_lower)[0] if root.size else triangle
        return small if is_lower else small.T
    half, inverse = len(root) // 2, np.zeros_like(root)
    first = inverse[:half, :half] = invert_root(root[:half, :half])
    second = inverse[half:, half:] = invert_root(root[half:, half:])
    corner = blas.dtrmm(1.0, first, root[half:, :half], side=1, lower=1)
    inverse[half:, :half] = blas.dtrmm(-1.0, second, corner, lower=1, overwrite_b=1)
    return inverse


def _for_fortran(root: Floats) -> tuple[Floats, bool]:
    """Return L or Lᵀ, whichever needs no turning in memory, and whether it is L."""
    return (root, True) if root.strides[0] <= root.strides[1] else (root.T, False)


def sweep_leading(symmetric: Floats, count: int) -> Floats:
    """Sweep on the first `count` columns, in place, and return the matrix.

    [[G, B], [Bᵀ, C]] becomes [[−G⁻¹, G⁻¹B], [BᵀG⁻¹, C − BᵀG⁻¹B]]. G must be positive definite.
    """
    swept, rest = slice(count), slice(count, None)
    root = cholesky(symmetric[swept, swept])
    if root is None:
        raise np.linalg.LinAlgError("The columns to sweep on are dependent.")
    inverse = invert_root(root)
    whitened = inverse @ symmetric[swept, rest]
    symmetric[rest, rest] -= whitened.T @ whitened
    symmetric[swept, rest] = inverse.T @ whitened
    symmetric[rest, swept] = symmetric[swept, rest].T
    symmetric[swept, swept] = -(inverse.T @ inverse)
    return symmetric
