"""The data sets."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lassocv_fast import supernova
from lassocv_fast._typing import Floats

Data = tuple[Floats, Floats]
TRUE_COUNTS = (25, 32, 40)


def simulate(n_rows: int, n_columns: int, n_true: int = 32, seed: int = 0) -> Data:
    """Gaussian columns, N(0, 1) true coefficients and unit noise."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, n_columns))
    return X, X[:, :n_true] @ rng.standard_normal(n_true) + rng.standard_normal(n_rows)


def _draws(n_rows: int, n_columns: int) -> list[Data]:
    """Several draws, because the guard runs on some and not on others."""
    return [simulate(n_rows, n_columns, count, seed) for seed, count in enumerate(TRUE_COUNTS)]


def _supernova() -> list[Data]:
    X, y = supernova.load()
    return [(np.ascontiguousarray(X), y.to_numpy())]


CASES: dict[str, Callable[[], list[Data]]] = {
    "supernova": _supernova,
    "400x1000": partial(_draws, 400, 1000),
    "500x5000": partial(_draws, 500, 5000),
    "20000x200": partial(_draws, 20_000, 200),
}
