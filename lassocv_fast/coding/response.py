"""The left of a formula: numbers, labels, ``Surv(time, event)`` or ``cbind(s, f)``."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues

from .columns import as_quantities, kind_of, plain_column
from .expression import Expression, evaluate
from .operand import Rows


def read_response(
    response: Expression, rows: Rows, context: Mapping[str, Any]
) -> pd.Series | pd.DataFrame:
    """Evaluate the response. Labels stay labels, for the family to read."""
    functions = {"Surv": _survival, "cbind": _side_by_side, "C": _classes}
    value = evaluate(response, rows.columns, {**context, **functions}, {})
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    if np.shape(value)[:1] != (len(rows.table),):
        raise ValueError(f"The response {response.text!r} must have a value for each row.")
    if np.ndim(value) == 2:
        return _with_names(pd.DataFrame(value), response).set_axis(rows.table.index)
    column = plain_column(pd.Series(value))
    if kind_of(column) == "date" or column.dtype.kind == "m":
        column = as_quantities(column)
    return column.set_axis(rows.table.index).rename(response.text)


def implied_family(response: Expression, family: str | None) -> dict[str, str]:
    """Return the option that ``Surv`` implies. Another family would misread its two columns."""
    if response.head != "Surv":
        return {}
    if family not in (None, "cox"):
        raise ValueError(f'{response.text} is a response for family="cox", not {family!r}.')
    return {"family": "cox"}


def _survival(time: Any, event: Any = None, *more: Any, **others: Any) -> pd.DataFrame:
    if more or others:
        raise ValueError(
            "only Surv(time, event) is supported. Every row is at risk from time 0, so there are "
            "no start–stop times and no other types of censoring."
        )
    event = np.ones(len(time)) if event is None else event
    return pd.DataFrame({"time": as_quantities(time), "event": event})


def _side_by_side(*columns: Any) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(columns)))


def _classes(values: Any, *, levels: Any = None) -> pd.Series:
    classes = pd.Series(values).astype("category")
    if levels is None:
        return classes
    others = [label for label in classes.unique().tolist() if label not in levels]
    if others:
        raise ValueError(f"{others[0]!r} is not among the levels.")
    return classes.cat.set_categories(levels)


def _with_names(table: pd.DataFrame, response: Expression) -> pd.DataFrame:
    """Name the columns of ``cbind`` after its arguments: they may be the names of classes."""
    match response.parse():
        case ast.Call(ast.Name("cbind"), arguments) if len(arguments) == table.shape[1]:
            return table.set_axis([ast.unparse(argument) for argument in arguments], axis=1)
    return table
