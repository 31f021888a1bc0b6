"""The thread pools of the BLAS libraries. NumPy's and SciPy's wheels each bring their own."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def blas_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _numpy_pools() -> Any:
    files = [pool.filepath for pool in blas_pools().lib_controllers]
    return blas_pools().select(filepath=[file for file in files if "numpy" in file])


def scipy_blas_alone() -> AbstractContextManager[Any]:
    """Keep NumPy's BLAS to one thread, in a loop whose heavy work is done by SciPy's.

    Idle threads spin for a while, so two pools that take turns would hold each other's cores.
    """
    limit: AbstractContextManager[Any] = _numpy_pools().limit(limits=1)
    return limit
