"""Parquet that is larger than the workers' memory, on a local Dask cluster."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from lassocv_fast import loo_cv

N_COLUMNS, N_TRUE, ROWS_A_FILE = 100, 20, 50_000
BASELINE = "read, and XᵀX"


def _write(folder: Path, number: int) -> Path:
    """Write plain pages: a dictionary would slow every read, and so flatter the ratios."""
    rng, file = np.random.default_rng(number), folder / f"{number}.parquet"
    X = rng.standard_normal((N_COLUMNS, ROWS_A_FILE)).T
    y = X[:, :N_TRUE] @ np.linspace(-1, 1, N_TRUE) + rng.standard_normal(ROWS_A_FILE)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_parquet(file, use_dictionary=False)
    return file


def _gram(part: pd.DataFrame) -> pd.Series:
    X = part.to_numpy()
    return pd.Series([X.T @ X])


def _read_and_multiply(table: Any) -> None:
    sum(table.drop(columns="y").map_partitions(_gram, meta=(None, object)).compute())


def _validate(method: str, table: Any) -> None:
    loo_cv(table.drop(columns="y"), table["y"], method=method, progress=False)


JOBS: dict[str, Callable[[Any], None]] = {
    BASELINE: _read_and_multiply,
    "prefactor": partial(_validate, "prefactor"),
    "exact": partial(_validate, "exact"),
}


@contextmanager
def _cluster(n_workers: int) -> Iterator[Client]:
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=n_workers, memory_limit="1GB", **settings)
    with cluster, Client(cluster) as client:
        yield client


def _forget_peak() -> None:
    Path("/proc/self/clear_refs").write_text("5", encoding="ascii")


def _peak() -> int:
    """Return bytes, on Linux. Importing `growth` for this would add its peers to each worker."""
    status = Path("/proc/self/status").read_text(encoding="ascii")
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def _time(client: Client, files: list[Path], job: str) -> dict[str, Any]:
    client.run(_forget_peak)
    began = time.perf_counter()
    JOBS[job](dd.read_parquet(files))
    seconds, peaks = time.perf_counter() - began, client.run(_peak)
    setting = {"rows": len(files) * ROWS_A_FILE, "workers": len(peaks), "job": job}
    return setting | {"seconds": seconds, "peak": max(peaks.values())}


def _records(folder: Path, n_files: int) -> Iterator[dict[str, Any]]:
    """Each cluster first loads the kernels, on a few files."""
    with ThreadPoolExecutor(2) as pool:
        files = list(pool.map(partial(_write, folder), range(n_files)))
    with _cluster(2) as client:
        _time(client, files[:4], "exact")
        for some in (files[: n_files // 10], files):
            yield from (_time(client, some, job) for job in JOBS)
    with _cluster(1) as client:
        _time(client, files[:2], "exact")
        yield from (_time(client, files, job) for job in JOBS)


def measure(n_files: int = 100) -> list[dict[str, Any]]:
    """The files take 40 MB each, and are removed."""
    with TemporaryDirectory() as folder:
        return list(_records(Path(folder), n_files))
