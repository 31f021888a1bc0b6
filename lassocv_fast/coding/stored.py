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

from .expression import Expression
from .operand import Operand

_SCALARS = (type(None), bool, int, float, str)


def of_operand(operand: Operand, keep_objects: bool) -> dict[str, Any]:
    text, levels = operand.expression.text, operand.levels
    return {
        "text": text,
        "is_name": operand.expression.is_name,
        "states": _encode(operand.states, f"what {text!r} has learned", keep_objects),
        "levels": None if levels is None else [_level(level) for level in levels],
    }


def to_operand(plain: Mapping[str, Any]) -> Operand:
    expression = Expression(plain["text"], plain["is_name"])
    return Operand(expression, decode(plain["states"]), plain["levels"])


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


def _level(level: Any) -> Any:
    """Keep of any other level, such as an interval, the spelling that names its column."""
    level = _unboxed(level)
    return level if type(level) in _SCALARS else str(level)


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
    C I abs bs cc center cr cs exp exp10 exp2 hashed log log10 log2 offset poly scale standardize
    Diff Helmert Poly Sum Treatment
    contr.SAS contr.custom contr.diff contr.helmert contr.poly contr.sum contr.treatment
"""
_NUMPY = """
    abs absolute arccos arccosh arcsin arcsinh arctan arctan2 arctanh cbrt ceil clip cos cosh
    deg2rad digitize e exp exp2 expm1 floor hypot inf isin log log10 log1p log2 logical_and
    logical_not logical_or maximum minimum pi power rad2deg reciprocal round sign sin sinh sqrt
    square tan tanh where
"""
LISTED = frozenset(
    [*_TRANSFORMS.split(), *(f"numpy.{name}" for name in _NUMPY.split()), "math.e", "math.pi"]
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
        f"The model's formula uses {code!r}, which is neither plain arithmetic nor one of the "
        "listed transforms, so predicting would run code from the file. If you trust its source, "
        "pass trust=True."
    )
