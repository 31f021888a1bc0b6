"""From a file and the flags about its columns to the data of `loo_cv`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Floats
from ..coding.columns import densified
from ..coding.factors import as_frame
from ..coding.gaps import check_has_factors, gap_level, with_gap_level
from ..coding.matrix import MeanRecoder
from ..coding.response import censoring_column
from ..coding.table import TableCoding
from ..coding.typed.numbers import are_truths
from ..coding.typed.words import shown, texts_of
from ..data.arrays import as_matrix
from ..data.events import read_events, warn_if_censoring
from ..data.gaps import no_values
from ..data.per_row import check_enough_rows, check_weights
from ..families import FAMILIES, Family, has_two_classes
from ..results.report.text import one_line
from . import say
from .formula import adopt_spellings, imputable_columns, outline
from .layout import Layout, file_format, find_layout, responses
from .reader import Sheet, read_sheet
from .reader.columns import Columns

# The roles whose columns give a value for each row, and their arguments of kfold_cv.
_PER_ROW = {"weights": "weights", "offset": "offset", "exposure": "offset"}
_PER_ROW |= {"fold_column": "folds", "groups": "groups"}
OTHERS_CENSORED = "is an event, and every other value is censored."  # the end of a note


class Dataset(NamedTuple):
    """With a formula, X is the table that it reads, y is None, and `per_row` names columns of X."""

    X: Any  # like y and the values of `per_row`, from pandas or from Dask
    y: Any
    per_row: dict[str, Any]  # by the name of the argument
    coding: TableCoding
    unpenalized: list[str]
    notes: tuple[str, ...]  # how the file was read, wherever that was a judgement
    axes: dict[str, pd.Series] | None = None  # if they are in memory and there is no formula
    recoder: MeanRecoder | None = None  # if the gaps of X were filled
    events: tuple[Any, Any] | None = None  # how --event wrote censoring and an event


def load_dataset(arguments: Namespace) -> Dataset:
    formula = arguments.formula
    response = [arguments.target] if formula is None else sorted(outline(formula).response.values)
    if formula is None and arguments.family == "mgaussian":
        response = arguments.target.split(",")
    sheet = read_sheet(arguments.file, next(iter(response), ""), file_format(arguments))
    if formula is not None:
        adopt_spellings(formula, sheet)
    layout, columns = find_layout(sheet, arguments)
    roles = layout.roles
    table, imputable = _read(columns, layout, arguments.family), set(layout.predictors)
    if formula is not None:
        reserved = {*roles.values(), *layout.strata}
        imputable = imputable_columns(formula, list(table.columns), reserved)
    table = columns.complete_rows(table, arguments.missing, imputable)
    table.index = pd.Index(columns.row_names(roles.get("row_names"))[table.index])
    events = None
    if "event" in roles:
        table[roles["event"]], events = _events(table[roles["event"]], layout.event_value, sheet)
    elif layout.event_value is not None and layout.classes is not None:
        table[layout.classes] = _event_last(table[layout.classes], layout.event_value)
    weights, fills = None, None
    if arguments.missing == "impute" and formula is None:
        weights = _weights_of_means(table, layout)
        fills = _give_gaps_levels(table, layout)
    levels = {name: _levels(table[name]) for name in layout.factors}
    coding = replace(make_coding(layout, columns, levels, arguments), fills=fills)
    strata = {name: _levels(table[name]) for name in layout.strata}
    for name, own in strata.items():
        sheet.notes.append(f"Column {name!r} gives {len(own)} strata: {shown(own)}.")
    coding = replace(coding, strata=strata or None)
    if formula is not None:
        if (flag := censoring_column(outline(formula).response)) and flag == roles.get("event"):
            table[flag] = np.where(table[flag], "event", "censored")  # its meaning is settled
        return _for_formula(table, layout, coding, sheet)._replace(events=events)
    dataset = make_dataset(coding(table, compact=True), table, layout, coding, sheet)
    if weights is not None:
        dataset = _with_means(dataset, weights)
    if strata:
        dataset.per_row["strata"] = coding.strata_of(table)
    factors = {name: table[name].cat.set_categories(own) for name, own in coding.levels.items()}
    dated = (name for name, kind in layout.predictors.items() if kind == "date")
    dates = {name: pd.to_datetime(densified(dataset.X[name]), unit="D") for name in dated}
    return dataset._replace(axes=factors | dates, events=events)


def _weights_of_means(table: pd.DataFrame, layout: Layout) -> Floats:
    """Return the rows' weights, after checking that each predictor has a value to learn from."""
    weights = check_weights(table.get(layout.roles.get("weights")), len(table))
    check_enough_rows(weights)
    is_empty = table.loc[weights > 0, list(layout.predictors)].isna().all()
    if is_empty.any():
        raise no_values(repr(is_empty.idxmax()))
    return weights


def _give_gaps_levels(table: pd.DataFrame, layout: Layout) -> dict[str, Any]:
    """Fill the gaps of the factors, in place. Return `fills` that leave those of the numbers."""
    fills: dict[str, Any] = dict.fromkeys(layout.predictors, np.nan) | dict.fromkeys(layout.factors)
    for name in layout.factors:
        if table[name].hasnans:
            fills[name] = gap_level(table[name].cat.categories)
            table[name] = with_gap_level(table[name], fills[name])
    return fills


def _with_means(dataset: Dataset, weights: Floats) -> Dataset:
    """Fill the gaps that are left in X, as each repeat will for its own rows."""
    recoder = MeanRecoder(dataset.coding, as_matrix(dataset.X, with_gaps=True), weights)
    coding, matrix, _ = recoder.learn(np.arange(len(weights)))
    assert isinstance(coding, TableCoding)
    X = as_frame(matrix, dataset.X.index, coding.names)
    return dataset._replace(X=X, coding=coding, recoder=recoder)


def _read(columns: Columns, layout: Layout, family: str | None) -> pd.DataFrame:
    """Return the columns that have a role, and then the predictors in their order."""
    read = read_roles(columns, layout.roles, family or "gaussian")
    read += [columns.factor(name) for name in layout.strata if name not in layout.roles.values()]
    names, plain = [column.name for column in read] + list(layout.predictors), []
    for name, kind in layout.predictors.items():
        if name == layout.classes:
            read.append(columns.classes(name, has_two_classes(family)))
        elif kind == "number" and columns.is_plain(name):
            plain.append(name)
        else:
            read.append(columns.predictor(name, kind))
    return pd.concat([*read, columns.plain(plain)], axis=1)[names]


def read_roles(columns: Columns, roles: dict[str, str], family: str) -> list[pd.Series]:
    """Read the response, and the other columns that are no predictors but need a value."""
    readers = {"weights": columns.numbers, "offset": columns.offsets, "exposure": columns.exposures}
    return [
        *read_response(columns, roles, FAMILIES[family]),
        *(readers.get(role, columns.factor)(roles[role]) for role in _PER_ROW if role in roles),
    ]


def make_coding(
    layout: Layout, columns: Columns, levels: dict[str, list[str]], arguments: Namespace
) -> TableCoding:
    if arguments.formula is None:
        check_has_factors(arguments.unseen, bool(levels))
    coding = TableCoding(
        layout.predictors,
        levels,
        offset=layout.roles.get("offset") or layout.roles.get("exposure"),
        is_exposure="exposure" in layout.roles,
        row_names=layout.roles.get("row_names"),
        decimal=columns.mark,
        date_orders=columns.date_orders,
        na_values=list(columns.form.na_values),
        unseen=arguments.unseen,
        roles=dict(layout.roles),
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
    if coding.is_exposure:
        per_row["offset"] = coding.offsets(table)
    say_notes(sheet)
    y = as_response(table, roles)
    return Dataset(X, y, per_row, coding, layout.unpenalized, tuple(sheet.notes))


def _for_formula(table: pd.DataFrame, layout: Layout, coding: TableCoding, sheet: Sheet) -> Dataset:
    """A formula codes a factor against its first category, and has any exposure among its terms."""
    for name, levels in coding.levels.items():
        table[name] = table[name].cat.set_categories(levels)
    for name in (name for name, kind in layout.predictors.items() if kind == "number"):
        if table[name].dropna().isin([0, 1]).all() and are_truths(texts_of(sheet.cells[name])):
            table[name] = table[name].astype("boolean" if table[name].hasnans else bool)
    roles = {role: name for role, name in layout.roles.items() if role != "exposure"}
    per_row: dict[str, Any] = {
        name: roles[role] for role, name in _PER_ROW.items() if role in roles
    }
    if layout.strata:
        per_row["strata"] = layout.strata
    say_notes(sheet)
    return Dataset(table, None, per_row, coding, layout.unpenalized, tuple(sheet.notes))


def _levels(factor: pd.Series) -> list[str]:
    return list(factor.cat.remove_unused_categories().cat.categories.tolist())


def _events(
    values: pd.Series, event_value: str | None, sheet: Sheet
) -> tuple[pd.Series, tuple[Any, Any]]:
    """Return 1 for each event and 0 for censoring, and note what was taken for which.

    Also return how the two were written. With an `event_value`, censoring is None.
    """
    flags, coding = read_events(values, event_value)
    if event_value is None:
        warn_if_censoring(values.name, coding)
    judgement = coding.judgement()
    if event_value is not None:
        judgement = f"{coding.event!r} {OTHERS_CENSORED}"
    elif judgement:
        judgement += " --event-value says otherwise."
    if judgement:
        sheet.notes.append(f"In column {values.name!r}, {judgement}")
    written = (coding.censored, coding.event) if event_value is None else (None, event_value)
    return pd.Series(flags.astype(float), values.index), written


def _event_last(classes: pd.Series, event_value: str) -> pd.Series:
    """The second of two classes is the event. Of more, all the others become the first."""
    is_event, coding = read_events(classes, event_value)
    other = coding.censored if classes.nunique() == 2 else f"not {coding.event}"
    labels = pd.Index([other, coding.event], dtype=object).infer_objects()
    return pd.Series(pd.Categorical.from_codes(is_event.astype(int), labels), classes.index)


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
        successes = columns.numbers(target)
        return [
            successes,
            check_successes(columns.sheet, successes, columns.numbers(roles["trials"])),
        ]
    if "class" in family.measures:
        return [columns.classes(target, has_two_classes(family.name))]
    return [
        columns.numbers(name, "If it holds classes, see --family.") for name in responses(roles)
    ]


def as_response(table: Any, roles: dict[str, str]) -> Any:
    """Return y as `loo_cv` takes it, from the complete rows of those columns."""
    target = table[roles["target"]]
    if "event" in roles:
        return table[[roles[role] for role in ("start", "target", "event") if role in roles]]
    if "trials" in roles:
        failures = table[roles["trials"]] - target
        return pd.concat([target, failures.rename(f"not {target.name}")], axis=1)
    return table[responses(roles)] if len(responses(roles)) > 1 else target


def check_successes(sheet: Sheet, successes: pd.Series, trials: pd.Series) -> pd.Series:
    """Return the trials, if each row has no more successes than those."""
    for position in np.flatnonzero((successes < 0) | (successes > trials)):
        raise ValueError(
            f"{sheet.place(trials.index[position], str(successes.name))}: there cannot be "
            f"{successes.iloc[position]:g} successes in {trials.iloc[position]:g} trials."
        )
    return trials
