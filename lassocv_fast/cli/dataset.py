"""From the flags about columns to the arguments of `loo_cv`."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..report.text import one_line
from . import say
from .reader import Format, Sheet, read_sheet
from .reader.cells import parse_columns


class Dataset(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    options: dict[str, Any]
    folds: pd.Series | None
    notes: tuple[str, ...]  # how the file was read, wherever that was a judgement


def load_dataset(arguments: Namespace) -> Dataset:
    form = Format(**{name: getattr(arguments, name) for name in Format._fields})
    sheet = read_sheet(arguments.file, arguments.target, form)
    roles = _roles(sheet, arguments)
    unpenalized, factors = (
        sheet.find_all(getattr(arguments, f), f"--{f}") for f in ("unpenalized", "factors")
    )
    predictors = _predictors(sheet, arguments, roles, [*unpenalized, *factors])
    labels = {roles[flag] for flag in ("--row-names", "--fold-column") if flag in roles}
    numbers = {roles[flag] for flag in ("--target", "--weights") if flag in roles}
    table = parse_columns(sheet, [*roles.values(), *predictors], numbers, {*labels, *factors}, form)

    texts = [name for name in predictors if table[name].dtype == object]
    asked_for = {*factors, *unpenalized}
    unique = [n for n in texts if n not in asked_for and table[n].dropna().is_unique]
    row_names = roles.get("--row-names", next(iter(unique), None))
    if row_names is not None and not arguments.row_names:
        sheet.notes.append(f"The row names are in {sheet.describe(row_names)}.")
    for name in unique:
        predictors.remove(name)
        if name != row_names:
            sheet.notes.append(f"Column {name!r} holds unique labels, so it is left out.")
    if not predictors:
        raise ValueError(f"No predictors are left. The columns are {sheet.listing()}.")
    needed = [name for name in table if name != row_names and name not in unique]
    if row_names is not None:
        sheet.check_no_total(table[row_names], form)
    table = _complete_rows(sheet, table, needed, arguments.missing)
    if row_names is None:
        table.index.name = sheet.unit.lower()
    else:
        table.index = pd.Index(table[row_names].fillna(""), name="row")

    X, sources = _encode(table[predictors], sheet.notes)
    options = _model_options(arguments)
    if "--weights" in roles:
        options["weights"] = table[roles["--weights"]]
    if unpenalized:
        options["penalty_factor"] = [float(source not in unpenalized) for source in sources]
    for note in sheet.notes:
        say(one_line(note))
    folds = table[roles["--fold-column"]] if "--fold-column" in roles else None
    return Dataset(X, table[roles["--target"]], options, folds, tuple(sheet.notes))


def _roles(sheet: Sheet, arguments: Namespace) -> dict[str, str]:
    """Return the column of each flag that names one which is no predictor."""
    roles: dict[str, str] = {}
    for flag in ("--target", "--weights", "--row-names", "--fold-column"):
        if (given := getattr(arguments, flag[2:].replace("-", "_"), None)) is not None:
            name = sheet.find(given, flag)
            if name in roles.values():
                raise ValueError(f"{flag} names {name!r}, which has another role already.")
            roles[flag] = name
    first = sheet.cells.columns[0]
    if sheet.has_row_names and first not in roles.values():
        roles.setdefault("--row-names", first)
    return roles


def _predictors(
    sheet: Sheet, arguments: Namespace, roles: dict[str, str], required: list[str]
) -> list[str]:
    picked = sheet.find_all(arguments.columns, "--columns")
    excluded = {*sheet.find_all(arguments.drop, "--drop"), *roles.values()}
    wanted = {*picked, *required} if picked else set(sheet.cells.columns)
    clash = [name for name in required if name in excluded]
    if clash:
        raise ValueError(f"Column {clash[0]!r} is dropped or has another role, so is no predictor.")
    predictors = [name for name in sheet.cells.columns if name in wanted and name not in excluded]
    for name in sheet.unnamed.intersection(predictors):
        sheet.notes.append(f"A column with no name in the header is the predictor {name!r}.")
    return predictors


def _complete_rows(
    sheet: Sheet, table: pd.DataFrame, needed: list[str], missing: str
) -> pd.DataFrame:
    gaps = table[needed].isna().to_numpy()
    if not gaps.any():
        return table
    if missing == "raise":
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"{sheet.place(table.index[row], needed[column])}: the value is missing. Fill it in, "
            "drop such rows with --missing drop, or ignore the column with --drop."
        )
    incomplete = gaps.any(axis=1)
    sheet.notes.append(f"Rows dropped for missing values: {incomplete.sum()} of {len(table)}.")
    return table[~incomplete]


def _encode(table: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Code factors as a formula would. Return X, and the source of each of its columns."""
    parts, sources = [], []
    for name, column in table.items():
        if column.dtype != object:
            parts.append(column)
            sources.append(str(name))
            continue
        dummies = pd.get_dummies(column, dtype=float)
        levels = list(dummies.columns)
        shown = ", ".join(map(repr, levels[:6])) + ", …" * (len(levels) > 6)
        notes.append(f"Column {name!r} is a factor with {len(levels)} levels: {shown}.")
        parts.append(dummies.iloc[:, 1:].add_prefix(f"{name}[T.").add_suffix("]"))
        sources += [str(name)] * (len(levels) - 1)
    return pd.concat(parts, axis=1), sources


def _model_options(arguments: Namespace) -> dict[str, Any]:
    return {
        "l1_ratio": arguments.l1_ratio,
        "lambdas": arguments.lambdas,
        "n_lambda": arguments.n_lambda,
        "lambda_min_ratio": arguments.lambda_min_ratio,
        "standardize": not arguments.no_standardize,
        "fit_intercept": not arguments.no_intercept,
        "progress": False if arguments.no_progress else None,
    }
