"""The object that `lassocv-fast fit --json` prints."""

from argparse import Namespace
from typing import Any

import pandas as pd

from .findings import Findings
from .infer import intervals_table

_PLAIN = ["n_rows", "n_columns", "method", "convention", "backend", "debias", "l1_ratio"]
_PLAIN += ["lambda_min", "lambda_1se", "df_min", "df_1se", "n_refits"]
_GAP_KEYS = ["lambda", "relative", "se", "n"]
_NESTED_KEYS = ["measure", "cvm", "cvsd", "n_fits"]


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
        "intervals": findings.inference and _intervals(findings),
        "nested": findings.outer and _nested(findings),
        "stability": _as_mapping(findings.shares),
    }
    record |= {name: value for name, value in extras.items() if value is not None}
    return record | {
        "intercept": _as_mapping(result.intercept(at)),
        "coefficients": _as_mapping(result.coef(at)),
        "notes": [findings.worded(note) for note in (*result.notes, *result._about_rows(at))],
    }


def _intervals(findings: Findings) -> dict[str, Any]:
    inference = findings.inference
    assert inference is not None
    return {
        "level": inference.level,
        "df_resid": inference.df_resid,
        "variables": intervals_table(inference).to_dict("index"),
        "notes": [findings.worded(note) for note in inference.notes],
    }


def _nested(findings: Findings) -> dict[str, Any]:
    outer = findings.outer
    assert outer is not None
    measures = outer.assess()
    return {key: getattr(outer, key) for key in _NESTED_KEYS} | {
        "measures": measures.to_dict("index"),
        "notes": [findings.worded(note) for note in (*outer.notes, *measures.attrs["notes"])],
    }


def _as_mapping(values: Any) -> Any:
    return values.to_dict() if isinstance(values, pd.Series | pd.DataFrame) else values
