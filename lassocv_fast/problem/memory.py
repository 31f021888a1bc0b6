"""Refuse work that cannot fit in memory, before it is allocated."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import Message
from .options import Options

_WORTH_CHECKING = 2**26  # bytes; asking the system costs more than a small fit

# The numbers that a run holds at its peak for each row, λ and linear predictor, as measured on
# 200,000 rows and two threads: under `auto`, under k-fold, and under any other method.
_LEAST_SQUARES, _LIKELIHOOD, _PARTIAL_LIKELIHOOD = (2.5, 3.5, 1.5), (8, 6, 4), (15, 8, 5)
_SHARE_REACHED = 0.55  # of a default grid, which on tall data ends when the fit stops gaining
_FOR_BRIER = 500  # more for each row, for its survival curves

_BY_DESCENT = ("auto", "cavity", "kfold")  # on large sparse data these factorise nothing
SHORTER_PATH = Message(
    "Stop the path sooner, with a larger {lambda_min_ratio} or larger {lambdas}."
)

# The limit, the usage and the statistics of a container, under cgroups 2 and 1.
_CGROUPS = (
    ("/sys/fs/cgroup", "memory.max", "memory.current"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
)


def available_memory() -> int:
    """Return the bytes that this process can still take, within any limits set on it."""
    import psutil

    headroom = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            headroom.append(limit - process.memory_info().vms)
    for folder, limit_file, usage_file in _CGROUPS:
        with contextlib.suppress(OSError, ValueError):  # no such container, or no limit
            limit, usage = (int(Path(folder, f).read_text()) for f in (limit_file, usage_file))
            stat = dict(map(str.split, Path(folder, "memory.stat").read_text().splitlines()))
            reclaimable = sum(int(stat.get(key, 0)) for key in ("active_file", "inactive_file"))
            headroom.append(limit - usage + reclaimable)
    return max(0, int(min(headroom)))


def require_memory(n_floats: float, what: str, advice: str) -> None:
    """Raise MemoryError unless that many float64 values fit."""
    needed = 8 * n_floats
    if needed > _WORTH_CHECKING and needed > (available := available_memory()):
        raise MemoryError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, but {available / 1e9:,.1f} GB "
            "is available. " + advice
        )


def check_job_fits(X: Any, options: Options, n_predictors: int = 1) -> None:
    """Estimate a whole run from the shape of X alone, before X is read or converted.

    `n_predictors` is how many linear predictors a row has, once y has shown that.
    """
    shape: tuple[int, ...] = getattr(X, "shape", ())
    if len(shape) != 2:
        return
    n_rows, n_columns = shape
    n_lambda = options.n_lambda if options.lambdas is None else len(options.lambdas)
    is_sparse = sparse.issparse(X) or hasattr(X, "sparse")
    if sparse.issparse(X):
        data = 8.0 * X.nnz
    elif is_sparse:  # a pandas frame of sparse columns
        data = 8.0 * X.sparse.density * n_rows * n_columns
    else:
        converted = getattr(X, "dtype", np.float64) != np.float64
        refits = options.method in ("naive", "kfold")
        data = (1.0 + converted + 2 * refits) * n_rows * n_columns
    # The default grid runs until the fit saturates. A shorter one is checked as the model grows.
    whole_path = options.lambdas is None and options.lambda_min_ratio is None
    df = float(min(n_rows, n_columns, getattr(X, "nnz", np.inf))) * whole_path
    if options.max_df is not None:
        df = min(df, 2.0 * options.max_df)
    factorisation = df**2 * (5.0 if options.method == "exact" else 1.0)
    if is_sparse and (options.method in _BY_DESCENT or "method" in options.defaulted):
        factorisation = 0.0
    n_reached = n_lambda * (_SHARE_REACHED if options.lambdas is None else 1.0)
    by_row = _per_prediction(options) * n_predictors * n_reached * n_rows
    by_row += _FOR_BRIER * n_rows * (options.measure == "brier")
    require_memory(
        data + factorisation + by_row + 40.0 * n_columns,
        f"A {n_rows:,} × {n_columns:,} problem with {n_lambda:,} values of λ",
        Message(
            "Use fewer rows, columns or values of λ, {sparse:a sparse X, }or a larger "
            "{lambda_min_ratio}.{dask: Tall data of the gaussian family need not fit: with the "
            "'dask' extra, pass X as a Dask array or frame, or as a memory-mapped array.}"
        ),
    )


def _per_prediction(options: Options) -> float:
    family = options.family
    likelihood = _PARTIAL_LIKELIHOOD if family.has_baseline else _LIKELIHOOD
    auto, kfold, other = _LEAST_SQUARES if options.engine == "least_squares" else likelihood
    return {"auto": auto, "kfold": kfold}.get(options.method, other) * (3 if options.relax else 1)
