"""`lassocv-fast assess`."""

from argparse import Namespace

import pandas as pd

from ..coding.table import TableCoding
from ..results.model import At, Model
from .messages import flag_of, in_flags
from .outcome import find_outcome, fitted_roles, has_column, observed
from .output import print_json
from .reader import Sheet
from .reader.columns import Columns
from .saved import (
    Reader,
    described,
    needed_columns,
    open_model,
    open_sheet,
    read_rows,
    strata_columns,
    strata_of,
)

_READERS: dict[str, Reader] = {"weights": Columns.numbers, "groups": Columns.factor}


def run(arguments: Namespace) -> None:
    model = open_model(arguments)
    if arguments.strata is not None and model._labels.strata is None:
        raise ValueError("--strata does not apply, because the model was fitted without any.")
    arguments.family = model.family
    at = arguments.at
    if at is None:  # as in predict
        at = "1se" if model._intervals is None else model._intervals.at
    needed = needed_columns(model, at, with_strata=arguments.strata is None)
    sheet = open_sheet(model, needed, arguments)
    outcome = find_outcome(model, sheet, arguments)
    per_row = _find_weights_and_groups(model, sheet, arguments)
    readers = {name: _READERS[role] for role, name in per_row.items()} | outcome.readers
    table, X, offset, by = read_rows(model, sheet, needed, arguments, readers)

    if not by and isinstance(model._coding, TableCoding):  # a formula works out its own
        by = strata_columns(model)
    given = {role: table[name] for role, name in per_row.items()}
    strata = strata_of(model, table[by], may_be_new=True) if by else None
    y = observed(model, outcome, table)
    measures = model.assess(X, y, at, offset=offset, strata=strata, **given)
    notes = [*map(in_flags, measures.attrs["notes"]), *sheet.notes]
    if not arguments.json:
        print(_summary(measures, model, at, len(table), notes))
        return
    record = {"n_rows": len(table), "family": model.family, "at": at}
    record |= {"lambda": model._lambda_at(at), "measures": measures.to_dict("index")}
    print_json(record | {"notes": notes})


def _find_weights_and_groups(model: Model, sheet: Sheet, arguments: Namespace) -> dict[str, str]:
    """Return the column of each. New rows need not have the fit's, but a note then says so."""
    found, fitted, sample = {}, fitted_roles(model), model._sample
    target = model._labels.target or ""
    has_counts = model.classes is not None and ", " in target  # they weigh too
    is_weighted = "weights" in fitted if fitted else sample.weighted and not has_counts
    for role in ("weights", "groups"):
        flag = flag_of(role)
        if (name := getattr(arguments, role)) is not None:
            found[role] = sheet.find(name, flag)
        elif role in fitted and has_column(sheet, fitted[role]):
            found[role] = sheet.find(fitted[role], flag)
            sheet.notes.append(f"Column {found[role]!r} {role} the rows, as it did in the fit.")
    if is_weighted and "weights" not in found:
        sheet.notes.append(
            "The fit's rows had weights, but here they have none. --weights names their column."
        )
    return found


def _summary(measures: pd.DataFrame, model: Model, at: At, n_rows: int, notes: list[str]) -> str:
    from ..results.report.tables import Table, TextSummary  # this imports statsmodels

    rows = [
        [str(name), *("" if pd.isna(number) else f"{number:.5g}" for number in numbers)]
        for name, *numbers in measures.itertuples()
    ]
    title = f"The {model.family} model on {n_rows} row{'s' * (n_rows != 1)}"
    about = (
        f"This is the model at {described(model, at)}. If it was fitted on these rows, every "
        "figure is too hopeful, and fit --nested gives honest ones."
    )
    return str(TextSummary([Table(title, ["", "value", "std err"], rows)], [*notes, about]))
