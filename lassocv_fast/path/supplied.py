"""Read a path that the user fitted elsewhere."""

from typing import Any

import numpy as np
from scipy import sparse

from ..problem.options import check_lambdas
from .solution import Guess


def supplied_guess(path: Any, n_columns: int) -> Guess:
    """Accept a fitted glmstar estimator, a glmnet fit from R, or a pair (lambdas, coefs)."""
    if type(path).__module__.startswith("rpy2"):
        from r_bridge.convert import path_from_r

        path = path_from_r(path)
    elif hasattr(path, "lambda_values_") and hasattr(path, "coefs_"):
        path = (path.lambda_values_, path.coefs_)
    if not (isinstance(path, tuple | list) and len(path) == 2):
        raise ValueError(
            "path must be a fitted glmstar estimator, a glmnet fit from R, or a pair "
            f"(lambdas, coefs), not {type(path).__name__}."
        )
    lambdas = check_lambdas(path[0])
    coefs = np.asarray(path[1].toarray() if sparse.issparse(path[1]) else path[1], dtype=float)
    expected = (len(lambdas), n_columns)
    if coefs.shape != expected and coefs.shape == expected[::-1]:  # scikit-learn's and R's layout
        coefs = coefs.T
    if coefs.shape != expected:
        raise ValueError(
            f"The coefficients of path have shape {coefs.shape}, but {len(lambdas)} values of λ "
            f"and {n_columns} columns of X call for {expected}. Leave the intercept out."
        )
    if not np.isfinite(coefs).all():
        point, column = np.argwhere(~np.isfinite(coefs))[0]
        raise ValueError(f"path has no finite coefficient for column {column} at λ number {point}.")
    columns = np.flatnonzero(coefs.any(axis=0))
    return Guess(lambdas, columns, coefs[:, columns])
