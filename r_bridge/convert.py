"""Our results as R's objects, and R's fits as our paths."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from lassocv_fast._files import staged
from lassocv_fast._typing import Floats
from lassocv_fast.results import CVResults

from .session import RError, call, numbers


def to_r(result: CVResults) -> Any:
    """Return an rpy2 list of class `cv.glmnet`, for R's `print`, `plot`, `coef` and `predict`.

    On the grid they give our numbers. Between its points R interpolates, where we solve exactly.
    """
    made = call("make_object", result_fields(result))
    from rpy2.robjects import ListVector

    return ListVector(made)


def save_rds(result: CVResults, file: str | os.PathLike[str]) -> None:
    """Save `to_r(result)` for R's `readRDS`. Reading it needs glmnet, and no Python."""
    path = Path(file).expanduser()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
    made = call("make_object", result_fields(result))
    with staged(path.parent) as stage:
        call("write_rds", {"object": made, "file": [str(stage / path.name)]})


def result_fields(result: CVResults) -> dict[str, Any]:
    """Return what `as_cv_glmnet` in the R package needs: numbers, and lists of strings."""
    if not isinstance(result, CVResults):
        raise TypeError(f"Expected the result of loo_cv or kfold_cv, not {type(result).__name__}.")
    model = result._coefficients
    coefs, intercepts = model.values, model.intercepts
    points, places = np.nonzero(coefs)
    return {
        "lambda": result.lambdas,
        "cvm": result.mse,
        "cvsd": result.mse_se,
        "chosen": np.array([result.lambda_min, result.lambda_1se]),
        "df": result.df,
        "a0": intercepts,
        "beta_i": model.columns[places] + 1,
        "beta_j": points + 1,
        "beta_x": coefs[points, places],
        "dev_ratio": model.explained,
        "nulldev": result._null_deviance,
        "nobs": result.n_rows,
        "debias": result.debias,
        "variables": [str(name) for name in result.names],
        "entry": ["kfold_cv" if result.method == "kfold" else "loo_cv"],
        "method": [result.method],
        "convention": [result.convention],
        "notes": list(result.notes),
    }


def path_from_r(fit: Any) -> tuple[Floats, Floats]:
    """Return the λ and the coefficients (λ × predictors) of a `glmnet` or `cv.glmnet` object."""
    try:
        found = numbers(call("read_path", {"fit": fit}))
    except RError as error:
        raise ValueError(str(error)) from None
    return found["lambdas"], found["coefs"].reshape(len(found["lambdas"]), -1)
