"""`lassocv-fast fit`."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ..api import kfold_cv, loo_cv
from ..results import CVResults
from .dataset import load_dataset
from .options import model_options
from .output import check_folder, figure, print_json, write_files

FILES = ["summary.txt", "curve.csv", "coefficients.csv", "residuals.csv", "curve.png", "path.png"]


def run(arguments: Namespace) -> None:
    in_folds = _check_flags(arguments)
    check_folder(arguments.out, FILES, arguments.file)
    dataset = load_dataset(arguments)
    X, y, notes = dataset.X, dataset.y, dataset.notes
    options = model_options(arguments, dataset)
    for name in ("method", "debias", "convention", "backend", "folds", "repeats", "seed", "n_jobs"):
        if getattr(arguments, name) is not None:
            options[name] = getattr(arguments, name)
    if in_folds:
        result = kfold_cv(X, y, **options)
    else:
        result = loo_cv(X, y, guard=not arguments.no_guard, **options)
    result = replace(result, notes=result.notes + notes)

    if arguments.out:
        write_files(arguments.out, FILES, _contents(result, y))
    if arguments.json:
        print_json(_record(result))
    else:
        print(result.summary())


def _check_flags(arguments: Namespace) -> bool:
    """Refuse flags that would have no effect. Return whether this is k-fold cross-validation."""
    schemes = [
        f"--{name}".replace("_", "-")
        for name in ("method", "folds", "fold_column")
        if getattr(arguments, name) is not None
    ]
    if len(schemes) > 1:
        raise ValueError(f"{schemes[0]} and {schemes[1]} each choose how to validate. Give one.")
    if arguments.folds is None and (arguments.repeats, arguments.seed) != (None, None):
        raise ValueError("--repeats and --seed need --folds, as nothing else is random.")
    return bool(schemes) and schemes != ["--method"]


def _record(result: CVResults) -> dict[str, Any]:
    plain = ["n_rows", "n_columns", "method", "convention", "backend", "debias", "l1_ratio"]
    plain += ["lambda_min", "lambda_1se", "df_min", "df_1se", "n_refits"]
    record = {name: getattr(result, name) for name in plain}
    curve = result.to_frame().set_index("lambda")
    for rule in ("min", "1se"):
        record[f"mse_{rule}"] = float(curve.loc[record[f"lambda_{rule}"], "mse"])
    coefficients = pd.Series(result.coef()).to_dict()
    return record | {
        "intercept": result.intercept(),
        "coefficients": coefficients,
        "notes": result.notes,
    }


def _contents(result: CVResults, y: pd.Series) -> Iterator[Any]:
    yield str(result.summary())
    yield result.to_frame()

    coefficients = {"name": ["Intercept", *result.names]}
    for rule in ("1se", "min"):
        coefficients[f"coef_{rule}"] = [result.intercept(rule), *result.coef(rule)]
        coefficients[f"std_coef_{rule}"] = [None, *result.coef(rule, standardized=True)]
    yield pd.DataFrame(coefficients)

    held_out = pd.DataFrame(result.cv_residuals)
    residuals = {
        "observed": y,
        "fitted_1se": result.fittedvalues,
        "residual_1se": result.resid,
        "cv_residual_1se": held_out[result.lambda_1se],
        "cv_residual_min": held_out[result.lambda_min],
    }
    yield pd.DataFrame(residuals).reset_index()
    yield figure(result.plot)
    yield figure(result.plot_path)
