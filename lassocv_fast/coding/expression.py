"""One operand of a formula, such as ``age`` or ``scale(log(dose))``: its syntax and its value.

It is evaluated here and not by formulaic, so that the tree that `stored` checks is the one that
runs, integers cannot overflow, and transforms keep what they learn.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from .columns import as_floats, as_quantities

_STRING_OR_QUOTED_NAME = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")


@dataclass(frozen=True)
class Expression:
    """Python code in which backticks may quote a name or, if `is_name`, just a name."""

    text: str
    is_name: bool

    def parse(self) -> ast.expr:
        """Return a new tree, in which a quoted name is a name like any other."""
        if self.is_name:
            return ast.Name(self.text, ast.Load())
        quoted: dict[str, str] = {}

        def stand_in(match: re.Match[str]) -> str:
            if match[1]:
                return match[1]
            quoted[name := f"__quoted_{len(quoted)}__"] = match[2]
            return f" {name} "

        try:
            tree = ast.parse(_STRING_OR_QUOTED_NAME.sub(stand_in, self.text).strip(), mode="eval")
        except SyntaxError as error:
            raise ValueError(f"{self.text!r} is not an expression: {error.msg}.") from None
        body: ast.expr = _Unquote(quoted).visit(tree.body)
        return body

    @cached_property
    def values(self) -> tuple[str, ...]:
        """The names that are read as values. Only these can be columns."""
        tree = self.parse()
        called = [call.func for call in calls(tree)]
        names = (n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called)
        return tuple(dict.fromkeys(names))

    @cached_property
    def functions(self) -> tuple[str, ...]:
        """The names that are called."""
        return tuple(filter(None, map(called_name, calls(self.parse()))))

    @property
    def head(self) -> str | None:
        """The name of the outermost function, if the expression is a call."""
        return called_name(self.parse())


def calls(tree: ast.AST) -> list[ast.Call]:
    """Return the calls in the order in which they are written."""
    found = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return sorted(found, key=lambda call: (call.lineno, call.col_offset, call.end_col_offset))


def called_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


class _Unquote(ast.NodeTransformer):
    """Put back the names that backticks, or patsy's ``Q("name")``, quoted."""

    def __init__(self, quoted: dict[str, str]) -> None:
        self.quoted = quoted

    def visit_Name(self, node: ast.Name) -> ast.Name:
        node.id = self.quoted.get(node.id, node.id)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return ast.Name(name, ast.Load())
        return self.generic_visit(node)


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
