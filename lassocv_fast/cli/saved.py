"""Open a saved model, and read a file of new rows as its training rows were read."""

from argparse import Namespace
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ..coding.formula import FormulaCoding
from ..coding.gaps import check_has_factors
from ..coding.matrix import MatrixCoding
from ..coding.table import TableCoding
from ..coding.typed.levels import level_codes, respelled, unseen_levels
from ..coding.typed.words import CellError
from ..data.tables import row_name
from ..results.model import At, Model, load
from .dataset import say_notes
from .layout import file_format, find_roles, find_strata
from .reader import Format, Sheet, read_sheet
from .reader.columns import Columns
from .reader.labels import why_labels
from .reader.value_labels import apply_value_labels

Reader = Callable[[Columns, str], pd.Series]


class NewTable(NamedTuple):
    table: pd.DataFrame  # every column that was read
    X: pd.DataFrame  # as the model takes it
    offset: pd.Series | None
    strata: list[str]  # the columns that --strata names


def open_model(arguments: Namespace) -> Model:
    """Load the model, and refuse the flags about the file that it has no use for."""
    try:
        model = load(arguments.model, trust=arguments.trust)
    except OSError as error:
        raise OSError(f"Cannot read {arguments.model}: {error.strerror}.") from None
    for name in ("offset", "exposure"):
        if getattr(arguments, name) is not None and not model._sample.has_offset:
            raise ValueError(f"--{name} does not apply, because the model was fitted without one.")
    if arguments.exposure is not None and not model._family.has_exposure:
        raise ValueError(f"--exposure multiplies a rate, but this model is {model.family}.")
    if arguments.missing == "impute" and not (model._coding and model._coding.imputed):
        raise ValueError(
            "--missing impute needs the training means, which this model lacks. Fit it with "
            "--missing impute."
        )
    return _with_unseen(model, arguments.unseen)


def described(model: Model, at: At) -> str:
    df = int(model._point(at).nonzero.sum())
    name = f"lambda_{at}" if isinstance(at, str) else "lambda"
    return f"{name} = {model._lambda_at(at):.4g}, which has {df or 'no'} variable{'s' * (df != 1)}"


def needed_columns(
    model: Model, at: At, with_strata: bool, with_intervals: bool = False
) -> dict[str, str]:
    """Return the kind of each column of the file that the predictions depend on."""
    point = model._point(at)
    used = set(point.columns[point.nonzero[0]].tolist())
    if with_intervals and model._intervals is not None:
        used.update(model._intervals.models.columns.tolist())
    names = [str(model.names[j]) for j in sorted(used)]
    return dict((model._coding or _training_columns(model)).variables_for(names, with_strata))


def open_sheet(model: Model, needed: dict[str, str], arguments: Namespace) -> Sheet:
    first = next(iter(needed | _training_columns(model).predictors))
    return read_sheet(arguments.file, first, _format(model, arguments))


def read_rows(
    model: Model,
    sheet: Sheet,
    needed: dict[str, str],
    arguments: Namespace,
    others: Mapping[str, Reader],
) -> NewTable:
    """Read the `needed` columns, and the `others`, which are no predictors but need a value."""
    trained, form, needed = _training_columns(model), _format(model, arguments), dict(needed)
    roles = find_roles(sheet, arguments)
    if given := roles.get("offset") or roles.get("exposure"):
        needed.pop(trained.offset or "", None)
        trained = replace(trained, offset=given, is_exposure="exposure" in roles)
        needed[given] = "number"
    by = find_strata(sheet, arguments, roles)
    needed |= dict.fromkeys(by, "factor")
    roles |= {f"stratum {number}": name for number, name in enumerate(by)}
    roles |= {f"other {number}": name for number, name in enumerate(others)}
    if model._labels.columns is None and not set(needed) <= set(sheet.cells.columns):
        _name_by_position(Columns(sheet, form, []), roles, list(trained.predictors))
    sheet.adopt_names(list(needed))
    apply_value_labels(sheet, form, trained.predictors | needed)

    others = {name: read for name, read in others.items() if name not in needed}
    numeric = [name for name in needed if needed[name] == "number"]
    columns = Columns(sheet, form, [*numeric, *others], trained)
    imputed = set(model._coding.imputed if model._coding else ()) - set(roles.values())
    table = _read(columns, needed, others, trained, arguments.missing, imputed)
    _respell(table, model)
    label = roles.get("row_names") or _find_row_names(
        columns, trained, {model._labels.target, *others}
    )
    names = columns.row_names(label)[table.index]
    table.index = pd.Index(
        names if label is None or label in sheet.unnamed else names.rename(label)
    )
    say_notes(sheet)
    offset = trained.offsets(table)
    X = table
    if model._coding is None or isinstance(model._coding, MatrixCoding):
        X = table.reindex(columns=list(trained.predictors), fill_value=0.0)
        X = X.set_axis(model.names, axis=1)
    return NewTable(table, X, offset, by)


def strata_of(model: Model, table: pd.DataFrame, may_be_new: bool = False) -> Any:
    """Return each row's stratum, which may be a number. Several columns stand for the fit's own."""
    known, cells, coding = model._labels.strata, table.iloc[:, 0], model._coding
    assert known is not None
    if table.shape[1] > 1:
        own = strata_columns(model)
        if coding is None or len(own) != table.shape[1]:
            raise ValueError(f"The model's strata do not come from {table.shape[1]} columns.")
        table = table if set(own) == set(table) else table.set_axis(own, axis=1)
        if may_be_new and isinstance(coding, TableCoding) and coding.strata:
            levels = {n: old + unseen_levels(table[n], old) for n, old in coding.strata.items()}
            coding = replace(coding, strata=levels)
        return coding.strata_of(table)
    if may_be_new and (new := unseen_levels(cells, known.tolist())):
        known = known.append(pd.Index(new, dtype=object))
    try:
        return pd.Series(known[level_codes(cells, known.tolist())], cells.index)
    except CellError as error:
        raise ValueError(f"--strata, {row_name(cells, error.position)}: {error.problem}.") from None


def strata_columns(model: Model) -> list[str]:
    """Return the columns that the fit's strata came from, if the model knows them."""
    if (coding := model._coding) is None:
        return []
    of_offset = coding.variables_for([])
    return [name for name in coding.variables_for([], with_strata=True) if name not in of_offset]


def _with_unseen(model: Model, unseen: str | None) -> Model:
    """Return the model with this rule for new levels, in place of the one that was saved."""
    coding = model._coding
    has_factors = isinstance(coding, TableCoding | FormulaCoding) and coding.has_factors
    check_has_factors(unseen or "raise", has_factors)
    if unseen is None or not has_factors:
        return model

    def changed(own: Any) -> Any:
        return replace(own, unseen=unseen)

    if (intervals := model._intervals) is not None:
        intervals = intervals._replace(codings=tuple(map(changed, intervals.codings)))
    return replace(model, _coding=changed(coding), _intervals=intervals)


def _format(model: Model, arguments: Namespace) -> Format:
    form = file_format(arguments)
    return form._replace(na_values=[*form.na_values, *_training_columns(model).na_values])


def _read(
    columns: Columns,
    needed: dict[str, str],
    others: Mapping[str, Reader],
    trained: TableCoding,
    missing: str | None,
    imputed: Collection[str],
) -> pd.DataFrame:
    """Only needed columns must be whole. Other factors come too, to name any unseen level."""

    def table_of(kinds: dict[str, str]) -> pd.DataFrame:
        read = {
            name: columns.offsets(name) if name == trained.offset else columns.predictor(name, kind)
            for name, kind in kinds.items()
        }
        return pd.DataFrame(read, columns.sheet.cells.index)

    table = pd.concat([table_of(needed), *(others[name](columns, name) for name in others)], axis=1)
    if missing is None:  # no row is dropped unasked
        columns.complete_rows(table.drop(columns=[n for n in needed if n in imputed]), "raise")
    table = columns.complete_rows(table, missing or "impute", imputed)
    present = columns.sheet.cells.columns.drop_duplicates(keep=False).difference(table.columns)
    factors = [name for name, kind in trained.predictors.items() if kind == "factor"]
    return table.join(table_of({name: "factor" for name in factors if name in present}))


def _respell(table: pd.DataFrame, model: Model) -> None:
    """A formula compares labels letter by letter, so spell them as its training rows did."""
    for name, levels in getattr(model._coding, "spellings", {}).items():
        if name in table:
            cells = table[name].dropna().unique().tolist()
            table[name] = table[name].map(dict(zip(cells, respelled(cells, levels), strict=True)))


def _training_columns(model: Model) -> TableCoding:
    """Describe the columns that any model needs, as `fit` describes those of its own."""
    if isinstance(model._coding, TableCoding):
        return model._coding
    if model._coding is not None:
        return TableCoding(dict(model._coding.variables))
    return TableCoding(dict.fromkeys(map(str, model.names), "number"))


def _name_by_position(columns: Columns, roles: dict[str, str], names: list[str]) -> None:
    """A model that was fitted on an array has nothing else to match columns by."""
    sheet = columns.sheet
    free = [name for name in sheet.cells.columns if name not in roles.values()]
    found = [name for name in free if columns.kind(name) == "number"]
    found = [name for name in found if not why_labels(columns, name, "number")]
    if len(found) != len(names):
        raise ValueError(
            f"The model's {len(names)} columns had no names, so the file must have as many columns "
            f"of numbers, or name them x0, x1, …. It has {len(found)}."
        )
    sheet.rename(dict(zip(found, names, strict=True)))
    sheet.notes.append("The model's columns had no names, so those of the file are used in order.")


def _find_row_names(columns: Columns, trained: TableCoding, taken: set[str | None]) -> str | None:
    """Prefer the column that named the training rows, since a few rows are hard to judge."""
    headings = columns.sheet.cells.columns
    used = {*trained.variables, *taken}
    spare = [name for name in headings.drop_duplicates(keep=False) if name not in used]
    if trained.row_names in spare:
        return trained.row_names
    return next((name for name in spare if why_labels(columns, name, columns.kind(name))), None)
