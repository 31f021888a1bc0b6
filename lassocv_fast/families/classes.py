"""A response that names classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..data.arrays import as_columns
from ..data.per_row import as_ids
from ..data.tables import row_name

_MOST_LISTED = 5


def read_classes(y: Any, n_rows: int) -> tuple[Ints, tuple[Any, ...]]:
    """Return each row's class, counted from 0, and the classes that occur.

    They are in the order of a categorical, and otherwise sorted, as by R's `factor`.
    """
    labels = as_ids(y, "y", n_rows)
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = labels.cat.remove_unused_categories()
        return labels.cat.codes.to_numpy(np.int64), tuple(labels.cat.categories.tolist())
    codes, found = pd.factorize(labels)
    classes = [label.item() if isinstance(label, np.generic) else label for label in found.tolist()]
    infinite = [code for code, label in enumerate(classes) if label in (-np.inf, np.inf)]
    if infinite:
        place = row_name(labels, int(np.argmax(codes == infinite[0])))
        raise ValueError(f"y has an infinite value at {place}. Drop that row or fill the value in.")
    order = sorted(range(len(classes)), key=lambda code: _sort_key(classes[code]))
    return np.argsort(order)[codes], tuple(classes[code] for code in order)


def _sort_key(label: Any) -> tuple[str, Any]:
    """Put numbers before other labels, since Python cannot compare the two."""
    return "" if isinstance(label, int | float) else type(label).__name__, label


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


def only_one_class(label: Any) -> ValueError:
    return ValueError(
        f"y has only one class, {label!r}, in the rows that are fitted. A classifier needs two."
    )
