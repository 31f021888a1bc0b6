"""From a file and the flags about its columns to the data of `loo_cv`."""

from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

from ..cells.words import shown
from ..coding.table import TableCoding
from ..report.text import one_line
from . import say
from .layout import Layout, file_format, find_layout
from .reader import read_sheet
from .reader.columns import Columns


class Dataset(NamedTuple):
    X: Any  # like the rest, from pandas or from Dask
    y: Any
    per_row: dict[str, Any]  # by the name of the argument
    coding: TableCoding
    unpenalized: list[str]
    notes: tuple[str, ...]  # how the file was read, wherever that was a judgement


def load_dataset(arguments: Namespace) -> Dataset:
    sheet = read_sheet(arguments.file, arguments.target, file_format(arguments))
    layout, columns = find_layout(sheet, arguments)
    roles = layout.roles
    read = [columns.numbers(roles[role]) for role in ("target", "weights") if role in roles]
    read += [columns.ids(roles[role]) for role in ("fold_column", "groups") if role in roles]
    read += [_read_predictor(columns, name, kind) for name, kind in layout.predictors.items()]
    table = columns.complete_rows(pd.concat(read, axis=1), arguments.missing)
    table.index = pd.Index(columns.row_names(roles.get("row_names"))[table.index])

    factors = [name for name, kind in layout.predictors.items() if kind == "factor"]
    levels = {n: table[n].cat.remove_unused_categories().cat.categories.tolist() for n in factors}
    coding = make_coding(layout, columns, levels)
    arguments_of = {"weights": "weights", "fold_column": "folds"}
    per_row = {name: table[roles[role]] for role, name in arguments_of.items() if role in roles}
    y = table[roles["target"]]
    for note in sheet.notes:
        say(one_line(note))
    return Dataset(coding(table), y, per_row, coding, layout.unpenalized, tuple(sheet.notes))


def make_coding(layout: Layout, columns: Columns, levels: dict[str, list[str]]) -> TableCoding:
    for name, found in levels.items():
        note = f"Column {name!r} is a factor with {len(found)} levels: {shown(found)}."
        columns.sheet.notes.append(note)
    return TableCoding(
        layout.predictors,
        levels,
        offset=layout.roles.get("offset"),
        decimal=columns.mark,
        date_orders=columns.date_orders,
        na_values=list(columns.form.na_values),
    )


def _read_predictor(columns: Columns, name: str, kind: str) -> pd.Series:
    if kind == "number":
        return columns.numbers(name, "If the column holds no numbers, see --factors and --drop.")
    return columns.dates(name) if kind == "date" else columns.factor(name)
