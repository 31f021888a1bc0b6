"""Rows to predict."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import Message
from .._typing import Ints
from .arrays import Matrix, as_matrix
from .labels import check_distinct
from .tables import as_pandas, as_table


def new_rows(
    X: Any,
    columns: pd.Index | None,
    n_columns: int,
    needed: Ints | None = None,
    with_gaps: bool = False,
) -> tuple[Matrix, pd.Index | None]:
    """Return the rows as a checked matrix in the model's order of columns, and their index.

    `columns` are the model's labels. A table is matched to them, and may have other columns too.
    If `needed` gives the positions that the model uses, the others may hold anything, or be absent
    from a table. Their values in the matrix then mean nothing. `with_gaps` lets NaN through.
    """
    X = new_table(X, columns, needed)
    index = X.index if isinstance(X, pd.DataFrame) else None
    try:
        matrix = as_matrix(X, with_gaps)
    except ValueError:
        if needed is None or np.shape(X)[1:] != (n_columns,):
            raise
        matrix = as_matrix(_only(X, needed), with_gaps)
    if matrix.shape[1] != n_columns:
        raise ValueError(f"X has {matrix.shape[1]} columns, but the model has {n_columns}.")
    return matrix, index


def new_table(X: Any, columns: pd.Index | None, needed: Ints | None = None) -> Any:
    """Return just the named columns of a table, in their order. An array is left as it is.

    An absent column that is not among the positions `needed` is filled with 0.
    """
    X = as_pandas(X)
    if columns is None:
        return as_table(X)
    if isinstance(X, pd.Series) and X.name not in list(columns) and columns.isin(X.index).any():
        X = X.to_frame().T  # one row of a table
    X = as_table(X)
    if not isinstance(X, pd.DataFrame) or X.columns.equals(columns):
        return X
    positions = {label: position for position, label in enumerate(X.columns)}
    wanted = columns if needed is None else columns[needed]
    missing = [label for label in wanted.tolist() if label not in positions]
    if missing:
        raise ValueError(f"X lacks {len(missing)} of the fitted columns, first {missing[0]!r}.")
    if X.columns.has_duplicates:
        check_distinct(X.columns[X.columns.isin(wanted)])
    found = np.array([positions.get(label, -1) for label in columns], np.int64)
    if (found >= 0).all():
        return X.iloc[:, found]
    present = np.flatnonzero(found >= 0)
    return _widened(X.iloc[:, found[present]], present, columns)


def _only(X: Any, needed: Ints) -> Any:
    """Return a copy of a table or a matrix, with 0 in all the columns but these."""
    if isinstance(X, pd.DataFrame):
        return _widened(X.iloc[:, needed], needed, X.columns)
    is_needed = np.isin(np.arange(np.shape(X)[1]), needed)
    if not sparse.issparse(X):
        values = X if np.ma.isMaskedArray(X) else np.asarray(X)
        return np.ma.where(is_needed, values, 0)
    matrix = sparse.csr_array(X, copy=True)
    matrix.data[~is_needed[matrix.indices]] = 0
    return matrix


def _widened(table: pd.DataFrame, places: Ints, columns: pd.Index) -> pd.DataFrame:
    """Put the table's columns at these places among `columns`, and 0 elsewhere."""
    placed = table.set_axis(places, axis=1).reindex(columns=range(len(columns)), fill_value=0.0)
    return placed.set_axis(columns, axis=1)


def require_offset(offset: Any, was_fitted_with_one: bool) -> None:
    if offset is None and was_fitted_with_one:
        raise ValueError(
            Message(
                "The model was fitted with an offset, so predictions need the new rows' offset. "
                "{no_offset:Pass offset=0 to predict without one}."
            )
        )
