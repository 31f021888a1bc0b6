"""Our results as R's objects, and R's fits as our paths."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from lassocv_fast._errors import warn
from lassocv_fast._files import staged
from lassocv_fast.coding.matrix import MatrixCoding
from lassocv_fast.families import Family
from lassocv_fast.results.model import Model
from lassocv_fast.solvers.coefficients import Coefficients

from .session import call


def to_r(result: Model) -> Any:
    """Return an rpy2 list of class `cv.glmnet`, for R's `print`, `plot`, `coef` and `predict`.

    On the grid they give our numbers. Between its points R interpolates, where we solve exactly.
    A relaxed model arrives as its chosen blend. A model from `load` will do as well as a result.
    """
    made = call("make_object", result_fields(result))
    from rpy2.robjects import ListVector

    return ListVector(made)


def save_rds(result: Model, file: str | os.PathLike[str]) -> None:
    """Save `to_r(result)` for R's `readRDS`. Reading it needs glmnet, and no Python."""
    path = Path(file).expanduser()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
    made = call("make_object", result_fields(result))
    if result._labels.strata is not None:
        warn(
            "The saved model has strata, which glmnet's survfit takes from y alone. Give it "
            "y = stratifySurv(y, strata), or it will pool their baseline hazards."
        )
    with staged(path.parent) as stage:
        call("write_rds", {"object": made, "file": [str(stage / path.name)]})


def result_fields(result: Model) -> dict[str, Any]:
    """Return what `as_cv_glmnet` in the R package needs: numbers, and lists of strings."""
    if not isinstance(result, Model):
        raise TypeError(f"Expected the result of loo_cv or kfold_cv, not {type(result).__name__}.")
    return path_fields(result, result._coefficients) | {
        "cvm": result.cvm,
        "cvsd": result.cvsd,
        "chosen": np.array([result.lambda_min, result.lambda_1se]),
        "alpha": result.l1_ratio,
        "debias": result.debias,
        "stopped_early": result.stopped_early,
        "has_strata": result._labels.strata is not None,
        "entry": ["kfold_cv" if result.method == "kfold" else "loo_cv"],
        "measure": [result.measure],
        "method": [result.method],
        "convention": [result.convention],
        "notes": notes_of(result),
        "route": list(result._routes),
        "gap": np.array(result._gap or (), float),
    }


def notes_of(result: Model) -> list[str]:
    refit = result._path.debiased
    if refit is None or not (is_missing := np.isnan(refit.explained)).any():
        return list(result.notes)
    return [
        *result.notes,
        f"At λ = {refit.lambdas[is_missing][0]:.3g}, and wherever below it there is no refit, this "
        "object holds the lasso's coefficients in its place.",
    ]


def family_fields(family: Family) -> dict[str, Any]:
    """Return what `glmnet_family` in the R package needs."""
    numbers = [value for value in family.parameters.values() if isinstance(value, float)]
    return {"family": [family.name], "family_parameter": np.array(numbers)}


def path_fields(result: Model, path: Coefficients) -> dict[str, Any]:
    """Return what `as_glmnet` needs. Positions count from 1."""
    is_missing = np.isnan(path.explained)  # R would spread a refit's NaN to the λ beside it
    if is_missing.any():
        parts = ("values", "intercepts", "explained")
        pairs = ((getattr(result._path, part), getattr(path, part)) for part in parts)
        filled = (np.where(is_missing, lasso.T, own.T).T for lasso, own in pairs)
        path = Coefficients(path.lambdas, path.columns, *filled)
    values = path.values.reshape(len(path.lambdas), path.intercepts[0].size, len(path.columns))
    points, classes, places = np.nonzero(values)
    return {
        **family_fields(result._family),
        "lambda": path.lambdas,
        "df": result.df,
        "a0": path.intercepts,
        "beta_i": path.columns[places] + 1,
        "beta_j": points + 1,
        "beta_k": classes + 1,
        "beta_x": values[points, classes, places],
        "dev_ratio": path.explained,
        "nulldev": result._null_deviance,
        "nobs": result.n_rows,
        "offset": result._sample.has_offset,
        "variables": [str(name) for name in result.names],
        "classes": [str(name) for name in result._labels.outputs or ()],
        "grouped": result._joins_classes,
        "means": result._coding.means if isinstance(result._coding, MatrixCoding) else np.empty(0),
    }
