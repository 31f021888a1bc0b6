"""Read a path that the user fitted elsewhere."""

from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Floats
from ..problem.options import check_lambdas
from .path import Guess


def supplied_guess(path: Any, n_columns: int, n_classes: int | None = None) -> Guess:
    """Accept a fitted glmstar estimator, a glmnet fit from R, or a pair (lambdas, coefs).

    `n_classes` is for a model with coefficients for each class, which are λ × classes × columns.
    """
    if type(path).__module__.startswith("rpy2"):
        path = _path_from_r(path)
    elif hasattr(path, "lambda_values_") and hasattr(path, "coefs_"):
        path = (path.lambda_values_, path.coefs_)
    if not (isinstance(path, tuple | list) and len(path) == 2):
        raise ValueError(
            "path must be a fitted glmstar estimator, a glmnet fit from R, or a pair "
            f"(lambdas, coefs), not {type(path).__name__}."
        )
    lambdas = check_lambdas(path[0])
    coefs = np.asarray(path[1].toarray() if sparse.issparse(path[1]) else path[1], dtype=float)
    classes = () if n_classes is None else (n_classes,)
    expected = (len(lambdas), *classes, n_columns)
    if coefs.shape != expected and coefs.ndim == len(expected):
        # The layout of scikit-learn and R, or with classes that of glmstar.
        turned = coefs.swapaxes(-1, -2)
        coefs = turned if turned.shape == expected else coefs
    if coefs.shape != expected:
        of_classes = "" if n_classes is None else f", {n_classes} classes"
        raise ValueError(
            f"The coefficients of path have shape {coefs.shape}, but {len(lambdas)} values of λ"
            f"{of_classes} and {n_columns} columns of X call for {expected}. "
            "Leave the intercept out, and pass the family that it was fitted with."
        )
    if not np.isfinite(coefs).all():
        point, *_, column = np.argwhere(~np.isfinite(coefs))[0]
        raise ValueError(f"path has no finite coefficient for column {column} at λ number {point}.")
    columns = np.flatnonzero(coefs.reshape(-1, n_columns).any(axis=0))
    return Guess(lambdas, columns, coefs[..., columns])


def _path_from_r(fit: Any) -> tuple[Floats, Floats]:
    """Return the λ and the coefficients, λ × [classes ×] columns, of an rpy2 glmnet object."""
    if "cv.glmnet" in fit.rclass:
        fit = _r_field(fit, "glmnet.fit")
    if "glmnet" not in fit.rclass:
        raise ValueError(
            f"path must be a fit by glmnet or cv.glmnet, but has class {fit.rclass[0]}."
        )

    def by_lambda(beta: Any) -> Floats:
        *parts, shape = (np.array(beta.do_slot(slot)) for slot in ("x", "i", "p", "Dim"))
        return np.asarray(sparse.csc_array(tuple(parts), tuple(shape)).toarray().T)

    lambdas, beta = np.array(_r_field(fit, "lambda")), _r_field(fit, "beta")
    if {"multnet", "mrelnet"} & set(fit.rclass):
        return lambdas, np.stack([by_lambda(one) for one in beta], axis=1)
    return lambdas, by_lambda(beta)


def _r_field(r_list: Any, name: str) -> Any:
    return r_list[list(r_list.do_slot("names")).index(name)]
