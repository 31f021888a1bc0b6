"""Rows to predict."""

from typing import Any

import pandas as pd

from .arrays import Matrix, as_matrix
from .labels import check_distinct
from .tables import as_pandas, as_table


def new_rows(X: Any, columns: pd.Index | None, n_columns: int) -> tuple[Matrix, pd.Index | None]:
    """Return the rows as a checked matrix in the model's order of columns, and their index.

    `columns` are the model's labels. A table is matched to them, and may have other columns too.
    """
    X = new_table(X, columns)
    index = X.index if isinstance(X, pd.DataFrame) else None
    matrix = as_matrix(X)
    if matrix.shape[1] != n_columns:
        raise ValueError(f"X has {matrix.shape[1]} columns, but the model has {n_columns}.")
    return matrix, index


def new_table(X: Any, columns: pd.Index | None) -> Any:
    """Return just the named columns of a table, in their order. An array is left as it is."""
    X = as_pandas(X)
    if columns is None:
        return as_table(X)
    if isinstance(X, pd.Series) and X.name not in list(columns) and columns.isin(X.index).any():
        X = X.to_frame().T  # one row of a table
    X = as_table(X)
    if not isinstance(X, pd.DataFrame) or X.columns.equals(columns):
        return X
    positions = {label: position for position, label in enumerate(X.columns)}
    missing = [label for label in columns.tolist() if label not in positions]
    if missing:
        raise ValueError(f"X lacks {len(missing)} of the fitted columns, first {missing[0]!r}.")
    if X.columns.has_duplicates:
        check_distinct(X.columns[X.columns.isin(columns)])
    return X.iloc[:, [positions[label] for label in columns]]


def require_offset(offset: Any, was_fitted_with_one: bool) -> None:
    if offset is None and was_fitted_with_one:
        raise ValueError(
            "The model was fitted with an offset, so predictions need the new rows' offset. "
            "Pass offset=0 to predict without one."
        )
