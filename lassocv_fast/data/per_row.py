"""Arguments with a value for each row. Their labels must agree with those of X."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import Message
from .._typing import Floats, Ints
from .arrays import as_columns, as_vector, check_length
from .labels import Labels
from .tables import as_pandas, counts_from_zero, own_index, row_name

MIN_ROWS = 3


def shared_index(**inputs: Any) -> pd.Index | None:
    """Return the row labels on which the inputs agree, or None if none of them has any."""
    return agreed_index(indexes_of(inputs))


def indexes_of(inputs: Mapping[str, Any]) -> dict[str, pd.Index | None]:
    """Return each input's own row labels. The Series in a tuple, such as (time, event), count."""
    indexes: dict[str, pd.Index | None] = {}
    for name, values in inputs.items():
        if isinstance(values, tuple | list) and len(values) in (2, 3):
            indexes |= indexes_of({f"{name}[{i}]": part for i, part in enumerate(values)})
        else:
            indexes[name] = own_index(values, as_pandas(values))
    return indexes


def agreed_index(indexes: dict[str, pd.Index | None]) -> pd.Index | None:
    """Return the first of the named indexes, after checking that the others equal it."""
    present = [(name, index) for name, index in indexes.items() if index is not None]
    if not present:
        return None
    for name, index in present[1:]:
        _check_same_index(*present[0], name, index)
    return present[0][1].copy()


def check_index(values: Any, name: str, index: pd.Index | None) -> None:
    """Refuse values whose row labels differ from `index`, which is that of X."""
    agreed_index({"X": index} | indexes_of({name: values}))


def per_row_labels(values: Any, name: str, labels: Labels, n_rows: int) -> NDArray[Any]:
    """Return ids of any type, such as folds or groups, as an array with one for each row."""
    check_index(values, name, labels.index)
    return as_ids(values, name, n_rows).to_numpy()


def as_ids(values: Any, name: str, n_rows: int) -> pd.Series:
    """Return one label of any type for each row, none missing. A categorical stays one."""
    ids = as_pandas(values)
    shape = np.shape(ids)
    if len(shape) == 0 or shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must be a single column, but has shape {shape}.")
    check_length(ids, name, n_rows)
    ids = pd.DataFrame(ids).iloc[:, 0] if len(shape) == 2 else pd.Series(ids)
    gaps = np.flatnonzero(ids.isna())
    if gaps.size:
        raise ValueError(
            Message(
                "{name:argument} has a missing value at {place}. "
                "Drop that row or fill the value in.",
                name=name,
                place=row_name(ids, gaps[0]),
            )
        )
    return ids


def read_labels(values: Any, name: str, n_rows: int) -> tuple[Ints, tuple[Any, ...]]:
    """Return each row's label as a code, counted from 0, and the labels that occur.

    They are in the order of a categorical, and otherwise sorted, as by R's `factor`.
    """
    labels = as_ids(values, name, n_rows)
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = labels.cat.remove_unused_categories()
        return labels.cat.codes.to_numpy(np.int64), tuple(labels.cat.categories.tolist())
    codes, found = pd.factorize(labels)
    distinct = [
        label.item() if isinstance(label, np.generic) else label for label in found.tolist()
    ]
    infinite = [code for code, label in enumerate(distinct) if label in (-np.inf, np.inf)]
    if infinite:
        place = row_name(labels, int(np.argmax(codes == infinite[0])))
        raise ValueError(
            f"{name} has an infinite value at {place}. Drop that row or fill the value in."
        )
    order = sorted(range(len(distinct)), key=lambda code: _sort_key(distinct[code]))
    return np.argsort(order)[codes], tuple(distinct[code] for code in order)


def _sort_key(label: Any) -> tuple[str, Any]:
    """Put numbers before other labels, since Python cannot compare the two."""
    return "" if isinstance(label, int | float) else type(label).__name__, label


def check_weights(weights: Any, n_rows: int) -> Floats:
    """Return the row weights, which are 1 by default."""
    values = np.ones(n_rows) if weights is None else as_vector(weights, "weights", n_rows)
    negative = np.flatnonzero(values < 0)
    if negative.size:
        raise ValueError(
            Message(
                "{weights} must not be negative, but {place} has {value:g}. "
                "A weight of 0 leaves a row out.",
                place=row_name(weights, negative[0]),
                value=values[negative[0]],
            )
        )
    return values


def check_enough_rows(weights: Floats) -> None:
    n_used = np.count_nonzero(weights)
    if n_used < MIN_ROWS:
        which = "" if n_used == len(weights) else " whose weight is not zero"
        raise ValueError(f"Cross-validation needs at least {MIN_ROWS} rows{which}, not {n_used}.")


def check_offset(
    offset: Any,
    n_rows: int,
    index: pd.Index | None = None,
    classes: Any = None,
    *,
    is_exposure: bool = False,
) -> Floats | None:
    """Return the offset of rows that are fitted or predicted. A number serves for every row.

    Pass `classes` for a model with a linear predictor for each class. The offset is then rows ×
    classes, and the columns of a table are matched to the classes by label. The logarithm of an
    exposure may be −inf.
    """
    if offset is None:
        return None
    check_index(offset, "offset", index)
    offset = as_pandas(offset)
    if np.isscalar(offset) and not isinstance(offset, str):
        offset = np.full((n_rows, 1 if classes is None else len(classes)), offset)
    if classes is None:
        return as_vector(offset, "offset", n_rows, is_log=is_exposure)
    values = as_columns(_in_order_of(offset, pd.Index(classes)), "offset", n_rows)
    if values.shape[1] != len(classes):
        raise ValueError(
            Message(
                "{offset} needs a column for each of the {n_classes} classes or responses, but "
                "has {found}.",
                n_classes=len(classes),
                found=values.shape[1],
            )
        )
    return values


def _in_order_of(offset: Any, classes: pd.Index) -> Any:
    if not isinstance(offset, pd.DataFrame):
        return offset
    if set(offset.columns) == set(classes):
        return offset[classes]
    if set(offset.columns) == set(classes.map(str)):  # polars and pyarrow name columns by text
        return offset[classes.map(str)]
    if counts_from_zero(offset.columns):
        return offset
    raise ValueError(
        f"The columns of offset are {offset.columns.tolist()}, but the classes are "
        f"{classes.tolist()}. Rename them, or match by position with offset.to_numpy()."
    )


def _check_same_index(first_name: str, first: pd.Index, name: str, index: pd.Index) -> None:
    """Leave lengths that differ to the check of the values, whose message is plainer."""
    if index.equals(first) or len(index) != len(first):
        return
    for position, (ours, theirs) in enumerate(zip(first.tolist(), index.tolist(), strict=True)):
        if not _same_label(ours, theirs):
            raise ValueError(
                f"{first_name} and {name} have different indexes: at position {position} "
                f"{first_name} has {ours!r} and {name} has {theirs!r}. Align them with "
                f"{name}.loc[{first_name}.index], or match by position with {name}.values."
            )


def _same_label(ours: object, theirs: object) -> bool:
    if pd.isna(ours) or pd.isna(theirs):
        return bool(pd.isna(ours) and pd.isna(theirs))
    return ours == theirs
