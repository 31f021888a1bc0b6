"""Find the response of new rows for `lassocv-fast assess`, and read it as the fit read its own."""

import ast
from argparse import Namespace
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..coding.expression import Expression, calls
from ..coding.formula import FormulaCoding
from ..coding.table import TableCoding
from ..coding.typed.words import folded
from ..data.events import named_event, read_events
from ..families import has_two_classes
from ..results.model import Model
from ..results.observed import response_in
from .dataset import OTHERS_CENSORED, as_response, check_successes
from .layout import find_roles, responses
from .messages import flag_of
from .options import check_response_flags, in_roles
from .reader import Sheet
from .reader.columns import Columns
from .saved import Reader

_ROLES = ("start", "target", "event", "trials")


class OutcomeColumns(NamedTuple):
    """Where the response is: in the columns of some `roles`, or else in those of a formula."""

    roles: dict[str, str]
    readers: dict[str, Reader]  # of each of its columns
    event_value: Any


def fitted_roles(model: Model) -> dict[str, str]:
    """Return the column that each flag named in the fit, as far as the model remembers it."""
    coding = model._coding
    return (coding.roles or {}) if isinstance(coding, TableCoding | FormulaCoding) else {}


def has_column(sheet: Sheet, name: str) -> bool:
    return folded(name) in map(folded, sheet.cells.columns)


def find_outcome(model: Model, sheet: Sheet, arguments: Namespace) -> OutcomeColumns:
    """Fill in the flags that the user left out, in `arguments`, and say how to read the columns."""
    expression = _expression(model, sheet)
    if expression is not None and all(getattr(arguments, role) is None for role in _ROLES):
        return _of_formula(model, sheet, expression, arguments)
    if expression is not None and expression.head not in ("Surv", "cbind") and arguments.target:
        if folded(arguments.target) in map(folded, expression.values):
            raise ValueError(
                f"The model predicts {expression.text}, and not {arguments.target!r}. Leave out "
                "--target, and that is worked out from the file."
            )
        sheet.notes.append(f"Column {arguments.target!r} is taken to hold {expression.text}.")
    if arguments.target not in sheet.survival:
        _fill_in(model, sheet, arguments, {} if expression else _fitted_response(model, sheet))
    check_response_flags(arguments, model._family, has_event=model._family.has_baseline)
    roles = find_roles(sheet, arguments)
    roles = {role: name for role, name in roles.items() if role.startswith(_ROLES)}
    readers: dict[str, Reader] = dict.fromkeys(roles.values(), Columns.numbers)
    event_value = arguments.event_value
    if "event" in roles:
        readers[roles["event"]], event_value = Columns.events, _event_value(model, arguments)
    elif model.classes is not None and "trials" not in roles:
        classes = model.classes.tolist()
        if event_value is None and classes[0] == f"not {classes[-1]}":  # from --event-value
            event_value = classes[-1]
        elif event_value is not None and folded(event_value) == folded(str(classes[0])):
            raise ValueError(
                f"--event-value is {event_value!r}, but the model's event is {classes[-1]!r}."
            )
        readers[roles["target"]] = (
            partial(_read_classes, classes) if event_value is None else Columns.events
        )
    elif "trials" in roles:
        readers[roles["trials"]] = lambda columns, name: check_successes(
            columns.sheet, columns.numbers(roles["target"]), columns.numbers(name)
        )
    return OutcomeColumns(roles, readers, event_value)


def observed(model: Model, outcome: OutcomeColumns, table: pd.DataFrame) -> Any:
    """Return y as `Model.assess` takes it, from the columns that were read."""
    roles, labels = outcome.roles, model._labels
    if "event" in roles:
        table = table.assign(**{roles["event"]: _events(model, table[roles["event"]], outcome)})
    if "target" not in roles:
        return _worked_out(model, table)
    y = as_response(table, roles)
    if "trials" in roles:
        y = y.set_axis(list(labels.classes or (0, 1))[::-1], axis=1)
        y.attrs["successes_first"] = True
    elif model.classes is not None and outcome.event_value is not None:
        y = pd.Series(model.classes[_events(model, y, outcome).astype(int)], y.index)
    elif labels.responses is not None and set(responses(roles)) != set(labels.responses):
        if y.shape[1] != len(labels.responses):
            raise ValueError(f"--target must name the model's {len(labels.responses)} responses.")
        y = y.set_axis(list(labels.responses), axis=1)
    return in_roles(y, model.family)


def _expression(model: Model, sheet: Sheet) -> Expression | None:
    """Return the left of the model's formula, unless it is just a column."""
    if not isinstance(model._coding, FormulaCoding):
        return None
    text = model._coding.response or model._labels.target
    if text is not None and not has_column(sheet, text):
        with suppress(ValueError):  # a name with spaces, say
            expression = Expression(text, is_name=False).among(sheet.cells.columns)
            if not isinstance(expression.parse(), ast.Name | ast.Attribute | ast.Tuple):
                return expression
    return None


def _of_formula(
    model: Model, sheet: Sheet, response: Expression, arguments: Namespace
) -> OutcomeColumns:
    called = [call.func for call in calls(response.parse())]
    modules = {ast.unparse(node.value) for node in called if isinstance(node, ast.Attribute)}
    names = [name for name in response.values if name not in modules or name in sheet.cells]
    if absent := [name for name in names if not has_column(sheet, name)]:
        raise ValueError(
            f"The response {response.text} needs the column {absent[0]!r}, but the file has only "
            f"{sheet.listing()}. Or name the response with {_flags(model)}."
        )
    sheet.adopt_names(names)
    readers: dict[str, Reader] = dict.fromkeys(names, _by_kind)
    match response.parse():
        case ast.Call(ast.Name("Surv"), given, keywords):
            events = [word.value for word in keywords if word.arg == "event"] or given[1:][-1:]
            if events and isinstance(events[0], ast.Name):
                readers[events[0].id] = Columns.events
                return OutcomeColumns(
                    {"event": events[0].id}, readers, _event_value(model, arguments)
                )
    if arguments.event_value is not None:
        raise ValueError(f"--event-value does not apply to the response {response.text}.")
    return OutcomeColumns({}, readers, None)


def _read_classes(classes: list[Any], columns: Columns, name: str) -> pd.Series:
    try:
        return columns.known_factor(name, classes)
    except ValueError as error:
        advice = ", or the value that is the event with --event-value" * (len(classes) == 2)
        raise ValueError(f"{error} Name the column of the classes with --target{advice}.") from None


def _by_kind(columns: Columns, name: str) -> pd.Series:
    return columns.predictor(name, columns.kind(name))


def _worked_out(model: Model, table: pd.DataFrame) -> Any:
    try:
        return response_in(table, model._coding, model._labels)
    except ValueError as error:
        if "text" not in getattr(error.args[0], "fields", ()):
            raise
        raise ValueError(
            f"The response {error.args[0].fields['text']} cannot be worked out row by row with the "
            f"usual functions. Put its values in the file, and name them with {_flags(model)}."
        ) from None


def _fitted_response(model: Model, sheet: Sheet) -> dict[str, str]:
    """Return each flag's value in the fit. A model without `roles` has only its labels to go by."""
    roles, labels = fitted_roles(model), model._labels
    if labels.responses is not None:
        are_named = all(isinstance(name, str) for name in labels.responses)
        return {"target": ",".join(labels.responses)} if are_named else {}
    if "target" in roles or labels.target is None:
        return {role: roles[role] for role in _ROLES if role in roles}
    parts = labels.target.split(", ")
    if model._family.has_baseline:
        is_in_order = isinstance(model._coding, TableCoding) and len(parts) in (2, 3)
        return dict(zip(_ROLES[:3][-len(parts) :], parts, strict=True)) if is_in_order else {}
    has_counts = model.classes is not None and len(parts) > 1
    return {} if has_counts and not has_column(sheet, labels.target) else {"target": labels.target}


def _fill_in(model: Model, sheet: Sheet, arguments: Namespace, fitted: dict[str, str]) -> None:
    for role, name in fitted.items():
        if getattr(arguments, role) is not None:
            continue
        if model._labels.responses is None and not has_column(sheet, name):
            raise ValueError(
                f"The fit had {name!r} as its {flag_of(role)}, but the file has only "
                f"{sheet.listing()}. Name the column with {flag_of(role)}."
            )
        setattr(arguments, role, name)
    if arguments.target is None or (model._family.has_baseline and arguments.event is None):
        raise ValueError(
            f"The model does not say which columns hold the response. Give {_flags(model)}."
        )


def _flags(model: Model) -> str:
    if model._family.has_baseline:
        return "--target for the time, --event, and any --start"
    return "--target" + ", and --trials if it counts successes" * has_two_classes(model.family)


def _event_value(model: Model, arguments: Namespace) -> Any:
    """Return the value that is the event, if this command or the fit was told one."""
    if arguments.event_value is not None:
        return arguments.event_value
    if (event := named_event(model._labels.events)) is not None:
        return event
    if any(note.endswith(OTHERS_CENSORED) for note in model.notes):
        raise ValueError(
            "An earlier release saved this model without its --event-value. Give that again."
        )
    return None


def _events(model: Model, column: pd.Series, outcome: OutcomeColumns) -> np.ndarray:
    try:
        return read_events(column, outcome.event_value, model._labels.events)[0]
    except ValueError as error:
        if outcome.event_value is None:
            raise
        raise ValueError(f"Column {column.name!r}: {error} See --event-value.") from None
