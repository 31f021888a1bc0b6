"""`auto`'s time and memory as the data grow. Each measurement has a new process."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from scipy import sparse

from lassocv_fast import loo_cv

from .adapters import fastest
from .cells import rounded
from .data import DataSet, simulated
from .race import Record, Settings
from .worker import Worker

CASES: dict[str, Callable[[], DataSet]] = {
    "dense, 20,000 × 200": partial(simulated.independent, 20_000, 200),
    "ten times the rows": partial(simulated.independent, 200_000, 200),
    "5,000 documents of 60 words": partial(simulated.words, 5000, 60, 50_000),
    "ten times the documents": partial(simulated.words, 50_000, 60, 50_000),
    "ten times the words in each": partial(simulated.words, 5000, 600, 50_000),
    "Cox, 2,000 × 50": partial(simulated.cox, 2000, 50),
    "ten times the patients": partial(simulated.cox, 20_000, 50),
}


def measure(case: str, settings: Settings) -> Iterator[Record]:
    with Worker() as worker:
        worker.run(_load_kernels)
        yield worker.run(_run, case, settings.rounds, limit=settings.limit)


def _load_kernels() -> None:
    for small in (simulated.cox(60, 20), simulated.independent(600, 400), simulated.words()):
        loo_cv(**small.arguments, method="auto")


def _run(case: str, rounds: int) -> Record:
    data = CASES[case]()

    def call() -> int:
        return len(loo_cv(**data.arguments, method="auto", progress=False).lambdas)

    tracemalloc.start()
    n_lambda, peak = call(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    X = data.X
    return {
        "seconds": fastest(call, rounds)[0],
        "x_bytes": X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes,
        "prediction_bytes": 8 * n_lambda * X.shape[0],
        "peak_bytes": peak,
    }


def tables(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    cases = records.set_index("case")
    columns = {
        "seconds": cases["seconds"].map(rounded),
        "X, MB": (cases["x_bytes"] / 1e6).map(rounded),
        "left-out predictions, MB": (cases["prediction_bytes"] / 1e6).map(rounded),
        "peak beside X, MB": (cases["peak_bytes"] / 1e6).map(rounded),
    }
    return {"growth": pd.DataFrame(columns)}
