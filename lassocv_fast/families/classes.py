"""A response that names classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from ..data.arrays import as_columns
from ..data.tables import row_name

_MOST_LISTED = 5


def read_counts(y: Any, n_rows: int) -> tuple[Floats, Floats]:
    """Read a column of counts, or of shares, for each class. Return the shares and the totals."""
    counts = as_columns(y, "y", n_rows)
    negative = np.flatnonzero(counts.min(axis=1) < 0)
    if negative.size:
        raise ValueError(
            "The columns of y count the classes, so they cannot be negative, but "
            f"{row_name(y, negative[0])} has {counts[negative[0]].min():g}."
        )
    totals = counts.sum(axis=1)
    return counts / np.where(totals > 0, totals, 1.0)[:, None], totals


def entropy(shares: Floats) -> Floats:
    """Return the least cross-entropy that each row allows. `shares` is rows × classes."""
    return -np.vecdot(shares, np.log(np.where(shares > 0, shares, 1.0)))


def listed(classes: Sequence[Any]) -> str:
    return ", ".join(map(repr, classes[:_MOST_LISTED])) + ", …" * (len(classes) > _MOST_LISTED)


def check_class_sizes(shares: Floats, classes: Sequence[Any]) -> None:
    """Refuse a class that leaving one row out could remove. `shares` is rows × classes."""
    sizes = np.count_nonzero(shares, axis=0)
    if np.count_nonzero(sizes) == 1:
        raise only_one_class(classes[sizes.argmax()])
    if sizes.min() < 2:
        rows = "only one row" if sizes.min() else "no row of positive weight"
        raise ValueError(
            f"Class {classes[sizes.argmin()]!r} of y has {rows}. Cross-validation needs at least "
            "two rows of each class, so that one is left to learn from when the other is out."
        )


def rows_by_class(shares: Floats, classes: Sequence[Any]) -> dict[str, Bools]:
    return {f"row of class {label!r}": shares[:, k] > 0 for k, label in enumerate(classes)}


def only_one_class(label: Any) -> ValueError:
    return ValueError(
        f"y has only one class, {label!r}, in the rows that are fitted. A classifier needs two."
    )
