"""Time and memory as the data grow. Each measurement has a process of its own."""

import multiprocessing
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast import loo_cv

from .cases import TRUE_COUNTS, simulate

_SHAPES = [(20_000, 200), (200_000, 200), (500, 5000), (500, 50_000)]
_SPARSE = (10_000, 100_000)


def measure() -> pd.DataFrame:
    jobs = [(shape, method) for shape in _SHAPES for method in ("prefactor", "exact")]
    context, rows = multiprocessing.get_context("spawn"), {}
    for shape, method in [*jobs, (_SPARSE, "prefactor")]:
        draws = list(enumerate(TRUE_COUNTS))[: 1 if shape == _SPARSE else None]
        with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
            found = [pool.submit(_run, shape, method, *draw).result() for draw in draws]
        seconds, peaks, budgets = np.transpose(found)
        worst = np.argmax(peaks / budgets)
        label = "{}x{}".format(*shape) + " sparse" * (shape == _SPARSE)
        rows[f"{label}, {method}"] = {
            "seconds": f"{seconds.mean():.2f}",
            "peak MB beyond the imports": f"{peaks[worst] / 1e6:,.0f}",
            "budget MB": f"{budgets[worst] / 1e6:,.0f}"
            + " MISSED" * int(peaks[worst] > budgets[worst]),
        }
    return pd.DataFrame(rows).T


def _run(shape: tuple[int, int], method: str, seed: int, n_true: int) -> tuple[float, float, float]:
    """Return the seconds, the peak bytes and the budget for them."""
    warnings.simplefilter("ignore")
    loo_cv(*simulate(60, 400), method="exact")
    loo_cv(*simulate(60, 400))
    imports = _memory("VmRSS")
    X, y = _sparse_data() if shape == _SPARSE else simulate(*shape, n_true, seed)
    began = time.perf_counter()
    n_lambda = len(loo_cv(X, y, method=method, progress=False).lambdas)
    seconds, peak = [time.perf_counter() - began], _memory("VmHWM")
    while sum(seconds) < 5 and len(seconds) < 5:
        began = time.perf_counter()
        loo_cv(X, y, method=method, progress=False)
        seconds.append(time.perf_counter() - began)
    budget = 2e9 - imports if shape == _SPARSE else 3 * X.nbytes + 8 * len(y) * n_lambda
    return float(np.median(seconds)), peak - imports, budget


def _memory(field: str) -> int:
    """Return bytes, on Linux. getrusage will not do: its peak starts at the parent's."""
    status = Path("/proc/self/status").read_text(encoding="ascii")
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", status)[0])


def _sparse_data() -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X = sparse.random(
        *_SPARSE, density=0.001, format="csc", random_state=rng, data_rvs=rng.standard_normal
    )
    return X, X[:, :32] @ rng.normal(0, 10, 32) + rng.standard_normal(_SPARSE[0])
