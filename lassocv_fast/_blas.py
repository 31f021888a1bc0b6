"""The thread pools of the BLAS libraries. NumPy's and SciPy's wheels each bring their own."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any

_CHANGING = Lock()


@cache
def blas_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _numpy_pools() -> Any:
    files = [pool.filepath for pool in blas_pools().lib_controllers]
    return blas_pools().select(filepath=[file for file in files if "numpy" in file])


@contextmanager
def one_thread(pools: Any) -> Iterator[None]:
    """Keep these pools to one thread, even while other threads do the same.

    A pool that already has one is left alone. Otherwise a limit that began inside another thread's
    would restore that 1 afterwards, for good.
    """
    with ExitStack() as stack:
        with _CHANGING:
            files = [pool.filepath for pool in pools.lib_controllers if pool.num_threads != 1]
            if files:
                stack.enter_context(pools.select(filepath=files).limit(limits=1))
        yield


def scipy_blas_alone() -> AbstractContextManager[Any]:
    """Keep NumPy's BLAS to one thread, in a loop whose heavy work is done by SciPy's.

    Idle threads spin for a while, so two pools that take turns would hold each other's cores.
    """
    return one_thread(_numpy_pools())
