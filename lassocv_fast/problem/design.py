"""The standardised design matrix Z, dense or sparse behind one interface.

Row μ of Z is √w_μ (x_μ − centre) / norm, with weights that sum to one, so each column has unit
length. The centre is zero without an intercept.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._errors import Message
from .._linalg import gather, gram
from .._typing import Bools, Floats, Ints
from ..data.arrays import Matrix

Selection: TypeAlias = Ints | slice

# The widest range, as a share of the values, that is put down to rounding.
_DOUBLE_ROUNDING = 128 * float(np.finfo(np.float64).eps)
_SINGLE_ROUNDING = 8 * float(np.finfo(np.float32).eps)
_GATHERING = 3.0  # the time to gather a value of Z, over that to multiply it by one vector
_LEAST_CHUNK = 2**14  # stored values that are standardised at once


class Moments(NamedTuple):
    """Weighted moments of each column. A constant column has an `sd` of exactly 0."""

    mean: Floats
    sd: Floats

    def norm(self, centred: bool) -> Floats:
        length = self.sd if centred else np.hypot(self.sd, self.mean)
        return np.where(length > 0, length, 1.0)


@dataclass(frozen=True, eq=False)
class DenseDesign:
    matrix: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape

    def columns(self, columns: Selection) -> "DenseDesign":
        if isinstance(columns, slice):
            return DenseDesign(self.matrix[:, columns])
        return DenseDesign(gather(self.matrix, columns))

    def rows(self, rows: Selection) -> "DenseDesign":
        return DenseDesign(self.matrix[rows])

    def combine(self, coefs: Floats) -> Floats:
        """Return Z b for each row b of `coefs`."""
        return coefs @ self.matrix.T

    def correlate(self, residuals: Floats) -> Floats:
        """Return Zᵀ r for each row r of `residuals`."""
        return residuals @ self.matrix

    def gram(self) -> Floats:
        return gram(self.matrix)

    def row_gram(self, scale: Floats) -> Floats:
        """Return Z diag(scale²) Zᵀ."""
        n_rows, n_columns = self.shape
        blocks = (self.matrix[:, some] * scale[some] for some in row_blocks(n_columns, n_rows // 4))
        return reduce(np.add, (block @ block.T for block in blocks))

    def toarray(self) -> Floats:
        return self.matrix


@dataclass(frozen=True, eq=False)
class SparseDesign:
    """Z = matrix − root_weights offsetsᵀ, which centres the columns without filling them in."""

    matrix: sparse.csc_array
    root_weights: Floats
    offsets: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.matrix.shape)

    def columns(self, columns: Selection) -> "SparseDesign":
        return SparseDesign(self.matrix[:, columns], self.root_weights, self.offsets[columns])

    def rows(self, rows: Selection) -> "SparseDesign":
        return SparseDesign(self.matrix[rows], self.root_weights[rows], self.offsets)

    def combine(self, coefs: Floats) -> Floats:
        product: Floats = np.ascontiguousarray(coefs @ self.matrix.T)
        product -= np.multiply.outer(coefs @ self.offsets, self.root_weights)
        return product

    def correlate(self, residuals: Floats) -> Floats:
        product: Floats = np.ascontiguousarray(residuals @ self.matrix)
        product -= np.multiply.outer(residuals @ self.root_weights, self.offsets)
        return product

    def gram(self) -> Floats:
        """Return ZᵀZ. This needs all the rows, over which the columns are centred."""
        product = gram(self.matrix)
        product -= np.outer(self.offsets, self.offsets)
        return product

    def row_gram(self, scale: Floats) -> Floats:
        scaled, offsets = self.matrix @ sparse.diags_array(scale), self.offsets * scale
        shift = scaled @ offsets - 0.5 * (offsets @ offsets) * self.root_weights
        product = gram(scaled.T)
        product -= np.c_[shift, self.root_weights] @ np.array([self.root_weights, shift])
        return product

    def toarray(self) -> Floats:
        return self.matrix.toarray() - np.outer(self.root_weights, self.offsets)


Design: TypeAlias = DenseDesign | SparseDesign


def combine(design: Design, columns: Ints, coefs: Floats) -> Floats:
    """Return Z[:, columns] b for each row b of `coefs`, by gathering columns or by padding b."""
    product = 1.0 if len(coefs) == 1 else 2.3 + 0.13 * len(coefs)  # for each value of Z
    if len(columns) * (_GATHERING + product) < design.shape[1] * product:
        return design.columns(columns).combine(coefs)
    padded = np.zeros((len(coefs), design.shape[1]))
    padded[:, columns] = coefs
    return design.combine(padded)


def row_blocks(n_rows: int, width: int) -> list[slice]:
    """Split the rows so that an array of `width` values a row stays within a few megabytes."""
    size = max(256, 2**19 // max(width, 1))
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def is_constant(low: Floats, high: Floats, least_size: float = 0.0) -> Bools:
    """Say which columns, with these least and greatest values, are constant but for rounding.

    Standardising would blow their rounding errors up into a predictor. Values that were once
    float32 carry its coarser rounding, but large ones of that form may well be exact counts.
    `least_size` is for a difference, which has the rounding of its terms.
    """
    size = np.maximum(np.maximum(np.abs(low), np.abs(high)), least_size)
    with np.errstate(over="ignore"):
        single = (low.astype(np.float32) == low) & (high.astype(np.float32) == high)
        rounding = np.where(single & (size < 2**14), _SINGLE_ROUNDING, _DOUBLE_ROUNDING)
        return high - low <= rounding * size


def make_design(X: Matrix, weights: Floats, centred: bool) -> tuple[Design, Moments]:
    """Standardise X into new memory."""
    with np.errstate(over="ignore", invalid="ignore"):
        design, moments = (_sparse if sparse.issparse(X) else _dense)(X, weights, centred)
    check_squares(moments)
    return design, moments


def check_squares(moments: Moments) -> None:
    huge = np.flatnonzero(~np.isfinite(moments.sd))
    if huge.size:
        column = Message.column(huge[0], huge[0])
        raise ValueError(
            Message("Column {j} of {X} is too large to square in float64. Rescale it.", j=column)
        )


def _dense(X: Floats, weights: Floats, centred: bool) -> tuple[Design, Moments]:
    origin = X[weights.argmax()]  # measured from one of its values, a constant is exactly zero
    Z = X - origin
    shift = weights @ Z
    Z -= shift
    equal_weights = weights.min() == weights.max()
    if equal_weights:
        variance = weights[0] * np.einsum("ij,ij->j", Z, Z)
    else:
        variance = np.einsum("i,ij,ij->j", weights, Z, Z)
    moments = Moments(origin + shift, np.sqrt(variance))
    narrow = np.flatnonzero((variance > 0) & (moments.sd <= _SINGLE_ROUNDING * np.abs(origin)))
    if narrow.size:
        constant = narrow[is_constant(X.min(axis=0)[narrow], X.max(axis=0)[narrow])]
        moments.sd[constant] = Z[:, constant] = 0.0
    if not centred:
        Z[:] = X
    if equal_weights:
        Z *= np.sqrt(weights[0]) / moments.norm(centred)
    else:
        Z *= np.sqrt(weights)[:, None]
        Z /= moments.norm(centred)
    return DenseDesign(Z), moments


def _sparse(X: sparse.csc_array, weights: Floats, centred: bool) -> tuple[Design, Moments]:
    """Centre mostly empty columns by an offset, and the rest in place.

    An offset loses digits when the mean is large beside the spread, which needs a full column.
    The work is done in chunks of columns, so that it takes little more memory than its result.
    """
    (n_rows, n_columns), root_weights = X.shape, np.sqrt(weights)
    filled, mean, sd = np.zeros((3, n_columns))
    for chunk in _chunks(X.indptr):
        filled[chunk], mean[chunk], sd[chunk] = _stored_moments(X, chunk, weights)
    moments, is_full = Moments(mean, sd), filled > 0.75
    norm = moments.norm(centred)
    offsets = np.where(is_full | (not centred), 0.0, mean / norm)

    starts = np.append(0, np.cumsum(np.where(is_full, n_rows, np.diff(X.indptr))))
    index_type = np.int32 if max(starts[-1], n_rows, n_columns) < 2**31 else np.int64
    values, rows = np.empty(starts[-1]), np.empty(starts[-1], index_type)
    for chunk in _chunks(starts):
        stored_rows, stored, column = _stored(X, chunk)
        scaled = stored * root_weights[stored_rows] / norm[chunk][column]
        span = slice(starts[chunk.start], starts[chunk.stop])
        full = chunk.start + np.flatnonzero(is_full[chunk])
        if not full.size:
            values[span], rows[span] = scaled, stored_rows
            continue
        block, (mean[full], sd[full]) = _dense(X[:, full].toarray(), weights, centred)
        in_full = np.repeat(is_full[chunk], np.diff(starts[chunk.start : chunk.stop + 1]))
        kept = ~is_full[chunk][column]
        values[span][~in_full], rows[span][~in_full] = scaled[kept], stored_rows[kept]
        values[span][in_full] = block.toarray().ravel("F")
        rows[span][in_full] = np.tile(np.arange(n_rows), len(full))
    matrix = sparse.csc_array((values, rows, starts.astype(index_type)), shape=X.shape)
    matrix.eliminate_zeros()
    return SparseDesign(matrix, root_weights, offsets), moments


def _chunks(starts: Ints) -> list[slice]:
    """Split the columns, whose values begin at `starts`, into runs of about as many values."""
    total = int(starts[-1])
    size = max(_LEAST_CHUNK, total // 32)
    cuts = np.unique([0, *np.searchsorted(starts, np.arange(size, total, size)), len(starts) - 1])
    return [slice(*ends) for ends in pairwise(cuts.tolist())]


def _stored(X: sparse.csc_array, chunk: slice) -> tuple[Ints, Floats, Ints]:
    """Return the row, the value and the column within the chunk, of each value that it stores."""
    starts = X.indptr[chunk.start : chunk.stop + 1]
    span = slice(starts[0], starts[-1])
    return X.indices[span], X.data[span], np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _stored_moments(X: sparse.csc_array, chunk: slice, weights: Floats) -> tuple[Floats, ...]:
    """Return the weight of the rows that each column stores, its mean and its sd."""
    rows, values, column = _stored(X, chunk)
    value_weights = weights[rows]

    def sums(terms: Floats) -> Floats:
        return np.bincount(column, terms, chunk.stop - chunk.start).astype(np.float64)

    filled, mean = sums(value_weights), sums(value_weights * values)
    variance = sums(value_weights * (values - mean[column]) ** 2)
    return filled, mean, np.sqrt(variance + np.maximum(1 - filled, 0) * mean**2)
