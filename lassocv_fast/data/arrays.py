"""Convert what users pass into float64 arrays, or say which cell stands in the way."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from .._typing import Floats

Matrix: TypeAlias = Any  # a float64 ndarray, or a scipy.sparse.csc_array without repeated entries


def as_table(X: Any) -> Any:
    """Turn the tables of polars, pyarrow, astropy and xarray into pandas, to keep their names."""
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    return X.to_frame() if isinstance(X, pd.Series) else X


def as_matrix(X: Any) -> Matrix:
    """Return X as a finite float64 matrix. A dense one may share memory with the input."""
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
        matrix = sparse.csc_array(matrix, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
    _check_finite_matrix(matrix, X)
    return matrix


def as_vector(values: Any, name: str, n_rows: int) -> Floats:
    """Return one finite float64 value per row, as a new array."""
    if values is None:
        raise ValueError(f"{name} is None, but needs one value for each of the {n_rows} rows of X.")
    is_pandas = isinstance(values, pd.Series | pd.DataFrame)
    column = _frame_values(pd.DataFrame(values), name) if is_pandas else _numbers(values, name)
    vector: Floats = sparse.csc_array(column).toarray() if sparse.issparse(column) else column
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ValueError(f"{name} must be a single column, but has shape {vector.shape}.")
    if len(vector) != n_rows:
        raise ValueError(f"X has {n_rows} rows but {name} has {len(vector)}.")
    bad = np.flatnonzero(~np.isfinite(vector))
    if bad.size:
        raise _not_finite(name, vector[bad[0]], row_name(values, bad[0]))
    return vector.copy()


def row_name(source: Any, position: int) -> str:
    if isinstance(source, pd.Series | pd.DataFrame):
        return f"row {_label(source.index, position)!r}"
    return f"row {position}"


def _label(index: pd.Index, position: int) -> object:
    return index[position : position + 1].tolist()[0]


def _frame_values(frame: pd.DataFrame, name: str = "X") -> Matrix:
    dtypes = set(frame.dtypes)
    if dtypes and all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in dtypes):
        return frame.sparse.to_coo()
    suspect = {d for d in dtypes if not types.is_numeric_dtype(d) or types.is_complex_dtype(d)}
    if suspect:
        for label, column in frame.items():
            if column.dtype in suspect:
                _check_numeric_column(column, f"Column {label!r} of X" if name == "X" else name)
        frame = frame.apply(pd.to_numeric)
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def _check_numeric_column(column: pd.Series, name: str) -> None:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    if types.is_object_dtype(column) and types.infer_dtype(column) in numeric:
        return
    words = np.flatnonzero(column.notna() & pd.to_numeric(column.astype(object), "coerce").isna())
    at = words[0] if words.size else 0
    found = f": {row_name(column, at)} holds {column.iloc[at]!r}" if len(column) else ""
    raise ValueError(
        f"{name} is not numeric (dtype {column.dtype}){found}. Convert it to numbers, or use "
        "from_formula, which encodes text predictors as factors."
    )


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


def _check_finite_matrix(matrix: Matrix, source: Any) -> None:
    values = matrix.data if sparse.issparse(matrix) else matrix
    with np.errstate(all="ignore"):  # a sum finds trouble without an array the size of X
        if np.isfinite(values.sum()):
            return
    bad = np.argwhere(~np.isfinite(values))
    if not len(bad):
        return
    if sparse.issparse(matrix):
        row = matrix.indices[bad[0, 0]]
        column = np.searchsorted(matrix.indptr, bad[0, 0], side="right") - 1
    else:
        row, column = bad[0]
    label = _label(source.columns, column) if isinstance(source, pd.DataFrame) else int(column)
    raise _not_finite("X", matrix[row, column], f"{row_name(source, row)}, column {label!r}")


def _not_finite(name: str, value: float, place: str) -> ValueError:
    what = "a missing value (NaN)" if np.isnan(value) else "an infinite value (inf)"
    return ValueError(f"{name} has {what} at {place}. Drop that row or fill the value in.")
