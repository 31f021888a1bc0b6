"""The Python side of the R package.

Numbers cross as raw bytes, because reticulate 1.28 cannot convert the arrays of NumPy 2.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy import sparse

from lassocv_fast import CVResults, kfold_cv, loo_cv
from lassocv_fast._typing import Floats
from lassocv_fast.data.labels import default_names

from .convert import path_fields, result_fields
from .names import PYTHON_NAMES, in_r_words

Job = Callable[..., CVResults]


def cv_loo(
    arrays: dict[str, Any], names: list[str], options: dict[str, Any], keep: bool
) -> dict[str, Any]:
    """Return the fields of a `cv.glmnet` object and the warnings, or else an error."""
    given = options | {name: np.frombuffer(raw) for name, raw in arrays.items()}
    given = {PYTHON_NAMES.get(name, name): value for name, value in given.items()}
    X, reword = _matrix(given), partial(in_r_words, columns=names)
    try:
        # R never shuts Python down, so worker processes would be left with their locks.
        with warnings.catch_warnings(record=True) as caught, parallel_config("threading"):
            warnings.simplefilter("always", UserWarning)
            fields = _fields(_job(X, given), keep)
    except (ValueError, MemoryError) as error:
        return {"error": reword(error)}
    fields["notes"] = [reword(note) for note in fields["notes"]]
    return _as_bytes(fields | {"warnings": [reword(warning.message) for warning in caught]})


def _matrix(given: dict[str, Any]) -> Any:
    """Take the parts of x out of `given`. Its columns' names go only into the messages."""
    values, shape = given.pop("values"), tuple(given.pop("dim").astype(int))
    if "starts" in given:
        indices, starts = given.pop("indices").astype(int), given.pop("starts").astype(int)
        return sparse.csc_array((values, indices, starts), shape)
    return _by_row(values, shape[0]).set_axis(default_names(shape[1]), axis=1)


def _job(X: Any, given: dict[str, Any]) -> Job:
    for name in {"y", "weights", "offset", "folds"} & given.keys():
        given[name] = _by_row(given[name], X.shape[0]).squeeze(axis=1)
    if classes := given.pop("classes", None):
        given["y"] = _with_classes(given["y"], classes, given["family"])
        if isinstance(given.get("offset"), pd.DataFrame):
            given["offset"] = given["offset"].to_numpy()  # its columns go by position
    return partial(kfold_cv if "folds" in given else loo_cv, X, **given)


def _by_row(values: Floats, n_rows: int) -> pd.DataFrame:
    """Errors name rows by their labels, which must be R's."""
    return pd.DataFrame(values.reshape(n_rows, -1, order="F"), pd.RangeIndex(1, n_rows + 1))


def _with_classes(y: Any, classes: list[str], family: str) -> pd.Series | pd.DataFrame:
    """y is class numbers from 1, or counts. Of two columns, glmnet's event is the second."""
    if isinstance(y, pd.Series):
        return pd.Series(pd.Categorical.from_codes(y.fillna(0).astype(int) - 1, classes), y.index)
    return y.iloc[:, ::-1].set_axis(range(y.shape[1]), axis=1) if family == "binomial" else y


def _fields(job: Job, keep: bool) -> dict[str, Any]:
    result = job()
    if result._path.debiased is None or result.debias:
        return result_fields(result) | _predictions(result, keep)
    # As in glmnet, a relaxed object is the lasso's, with the refit and each blend's curve added.
    lasso = _blend(job, result, 1.0, keep)
    refit = path_fields(result, result._path.debiased)
    if keep:
        refit |= _predictions(_blend(job, result, 0.0, keep), keep)
    curves = result.candidates.query("l1_ratio == @result.l1_ratio").groupby("gamma")
    chosen = np.array([result.lambda_min, result.lambda_1se])
    relaxed = {
        "refit": refit,
        "gamma": result.gamma,
        "gammas": np.array(list(curves.groups)),
        "chosen": chosen,
        "curves": {str(gamma): dict(curve.items()) | {"chosen": chosen} for gamma, curve in curves},
    }
    extras = {"relaxed": relaxed, "notes": list(result.notes)}
    return result_fields(lasso) | _predictions(lasso, keep) | extras


def _blend(job: Job, result: CVResults, gamma: float, keep: bool) -> CVResults:
    """Return the result at another γ. It holds the curves that it tried, but no predictions."""
    for number, trial in enumerate(result._trials):
        if (trial.l1_ratio, trial.gamma) == (result.l1_ratio, gamma) and not keep:
            return replace(result, _chosen=number)
    return job(relax=[gamma], l1_ratio=result.l1_ratio, lambdas=result.lambdas, stop_early=False)


def _predictions(result: CVResults, keep: bool) -> dict[str, Any]:
    return {"predictions": result.cv_predictions} if keep else {}


def _as_bytes(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_bytes(part) for name, part in value.items()}
    return value if isinstance(value, list) else bytearray(np.asarray(value, float).tobytes("F"))
