"""Real data sets for the group lasso: with groups of columns, several responses, or classes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from .dataset import DataSet
from .real import cached, cached_file


def by_term(name: str, family: str) -> DataSet:
    """Each term of a formula is a group."""
    terms = pd.read_csv(cached_file(f"{name}-groups.csv"))["group"].to_numpy()
    return replace(cached(name, family), column_groups=terms - 1)


def cubics(name: str, family: str) -> DataSet:
    """An additive model: each standardised column, its square and its cube are a group."""
    data = cached(name, family)
    X = data.X[:, data.X.std(axis=0) > 0]
    powers = ((X - X.mean(axis=0)) / X.std(axis=0))[..., None] ** np.arange(1, 4)
    groups = np.arange(X.shape[1]).repeat(3)
    return DataSet(powers.reshape(len(X), -1), data.y, family, column_groups=groups)


def tecator() -> DataSet:
    values = pd.read_csv(cached_file("tecator-all.csv")).to_numpy(float)
    return DataSet(values[:, 3:].copy(), values[:, :3].copy(), "mgaussian")


def classes_together(load: Callable[[], DataSet]) -> DataSet:
    return replace(load(), group_classes=True)
