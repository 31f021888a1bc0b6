"""`lassocv-fast fit`: the run, what it prints for --json, and what it writes for --out."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..api import kfold_cv, loo_cv
from ..cv.methods import choose_method
from ..data.labels import target_name
from ..families.counts import CountFamily, are_whole
from ..formula.fit import fit_formula
from ..problem import Options
from ..results import CVResults
from ..results.assemble import with_terms
from ..results.model import RULES
from ..results.nested import NestedResults
from ..results.terms import MOST_EFFECTS
from ..results.training import Training
from . import large, say
from .dataset import Dataset, load_dataset
from .formula import outline
from .messages import flag_of, in_flags
from .options import check_model_flags, in_roles, model_arguments
from .output import blank_figure, check_folder, check_model_file, figure, print_json, write_files

FILES = ["summary.txt", "curve.csv", "coefficients.csv", "residuals.csv", "curve.png", "path.png"]
_PLAIN = ["n_rows", "n_columns", "method", "convention", "backend", "debias", "l1_ratio"]
_PLAIN += ["lambda_min", "lambda_1se", "df_min", "df_1se", "n_refits"]
_GAP_KEYS = ["lambda", "relative", "se", "n"]
_NESTED_KEYS = ["measure", "cvm", "cvsd", "n_fits", "notes"]
_LEAST_SHARE, _MOST_SHOWN = 0.1, 100  # of the variables in the printed table of stability
_NEED_MEMORY = {
    "formula": "call from_formula on a Dask frame in Python",
    "nested": "it would read all of it again for each repeat",
    "stability": "it would read all of it again for each repeat",
}


class Findings(NamedTuple):
    """The fit, and what repeating it showed, with their notes in the command line's words."""

    result: CVResults
    at: str
    observed: Any  # the response
    outer: NestedResults | None
    shares: pd.Series | None  # of the resampled fits that chose each variable
    in_terms: bool  # whether a variable is a term, and not a column


def run(arguments: Namespace) -> None:
    in_folds = _check_scheme(arguments)
    candidates = check_model_flags(arguments, "kfold" if in_folds else arguments.method)
    if not in_folds:
        choose_method(candidates[0])
    in_parts = large.is_read_in_parts(arguments, candidates[0])
    for name, reason in _NEED_MEMORY.items():
        if in_parts and getattr(arguments, name) is not None:
            raise ValueError(f"{flag_of(name)} is not offered for a table read in parts: {reason}.")
    names = file_names(candidates, in_parts, arguments)
    check_folder(arguments.out, names, arguments.file)
    check_model_file(arguments.save, arguments.file, arguments.out, names)

    with large.connected(arguments.scheduler):
        dataset = large.load_dataset(arguments) if in_parts else load_dataset(arguments)
        findings = _repeat(*_validate(dataset, arguments, in_folds), arguments)
    if arguments.save:
        arguments.save.expanduser().parent.mkdir(parents=True, exist_ok=True)
        (findings.outer or findings.result).save(arguments.save)
        say(f"saved the model to {arguments.save}")
    if arguments.out:
        if "counts.png" in names and not are_whole(findings.result._in_memory.tested()[0]):
            names.remove("counts.png")
        write_files(arguments.out, names, file_contents(names, findings))
    if arguments.json:
        print_json(json_record(findings, arguments))
    else:
        print(summary_text(findings))


def _check_scheme(arguments: Namespace) -> bool:
    """Refuse flags that would have no effect. Return whether this is k-fold cross-validation."""
    schemes = [
        flag_of(name)
        for name in ("method", "folds", "fold_column")
        if getattr(arguments, name) is not None
    ]
    if len(schemes) > 1:
        raise ValueError(f"{schemes[0]} and {schemes[1]} each choose how to validate. Give one.")
    if arguments.folds is None and arguments.repeats is not None:
        raise ValueError("--repeats averages random splits, which need --folds.")
    is_random = (arguments.folds, arguments.nested, arguments.stability) != (None, None, None)
    if arguments.seed is not None and not is_random:
        raise ValueError(
            "--seed needs --folds, --nested or --stability, as nothing else is random."
        )
    for name, least in (("seed", 0), ("nested", 2), ("stability", 1)):
        count = getattr(arguments, name)
        if count is not None and count is not True and count < least:
            raise ValueError(f"{flag_of(name)} must be at least {least}, but is {count}.")
    return bool(schemes) and schemes != ["--method"]


def _validate(dataset: Dataset, arguments: Namespace, in_folds: bool) -> tuple[CVResults, Any]:
    """Return the result and the response."""
    options: dict[str, Any] = model_arguments(arguments, dataset)
    scheme = ("folds", "repeats", "seed") if arguments.folds is not None else ("method",)
    options |= {name: getattr(arguments, name) for name in scheme}
    options = {name: value for name, value in options.items() if value is not None}
    if not in_folds:
        options["guard"] = arguments.guard
    if arguments.formula is not None:
        reserved = [] if arguments.exposure is None else [arguments.exposure]
        missing = "impute" if arguments.missing == "impute" else "raise"
        formula, unseen = arguments.formula, arguments.unseen
        result = fit_formula(
            formula, dataset.X, {}, missing, options, reserved, unseen, notes_gaps=False
        )
        y = _formula_response(result, dataset.X, arguments.formula)
    else:
        y, validate = dataset.y, kfold_cv if in_folds else loo_cv
        result = validate(dataset.X, in_roles(y, arguments.family), **options)
        if arguments.family == "cox":
            result = replace(result, _labels=replace(result._labels, target=target_name(y)))
        result = replace(result, _coding=dataset.coding, _recoder=dataset.recoder)
        result = with_terms(result, dataset.coding.terms, dataset.axes or {})
    return replace(result, notes=(*map(in_flags, result.notes), *dataset.notes)), y


def _formula_response(result: CVResults, table: pd.DataFrame, formula: str) -> Any:
    """Return a numeric response as it was worked out, and any other as the columns that give it."""
    rows = result._training
    if isinstance(rows, Training) and rows.y.ndim == 1 and result.classes is None:
        return pd.Series(rows.y, table.index)
    if isinstance(rows, Training) and result._labels.responses is not None:
        return pd.DataFrame(rows.y, table.index, result._outputs)
    return table.loc[:, table.columns.isin(outline(formula).response.values)].squeeze(axis=1)


def _repeat(result: CVResults, observed: Any, arguments: Namespace) -> Findings:
    at, seed, outer, shares = arguments.at or "1se", arguments.seed or 0, None, None
    if arguments.nested is not None:
        outer = result.nested(at, None if arguments.nested is True else arguments.nested, seed)
        outer = replace(outer, notes=tuple(map(in_flags, outer.notes)))
    if arguments.stability is not None:
        shares = result.stability(at, arguments.stability, seed, terms=arguments.terms)
    return Findings(result, at, observed, outer, shares, _in_terms(arguments))


def _in_terms(arguments: Namespace) -> bool:
    return bool(arguments.column_groups if arguments.terms is None else arguments.terms)


def summary_text(findings: Findings) -> str:
    texts = [findings.result.summary(findings.at, terms=findings.in_terms)]
    if findings.outer is not None:
        texts.append(findings.outer.summary())
    if findings.shares is not None:
        texts.append(_stability_summary(findings))
    return "\n\n".join(str(text.reworded(in_flags)) for text in texts)


def _stability_summary(findings: Findings) -> Any:
    from ..results.report.tables import Table, TextSummary  # this imports statsmodels

    table = _stability(findings)
    shown = table[table["chosen"] | (table["share"] >= _LEAST_SHARE)].head(_MOST_SHOWN)
    rows = [[str(name), f"{share:.2f}", "yes" * chosen] for name, share, chosen in shown.to_numpy()]
    title = f"Share of resampled fits that chose each variable, at lambda_{findings.at}"
    notes = [
        "Each fit chose lambda again. A share is no p-value, and correlated variables divide "
        "theirs among them."
    ]
    if len(shown) < len(table):
        notes.append(f"{len(table) - len(shown)} variables are not shown. --out lists them all.")
    headers = ["", "share", "in the model"]
    return TextSummary([Table(title, headers, rows or [["(none)", "", ""]])], notes)


def json_record(findings: Findings, arguments: Namespace) -> dict[str, Any]:
    """A key beyond those of a plain Gaussian fit appears only with the flag that it is about."""
    result, at = findings.result, findings.at
    names = _PLAIN + ["gamma"] * bool(arguments.relax)
    names += ["stopped_early"] * bool(arguments.stop_early or result._routes)
    curves = ["mse"] * result._is_least_squares
    if not curves or arguments.measure:
        names, curves = [*names, "family", "measure"], [*curves, "cvm", "cvsd"]
    record = {name: getattr(result, name) for name in names}
    points = {rule: result._rule_index(rule) for rule in ("min", "1se")}
    for curve in curves:
        record |= {
            f"{curve}_{rule}": float(getattr(result, curve)[i]) for rule, i in points.items()
        }
    if result._routes:
        record |= {f"route_{rule}": result._routes[point] for rule, point in points.items()}
        record["gap"] = result._gap and dict(zip(_GAP_KEYS, result._gap, strict=True))
    extras = {
        "n_groups": result._sample.n_groups,
        "ties": arguments.ties,
        "dispersion": result.dispersion,
        "power": result._family.parameters.get("power"),
        "classes": None if result.classes is None else result.classes.tolist(),
        "at": arguments.at,
        "terms": result.terms(at).reset_index() if findings.in_terms else None,
        "nested": findings.outer and {key: getattr(findings.outer, key) for key in _NESTED_KEYS},
        "stability": _as_mapping(findings.shares),
    }
    record |= {name: value for name, value in extras.items() if value is not None}
    return record | {
        "intercept": _as_mapping(result.intercept(at)),
        "coefficients": _as_mapping(result.coef(at)),
        "notes": result.notes,
    }


def _as_mapping(values: Any) -> Any:
    return values.to_dict() if isinstance(values, pd.Series | pd.DataFrame) else values


def file_names(candidates: list[Options], in_parts: bool, arguments: Namespace) -> list[str]:
    """A table that is read in parts gets no file with a line for each of its rows."""
    family = candidates[0].family
    names = [name for name in FILES if not (in_parts and name == "residuals.csv")]
    names += ["candidates.csv"] * (len(candidates) * len(candidates[0].gammas) > 1)
    names += ["roc.png", "calibration.png"] * ("class" in family.measures)
    names += ["counts.png"] * isinstance(family, CountFamily)
    names += ["survival.png"] * family.has_baseline
    names += ["terms.csv", "terms.png"][: 1 if in_parts else 2] * _in_terms(arguments)
    names += ["nested.csv"] * (arguments.nested is not None)
    return names + ["stability.csv", "stability.png"] * (arguments.stability is not None)


def file_contents(names: list[str], findings: Findings) -> Iterator[Any]:
    result, at = findings.result, findings.at
    makers: dict[str, Callable[[], Any]] = {
        "summary.txt": lambda: summary_text(findings),
        "curve.csv": result.to_frame,
        "coefficients.csv": lambda: _coefficients(result),
        "residuals.csv": lambda: _residuals(findings),
        "candidates.csv": lambda: result.candidates,
        "nested.csv": lambda: _nested(findings),
        "stability.csv": lambda: _stability(findings),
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
    return (makers[name]() for name in names)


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


def _stability(findings: Findings) -> pd.DataFrame:
    """List the variables by falling share, and say which are in the model of all the rows."""
    assert findings.shares is not None
    names = findings.shares.index
    is_chosen = names.isin(findings.result._kept(findings.at, findings.in_terms))
    table = {"name": names, "share": findings.shares.to_numpy(), "chosen": is_chosen}
    return pd.DataFrame(table).sort_values("share", ascending=False, kind="stable")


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
