"""From the bytes and options that the R package sends, to the arguments of a call."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast import CVResults, kfold_cv, loo_cv
from lassocv_fast._typing import Floats
from lassocv_fast.families import FAMILIES
from lassocv_fast.families.naming import with_parameter

from .wording import R_NAMES

Job = Callable[..., CVResults]
Fields = dict[str, Any]

_PYTHON_NAMES = {theirs: ours for ours, theirs in R_NAMES.items()}
_PER_ROW = {"y", "weights", "offset", "folds", "groups", "strata"}
# glmnet's lambda = 0 is fitted at this share of the largest useful λ. The coefficients then differ
# from the unpenalised ones by less than glmnet's own tolerance leaves them.
_NEXT_TO_ZERO = 1e-7


def decoded(arrays: Fields, options: Fields) -> Fields:
    # R's empty list arrives as a list.
    given = dict(options or {}) | {name: np.frombuffer(arrays[name]) for name in arrays or ()}
    return {_PYTHON_NAMES.get(name, name): value for name, value in given.items()}


def take_matrix(given: Fields, names: list[str]) -> Any:
    """Take the parts of x out of `given`."""
    values, shape = given.pop("values"), tuple(given.pop("dim").astype(int))
    if "starts" in given:
        indices, starts = given.pop("indices").astype(int), given.pop("starts").astype(int)
        return sparse.csc_array((values, indices, starts), shape)
    return by_row(values, shape[0]).set_axis(names, axis=1)


def read_rows(given: Fields, n_rows: int) -> None:
    """Turn the arrays of `given` that have a value for each row into labelled ones."""
    for name in _PER_ROW & given.keys():
        given[name] = by_row(given[name], n_rows).squeeze(axis=1)
    for name in ("groups", "strata"):
        if labels := given.pop(f"{name}_labels", None):
            given[name] = _labelled(given[name], labels)
    if classes := given.pop("classes", None):
        given["y"] = _with_classes(given["y"], classes, given["family"])
        if isinstance(given.get("offset"), pd.DataFrame):
            given["offset"] = given["offset"].to_numpy()  # its columns go by position
    if given["family"] == "cox":
        has_starts = given["y"].shape[1] == 3
        given["y"].columns = ["start", "stop", "event"] if has_starts else ["time", "event"]


def job_of(X: Any, given: Fields) -> tuple[Job, float]:
    """Return the call, and the λ in its grid that stands for 0, or else NaN."""
    read_rows(given, X.shape[0])
    if (parameter := given.pop("family_parameter", None)) is not None:
        (name,) = FAMILIES[given["family"]].parameters
        given["family"] = with_parameter(FAMILIES[given["family"]], name, parameter)
    job = partial(kfold_cv if "folds" in given else loo_cv, X, **given)
    grid = given.get("lambdas", np.ones(1))
    if grid.all():
        return job, np.nan
    with warnings.catch_warnings(action="ignore"):
        largest = job(lambdas=None, n_lambda=1, l1_ratio=1.0, progress=False).lambdas[0]
    next_to_zero = min([_NEXT_TO_ZERO * largest, *grid[grid > 0] / 2])
    return partial(job, lambdas=np.where(grid == 0, next_to_zero, grid)), next_to_zero


def by_row(values: Floats, n_rows: int) -> pd.DataFrame:
    """Errors name rows by their labels, which must be R's."""
    return pd.DataFrame(values.reshape(n_rows, -1, order="F"), pd.RangeIndex(1, n_rows + 1))


def _labelled(codes: pd.Series, labels: list[str]) -> pd.Series:
    """Return the factor that R sent as numbers from 1."""
    return pd.Series(
        pd.Categorical.from_codes(codes.fillna(0).astype(int) - 1, labels), codes.index
    )


def _with_classes(y: Any, classes: list[str], family: str) -> pd.Series | pd.DataFrame:
    """y is class numbers from 1, or counts. Of two columns, glmnet's event is the second."""
    if isinstance(y, pd.Series):
        return y if family == "mgaussian" else _labelled(y, classes)
    if family == "mgaussian":
        return y.set_axis(classes, axis=1)
    if family == "multinomial":
        return y
    return y.iloc[:, ::-1].set_axis(range(y.shape[1]), axis=1)
