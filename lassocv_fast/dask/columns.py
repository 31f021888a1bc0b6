"""What can be checked before any row is read: the columns, and the options that refer to them."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Data, Labels
from ..data.arrays import holds_numbers
from ..data.labels import column_names, target_name
from ..data.per_column import check_limits, check_penalty_factor
from ..problem import Options
from ..problem.memory import require_memory
from ..problem.options import ModelArguments
from .rows import Inputs
from .source import is_frame, no_rows

_MATRICES = 12  # of columns × columns, that the client holds at once


def describe(inputs: Inputs, given: ModelArguments, options: Options) -> tuple[Data, Labels]:
    """Return data without rows, for their penalty factors and limits, and the names."""
    head = no_rows(inputs["X"])
    n_columns, names = head.shape[1], column_names(head)
    if n_columns == 0:
        raise ValueError("X has no columns.")
    if inputs["y"] is None:
        raise ValueError("y is None, but needs one value for each row of X.")
    if isinstance(head, pd.DataFrame):
        _check_numeric(head)
    require_memory(
        _MATRICES * float(n_columns) ** 2,
        f"Working by partitions on {n_columns:,} columns",
        "That is for tall data, of up to a few thousand columns.",
    )
    factors = check_penalty_factor(given.penalty_factor, n_columns, names)
    limits = check_limits(given.lower_limits, given.upper_limits, n_columns, names)
    nothing = np.zeros(0)
    columns = Data(np.zeros((0, n_columns)), nothing, nothing, factors, None, *limits)
    options.check_limits(columns.has_limits)
    return columns, Labels(names, None, _target(inputs["y"]))


def _check_numeric(head: pd.DataFrame) -> None:
    for label, column in head.items():
        if not holds_numbers(column):
            raise ValueError(
                f"Column {label!r} of X is not numeric (dtype {column.dtype}). Convert it to "
                "numbers, or use from_formula, which codes text as factors and dates as days."
            )


def _target(y: Any) -> str | None:
    """The name of a Dask array is that of its tasks."""
    return (
        target_name(no_rows(y)) if is_frame(y) else None if hasattr(y, "dask") else target_name(y)
    )
