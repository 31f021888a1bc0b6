"""Real data sets. docs/benchmarks.md credits them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from lassocv_fast import supernova

from .dataset import DataSet
from .fetch import cache


class NotFetched(FileNotFoundError):
    """A data set is not in the cache."""


def cached_file(name: str) -> Path:
    file = cache() / name
    if not file.exists():
        raise NotFetched(f"{file} is missing: run `python -m benchmarks.data` in the checkout")
    return file


def cached(name: str, family: str = "gaussian") -> DataSet:
    table = pd.read_csv(cached_file(f"{name}.csv"))
    response = ["time", "event"] if family == "cox" else "y"
    return _from_pandas(table.drop(columns=response), table[response], family)


def ames_table() -> pd.DataFrame:
    """Return the Ames sales as they come, with their factors as text."""
    return pd.read_csv(cached_file("ames-table.csv"), keep_default_na=False)


def fatalities_table() -> pd.DataFrame:
    """Return the deaths on the roads of 48 American states, in each year from 1982 to 1988."""
    return pd.read_csv(cached_file("fatalities.csv"))


def supernovae() -> DataSet:
    return _from_pandas(*supernova.load(), "gaussian")


def from_scikit_learn(loader: Callable[..., tuple[pd.DataFrame, pd.Series]]) -> DataSet:
    return _from_pandas(*loader(return_X_y=True, as_frame=True), "multinomial")


def _from_pandas(X: pd.DataFrame, y: pd.Series | pd.DataFrame, family: str) -> DataSet:
    labelled = family in ("binomial", "probit", "cloglog", "multinomial")
    response = np.array(y.tolist()) if labelled else np.array(y, float)
    return DataSet(np.array(X, float, order="C"), response, family, columns=list(X))
