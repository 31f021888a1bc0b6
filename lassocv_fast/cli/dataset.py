"""From a file and the flags about its columns to the data of `loo_cv`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..coding.table import TableCoding
from ..coding.typed.words import shown
from ..data.events import read_events
from ..families import FAMILIES, Family
from ..results.report.text import one_line
from . import say
from .formula import adopt_spellings, outline
from .layout import Layout, file_format, find_layout
from .reader import Sheet, read_sheet
from .reader.columns import Columns

# The roles whose columns give a value for each row, and their arguments of kfold_cv.
_PER_ROW = {"weights": "weights", "offset": "offset", "fold_column": "folds"}
_PER_ROW |= {"groups": "groups", "strata": "strata"}


class Dataset(NamedTuple):
    """With a formula, X is the table that it reads, y is None, and `per_row` names columns of X."""

    X: Any  # like y and the values of `per_row`, from pandas or from Dask
    y: Any
    per_row: dict[str, Any]  # by the name of the argument
    coding: TableCoding
    unpenalized: list[str]
    notes: tuple[str, ...]  # how the file was read, wherever that was a judgement


def load_dataset(arguments: Namespace) -> Dataset:
    formula = arguments.formula
    response = [arguments.target] if formula is None else sorted(outline(formula).response.values)
    sheet = read_sheet(arguments.file, next(iter(response), ""), file_format(arguments))
    if formula is not None:
        adopt_spellings(formula, sheet)
    layout, columns = find_layout(sheet, arguments)
    roles = layout.roles
    read = read_roles(columns, roles, arguments.family or "gaussian")
    for name, kind in layout.predictors.items():
        holds_classes = name in response and kind == "factor"
        read.append(columns.classes(name) if holds_classes else columns.predictor(name, kind))
    table = columns.complete_rows(pd.concat(read, axis=1), arguments.missing)
    table.index = pd.Index(columns.row_names(roles.get("row_names"))[table.index])
    if "event" in roles:
        table[roles["event"]] = _events(table[roles["event"]], layout.event_value, sheet)
    levels = {name: _levels(table[name]) for name in layout.factors}
    coding = make_coding(layout, columns, levels)
    if "strata" in roles:
        name = roles["strata"]
        strata = _levels(table[name])
        sheet.notes.append(f"Column {name!r} gives {len(strata)} strata: {shown(strata)}.")
        coding = replace(coding, strata={name: strata})
    if formula is not None:
        return _for_formula(table, layout, coding, sheet)
    dataset = make_dataset(coding(table, compact=True), table, layout, coding, sheet)
    if "strata" in roles:
        dataset.per_row["strata"] = coding.strata_of(table)
    return dataset


def read_roles(columns: Columns, roles: dict[str, str], family: str) -> list[pd.Series]:
    """Read the response, and the other columns that are no predictors but need a value."""
    readers = {"weights": columns.numbers, "offset": columns.offsets, "strata": columns.factor}
    return [
        *read_response(columns, roles, FAMILIES[family]),
        *(readers.get(role, columns.ids)(roles[role]) for role in _PER_ROW if role in roles),
    ]


def make_coding(layout: Layout, columns: Columns, levels: dict[str, list[str]]) -> TableCoding:
    coding = TableCoding(
        layout.predictors,
        levels,
        offset=layout.roles.get("offset"),
        row_names=layout.roles.get("row_names"),
        decimal=columns.mark,
        date_orders=columns.date_orders,
        na_values=list(columns.form.na_values),
    )
    try:
        coding = coding.with_references(layout.references)
    except ValueError as error:
        raise ValueError(f"--reference: {error} --factors makes a factor of numbers.") from None
    for name, found in coding.levels.items():
        note = f"Column {name!r} is a factor with {len(found)} levels: {shown(found)}."
        columns.sheet.notes.append(note)
    return coding


def make_dataset(X: Any, table: Any, layout: Layout, coding: TableCoding, sheet: Sheet) -> Dataset:
    """`table` holds what `read_roles` read, for the rows of X."""
    roles = layout.roles
    per_row = {name: table[roles[role]] for role, name in _PER_ROW.items() if role in roles}
    say_notes(sheet)
    y = as_response(table, roles)
    return Dataset(X, y, per_row, coding, layout.unpenalized, tuple(sheet.notes))


def _for_formula(table: pd.DataFrame, layout: Layout, coding: TableCoding, sheet: Sheet) -> Dataset:
    """A formula codes a factor against its first category."""
    for name, levels in coding.levels.items():
        table[name] = table[name].cat.set_categories(levels)
    per_row = {name: layout.roles[role] for role, name in _PER_ROW.items() if role in layout.roles}
    say_notes(sheet)
    return Dataset(table, None, per_row, coding, layout.unpenalized, tuple(sheet.notes))


def _levels(factor: pd.Series) -> list[str]:
    return list(factor.cat.remove_unused_categories().cat.categories.tolist())


def _events(values: pd.Series, event_value: str | None, sheet: Sheet) -> pd.Series:
    """Return 1 for each event and 0 for censoring, and note what was taken for which."""
    flags, coding = read_events(values, event_value)
    judgement = coding.judgement()
    if event_value is not None:
        judgement = f"{coding.event!r} is an event, and every other value is censored."
    elif judgement:
        judgement += " --event-value says otherwise."
    if judgement:
        sheet.notes.append(f"In column {values.name!r}, {judgement}")
    return pd.Series(flags.astype(float), values.index)


def say_notes(sheet: Sheet) -> None:
    for note in sheet.notes:
        say(one_line(note))


def read_response(columns: Columns, roles: dict[str, str], family: Family) -> list[pd.Series]:
    """Without a target, a formula reads the response, and flags name at most a part of it."""
    target = roles.get("target")
    if family.has_baseline:
        times = [columns.numbers(roles[role]) for role in ("start", "target") if role in roles]
        return times + ([columns.events(roles["event"])] if "event" in roles else [])
    if target is None:
        return [columns.numbers(roles["trials"])] if "trials" in roles else []
    if "trials" in roles:
        return _successes_and_trials(columns, target, roles["trials"])
    if "class" in family.measures:
        return [columns.classes(target)]
    return [columns.numbers(target, "If it holds classes, see --family.")]


def as_response(table: Any, roles: dict[str, str]) -> Any:
    """Return y as `loo_cv` takes it, from the complete rows of those columns."""
    target = table[roles["target"]]
    if "event" in roles:
        return table[[roles[role] for role in ("start", "target", "event") if role in roles]]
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
