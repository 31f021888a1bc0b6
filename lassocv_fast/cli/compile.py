"""`lassocv-fast compile`: compile every kernel ahead of the first fit, as for a container image.

Numba compiles a kernel for the types that it is called with. So this runs a small fit of each kind.
"""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .. import _jit
from ..api import kfold_cv, loo_cv


def run(arguments: Namespace) -> None:
    print("The compiled code is in:", *compile_kernels(), sep="\n  ")


def compile_kernels() -> list[str]:
    """Compile what the cache lacks, and return the folders that hold it.

    Raise OSError if it could not be saved, since the next process would then compile again.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for function, X, y, options in _examples():
            function(X, y, **{"n_lambda": 6, "lambda_min_ratio": 0.1, "progress": False} | options)
    if not all(map(_jit.is_saved, _jit.KERNELS)):
        raise OSError(
            "The compiled code could not be saved: the disk is full, or no folder is writable. "
            "Set NUMBA_CACHE_DIR to a folder that is, both now and when fitting."
        )
    return sorted({compiled.stats.cache_path for compiled in _jit.KERNELS})


def _examples() -> Iterator[tuple[Any, Any, Any, dict[str, Any]]]:
    rng = np.random.default_rng(0)
    wide = rng.standard_normal((40, 400)) * (rng.random((40, 400)) < 0.3)
    y = wide[:, :4].sum(axis=1) + rng.standard_normal(40)
    label, survival = y > np.median(y), np.c_[np.exp(-y), rng.random(40) < 0.8]
    native = {"backend": "native"}
    for X in (wide[:, :8], wide, sparse.csc_array(wide)):
        yield loo_cv, X, y, native
        yield loo_cv, X, y, native | {"method": "exact", "debias": True, "l1_ratio": 0.5}
        for method in ("exact", "proximal", "cavity"):
            yield loo_cv, X, label, {"family": "binomial", "method": method, "measure": "auc"}
        yield loo_cv, X, y, {"method": "cavity"}
        yield loo_cv, X, y, {"column_groups": np.arange(X.shape[1]) // 2}
        yield loo_cv, X, y.argsort().argsort() % 3, {"family": "multinomial", "method": "cavity"}
        yield loo_cv, X, survival, native | {"family": "cox", "measure": "C"}
        yield kfold_cv, X, survival, native | {"family": "cox", "measure": "C", "folds": 2}
