"""The group of each column, for the group lasso."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats
from .per_column import by_label, name_column, positions_of
from .tables import as_pandas, label_at


def check_column_groups(given: Any, n_columns: int, columns: pd.Index | None) -> pd.Index:
    """Return each column's group, from a label for each column or from each group's columns."""
    if isinstance(given, str):
        raise ValueError(
            Message(
                "{column_groups=} is not a label for each column. "
                '{column_groups="terms"} needs a formula, since {X} has no terms.',
                column_groups=given,
            )
        )
    members = _members(given, columns)
    labels = (
        _in_order(given, n_columns) if members is None else _spread(members, n_columns, columns)
    )
    groups = pd.Index(labels, tupleize_cols=False)
    if groups.hasnans:
        raise ValueError(
            Message(
                "Column {column} is in no group of {column_groups}. {own_groups:Put each column in "
                "one, if need be by itself}.",
                column=name_column(int(groups.isna().argmax()), columns),
            )
        )
    return groups


def check_shared_factors(factors: Floats, groups: pd.Index, columns: pd.Index | None) -> None:
    """A group has one penalty, though single columns may be excluded from it."""
    finite = pd.Series(factors).where(np.isfinite(factors))
    first = finite.groupby(pd.factorize(groups)[0]).transform("first").to_numpy()
    if (differs := np.isfinite(factors) & (factors != first)).any():
        position = int(differs.argmax())
        raise ValueError(
            Message(
                "The columns of a group share their penalty, but in group {group!r} column "
                "{column} has a factor of {own:g}, and an earlier one of {other:g}. Give "
                "{penalty_factor} the whole group.",
                group=label_at(groups, position),
                column=name_column(position, columns),
                own=factors[position],
                other=first[position],
            )
        )


def _members(given: Any, columns: pd.Index | None) -> list[tuple[Hashable, Any]] | None:
    """Return pairs of a group and a column's name, or None if the labels go by position."""
    if isinstance(given, list | tuple) and given and all(isinstance(g, list) for g in given):
        given = dict(enumerate(given))
    if not isinstance(given, Mapping):
        labelled = by_label(given, "column_groups", columns)
        return None if labelled is None else [(group, name) for name, group in labelled.items()]
    are_single = not any(map(pd.api.types.is_list_like, given.values()))
    if are_single and columns is not None and all(name in columns for name in given):
        return [(group, name) for name, group in given.items()]  # it maps columns to groups
    pairs = []
    for group, names in given.items():
        own = list(names) if pd.api.types.is_list_like(names) else [names]
        if not own:
            raise ValueError(Message("Group {group!r} of {column_groups} is empty.", group=group))
        pairs += [(group, name) for name in own]
    return pairs


def _in_order(given: Any, n_columns: int) -> list[Any]:
    values = as_pandas(given)
    labels = (
        list(values)
        if isinstance(values, list | tuple | range)
        else np.ravel(np.asarray(values, object)).tolist()
    )
    if len(labels) != n_columns or not all(isinstance(label, Hashable) for label in labels):
        raise ValueError(
            Message(
                "{column_groups} needs one label for each of the {n} columns of {X}, but has "
                "{count}. It can also map each group to the names of its columns.",
                n=n_columns,
                count=len(labels),
            )
        )
    return labels


def _spread(
    members: list[tuple[Hashable, Any]], n_columns: int, columns: pd.Index | None
) -> list[Any]:
    positions, found = positions_of(n_columns, columns), dict[int, Hashable]()
    for group, name in members:
        if not isinstance(name, Hashable) or name not in positions:
            raise ValueError(
                Message(
                    "Group {group!r} of {column_groups} names {name!r}, which is not a column.",
                    group=group,
                    name=name,
                )
            )
        for position in positions[name]:
            if position in found and found[position] != group:
                raise ValueError(
                    Message(
                        "Column {column} is in two groups of {column_groups}, {first!r} and "
                        "{second!r}. Groups cannot overlap.",
                        column=name_column(position, columns),
                        first=found[position],
                        second=group,
                    )
                )
            found[position] = group
    return [found.get(position) for position in range(n_columns)]
