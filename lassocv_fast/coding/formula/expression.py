"""One operand of a formula, such as ``age`` or ``scale(log(dose))``, as a syntax tree."""

import ast
import re
from dataclasses import dataclass
from functools import cached_property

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
