"""A formula's coding as JSON types and arrays, and which of those may be loaded without trust.

Whether a stored formula is safe to evaluate is decided from its syntax alone.
"""

import ast
import pkgutil
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from .columns import is_sparse
from .expression import Expression
from .factors import plain_level
from .operand import Operand
from .transforms import LEARNING, R_CONSTANTS, R_FUNCTIONS

_SCALARS = (type(None), bool, int, float, str)


def of_operand(operand: Operand, keep_objects: bool) -> dict[str, Any]:
    text, levels = operand.expression.text, operand.levels
    return {
        "text": text,
        "is_name": operand.expression.is_name,
        "dotted": list(operand.expression.dotted),
        "states": _encode(operand.states, f"what {text!r} has learned", keep_objects),
        "levels": None if levels is None else [plain_level(level) for level in levels],
        "empty": operand.empty,
        "fill": operand.fill,
    }


def to_operand(plain: Mapping[str, Any]) -> Operand:
    expression = Expression(plain["text"], plain["is_name"], tuple(plain.get("dotted", ())))
    states, empty = decode(plain["states"]), plain.get("empty", [])
    return Operand(expression, states, plain["levels"], empty, fill=plain.get("fill"))


def of_column(column: Any) -> Any:
    """Return a column or a table of raw data without pandas' classes, for a pickle."""
    if isinstance(column, pd.DataFrame):
        return "table", {label: of_column(values) for label, values in column.items()}
    if not isinstance(column, pd.Series):
        return "array", column
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = pd.Series(column.cat.categories)
        levels = levels.astype(object).map(str) if levels.dtype == "interval" else levels
        return "factor", column.cat.codes.to_numpy(), of_column(levels), column.cat.ordered
    if is_sparse(column):
        stored = np.flatnonzero(column)
        return "sparse", len(column), stored, column.to_numpy()[stored]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return "zoned", column.dt.tz_convert(None).to_numpy(), column.dt.tz
    if isinstance(column.dtype, pd.PeriodDtype):
        return "column", column.astype(str).to_numpy(object), str(column.dtype)
    return "column", column.to_numpy(), None


def to_column(plain: Any) -> Any:
    """Rebuild what `of_column` was given, with its rows numbered from 0."""
    match plain:
        case "table", columns:
            return pd.DataFrame({label: to_column(column) for label, column in columns.items()})
        case "factor", codes, levels, ordered:
            return pd.Series(pd.Categorical.from_codes(codes, to_column(levels), ordered))
        case "sparse", n_rows, stored, values:
            whole = np.zeros(n_rows, values.dtype)
            whole[stored] = values
            return pd.Series(pd.arrays.SparseArray(whole, fill_value=whole.dtype.type(0)))
        case "zoned", values, zone:
            return pd.Series(values).dt.tz_localize("UTC").dt.tz_convert(zone)
        case "column", values, dtype:
            return pd.Series(values, dtype=dtype)
    return plain[1]


def of_context(context: Mapping[str, Any], keep_objects: bool) -> dict[str, Any]:
    """Store modules and functions by the place to import them from, and constants by value.

    With `keep_objects` the form is for pickle, which stores all but modules in its own way.
    """
    places = {
        name: _import_path(value)
        for name, value in context.items()
        if isinstance(value, ModuleType) or (callable(value) and not keep_objects)
    }
    imports = {name: place for name, place in places.items() if place}
    constants = [
        [name, _encode(value, repr(name), keep_objects)]
        for name, value in context.items()
        if name not in imports
    ]
    return {"imports": imports, "constants": {"dict": constants}}


def resolve(place: str) -> Any:
    """Import what `of_context` named. This runs that module's code."""
    try:
        return pkgutil.resolve_name(place)
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"The model's formula uses {place.replace(':', '.')}, which cannot be imported: "
            f"{error}. Install or define it first."
        ) from error


def decode(value: Any) -> Any:
    match value:
        case list():
            return [decode(item) for item in value]
        case {"dict": pairs}:
            return {decode(key): decode(item) for key, item in pairs}
        case {"tuple": items}:
            return tuple(decode(items))
        case {"array": items}:
            return np.array(decode(items))
        case {"object": kept}:
            return kept
    return value


def _encode(value: Any, name: str, keep_objects: bool) -> Any:
    def encode(value: Any) -> Any:
        value = _unboxed(value)
        if type(value) in _SCALARS:
            return value
        if type(value) is list:
            return [encode(item) for item in value]
        if type(value) is tuple:
            return {"tuple": encode(list(value))}
        if type(value) is dict:
            return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
        if type(value) is np.ndarray and value.dtype.kind in "biufU":
            return {"array": value.tolist()}
        if keep_objects:
            return {"object": value}
        raise ValueError(
            f"Cannot save {name}, which the formula uses: a file holds numbers, text and the names "
            f"of functions that can be imported, but not this {type(value).__name__}. Define a "
            "function at the top level of a module, or work the column out before fitting."
        )

    return encode(value)


def _unboxed(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biufU" else value


def _import_path(value: Any) -> str | None:
    """Return "module" or "module:name", or None for a lambda, a local function and the like."""
    if isinstance(value, ModuleType):
        return value.__name__
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", "")
    for module in ("numpy", "scipy.special", getattr(value, "__module__", "")):  # ufuncs have none
        with suppress(ValueError):
            if resolve(f"{module}:{name}") is value:
                return f"{module}:{name}"
    return None


_TRANSFORMS = """
    C I abs bs cc center cr cs exp exp10 exp2 hashed log log10 log2 offset poly round scale
    standardize Diff Helmert Poly Sum Treatment
    contr.SAS contr.custom contr.diff contr.helmert contr.poly contr.sum contr.treatment
"""
_NUMPY = """
    abs absolute arccos arccosh arcsin arcsinh arctan arctan2 arctanh bitwise_and bitwise_or
    cbrt ceil clip cos cosh
    deg2rad digitize e exp exp2 expm1 floor hypot inf isin log log10 log1p log2 logical_and
    logical_not logical_or maximum minimum pi power rad2deg reciprocal round sign sin sinh sqrt
    square tan tanh where
"""
LISTED = frozenset(
    [*_TRANSFORMS.split(), *R_FUNCTIONS, *R_CONSTANTS, "T", "F", "math.e", "math.pi"]
    + [f"numpy.{name}" for name in _NUMPY.split()]
)
_MODULES = ("numpy", "math")
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop)
_LITERALS = (ast.Constant, ast.List, ast.Tuple, ast.Dict, ast.Load)


def check_runs_no_code(
    expressions: Iterable[Expression], data_names: Set[str], imports: Mapping[str, str]
) -> None:
    """Refuse all but listed functions and arithmetic on `data_names`: columns and constants."""
    aliases = {name: place.replace(":", ".") for name, place in imports.items()}
    for place in aliases.values():
        if place not in _MODULES and not (place in LISTED and place.startswith(_MODULES)):
            raise _needs_trust(place)
    for expression in expressions:
        unlisted = _first_unlisted(expression.parse(), data_names, {"np": "numpy"} | aliases)
        if unlisted is not None:
            raise _needs_trust(ast.unparse(unlisted))


def is_row_by_row(expression: Expression, columns: Set[str], context: Mapping[str, Any]) -> bool:
    """Tell whether the value in each row is sure to depend on no other row."""
    if expression.is_name:
        return True
    used = {*expression.values, *expression.functions} & context.keys()
    try:
        imports = of_context({name: context[name] for name in used}, keep_objects=False)["imports"]
        check_runs_no_code([expression], {*columns, *used} - imports.keys(), imports)
    except ValueError:
        return False
    return not LEARNING.intersection(expression.functions)


def _first_unlisted(
    node: ast.AST, data_names: Set[str], aliases: Mapping[str, str]
) -> ast.AST | None:
    children: Iterable[ast.AST]
    match node:
        case ast.Name(name) if name in data_names:
            return None
        case ast.Name() | ast.Attribute():
            return None if _dotted(node, data_names, aliases) in LISTED else node
        case ast.Call(function, arguments, keywords):
            # No column hides a function that is called by a bare name.
            hiding = frozenset() if isinstance(function, ast.Name) else data_names
            if _dotted(function, hiding, aliases) not in LISTED:
                return function
            children = [*arguments, *keywords]
        case ast.keyword(str(name), value) if not name.startswith("_"):
            children = [value]
        case _ if isinstance(node, _ARITHMETIC + _LITERALS):
            children = ast.iter_child_nodes(node)
        case _:
            return node
    return next(filter(None, (_first_unlisted(c, data_names, aliases) for c in children)), None)


def _dotted(node: ast.AST, data_names: Set[str], aliases: Mapping[str, str]) -> str | None:
    """Return the full name of a function or constant, such as "numpy.log" for ``np.log``."""
    match node:
        case ast.Name(name) if name not in data_names:
            return aliases.get(name, name)
        case ast.Attribute(owner, name):
            return f"{_dotted(owner, data_names, aliases)}.{name}"
    return None


def _needs_trust(code: str) -> ValueError:
    return ValueError(
        Message(
            "The model's formula uses {code!r}, which is neither plain arithmetic nor one of the "
            "listed transforms, so predicting would run code from the file. If you trust its "
            "source, pass {trust=True}.",
            code=code,
        )
    )
