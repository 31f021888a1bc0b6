"""The response of new rows, read with the classes, event codes and responses of the fit."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats
from ..coding import Coding
from ..data import Labels, Response
from ..data.per_row import as_ids
from ..data.survival import read_survival
from ..data.tables import as_pandas, label_at, listed, row_name
from ..families import Family


def read_observed(family: Family, labels: Labels, y: Any, n_rows: int) -> Response:
    """Return y laid out as it was in the fit. Unlike there, it may lack a class."""
    if family.has_baseline:
        return Response(read_survival(y, n_rows, labels.events)[0].as_y())
    y = as_pandas(y)
    if labels.classes is not None and np.shape(y)[1:] in ((), (1,)):
        shares = _indicators(y, labels.classes, n_rows)
        return Response(shares if family.has_free_shift else shares[:, 1])
    found = family.read_response(y, n_rows)
    if labels.outputs is None:
        return found
    given = found.classes or found.responses or ()
    values = _in_fitted_order(family.per_class(found.values), given, labels)
    return Response(values if found.values.ndim == 2 else values[:, 1], found.counts)


def response_in(X: Any, coding: Coding | None, labels: Labels) -> Any:
    """Return the response of a formula's model, or of a file's, from a table of new rows."""
    table, text = as_pandas(X), getattr(coding, "response", None) or labels.target
    if coding is None or text is None or not isinstance(table, pd.DataFrame | Mapping):
        raise ValueError(Message("{y} is needed, since this model has no formula that names it."))
    if text in table:
        return table[text]
    found = _evaluated(text, pd.DataFrame(table)) if hasattr(coding, "operands") else None
    if found is None:
        raise ValueError(
            Message(
                "The response {text!r} cannot be worked out from the columns of {X}, row by row "
                "and with the usual functions. Pass it as {y}.",
                text=text,
            )
        )
    return found


def _evaluated(text: str, table: pd.DataFrame) -> Any:
    """Evaluate the left of a formula, unless that would learn from the rows or run other code.

    The text may come from a file that was loaded without trust.
    """
    from ..coding.expression import Expression, as_expression  # these import formulaic
    from ..coding.formula import training_rows, with_text_labels
    from ..coding.response import read_response
    from ..coding.stored import is_row_by_row

    table = with_text_labels(table)
    try:
        response = Expression(text, is_name=False).among(table.columns)
    except ValueError:  # it is a name with spaces, say, which the table lacks
        return None
    match response.parse():
        case ast.Call(ast.Name("Surv" | "cbind"), arguments, keywords):
            parts = [*arguments, *(keyword.value for keyword in keywords)]
        case ast.Tuple():  # only the labels of several columns, in a model of an earlier release
            return None
        case whole:
            parts = [whole]
    columns = set(table.columns)
    if not all(
        own.text in columns if own.is_name else is_row_by_row(own, columns, {})
        for own in map(as_expression, parts)
    ):
        return None
    return read_response(response, training_rows(table, [response], {}), {})


def _indicators(y: Any, classes: tuple[Any, ...], n_rows: int) -> Floats:
    ids = as_ids(y, "y", n_rows)
    codes, distinct = pd.factorize(ids)
    places = {label: place for place, label in enumerate(classes)}
    positions = np.array([places.get(label, -1) for label in distinct.tolist()])[codes]
    if (positions < 0).any():
        row = int(positions.argmin())
        raise ValueError(
            Message(
                "{y} has the class {label!r} at {place}, which the fit never saw. Its classes are "
                "{shown}.",
                label=label_at(distinct, codes[row]),
                place=row_name(ids, row),
                shown=listed(classes),
            )
        )
    return np.eye(len(classes))[positions]


def _in_fitted_order(values: Floats, given: tuple[Any, ...], labels: Labels) -> Floats:
    """Match the columns by name, or by position if either side has no names."""
    fitted = labels.outputs or ()
    if set(given) == set(fitted) or (labels.classes is not None and set(given) < set(fitted)):
        return values @ np.array([[float(own == name) for name in fitted] for own in given])
    if len(given) == len(fitted) and tuple(range(len(given))) in (given, fitted):
        return values
    text = "The columns of {y} are for {given}, but the model's are for {fitted}."
    raise ValueError(Message(text, given=listed(given), fitted=listed(fitted)))
