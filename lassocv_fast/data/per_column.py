"""Arguments with a value for each column: an array in order, or a mapping or Series by label."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Bools, Floats
from .labels import default_names
from .tables import as_pandas, counts_from_zero, label_at


def check_penalty_factor(
    factors: Any, n_columns: int, columns: pd.Index | None, groups: pd.Index | None = None
) -> Floats:
    """Return each column's multiplier of the penalty, which is 1 by default.

    The label of a group, if the columns have `groups`, stands for all its columns.
    """
    values = _per_column(factors, "penalty_factor", 1.0, n_columns, columns, groups)
    _require(values >= 0, "{penalty_factor} must be zero, positive or inf", values, columns)
    if not values.any():
        raise ValueError(
            Message(
                "{all_unpenalized:penalty_factor is 0 for every column}, so there is "
                "no λ to choose."
            )
        )
    return values


def check_limits(
    lower_limits: Any, upper_limits: Any, n_columns: int, columns: pd.Index | None
) -> tuple[Floats, Floats]:
    """Return each coefficient's lower and upper limit. A number serves for every column."""
    lower = _limit(lower_limits, "lower_limits", -np.inf, n_columns, columns)
    upper = _limit(upper_limits, "upper_limits", np.inf, n_columns, columns)
    reason = "since the path starts with every coefficient at 0"
    _require(lower <= 0, "{lower_limits} must be 0 or less, " + reason, lower, columns)
    _require(upper >= 0, "{upper_limits} must be 0 or more, " + reason, upper, columns)
    return lower, upper


def by_label(values: Any, name: str, columns: pd.Index | None) -> dict[Hashable, Any] | None:
    """Return the argument as a dictionary if it has labels, and None if it goes by position."""
    if isinstance(values, Mapping):
        return dict(values)
    given, values = values, as_pandas(values)
    if isinstance(values, pd.DataFrame) and 1 in values.shape:
        values = values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    if not isinstance(values, pd.Series):
        return None
    same_labels = columns is not None and set(columns) == set(values.index)
    if counts_from_zero(values.index) and not (same_labels and isinstance(given, pd.Series)):
        return None
    if values.index.has_duplicates:
        repeated = label_at(values.index, values.index.duplicated().argmax())
        raise ValueError(f"{name} has more than one value for {repeated!r}.")
    return dict(values.items())


def _limit(
    limits: Any, name: str, default: float, n_columns: int, columns: pd.Index | None
) -> Floats:
    if np.isscalar(limits) or getattr(limits, "shape", None) == ():
        limits = np.full(n_columns, limits)
    return _per_column(limits, name, default, n_columns, columns)


def _per_column(
    values: Any,
    name: str,
    default: float,
    n_columns: int,
    columns: pd.Index | None,
    groups: pd.Index | None = None,
) -> Floats:
    if values is None:
        return np.full(n_columns, default)
    labelled = by_label(values, name, columns)
    if labelled is not None:
        values = _spread(labelled, name, default, n_columns, columns, groups)
    try:
        array: Floats = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}.") from None
    if array.shape not in ((n_columns,), (n_columns, 1), (1, n_columns)):
        raise ValueError(f"X has {n_columns} columns but {name} has shape {array.shape}.")
    return np.asarray(array).ravel()


def _spread(
    labelled: dict[Any, Any],
    name: str,
    default: float,
    n_columns: int,
    columns: pd.Index | None,
    groups: pd.Index | None,
) -> list[Any]:
    """Give each label's value to its columns. A column's own label overrides that of its group."""
    positions = positions_of(n_columns, columns)
    names_every_column = columns is not None and labelled.keys() == set(columns)
    if groups is not None and not names_every_column:
        positions |= _members(groups, labelled, positions)
    unknown = [label for label in labelled if label not in positions]
    if unknown:
        advice = " X has no names: pass it as a table, or pass an array." if columns is None else ""
        others = "" if groups is None else " or a group"
        raise ValueError(
            f"{name} names {unknown[0]!r}, which is not a column of X{others}.{advice}"
        )
    values = [default] * n_columns
    for label in sorted(labelled, key=lambda label: (-len(positions[label]), _depth(label))):
        for position in positions[label]:
            values[position] = labelled[label]
    return values


def _members(
    groups: pd.Index, labelled: dict[Any, Any], positions: dict[Hashable, list[int]]
) -> dict[Hashable, list[int]]:
    """Return each group's columns. A label must not mean both a group and a column outside it."""
    members = defaultdict(list)
    for position, group in enumerate(groups):
        members[group].append(position)
    for label in labelled.keys() & members.keys():
        if not set(positions.get(label, ())) <= set(members[label]):
            raise ValueError(
                Message(
                    "{penalty_factor} names {label!r}, which is both a group and a column outside "
                    "it. Give the groups other names, or give a factor for each column in order.",
                    label=label,
                )
            )
    return members


def _depth(label: Hashable) -> int:
    return len(label) if isinstance(label, tuple) else 0


def name_column(position: int, columns: pd.Index | None) -> Message:
    return Message.column(
        position, repr(position if columns is None else label_at(columns, position))
    )


def positions_of(n_columns: int, columns: pd.Index | None) -> dict[Hashable, list[int]]:
    """Map every label that names a column, or a group of a MultiIndex, to the positions."""
    if columns is None:
        return {key: [j] for j, name in enumerate(default_names(n_columns)) for key in (j, name)}
    if not isinstance(columns, pd.MultiIndex):
        return {label: [j] for j, label in enumerate(columns)}
    positions = defaultdict(list)
    for j, label in enumerate(columns):
        for group in (label[0], *(label[: depth + 1] for depth in range(len(label)))):
            positions[group].append(j)
    return positions


def _require(good: Bools, rule: str, values: Floats, columns: pd.Index | None) -> None:
    if not good.all():
        position = int(good.argmin())
        raise ValueError(
            Message(
                rule + ", but column {column} has {value:g}.",
                column=name_column(position, columns),
                value=values[position],
            )
        )
