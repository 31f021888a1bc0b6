"""`lassocv-fast predict`."""

from argparse import Namespace
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..coding.formula import FormulaCoding
from ..coding.gaps import check_has_factors
from ..coding.matrix import MatrixCoding
from ..coding.table import TableCoding
from ..coding.typed.levels import level_codes, respelled
from ..coding.typed.words import CellError
from ..data.tables import row_name
from ..results.model import At, Model, load
from . import say
from .dataset import say_notes
from .layout import file_format, find_roles, find_strata
from .output import print_csv
from .reader import read_sheet
from .reader.columns import Columns
from .reader.labels import why_labels
from .reader.value_labels import apply_value_labels

_LEVEL = 0.9


def run(arguments: Namespace) -> None:
    model = _with_unseen(_open(arguments), arguments.unseen)
    at, level = _which_model(model, arguments)
    trained = _training_columns(model)
    form = file_format(arguments)
    form = form._replace(na_values=[*form.na_values, *trained.na_values])
    needed = _needed_columns(model, trained, at, level, arguments)
    sheet = read_sheet(arguments.file, next(iter(needed | trained.predictors)), form)
    roles = find_roles(sheet, arguments)
    if given := roles.get("offset") or roles.get("exposure"):
        needed.pop(trained.offset or "", None)
        trained = replace(trained, offset=given, is_exposure="exposure" in roles)
        needed[given] = "number"
    by = find_strata(sheet, arguments, roles)
    needed |= dict.fromkeys(by, "factor")
    roles |= {f"stratum {number}": name for number, name in enumerate(by)}
    if model._labels.columns is None and not set(needed) <= set(sheet.cells.columns):
        _name_by_position(Columns(sheet, form, []), roles, list(trained.predictors))
    sheet.adopt_names(list(needed))
    apply_value_labels(sheet, form, trained.predictors | needed)

    columns = Columns(sheet, form, [name for name in needed if needed[name] == "number"], trained)
    imputed = set(model._coding.imputed if model._coding else ()) - set(roles.values())
    table = _read(columns, needed, trained, arguments.missing, imputed)
    _respell(table, model)
    label = roles.get("row_names") or _find_row_names(columns, trained, model._labels.target)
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
    if arguments.times:
        strata = _strata(model, table[by]) if by else None
        times = [time for word in arguments.times for time in word]
        curves = model.predict_survival(X, times, at, offset, strata=strata)
        predictions = curves.rename(columns=lambda time: f"survival[{time:.15g}]")
    else:
        predictions = _predict(model, X, at, arguments.kind or "response", offset)
    if level is not None:
        ends = np.asarray(model.predict_interval(X, level, offset))
        predictions.insert(0, "upper", ends[:, 1])
        predictions.insert(0, "lower", ends[:, 0])
    print_csv(predictions.reset_index(allow_duplicates=True))


def _open(arguments: Namespace) -> Model:
    """Load the model, and refuse the flags that it has no use for."""
    try:
        model = load(arguments.model, trust=arguments.trust)
    except OSError as error:
        raise OSError(f"Cannot read {arguments.model}: {error.strerror}.") from None
    for name in ("offset", "exposure"):
        if getattr(arguments, name) is not None and not model._sample.has_offset:
            raise ValueError(f"--{name} does not apply, because the model was fitted without one.")
    if arguments.exposure is not None and not model._family.has_exposure:
        raise ValueError(f"--exposure multiplies a rate, but this model is {model.family}.")
    if arguments.times and not model._family.has_baseline:
        raise ValueError(f"--times gives a Cox model's survival, but this one is {model.family}.")
    if arguments.times and arguments.kind:
        raise ValueError("--times and --kind each say what to predict. Give one.")
    if arguments.strata is not None and not (arguments.times and model._labels.strata is not None):
        raise ValueError("--strata applies only with --times, to a model that has strata.")
    if arguments.level is not None and not model.has_intervals:
        raise ValueError(
            "--level needs a model with intervals. Fit one numeric response, with --nested and "
            "--save."
        )
    if arguments.missing == "impute" and not (model._coding and model._coding.imputed):
        raise ValueError(
            "--missing impute needs the training means, which this model lacks. Fit it with "
            "--missing impute."
        )
    return model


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


def _which_model(model: Model, arguments: Namespace) -> tuple[At, float | None]:
    """Return the λ to predict at, and the level of the intervals if there are to be any."""
    at, level = arguments.at, arguments.level
    if model._intervals is not None:
        own = model._intervals.at
        if at in (None, own):
            at, level = own, _LEVEL if level is None else level
        elif level is not None:
            raise ValueError(f"The model's intervals are for --at {own}, and not for --at {at}.")
        else:
            say(f"there are no intervals, since the model's are for --at {own}")
    if arguments.at is None:
        at = at or "1se"
        text = f"predicting with the model at {_described(model, at)}"
        if at == "1se" and model.lambda_min != model.lambda_1se:
            text += f". --at min uses that at {_described(model, 'min')}"
        say(text)
    if level is not None:
        say(f"lower and upper are the ends of {100 * level:g}% prediction intervals")
    return at, level


def _described(model: Model, at: At) -> str:
    df = int(model._point(at).nonzero.sum())
    name = f"lambda_{at}" if isinstance(at, str) else "lambda"
    return f"{name} = {model._lambda_at(at):.4g}, which has {df or 'no'} variable{'s' * (df != 1)}"


def _needed_columns(
    model: Model, trained: TableCoding, at: At, level: float | None, arguments: Namespace
) -> dict[str, str]:
    """Return the kind of each column of the file that the predictions depend on."""
    point = model._point(at)
    used = set(point.columns[point.nonzero[0]].tolist())
    if level is not None and model._intervals is not None:
        used.update(model._intervals.models.columns.tolist())
    names = [str(model.names[j]) for j in sorted(used)]
    with_strata = bool(arguments.times) and arguments.strata is None
    return dict((model._coding or trained).variables_for(names, with_strata))


def _read(
    columns: Columns,
    needed: dict[str, str],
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

    table = table_of(needed)
    if missing is None:  # no row is dropped unasked
        columns.complete_rows(table.drop(columns=[n for n in needed if n in imputed]), "raise")
    table = columns.complete_rows(table, missing or "impute", imputed)
    present = columns.sheet.cells.columns.drop_duplicates(keep=False).difference(list(needed))
    factors = [name for name, kind in trained.predictors.items() if kind == "factor"]
    return table.join(table_of({name: "factor" for name in factors if name in present}))


def _respell(table: pd.DataFrame, model: Model) -> None:
    """A formula compares labels letter by letter, so spell them as its training rows did."""
    for name, levels in getattr(model._coding, "spellings", {}).items():
        if name in table:
            cells = table[name].dropna().unique().tolist()
            table[name] = table[name].map(dict(zip(cells, respelled(cells, levels), strict=True)))


def _strata(model: Model, table: pd.DataFrame) -> Any:
    """Return each row's stratum, which may be a number. Several columns stand for the fit's own."""
    known, cells, coding = model._labels.strata, table.iloc[:, 0], model._coding
    assert known is not None
    if table.shape[1] > 1:
        own = [] if coding is None else list(coding.variables_for([], with_strata=True))
        if coding is None or len(own) != table.shape[1]:
            raise ValueError(f"The model's strata do not come from {table.shape[1]} columns.")
        return coding.strata_of(table if set(own) == set(table) else table.set_axis(own, axis=1))
    try:
        return pd.Series(known[level_codes(cells, known.tolist())], cells.index)
    except CellError as error:
        raise ValueError(f"--strata, {row_name(cells, error.position)}: {error.problem}.") from None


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


def _find_row_names(columns: Columns, trained: TableCoding, target: str | None) -> str | None:
    """Prefer the column that named the training rows, since a few rows are hard to judge."""
    headings = columns.sheet.cells.columns
    used = {*trained.variables, target}
    spare = [name for name in headings.drop_duplicates(keep=False) if name not in used]
    if trained.row_names in spare:
        return trained.row_names
    return next((name for name in spare if why_labels(columns, name, columns.kind(name))), None)


def _predict(model: Model, X: pd.DataFrame, at: At, kind: str, offset: Any) -> pd.DataFrame:
    """A multinomial model has a column for each class, and its prediction is the likeliest."""
    values = model.predict(X, at, kind, offset)
    if values.ndim == 1:
        return pd.DataFrame({"prediction": values})
    if model.classes is None:
        return pd.DataFrame(values).rename(columns=lambda label: f"prediction[{label}]")
    by_class = pd.DataFrame(values).rename(columns=lambda label: f"{kind}[{label}]")
    return by_class.assign(prediction=model.predict(X, at, "class", offset))
