"""How the numerical kernels are compiled and cached."""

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


class _CompileNotice(event.Listener):
    """Tell a user at a terminal why the first call is slow."""

    shown = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.shown and module.startswith("lassocv_fast"):
            self.shown = True
            if sys.stderr is not None and sys.stderr.isatty():
                print("lassocv-fast: compiling for this machine (first run only)", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
