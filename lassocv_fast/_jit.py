"""How the numerical kernels are compiled and cached."""

import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate and never see NaN or infinity. That lets them drop reference counting
# (`_nrt`) and use `fastmath`, without which the reductions would not vectorise.
_FLAGS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_FLAGS)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(F, numba.njit(nogil=True, **_FLAGS)(function))


def step(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, **_FLAGS)(function))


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
