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


class Signatures(griffe.Extension):
    """Show the signatures that `@takes` puts together at import."""

    def on_function_instance(self, *, func: griffe.Function, **context: Any) -> None:
        if any(decorator.callable_path.endswith(".takes") for decorator in func.decorators):
            signature = inspect.signature(griffe.dynamic_import(func.path))
            func.parameters = griffe.Parameters(*map(_convert, signature.parameters.values()))


def _convert(parameter: inspect.Parameter) -> griffe.Parameter:
    return griffe.Parameter(
        parameter.name,
        annotation=inspect.formatannotation(parameter.annotation),
        kind=griffe.ParameterKind[parameter.kind.name.lower()],
        default=None if parameter.default is parameter.empty else repr(parameter.default),
    )
