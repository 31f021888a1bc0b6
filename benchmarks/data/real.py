"""Real data sets. docs/benchmarks.md credits them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lassocv_fast import supernova

from .dataset import DataSet
from .fetch import cache


class NotFetched(FileNotFoundError):
    """A data set is not in the cache."""


def cached(name: str, family: str = "gaussian") -> DataSet:
    file = cache() / f"{name}.csv"
    if not file.exists():
        raise NotFetched(f"{file} is missing: run `python -m benchmarks.data` in the checkout")
    table = pd.read_csv(file)
    response = ["time", "event"] if family == "cox" else "y"
    return _from_pandas(table.drop(columns=response), table[response], family)


def supernovae() -> DataSet:
    return _from_pandas(*supernova.load(), "gaussian")


def from_scikit_learn(loader: Callable[..., tuple[pd.DataFrame, pd.Series]]) -> DataSet:
    return _from_pandas(*loader(return_X_y=True, as_frame=True), "multinomial")


def _from_pandas(X: pd.DataFrame, y: pd.Series | pd.DataFrame, family: str) -> DataSet:
    labelled = family in ("binomial", "multinomial")
    response = np.array(y.tolist()) if labelled else np.array(y, float)
    return DataSet(np.array(X, float, order="C"), response, family, columns=list(X))
