"""The formula of `fit --formula`, and the columns of the file that it reads."""

import ast
from argparse import Namespace
from typing import NamedTuple

import pandas as pd

from ..coding.expression import Expression
from ..coding.response import implied_family
from ..coding.syntax import Syntax, parse
from ..coding.typed.words import folded
from .messages import flag_of
from .reader import Sheet

_RESPONSE_FLAGS = ("start", "target", "event", "trials")
_STAND_IN = "the_other_columns"  # for the dot


class FormulaColumns(NamedTuple):
    named: list[str]  # in so many words
    read: list[str]  # those, and what the dot stands for
    labels: list[str]  # those whose values it takes for labels


def settle_formula(arguments: Namespace) -> None:
    """Give the formula the response that flags name, and take the family that it implies."""
    if arguments.columns:
        raise ValueError("--formula and --columns each choose the predictors. Give one.")
    left, tilde, right = arguments.formula.partition("~")
    if not (tilde and left.strip()):
        arguments.formula = f"{_response(arguments)} ~ {(right if tilde else left).strip()}"
    if arguments.exposure is not None:
        if outline(arguments.formula).offsets:
            raise ValueError(
                "--exposure and the formula's offset() each give the offset. Give one."
            )
        arguments.formula += f" + offset(log(`{arguments.exposure}`))"
    response = outline(arguments.formula).response
    has_several = arguments.family == "mgaussian"
    for flag in _RESPONSE_FLAGS:
        name = getattr(arguments, flag)
        names = [] if name is None else map(str.strip, name.split(",")) if has_several else [name]
        if not set(names) <= set(response.values):
            raise ValueError(
                f"{flag_of(flag)} names {name!r}, but the formula's response is {response.text}. "
                "Give one or the other."
            )
    if has_several:
        arguments.target = None  # the formula reads them all
    if arguments.event is not None and not _is_argument(arguments.event, response):
        if arguments.event_value is not None:
            raise ValueError(
                f"--event-value and {response.text} each say which value is the event. Give one."
            )
        arguments.event = None  # the formula needs the column as it is
    arguments.family = implied_family(response, arguments.family).get("family", arguments.family)


def _is_argument(name: str, response: Expression) -> bool:
    """Tell whether a column stands by itself in the response's call."""
    call = response.parse()
    given = (
        [*call.args, *(own.value for own in call.keywords)] if isinstance(call, ast.Call) else []
    )
    return any(isinstance(node, ast.Name) and node.id == name for node in given)


def outline(formula: str) -> Syntax:
    """Parse a formula before the columns are known."""
    return parse(formula, pd.Index([_STAND_IN]), ())


def adopt_spellings(formula: str, sheet: Sheet) -> None:
    """Rename the columns that the formula names in another letter case, as flags may."""
    names = {name for part in outline(formula).expressions for name in part.values}
    spare = {folded(name) for name in sheet.cells.columns if name not in names}
    sheet.adopt_names([n for n in sorted(names) if n in sheet.cells.columns or folded(n) in spare])


def formula_columns(formula: str, columns: list[str], reserved: set[str]) -> FormulaColumns:
    """The dot leaves out the `reserved` columns."""
    headings = pd.Index(columns).unique()
    syntaxes = outline(formula), parse(formula, headings, reserved)
    named, read = (syntax.columns_read(headings).tolist() for syntax in syntaxes)
    return FormulaColumns(named, read, syntaxes[1].labels)


def imputable_columns(formula: str, columns: list[str], reserved: set[str]) -> set[str]:
    """Return the columns that the formula reads for its predictors alone."""
    return parse(formula, pd.Index(columns).unique(), reserved).imputable - reserved


def _response(arguments: Namespace) -> str:
    if arguments.target is None:
        raise ValueError("--formula needs a response, as in 'y ~ a + b', or else a --target.")
    given = {flag: getattr(arguments, flag) for flag in _RESPONSE_FLAGS}
    names = {flag: f"`{name}`" for flag, name in given.items() if name is not None}
    if arguments.family == "mgaussian":
        return f"cbind({', '.join(f'`{name.strip()}`' for name in arguments.target.split(','))})"
    if "trials" in names:
        return "cbind({target}, {trials} - {target})".format(**names)
    return f"Surv({', '.join(names.values())})" if "event" in names else names["target"]
