"""The Python side of the R package.

Numbers cross as raw bytes, because reticulate 1.28 cannot convert the arrays of NumPy 2.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast import loo_cv

from .convert import result_fields


def cv_loo(
    arrays: dict[str, Any], names: Any, options: dict[str, Any], keep: bool
) -> dict[str, Any]:
    """Return the fields of a `cv.glmnet` object and the warnings, or else an error."""
    given: dict[str, Any] = {name: np.frombuffer(raw) for name, raw in arrays.items()}
    X = _matrix(given, names)
    for name in {"y", "weights"} & set(given):
        given[name] = pd.Series(given[name], _counted_from_one(len(given[name])))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            result = loo_cv(X, **given, **options)
    except (ValueError, MemoryError) as error:
        return {"error": str(error)}
    fields = result_fields(result) | {"warnings": [str(warning.message) for warning in caught]}
    if keep:
        fields["residuals"] = result.cv_residuals
    return {
        name: value if isinstance(value, list) else bytearray(np.asarray(value, float).tobytes("F"))
        for name, value in fields.items()
    }


def _matrix(given: dict[str, Any], names: Any) -> Any:
    """Take the parts of x out of `given`."""
    values, shape = given.pop("values"), tuple(given.pop("dim").astype(int))
    if "starts" in given:
        indices, starts = given.pop("indices").astype(int), given.pop("starts").astype(int)
        return sparse.csc_array((values, indices, starts), shape)
    return pd.DataFrame(values.reshape(shape, order="F"), _counted_from_one(shape[0]), names)


def _counted_from_one(length: int) -> pd.Index:
    """Errors name rows by their labels, which must be R's."""
    return pd.RangeIndex(1, length + 1)
