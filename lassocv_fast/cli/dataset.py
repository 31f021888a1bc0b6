"""From a file and the flags about its columns to the data of `loo_cv`."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..coding.table import TableCoding
from ..coding.typed.words import shown
from ..families import FAMILIES, Family
from ..results.report.text import one_line
from . import say
from .layout import Layout, file_format, find_layout
from .reader import Sheet, read_sheet
from .reader.columns import Columns

_NUMBERS = {"weights": "weights", "offset": "offset"}  # roles, and their arguments of kfold_cv
_IDS = {"fold_column": "folds", "groups": "groups"}


class Dataset(NamedTuple):
    X: Any  # like y and the values of `per_row`, from pandas or from Dask
    y: Any
    per_row: dict[str, Any]  # by the name of the argument
    coding: TableCoding
    unpenalized: list[str]
    notes: tuple[str, ...]  # how the file was read, wherever that was a judgement


def load_dataset(arguments: Namespace) -> Dataset:
    sheet = read_sheet(arguments.file, arguments.target, file_format(arguments))
    layout, columns = find_layout(sheet, arguments)
    read = read_roles(columns, layout.roles, arguments.family)
    read += [columns.predictor(name, kind) for name, kind in layout.predictors.items()]
    table = columns.complete_rows(pd.concat(read, axis=1), arguments.missing)
    table.index = pd.Index(columns.row_names(layout.roles.get("row_names"))[table.index])
    levels = {
        name: table[name].cat.remove_unused_categories().cat.categories.tolist()
        for name in layout.factors
    }
    coding = make_coding(layout, columns, levels)
    return make_dataset(coding(table), table, layout, coding, sheet)


def read_roles(columns: Columns, roles: dict[str, str], family: str) -> list[pd.Series]:
    """Read the response, and the other columns that are no predictors but need a value."""
    return [
        *read_response(columns, roles, FAMILIES[family]),
        *(columns.numbers(roles[role]) for role in _NUMBERS if role in roles),
        *(columns.ids(roles[role]) for role in _IDS if role in roles),
    ]


def make_coding(layout: Layout, columns: Columns, levels: dict[str, list[str]]) -> TableCoding:
    for name, found in levels.items():
        note = f"Column {name!r} is a factor with {len(found)} levels: {shown(found)}."
        columns.sheet.notes.append(note)
    return TableCoding(
        layout.predictors,
        levels,
        offset=layout.roles.get("offset"),
        row_names=layout.roles.get("row_names"),
        decimal=columns.mark,
        date_orders=columns.date_orders,
        na_values=list(columns.form.na_values),
    )


def make_dataset(X: Any, table: Any, layout: Layout, coding: TableCoding, sheet: Sheet) -> Dataset:
    """`table` holds what `read_roles` read, for the rows of X."""
    roles = layout.roles
    per_row = {
        name: table[roles[role]] for role, name in (_NUMBERS | _IDS).items() if role in roles
    }
    say_notes(sheet)
    y = as_response(table, roles)
    return Dataset(X, y, per_row, coding, layout.unpenalized, tuple(sheet.notes))


def say_notes(sheet: Sheet) -> None:
    for note in sheet.notes:
        say(one_line(note))


def read_response(columns: Columns, roles: dict[str, str], family: Family) -> list[pd.Series]:
    target = roles["target"]
    if "event" in roles:
        how = "An event is 1 or TRUE, and censoring 0 or FALSE."
        return [columns.numbers(target), columns.numbers(roles["event"], how)]
    if "trials" in roles:
        return _successes_and_trials(columns, target, roles["trials"])
    if "class" in family.measures:
        return [columns.classes(target)]
    return [columns.numbers(target, "If it holds classes, see --family.")]


def as_response(table: Any, roles: dict[str, str]) -> Any:
    """Return y as `loo_cv` takes it, from the complete rows of those columns."""
    target = table[roles["target"]]
    if "event" in roles:
        return table[[roles["target"], roles["event"]]]
    if "trials" in roles:
        failures = table[roles["trials"]] - target
        return pd.concat([target, failures.rename(f"not {target.name}")], axis=1)
    return target


def _successes_and_trials(columns: Columns, target: str, total: str) -> list[pd.Series]:
    successes, trials = columns.numbers(target), columns.numbers(total)
    for position in np.flatnonzero((successes < 0) | (successes > trials)):
        raise ValueError(
            f"{columns.sheet.place(trials.index[position], target)}: there cannot be "
            f"{successes.iloc[position]:g} successes in {trials.iloc[position]:g} trials."
        )
    return [successes, trials]
