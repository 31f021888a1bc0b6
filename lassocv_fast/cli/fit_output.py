"""What `fit` prints for --json, and writes for --out."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..problem import Options
from ..results import CVResults
from ..results.model import RULES
from .output import figure

FILES = ["summary.txt", "curve.csv", "coefficients.csv", "residuals.csv", "curve.png", "path.png"]
_PLAIN = ["n_rows", "n_columns", "method", "convention", "backend", "debias", "l1_ratio"]
_PLAIN += ["lambda_min", "lambda_1se", "df_min", "df_1se", "n_refits"]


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
