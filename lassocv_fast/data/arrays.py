"""Convert what users pass into float64 arrays, or say which cell stands in the way."""

from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from .._errors import Message
from .._typing import Floats
from .tables import as_pandas, as_table, label_at, row_name

Matrix: TypeAlias = Any  # a float64 ndarray, or a scipy.sparse.csc_array without repeated entries


def as_matrix(X: Any, with_gaps: bool = False) -> Matrix:
    """Return X as a float64 matrix, finite but for any gaps. It may share memory with the input."""
    X = as_table(X)
    if isinstance(X, pd.DataFrame):
        matrix = _frame_values(X)
    else:
        matrix = X if sparse.issparse(X) else _numbers(X, "X")
    if matrix.ndim != 2:
        raise ValueError(
            f"X must have rows and columns, but has shape {matrix.shape}. Reshape it with "
            "X.reshape(-1, 1) for one predictor or X.reshape(1, -1) for one row."
        )
    if sparse.issparse(matrix):
        _check_real(matrix.dtype, "X")
        matrix = _canonical(matrix)
    _check_finite_matrix(matrix, X, with_gaps)
    return matrix


def as_vector(values: Any, name: str, n_rows: int, *, is_log: bool = False) -> Floats:
    """Return one finite float64 value per row, as a new array. A logarithm may also be −inf."""
    block = as_columns(values, name, n_rows, is_log=is_log)
    if block.shape[1] != 1:
        raise ValueError(f"{name} must be a single column, but has shape {block.shape}.")
    return block[:, 0]


def as_columns(values: Any, name: str, n_rows: int, *, is_log: bool = False) -> Floats:
    """Return one or more finite float64 values per row, as a new array of rows × columns.

    A logarithm may also be −inf.
    """
    if values is None:
        raise ValueError(f"{name} is None, but needs one value for each of the {n_rows} rows of X.")
    values = as_pandas(values)
    is_pandas = isinstance(values, pd.Series | pd.DataFrame)
    block = _frame_values(pd.DataFrame(values), name) if is_pandas else values
    block = _numbers(block.toarray() if sparse.issparse(block) else block, name)
    if block.ndim not in (1, 2):
        raise ValueError(f"{name} must have a value for each row, but has shape {block.shape}.")
    check_length(block, name, n_rows)
    block = block[:, None] if block.ndim == 1 else block
    bad = np.argwhere(~np.isfinite(block) & ~(is_log & (block < 0)))
    if len(bad):
        place, column = row_name(values, bad[0, 0]), int(bad[0, 1])
        if block.shape[1] > 1:
            place += f", column {label_at(values.columns, column) if is_pandas else column!r}"
        raise _not_finite(name, block[tuple(bad[0])], place)
    return block.copy()


def check_length(values: Any, name: str, n_rows: int) -> None:
    if len(values) != n_rows:
        raise ValueError(f"X has {n_rows} rows but {name} has {len(values)}.")


def holds_numbers(column: pd.Series) -> bool:
    """Tell whether a column holds real numbers, be they Python objects such as Decimals."""
    if types.is_object_dtype(column):
        kinds = set(map(type, column.dropna()))
        return all(issubclass(kind, Real | Decimal | np.bool_) for kind in kinds)
    return _is_real(column.dtype)


def _canonical(given: Matrix) -> Matrix:
    """Return a CSC array with sorted, distinct entries. One that is so already is not copied."""
    matrix = sparse.csc_array(given, dtype=np.float64)
    # Not `data.all()`, which warns of the kind of NaN that is R's NA.
    if given.format == "csc" and not (matrix.has_canonical_format and (matrix.data != 0).all()):
        matrix = matrix.copy()  # since SciPy tidies these in place
    matrix.sum_duplicates()
    return matrix


def _is_real(dtype: Any) -> bool:
    is_number = types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)
    return bool(is_number or dtype.kind == "b")


def _frame_values(frame: pd.DataFrame, name: str = "X") -> Matrix:
    dtypes = set(frame.dtypes)
    if dtypes and all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in dtypes):
        return frame.sparse.to_coo()
    if all(map(_is_real, dtypes)):
        return frame.to_numpy(dtype=np.float64, na_value=np.nan)
    values = np.empty(frame.shape, order="F")
    for position, (label, column) in enumerate(frame.items()):
        if not holds_numbers(column):
            raise _not_numeric(column, name, label)
        values[:, position] = column.to_numpy(dtype=np.float64, na_value=np.nan)
    return values


def _not_numeric(column: pd.Series, name: str, label: object) -> ValueError:
    cells = column.astype(object)
    words = np.flatnonzero(cells.notna() & pd.to_numeric(cells, "coerce").isna())
    at = words[0] if words.size else 0
    found = f": {row_name(column, at)} holds {cells.iloc[at]!r}" if len(column) else ""
    subject, advice = Message("{name:argument}", name=name), Message("Convert it to numbers")
    if name == "X":
        subject = Message("Column {label!r} of {X}", label=label)
        advice += ", or use from_formula, which codes text as factors and dates as days"
    elif name == "y":
        advice = Message(
            'Give one numeric column, or for classes pass {family="binomial"} or '
            '{family="multinomial"}'
        )
    return ValueError(subject + f" is not numeric (dtype {column.dtype}){found}. " + advice + ".")


def _numbers(values: Any, name: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind in "OUS" and array.ndim in (1, 2):
        array = _frame_values(pd.DataFrame(array), name)
    _check_real(array.dtype, name)
    array = array.astype(np.float64, copy=False)
    if np.ma.is_masked(values):
        array = np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def _check_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, but has dtype {dtype}.")


def _check_finite_matrix(matrix: Matrix, source: Any, with_gaps: bool) -> None:
    values = matrix.data if sparse.issparse(matrix) else matrix
    with np.errstate(all="ignore"):  # a sum finds trouble without an array the size of X
        if np.isfinite(values.sum()):
            return
    bad = np.argwhere(np.isinf(values) if with_gaps else ~np.isfinite(values))
    if not len(bad):
        return
    if sparse.issparse(matrix):
        row = matrix.indices[bad[0, 0]]
        column = np.searchsorted(matrix.indptr, bad[0, 0], side="right") - 1
    else:
        row, column = bad[0]
    label = label_at(source.columns, column) if isinstance(source, pd.DataFrame) else int(column)
    raise _not_finite("X", matrix[row, column], f"{row_name(source, row)}, column {label!r}")


def _not_finite(name: str, value: float, place: str) -> ValueError:
    what = "a missing value (NaN)" if np.isnan(value) else "an infinite value (inf)"
    return ValueError(
        Message(
            "{name:argument} has {what} at {place}. Drop that row or fill the value in.",
            name=name,
            what=what,
            place=place,
        )
    )
