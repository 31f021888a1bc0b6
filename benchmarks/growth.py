"""Time and memory as the data grow. Each measurement has a new process."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast import loo_cv

from .adapters import DEFAULT, DEFAULT_STOPPED, EXACT, EXACT_STOPPED, OPTIONS, fastest
from .cells import rounded
from .data import DataSet, simulated
from .race import Record, Settings
from .worker import Worker


def _very_sparse() -> DataSet:
    rng = np.random.default_rng(0)
    X = sparse.random(10_000, 100_000, 0.001, "csc", float, rng, rng.standard_normal)
    return DataSet(X, X[:, :32] @ rng.normal(0, 10, 32) + rng.standard_normal(10_000))


CASES: dict[str, tuple[Callable[[], DataSet], list[str]]] = {
    "20000x200": (partial(simulated.independent, 20_000, 200), [DEFAULT, EXACT]),
    "200000x200": (partial(simulated.independent, 200_000, 200), [DEFAULT, EXACT]),
    "500x5000": (partial(simulated.independent, 500, 5000), [DEFAULT, EXACT, EXACT_STOPPED]),
    "500x50000": (partial(simulated.independent, 500, 50_000), [EXACT_STOPPED]),
    "sparse-10000x100000": (_very_sparse, [DEFAULT_STOPPED]),
    "cox-2000x50": (partial(simulated.cox, 2000, 50), [DEFAULT_STOPPED]),
    "cox-20000x50": (partial(simulated.cox, 20_000, 50), [DEFAULT_STOPPED]),
}


def measure(case: str, settings: Settings) -> Iterator[Record]:
    for name in CASES[case][1]:
        with Worker() as worker:
            worker.run(_load_kernels, case, name)
            yield {"name": name} | worker.run(
                _run, case, name, settings.rounds, limit=settings.limit
            )


def _load_kernels(case: str, name: str) -> None:
    small = simulated.cox(60, 20) if case.startswith("cox") else simulated.independent(60, 400)
    loo_cv(**small.arguments, **OPTIONS[name])


def _run(case: str, name: str, rounds: int) -> Record:
    imports = _memory("VmRSS")
    data = CASES[case][0]()

    def call() -> int:
        return len(loo_cv(**data.arguments, **OPTIONS[name], progress=False).lambdas)

    first, n_lambda = fastest(call, rounds=1)
    peak = _memory("VmHWM") - imports
    seconds = first if first > 2 else min(first, fastest(call, rounds)[0])
    X = data.X
    stored = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    return {"seconds": seconds, "n_lambda": n_lambda, "x_bytes": stored, "peak_bytes": peak}


def _memory(field: str) -> int:
    """Return bytes, on Linux. getrusage will not do: its peak starts at the parent's."""
    status = Path("/proc/self/status").read_text(encoding="ascii")
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", status)[0])


def tables(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    cases = records.set_index("case")
    columns = {
        "call": cases["name"],
        "values of λ": cases["n_lambda"],
        "seconds": cases["seconds"].map(rounded),
        "X, MB": (cases["x_bytes"] / 1e6).map(rounded),
        "peak, MB": (cases["peak_bytes"] / 1e6).map(rounded),
    }
    return {"growth": pd.DataFrame(columns)}
