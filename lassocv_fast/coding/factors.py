"""The one coder of factors, for formulas and for the command line's tables.

A factor is a list of levels and a code for each row. Its first level is the reference, and each of
the others becomes a column of 0 and 1. Many such columns are mostly 0, and are kept sparse.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._typing import Ints
from ..data.arrays import Matrix

COLUMN_NAME = "{name}[T.{field}]"  # of a level's column, as formulaic and patsy spell it

_FEWEST_CELLS = 2**20  # 8 MB: below this a dense matrix is no burden
_MOST_STORED = 0.05  # the share of the cells


def find_codes(column: pd.Series, levels: Sequence[Any]) -> Ints:
    """Return the position of each cell among the levels, or −1.

    A cell matches by value or else by spelling, which is all that a file keeps of an interval.
    """
    known: dict[Any, int] = {str(level): code for code, level in enumerate(levels)}
    known |= {level: code for code, level in enumerate(levels)}
    cells, distinct = pd.factorize(column.astype(object))
    codes = [known.get(cell, known.get(str(cell), -1)) for cell in distinct]
    return np.array([*codes, -1], np.int64)[cells]


def as_categories(codes: Ints, levels: Sequence[Any]) -> pd.Series:
    return pd.Series(
        pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object, tupleize_cols=False))
    )


def with_reference(levels: Sequence[Any], reference: int) -> list[Any]:
    """Move the level at this position to the front."""
    return [levels[reference], *levels[:reference], *levels[reference + 1 :]]


def indicators(codes: Ints, n_levels: int, as_sparse: bool) -> Matrix:
    """Return a column of 0 and 1 for each level, the reference included."""
    shape, rows = (len(codes), n_levels), np.arange(len(codes))
    if as_sparse:
        return sparse.csc_array((np.ones(len(codes)), (rows, codes)), shape)
    matrix = np.zeros(shape, order="F")
    matrix[rows, codes] = 1.0
    return matrix


def is_mostly_zero(n_rows: int, n_columns: int, stored_in_a_row: float) -> bool:
    """Tell whether coded columns are many and empty enough to be worth keeping sparse."""
    return n_rows * n_columns >= _FEWEST_CELLS and stored_in_a_row <= _MOST_STORED * n_columns


def each_column(matrix: Matrix) -> Iterator[Any]:
    """Yield the columns: flat arrays, or sparse matrices of one column."""
    if not sparse.issparse(matrix):
        yield from matrix.T
        return
    empty = sparse.csc_matrix((matrix.shape[0], 1))
    for start, stop in pairwise(matrix.indptr):
        column = copy(empty)  # slicing or building one would check it, at ten times the cost
        column.data, column.indices = matrix.data[start:stop], matrix.indices[start:stop]
        column.indptr = np.array([0, stop - start], matrix.indices.dtype)
        yield column


def as_frame(matrix: Matrix, index: pd.Index, names: Sequence[str]) -> pd.DataFrame:
    """Name a matrix's rows and columns. A sparse one gives sparse columns."""
    if not sparse.issparse(matrix):
        return pd.DataFrame(matrix, index, names, copy=False)
    # DataFrame.sparse.from_spmatrix fills the gaps with NaN from pandas 3 on.
    columns = map(pd.arrays.SparseArray.from_spmatrix, each_column(matrix.tocsc().sorted_indices()))
    return pd.DataFrame(dict(zip(names, columns, strict=True)), index, copy=False)


def crossed(factors: Mapping[str, tuple[Ints, Sequence[Any]]], index: pd.Index) -> pd.Series:
    """Label each row by its level of one factor, or of several as in "centre=A, sex=2".

    `factors` maps each name to its codes and levels. A saved model can hold any such label.
    """
    table = np.column_stack([codes for codes, _ in factors.values()])
    found, rows = np.unique(table, axis=0, return_inverse=True)
    levels = [[plain_level(level) for level in own] for _, own in factors.values()]
    labels = [[own[code] for own, code in zip(levels, codes, strict=True)] for codes in found]
    joined = [
        ", ".join(map("{}={}".format, factors, label)) if label[1:] else label[0]
        for label in labels
    ]
    return as_categories(rows.ravel(), joined).set_axis(index).rename(", ".join(factors))


def plain_level(level: Any) -> Any:
    """Keep numbers and text. Of any other level, such as an interval, keep its spelling."""
    if isinstance(level, np.generic) and level.dtype.kind in "biufU":
        level = level.item()
    return level if type(level) in (type(None), bool, int, float, str) else str(level)
