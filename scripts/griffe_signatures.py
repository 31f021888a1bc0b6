"""Show the reference the signatures that `@takes` puts together at import."""

import inspect
from typing import Any

import griffe


class Signatures(griffe.Extension):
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
