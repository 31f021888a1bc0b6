"""Decide, from its syntax alone, whether a stored formula is safe to evaluate."""

import ast
from collections.abc import Iterable, Mapping, Set

from .expression import Expression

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
