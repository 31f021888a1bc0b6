"""Bring the tables and columns of any library into pandas, with their labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .._typing import Bools, Ints

_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class CodedRows:
    """A matrix, and the labels of its rows if they have any. A DataFrame would make them up."""

    matrix: Any
    index: pd.Index | None


def as_pandas(values: Any) -> Any:
    """Return a table as a DataFrame and a labelled column as a Series, and anything else as it is.

    narwhals recognises polars, pyarrow and their kin. astropy and xarray convert themselves.
    """
    if isinstance(values, pd.Series | pd.DataFrame | list | tuple | None) or sparse.issparse(
        values
    ):
        return values
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values) if values.dtype.names and values.ndim == 1 else values
    if type(values).__module__.startswith("dask.dataframe"):  # narwhals is giving up Dask
        return values.compute()
    wrapped = nw.from_native(values, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        is_arrow = wrapped.implementation.is_pyarrow() and isinstance(wrapped, nw.DataFrame)
        return from_arrow(wrapped.to_native()) if is_arrow else _from_narwhals(wrapped)
    if type(values).__module__.startswith("pyarrow") and hasattr(values, "to_pandas"):
        is_batch = hasattr(values, "schema")
        return from_arrow(values) if is_batch else _in_sorted_order(values.to_pandas())
    return values.to_pandas() if hasattr(values, "to_pandas") else values


def as_table(X: Any) -> Any:
    """Return X as a DataFrame if its columns have names, and otherwise as it is."""
    X = as_pandas(X.matrix if isinstance(X, CodedRows) else X)
    if isinstance(X, Mapping) and not sparse.issparse(X):
        is_one_row = all(np.ndim(value) == 0 for value in X.values())
        return pd.DataFrame([X] if is_one_row else X)
    return X.to_frame() if isinstance(X, pd.Series) else X


def own_index(given: Any, converted: Any) -> pd.Index | None:
    """Return the row labels of an input, or None if its conversion to pandas made them up."""
    if not isinstance(converted, pd.Series | pd.DataFrame):
        return None
    if isinstance(given, pd.Series | pd.DataFrame) or not counts_from_zero(converted.index):
        return converted.index
    return None


def counts_from_zero(index: pd.Index) -> bool:
    """Tell whether the labels are 0, 1, 2, …, which pandas gives to anything unlabelled."""
    return bool(index.equals(pd.RangeIndex(len(index))))


def row_name(source: Any, position: int) -> str:
    """Name a row for a message: by its label if it has one."""
    if isinstance(source, pd.Series | pd.DataFrame):
        return f"row {label_at(source.index, position)!r}"
    return f"row {position}"


def row_names(index: pd.Index | None, rows: Bools | Ints) -> str:
    """Name the first few of some rows for a message: by their labels, if there are any."""
    positions = np.flatnonzero(rows) if rows.dtype == bool else rows
    shown = positions[:_MOST_NAMED]
    names = list(map(repr, (shown if index is None else index[shown]).tolist()))
    if len(positions) > len(shown):
        names.append(f"{len(positions) - len(shown):,} more")
    return f"rows {', '.join(names[:-1])} and {names[-1]}" if names[1:] else f"row {names[0]}"


def listed(labels: Sequence[Any]) -> str:
    """Show the first few of some labels in a message."""
    return ", ".join(map(repr, labels[:_MOST_NAMED])) + ", …" * (len(labels) > _MOST_NAMED)


def label_at(index: pd.Index, position: int) -> object:
    """Return a label as a Python value, which prints without NumPy's type around it."""
    return index[position : position + 1].tolist()[0]


def from_arrow(table: Any, **options: Any) -> pd.DataFrame:
    """Convert a pyarrow table. Only a dictionary from pandas, or an Enum, declares an order."""
    frame: pd.DataFrame = table.to_pandas(**options)
    columns = (table.schema.pandas_metadata or {}).get("columns", [])
    declared = {own["name"] for own in columns if own["pandas_type"] == "categorical"}
    for field in table.schema:
        if any(key.startswith(b"_PL_ENUM") for key in field.metadata or ()):
            declared.add(field.name)
    for place, (name, dtype) in enumerate(frame.dtypes.items()):
        if isinstance(dtype, pd.CategoricalDtype) and str(name) not in declared:
            frame.isetitem(place, _in_sorted_order(frame.iloc[:, place]))
    return frame


def _in_sorted_order(column: pd.Series) -> pd.Series:
    """A plain dictionary lists its labels as the rows first have them, which means nothing."""
    if not isinstance(column.dtype, pd.CategoricalDtype) or column.cat.ordered:
        return column
    column = column.cat.remove_unused_categories()
    return column.cat.reorder_categories(column.cat.categories.sort_values())


def _from_narwhals(values: "nw.DataFrame[Any] | nw.Series[Any]") -> pd.DataFrame | pd.Series:
    try:
        converted = values.to_pandas()
    except ModuleNotFoundError:  # polars converts through pyarrow, which is optional
        if isinstance(values, nw.DataFrame):
            return pd.DataFrame({name: _through_numpy(values[name]) for name in values.columns})
        converted = _through_numpy(values)
    if isinstance(values, nw.Series):
        is_sorted = values.dtype == nw.Categorical and not values.implementation.is_pandas_like()
        return (_in_sorted_order(converted) if is_sorted else converted).rename(values.name or None)
    if not values.implementation.is_pandas_like():
        for name in (name for name, dtype in values.schema.items() if dtype == nw.Categorical):
            converted[name] = _in_sorted_order(converted[name])
    return converted


def _through_numpy(column: "nw.Series[Any]") -> pd.Series:
    if isinstance(column.dtype, nw.Enum):
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories))
    return pd.Series(column.to_numpy())
