"""`lassocv-fast fit`: the run, what it prints for --json, and what it writes for --out."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..api import kfold_cv, loo_cv
from ..cv.methods import choose_method
from ..problem import Options
from ..results import CVResults
from ..results.model import RULES
from . import large, say
from .dataset import Dataset, load_dataset
from .messages import flag_of, in_flags, speaking_in_flags
from .options import check_model_flags, model_arguments
from .output import check_folder, check_model_file, figure, print_json, write_files

FILES = ["summary.txt", "curve.csv", "coefficients.csv", "residuals.csv", "curve.png", "path.png"]
_PLAIN = ["n_rows", "n_columns", "method", "convention", "backend", "debias", "l1_ratio"]
_PLAIN += ["lambda_min", "lambda_1se", "df_min", "df_1se", "n_refits"]


def run(arguments: Namespace) -> None:
    in_folds = _check_scheme(arguments)
    candidates = check_model_flags(arguments, "kfold" if in_folds else arguments.method)
    if not in_folds:
        with speaking_in_flags():
            choose_method(candidates[0])
    in_parts = large.is_read_in_parts(arguments, candidates[0])
    names = file_names(candidates, in_parts)
    check_folder(arguments.out, names, arguments.file)
    check_model_file(arguments.save, arguments.file, arguments.out, names)

    with large.connected(arguments.scheduler):
        dataset = large.load_dataset(arguments) if in_parts else load_dataset(arguments)
        result = _validate(dataset, arguments, in_folds)
    at = arguments.at or "1se"
    if arguments.save:
        arguments.save.expanduser().parent.mkdir(parents=True, exist_ok=True)
        result.save(arguments.save)
        say(f"saved the model to {arguments.save}")
    if arguments.out:
        write_files(arguments.out, names, file_contents(names, result, dataset.y, at))
    if arguments.json:
        print_json(json_record(result, arguments))
    else:
        print(result.summary(at))


def _check_scheme(arguments: Namespace) -> bool:
    """Refuse flags that would have no effect. Return whether this is k-fold cross-validation."""
    schemes = [
        flag_of(name)
        for name in ("method", "folds", "fold_column")
        if getattr(arguments, name) is not None
    ]
    if len(schemes) > 1:
        raise ValueError(f"{schemes[0]} and {schemes[1]} each choose how to validate. Give one.")
    if arguments.folds is None and (arguments.repeats, arguments.seed) != (None, None):
        raise ValueError("--repeats and --seed need --folds, as nothing else is random.")
    if arguments.folds is None and arguments.groups is not None:
        raise ValueError(
            "--groups needs --folds, to deal the groups into. To leave out one group at a time, "
            "name the column in --fold-column."
        )
    if arguments.seed is not None and arguments.seed < 0:
        raise ValueError(f"--seed must not be negative, but is {arguments.seed}.")
    return bool(schemes) and schemes != ["--method"]


def _validate(dataset: Dataset, arguments: Namespace, in_folds: bool) -> CVResults:
    options: dict[str, Any] = model_arguments(arguments, dataset)
    for name in ("method", "folds", "repeats", "seed"):
        if getattr(arguments, name) is not None:
            options[name] = getattr(arguments, name)
    with speaking_in_flags():
        if in_folds:
            result = kfold_cv(dataset.X, dataset.y, **options)
        else:
            result = loo_cv(dataset.X, dataset.y, guard=arguments.guard, **options)
    notes = (*map(in_flags, result.notes), *dataset.notes)
    return replace(result, notes=notes, _coding=dataset.coding)


def json_record(result: CVResults, arguments: Namespace) -> dict[str, Any]:
    """A key beyond those of a plain Gaussian fit appears only with the flag that it is about."""
    names = _PLAIN + ["gamma"] * bool(arguments.relax) + ["stopped_early"] * arguments.stop_early
    curves = ["mse"] * result._is_least_squares
    if not curves or arguments.measure:
        names, curves = [*names, "family", "measure"], [*curves, "cvm", "cvsd"]
    record = {name: getattr(result, name) for name in names}
    for curve in curves:
        for rule in ("min", "1se"):
            record[f"{curve}_{rule}"] = float(getattr(result, curve)[result._rule_index(rule)])
    if result.classes is not None:
        record["classes"] = result.classes.tolist()
    if arguments.at:
        record["at"] = arguments.at
    intercept, coefficients = (
        get(arguments.at or "1se") for get in (result.intercept, result.coef)
    )
    return record | {
        "intercept": _as_mapping(intercept),
        "coefficients": _as_mapping(coefficients),
        "notes": result.notes,
    }


def _as_mapping(values: Any) -> Any:
    return values.to_dict() if isinstance(values, pd.Series | pd.DataFrame) else values


def file_names(candidates: list[Options], in_parts: bool) -> list[str]:
    """A table that is read in parts gets no file with a line for each of its rows."""
    family = candidates[0].family
    names = [name for name in FILES if not (in_parts and name == "residuals.csv")]
    names += ["candidates.csv"] * (len(candidates) * len(candidates[0].gammas) > 1)
    names += ["roc.png", "calibration.png"] * ("class" in family.measures)
    return names + ["survival.png"] * family.has_baseline


def file_contents(names: list[str], result: CVResults, y: Any, at: str) -> Iterator[Any]:
    makers: dict[str, Callable[[], Any]] = {
        "summary.txt": lambda: str(result.summary(at)),
        "curve.csv": result.to_frame,
        "coefficients.csv": lambda: _coefficients(result),
        "residuals.csv": lambda: _residuals(result, y),
        "candidates.csv": lambda: result.candidates,
        "curve.png": lambda: figure(result.plot),
        "path.png": lambda: figure(result.plot_path),
        "roc.png": lambda: figure(partial(result.plot_roc, at=at)),
        "calibration.png": lambda: figure(partial(result.plot_calibration, at=at)),
        "survival.png": lambda: figure(partial(result.plot_survival, at=at)),
    }
    return (makers[name]() for name in names)


def _coefficients(result: CVResults) -> pd.DataFrame:
    names, columns = ["Intercept", *result.names], {}
    for rule in RULES:
        intercept = np.asarray(result.intercept(rule))[None]
        standardized = result.coef(rule, standardized=True)
        columns[f"coef_{rule}"] = np.concatenate([intercept, result.coef(rule)])
        columns[f"std_coef_{rule}"] = np.concatenate([intercept * np.nan, standardized])
    table = pd.DataFrame({"name": names} | _by_class(columns, result))
    return table if result._family.has_intercept else table.iloc[1:]


def _residuals(result: CVResults, y: pd.Series | pd.DataFrame) -> pd.DataFrame:
    columns = {"fitted_1se": result.fittedvalues, "residual_1se": result.resid}
    left_out = {"cv_residual": np.asarray(result.cv_residuals)}
    if not result._is_least_squares:
        left_out["cv_link"] = np.asarray(result.cv_predictions)
    for name, values in left_out.items():
        columns |= {f"{name}_{rule}": values[..., result._rule_index(rule)] for rule in RULES}
    observed = y.add_prefix("observed[").add_suffix("]") if y.ndim == 2 else y.to_frame("observed")
    return observed.assign(**_by_class(columns, result)).reset_index()


def _by_class(columns: dict[str, Any], result: CVResults) -> dict[str, Any]:
    """Give a multinomial model's values a column for each class."""
    flat = {}
    for name, values in columns.items():
        if np.ndim(values) == 1 or result.classes is None:
            flat[name] = np.asarray(values)
        else:
            pairs = zip(result.classes, np.asarray(values).T, strict=True)
            flat |= {f"{name}[{label}]": column for label, column in pairs}
    return flat
