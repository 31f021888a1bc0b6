"""Evaluate an expression so that integers cannot overflow and transforms keep what they learn."""

import ast
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from .columns import as_floats, as_quantities
from .expression import Expression, called_name, calls

States = dict[int, dict[str, Any]]  # what each call has learned, by its place in the expression

# formulaic 1.2 has x ** 10 for exp10.
BUILT_IN: dict[str, Any] = TRANSFORMS | {"exp10": partial(np.power, 10.0), "offset": lambda x: x}

_OF_QUANTITIES = [
    BUILT_IN[name] for name in ("scale", "center", "standardize", "poly", "bs", "cc", "cr", "exp10")
]
_OF_LEVELS = ("C", "hashed")
_CAN_OVERFLOW = (ast.Add, ast.Sub, ast.Mult, ast.Pow)


def evaluate(
    expression: Expression, columns: Mapping[str, Any], context: Mapping[str, Any], states: States
) -> Any:
    """Return the expression's value. A transform that has nothing in `states` adds to them.

    A name is a column if it can be, or else the caller's (`context`), or else built in.
    """
    if expression.is_name and expression.text in columns:
        return columns[expression.text]

    def prepare(function: Any, place: int) -> Callable[..., Any]:
        if isinstance(function, str):  # a column or a constant does not hide a transform
            own = context.get(function)
            function = own if callable(own) else BUILT_IN[function]
        return partial(_call, function, states, place)

    scope = {**BUILT_IN, **context, **{n: columns[n] for n in expression.values if n in columns}}
    scope |= {"<prepare>": prepare, "<floats>": as_floats, "<booleans>": _booleans}
    tree = expression.parse()
    code = ast.fix_missing_locations(ast.Expression(_Instrument(calls(tree)).visit(tree)))
    try:
        return eval(compile(code, "<formula>", "eval"), scope)
    except NameError as error:
        raise ValueError(
            f"Cannot evaluate {expression.text!r} in the formula: {error.name!r} is not a column, "
            "a transform or a name of yours. Put backticks around a name with dots or signs in it."
        ) from error
    except Exception as error:  # the user's code may raise anything
        raise ValueError(
            f"Cannot evaluate {expression.text!r} in the formula: {type(error).__name__}: {error}"
        ) from error


def _call(function: Any, states: States, place: int, /, *args: Any, **keywords: Any) -> Any:
    is_ufunc = isinstance(function, np.ufunc) and any(t.startswith("d") for t in function.types)
    if is_ufunc or any(function is transform for transform in _OF_QUANTITIES):
        args = tuple(map(as_quantities, args))
    if getattr(function, "__is_stateful_transform__", False):
        keywords["_state"] = states.setdefault(place, {})
    return function(*args, **keywords)


def _booleans(values: Any) -> Any:
    if np.asarray(values).dtype != bool:
        raise ValueError("inside a call ^ is Python's exclusive or. Write ** for a power.")
    return values


class _Instrument(ast.NodeTransformer):
    """Route calls and arithmetic through the helpers that `evaluate` puts in scope.

    Integers stay as they are where they name levels, as in ``C(year - 1)``, or index something.
    """

    def __init__(self, calls: list[ast.Call]) -> None:
        self.calls = calls
        self.keep_integers = False

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = called_name(node)
        self._visit_children(node, keep_integers=name in _OF_LEVELS)
        function = ast.Constant(name) if name in BUILT_IN else node.func
        node.func = _helper("<prepare>", function, ast.Constant(self.calls.index(node)))
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self._visit_children(node, keep_integers=True)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.BitXor):
            node.right = _helper("<booleans>", node.right)
        elif isinstance(node.op, _CAN_OVERFLOW) and not self.keep_integers:
            node.left, node.right = _helper("<floats>", node.left), _helper("<floats>", node.right)
        return node

    def _visit_children(self, node: ast.AST, keep_integers: bool) -> None:
        before = self.keep_integers
        self.keep_integers = before or keep_integers
        self.generic_visit(node)
        self.keep_integers = before


def _helper(name: str, *args: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(args), [])
