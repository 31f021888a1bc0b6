"""Give a function the keyword arguments that a dataclass declares."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, Protocol, TypeVar

P = ParamSpec("P")
Arguments = TypeVar("Arguments")
Result = TypeVar("Result", covariant=True)


class EntryPoint(Protocol[P, Result]):
    def __call__(self, X: Any, y: Any, *args: P.args, **kwargs: P.kwargs) -> Result: ...


def takes(
    declared: Callable[P, Arguments], first: Sequence[str] = ()
) -> Callable[[Callable[[Any, Any, Arguments], Result]], EntryPoint[P, Result]]:
    """Turn `f(X, y, arguments)` into `f(X, y, *, <the fields of declared>)`.

    Type checkers and editors read the fields from `P`. `help` and notebooks read them from the
    signature, which has those named by `first` in front, and leaves the types to the docstring.
    """
    keywords = inspect.signature(declared).parameters
    gather: Callable[..., Arguments] = declared

    def decorate(function: Callable[[Any, Any, Arguments], Result]) -> Any:
        @functools.wraps(function)
        def entry(X: Any, y: Any, **given: Any) -> Result:
            for name in sorted(given.keys() - keywords.keys()):
                raise TypeError(f"{entry.__name__}() got an unexpected keyword argument {name!r}")
            return function(X, y, gather(**given))

        own = inspect.signature(function)
        known = {**own.parameters, **keywords}
        names = dict.fromkeys(["X", "y", *first, *keywords])
        parameters = [known[name].replace(annotation=inspect.Parameter.empty) for name in names]
        vars(entry)["__signature__"] = own.replace(parameters=parameters)
        return entry

    return decorate
