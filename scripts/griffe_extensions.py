"""Help the site's reference to read our functions."""

import inspect
import re
from typing import Any

import griffe


class Choices(griffe.Extension):
    """Griffe would show the first of `{"a", "b"}` as the default, whatever the signature says."""

    def on_instance(self, *, obj: griffe.Object, **context: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r" : \{(.*?)\}", r" : one of \1", obj.docstring.value)


class SharedEntries(griffe.Extension):
    """Griffe would give both names of `a, b : type` the default of the first."""

    _ENTRY = re.compile(r"^(\w+), (\w+)( : .*\n(?:    .*\n)*)", re.MULTILINE)

    def on_instance(self, *, obj: griffe.Object, **context: Any) -> None:
        if obj.docstring:
            obj.docstring.value = self._ENTRY.sub(r"\1\3\2\3", obj.docstring.value)


class Subscripts(griffe.Extension):
    """Docstrings write the paper's ε_LOO as a terminal can show it."""

    def on_instance(self, *, obj: griffe.Object, **context: Any) -> None:
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("ε_LOO", "ε<sub>LOO</sub>")


class Signatures(griffe.Extension):
    """Show the signatures that `@takes` and `@dataclass` put together at import."""

    def on_function_instance(self, *, func: griffe.Function, **context: Any) -> None:
        if any(decorator.callable_path.endswith(".takes") for decorator in func.decorators):
            signature = inspect.signature(griffe.dynamic_import(func.path))
            func.parameters = griffe.Parameters(*map(_convert, signature.parameters.values()))

    def on_class(self, *, cls: griffe.Class, **context: Any) -> None:
        """Users make the estimators. Other classes come from a function, with private fields."""
        if cls.name.endswith("LOO"):
            signature = inspect.signature(griffe.dynamic_import(cls.path).__init__)
            parameters = griffe.Parameters(*map(_convert, signature.parameters.values()))
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))
        elif "dataclass" in cls.labels:
            cls.set_member("__init__", griffe.Function("__init__"))


def _convert(parameter: inspect.Parameter) -> griffe.Parameter:
    return griffe.Parameter(
        parameter.name,
        kind=griffe.ParameterKind[parameter.kind.name.lower()],
        default=None if parameter.default is parameter.empty else repr(parameter.default),
    )
