"""The options that refer to rows, columns or terms, restated for the coded data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools
from ..coding.columns import find_gaps, refuse_gaps
from ..cv.splits import lists_rows
from ..data.per_column import by_label
from ..data.tables import as_pandas

_PER_ROW = ("weights", "offset", "folds", "groups")
_PER_COLUMN = ("penalty_factor", "lower_limits", "upper_limits")


def named_columns(options: Mapping[str, Any], data: pd.DataFrame) -> dict[str, str]:
    """Return the options that name a column, and the columns that they name."""
    named = {name: options[name] for name in _PER_ROW if isinstance(options.get(name), str)}
    for name, column in named.items():
        if column not in data.columns:
            raise ValueError(f"{name} names {column!r}, which is not a column of data.")
    return named


def given_per_row(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that hold a value for each row, and so must lose the rows that data do."""
    return {
        name: values
        for name, values in options.items()
        if name in _PER_ROW and not lists_rows(values) and np.ndim(values) > 0
    }


def aligned(values: Any, name: str, data: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Give per-row values the index of the data, which the caller has checked theirs against."""
    if np.shape(values)[0] != len(data):
        raise ValueError(f"data has {len(data)} rows but {name} has {np.shape(values)[0]}.")
    values = as_pandas(values)
    if not isinstance(values, pd.Series | pd.DataFrame):
        values = pd.Series(values) if np.ndim(values) == 1 else pd.DataFrame(values)
    return values.set_axis(data.index)


def complete_rows(data: pd.DataFrame, needed: Mapping[str, Any], missing: str) -> Bools:
    """Find gaps before coding, which would hide a missing level and spread a NaN in `scale`."""
    kept = np.ones(len(data), bool)
    for name, values in needed.items():
        if missing == "raise":
            refuse_gaps(values, name, data, 'Fill it in, or pass missing="drop".')
        kept &= ~find_gaps(values)
    if not kept.any():
        raise ValueError("data has no row with all the values that the formula needs.")
    return kept


def check_splits_survive(folds: Any, kept: Bools) -> None:
    """Refuse splits that go by position, once the positions have moved."""
    splits_afresh = hasattr(folds, "split") and not hasattr(folds, "test_fold")  # PredefinedSplit
    if lists_rows(folds) and not splits_afresh and not kept.all():
        raise ValueError(
            f"folds lists rows by position, but {np.sum(~kept)} rows are dropped for missing "
            "values. Drop them first, or pass a fold id for each row."
        )


def by_column(options: Mapping[str, Any], terms: Mapping[str, list[str]]) -> dict[str, Any]:
    """Give each term's penalty factor and limits to its columns, unless these have their own."""
    columns = {_unspaced(term): names for term, names in terms.items()}
    coded = {name for names in terms.values() for name in names}
    restated = {}
    for option in _PER_COLUMN:
        labelled = by_label(options.get(option), option, None)
        if labelled is not None:
            groups = {
                key: columns.get(_unspaced(key), [key]) for key in labelled if key not in coded
            }
            shared = {name: labelled[key] for key, names in groups.items() for name in names}
            restated[option] = shared | {key: labelled[key] for key in labelled if key in coded}
    return restated


def _unspaced(term: object) -> str:
    """formulaic respaces calls, so that ``poly(a,2)`` becomes ``poly(a, 2)``."""
    return str(term).replace(" ", "").replace('"', "'") if "(" in str(term) else str(term)
