"""How the numerical kernels are compiled and cached."""

import gc
import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler, Flags
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_modules_with_steps: set[str] = set()


class _WithoutCounting(Compiler):
    """Numba's own pipeline without reference counting, which kernels that never allocate can drop.

    It would cost an atomic operation for each array of each state that a step is given.
    """

    def __init__(self, *arguments: Any) -> None:
        for flags in arguments:
            if isinstance(flags, Flags) and hasattr(flags, "nrt"):
                cast(Any, flags).nrt = False
        super().__init__(*arguments)


# Kernels never see NaN or infinity, so they can use `fastmath`, which the reductions need to
# vectorise.
_FLAGS: dict[str, Any] = {
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": _WithoutCounting,
}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # Without source files, or a folder that is writable, it compiles in every process.
    with suppress(KeyError, TypeError, OSError, RuntimeError):
        # Numba watches only the function's own file, but it names the cache after the function.
        function.__qualname__ += "_" + _fingerprint(sys.modules[function.__module__])
        return cast(F, numba.njit(cache=True, nogil=True, **_FLAGS)(function))
    return cast(F, numba.njit(nogil=True, **_FLAGS)(function))


def step(function: F) -> F:
    """Compile a function that only kernels call."""
    _modules_with_steps.add(function.__module__)
    return cast(F, register_jitable(**_FLAGS)(function))


def inlined(function: F) -> F:
    """Compile a large step into its only caller, so that LLVM does not optimise it twice."""
    _modules_with_steps.add(function.__module__)
    return cast(F, numba.njit(inline="always", **_FLAGS)(function))


def _fingerprint(module: ModuleType) -> str:
    """Hash all that the kernels of a module are made of, once it has run its imports."""
    digest = hashlib.sha256(inspect.getsource(sys.modules[__name__]).encode())
    sources = [module]
    for source in sources:
        digest.update(inspect.getsource(source).encode())
        for name, value in vars(source).items():
            home = inspect.getmodule(value) if callable(value) or inspect.ismodule(value) else None
            if isinstance(value, int | float):  # constants are compiled in, wherever they come from
                digest.update(f"{name} = {value}".encode())
            elif isinstance(value, type) and issubclass(value, tuple):
                digest.update(f"{name}{getattr(value, '_fields', '')}".encode())
            if home is not None and home.__name__ in _modules_with_steps and home not in sources:
                sources.append(home)
    return digest.hexdigest()[:12]


class _WhileCompiling(event.Listener):
    """Tell a user at a terminal why the first call is slow, and pause the garbage collector.

    The collector would take a fifth of the time. Numba compiles under a lock, so events nest.
    """

    def __init__(self) -> None:
        self._announced = False
        self._paused_here: list[bool] = []

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        ours = module.startswith("lassocv_fast")
        self._paused_here.append(ours and gc.isenabled())
        if not ours:
            return
        gc.disable()
        if not self._announced and sys.stderr is not None and sys.stderr.isatty():
            print("lassocv-fast: compiling for this machine (first run only)", file=sys.stderr)
        self._announced = True

    def on_end(self, happening: Any) -> None:
        if self._paused_here and self._paused_here.pop():
            gc.enable()


event.register("numba:compile", _WhileCompiling())
