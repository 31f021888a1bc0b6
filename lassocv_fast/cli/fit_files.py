"""The files that `lassocv-fast fit --out` writes."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..families.counts import CountFamily
from ..problem import Options
from ..results import CVResults
from ..results.model import RULES
from ..results.terms import MOST_EFFECTS
from .findings import Findings, stability_table, summary_text
from .infer import forest_figure, intervals_table, ratio_heading
from .options import in_terms
from .output import blank_figure, figure, write_files

FILES = ["summary.txt", "curve.csv", "coefficients.csv", "residuals.csv", "influence.csv"]
FILES += ["curve.png", "path.png"]
_BY_ROW = ("residuals.csv", "influence.csv")


def file_names(candidates: list[Options], in_parts: bool, arguments: Namespace) -> list[str]:
    """A table that is read in parts gets no file with a line for each of its rows."""
    family = candidates[0].family
    names = [name for name in FILES if not (in_parts and name in _BY_ROW)]
    names += ["candidates.csv"] * (len(candidates) * len(candidates[0].gammas) > 1)
    names += ["roc.png", "calibration.png"] * ("class" in family.measures)
    names += ["counts.png"] * isinstance(family, CountFamily)
    names += ["survival.png"] * family.has_baseline
    names += ["terms.csv", "terms.png"][: 1 if in_parts else 2] * in_terms(arguments)
    names += ["intervals.csv", "intervals.png"] * (arguments.infer is not None)
    if arguments.nested is not None:
        names += ["nested.csv", "nested_measures.csv"]
        names += ["nested_roc.png"] * ("class" in family.measures)
        names += ["nested_calibration.png"] * ("class" in family.measures or family.has_baseline)
    return names + ["stability.csv", "stability.png"] * (arguments.stability is not None)


def write_findings(names: list[str], findings: Findings, arguments: Namespace) -> None:
    result, at = findings.result, findings.at
    makers: dict[str, Callable[[], Any]] = {
        "summary.txt": lambda: summary_text(findings),
        "curve.csv": result.to_frame,
        "coefficients.csv": lambda: _coefficients(result),
        "residuals.csv": lambda: _residuals(findings),
        "candidates.csv": lambda: result.candidates,
        "influence.csv": lambda: result.influence(at).reset_index(),
        "stability.csv": lambda: stability_table(findings),
        "curve.png": lambda: figure(result.plot),
        "path.png": lambda: figure(partial(result.plot_path, terms=findings.in_terms)),
        "terms.csv": lambda: result.terms(at).reset_index(),
        "terms.png": lambda: _terms_figure(result, at),
        "roc.png": lambda: figure(partial(result.plot_roc, at=at)),
        "calibration.png": lambda: figure(partial(result.plot_calibration, at=at)),
        "counts.png": lambda: figure(partial(result.plot_counts, at=at)),
        "survival.png": lambda: figure(partial(result.plot_survival, at=at)),
        "stability.png": lambda: figure(
            partial(result.plot_stability, shares=findings.shares, at=at)
        ),
    }
    if (inference := findings.inference) is not None:
        makers |= {
            "intervals.csv": lambda: intervals_table(inference).reset_index(),
            "intervals.png": lambda: forest_figure(inference),
        }
    if (outer := findings.outer) is not None:
        calibration = partial(outer.plot_calibration, time=arguments.calibration_time)
        makers |= {
            "nested.csv": lambda: _nested(findings),
            "nested_measures.csv": lambda: outer.assess().reset_index(),
            "nested_roc.png": lambda: figure(outer.plot_roc),
            "nested_calibration.png": lambda: figure(calibration),
        }
    # The leverages take a factorisation of their own, which a fit by folds may not have room for.
    write_files(arguments.out, names, [makers[name] for name in names], ["influence.csv"])


def _terms_figure(result: CVResults, at: str) -> Any:
    from ..results.report.effects import panels_size

    made = blank_figure(*panels_size(min(len(result._kept(at, True)), MOST_EFFECTS)))
    result.plot_terms(at, figure=made)
    return made


def _coefficients(result: CVResults) -> pd.DataFrame:
    names, columns = ["Intercept", *result.names], {}
    for rule in RULES:
        intercept = np.asarray(result.intercept(rule))[None]
        standardized = result.coef(rule, standardized=True)
        columns[f"coef_{rule}"] = np.concatenate([intercept, result.coef(rule)])
        columns[f"std_coef_{rule}"] = np.concatenate([intercept * np.nan, standardized])
    if ratio := ratio_heading(result._family.ratio_name):
        for rule in RULES:
            with np.errstate(over="ignore"):
                columns[f"{ratio}_{rule}"] = np.append(np.nan, np.exp(result.coef(rule)))
    table = pd.DataFrame({"name": names} | _by_class(columns, result))
    return table if result._family.has_intercept else table.iloc[1:]


def _residuals(findings: Findings) -> pd.DataFrame:
    """A Cox model has no intercept, so the heading of each of its predictors names the origin."""
    result = findings.result
    risk, origin = "", ""
    if result._family.has_baseline:
        means = "means" if result._labels.strata is None else "stratum's means"
        risk, origin = "[risk relative to x=0]", f"[log risk relative to the {means}]"
    columns = {f"fitted_1se{risk}": result.fittedvalues, "residual_1se": result.resid}
    left_out = {"cv_residual_{}": np.asarray(result.cv_residuals)}
    if not result._family.is_quadratic:
        left_out["cv_link_{}" + origin] = np.asarray(result.cv_predictions)
    for name, values in left_out.items():
        columns |= {name.format(rule): values[..., result._rule_index(rule)] for rule in RULES}
    return _beside_observed(columns, findings)


def _nested(findings: Findings) -> pd.DataFrame:
    assert findings.outer is not None
    origin = "[log risk relative to x=0]" * findings.result._family.has_baseline
    name = f"nested_link_{findings.at}{origin}"
    return _beside_observed({name: findings.outer.cv_predictions}, findings)


def _beside_observed(columns: dict[str, Any], findings: Findings) -> pd.DataFrame:
    y = findings.observed
    observed = y.add_prefix("observed[").add_suffix("]") if y.ndim == 2 else y.to_frame("observed")
    return observed.assign(**_by_class(columns, findings.result)).reset_index()


def _by_class(columns: dict[str, Any], result: CVResults) -> dict[str, Any]:
    """Give values that have several classes or responses a column for each."""
    flat = {}
    for name, values in columns.items():
        if np.ndim(values) == 1 or result._outputs is None:
            flat[name] = np.asarray(values)
        else:
            pairs = zip(result._outputs, np.asarray(values).T, strict=True)
            flat |= {f"{name}[{label}]": column for label, column in pairs}
    return flat
