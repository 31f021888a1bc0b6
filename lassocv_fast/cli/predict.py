"""`lassocv-fast predict`."""

from argparse import Namespace
from dataclasses import replace

import pandas as pd

from ..coding.table import TableCoding
from ..results.model import Model, load
from .dataset import say_notes
from .layout import file_format, find_roles
from .messages import speaking_in_flags
from .output import print_csv
from .reader import read_sheet
from .reader.columns import Columns
from .reader.labels import why_labels


def run(arguments: Namespace) -> None:
    model = _open(arguments)
    trained = _training_columns(model)
    form = file_format(arguments)
    form = form._replace(na_values=[*form.na_values, *trained.na_values])
    sheet = read_sheet(arguments.file, next(iter(trained.predictors)), form)
    roles = find_roles(sheet, arguments)
    if "offset" in roles:
        trained = replace(trained, offset=roles["offset"])
    if model._labels.columns is None and not set(trained.predictors) <= set(sheet.cells.columns):
        _name_by_position(Columns(sheet, form, []), roles, list(trained.predictors))
    sheet.adopt_names(list(trained.variables))

    columns = Columns.as_trained(sheet, form, trained)
    read = [columns.predictor(name, kind) for name, kind in trained.variables.items()]
    table = columns.complete_rows(pd.concat(read, axis=1), arguments.missing)
    label = roles.get("row_names") or _find_row_names(columns, trained, model._labels.target)
    names = columns.row_names(label)[table.index]
    table.index = pd.Index(
        names if label is None or label in sheet.unnamed else names.rename(label)
    )
    say_notes(sheet)
    with speaking_in_flags():
        predictions = _predict(model, table, trained.offset, arguments)
    print_csv(predictions.reset_index(allow_duplicates=True))


def _open(arguments: Namespace) -> Model:
    try:
        with speaking_in_flags():
            model = load(arguments.model, trust=arguments.trust)
    except OSError as error:
        raise OSError(f"Cannot read {arguments.model}: {error.strerror}.") from None
    if arguments.offset is not None and not model._sample.has_offset:
        raise ValueError("--offset does not apply, because the model was fitted without one.")
    return model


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
    sheet.cells = sheet.cells.rename(columns=dict(zip(found, names, strict=True)))
    sheet.notes.append("The model's columns had no names, so those of the file are used in order.")


def _find_row_names(columns: Columns, trained: TableCoding, target: str | None) -> str | None:
    """Prefer the column that named the training rows, since a few rows are hard to judge."""
    headings = columns.sheet.cells.columns
    used = {*trained.variables, target}
    spare = [name for name in headings.drop_duplicates(keep=False) if name not in used]
    if trained.row_names in spare:
        return trained.row_names
    return next((name for name in spare if why_labels(columns, name, columns.kind(name))), None)


def _predict(
    model: Model, table: pd.DataFrame, offset_column: str | None, arguments: Namespace
) -> pd.DataFrame:
    """A multinomial model has a column for each class, and its prediction is the likeliest."""
    offset = None if offset_column is None else table[offset_column]
    if model._coding is None:
        table = table[list(map(str, model.names))].set_axis(model.names, axis=1)
    values = model.predict(table, arguments.at, arguments.kind, offset)
    if values.ndim == 1:
        return pd.DataFrame({"prediction": values})
    by_class = pd.DataFrame(values).rename(columns=lambda label: f"{arguments.kind}[{label}]")
    return by_class.assign(prediction=model.predict(table, arguments.at, "class", offset))
