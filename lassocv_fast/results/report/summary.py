"""The statsmodels summary of a model."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, zip_longest

import numpy as np
import pandas as pd

from ..._errors import Message
from ..._typing import Bools, Floats
from ...measures import MEASURES
from ..record import Record
from .tables import Table, TextSummary

_MOST_VARIABLES = 100
_MOST_STRETCHES = 3
_RULES = {"min": "best", "1se": "one-standard-error"}
_LEFT_OUT_CLASS = (
    " Leaving a row out makes its own class rarer, so where classes are about even, a weak model "
    "can get every row wrong. That is no signal in reverse."
)
_SHORT = {"mse": "MSE", "mae": "MAE", "class": "misclass.", "auc": "AUC"}


def summarize(record: Record, rule: str, terms: pd.DataFrame | None) -> TextSummary:
    """The table of `terms`, if there is one, takes the place of the coefficients."""
    point = record._rule_index(rule)
    tables = [_problem(record), _choices(record)]
    if len(record._trials) > 1:
        tables.append(_candidates(record))
    tables.append(_variables(record, rule) if terms is None else _terms(record, terms, rule))
    if record._confusion is not None:
        tables.append(_confusion(record, record._confusion[point]))
    notes = [*record.notes, *record._about_rows(rule), *_about_run(record, point)]
    if terms is None and record._trial.df[point] > _MOST_VARIABLES:
        notes.append(
            f"Only the {_MOST_VARIABLES} largest coefficients are shown. coef() has them all."
        )
    if terms is not None and np.count_nonzero(terms["kept"]) > _MOST_VARIABLES:
        notes.append(f"Only the {_MOST_VARIABLES} largest terms are shown. terms() has them all.")
    notes += [
        _about_optimism(record),
        _about_curve(record),
        _about_model(record, terms is not None),
    ]
    return TextSummary(tables, notes)


def _problem(record: Record) -> Table:
    sample = record._sample
    left = {
        "Dep. Variable": record._labels.target or "y",
        "Family": record.family + ", with offset" * sample.has_offset,
        "No. Observations": f"{record.n_rows}" + ", weighted" * sample.weighted,
        **({} if sample.n_groups is None else {"No. Groups": f"{sample.n_groups}"}),
        "No. Predictors": f"{record.n_columns}",
        "No. Lambdas": f"{len(record.lambdas)}" + ", stopped early" * record.stopped_early,
    }
    right = {
        "Method": record._method_title,
        "Measure": record.measure,
        "Convention": record.convention,
        "Backend": record.backend,
    }
    if (record._is_least_squares and record._penalty == "lasso") or record._path.debiased:
        relaxed = f"relaxed, gamma {record.gamma:g}"
        right["Debiased"] = {0.0: "yes", 1.0: "no"}.get(record.gamma, relaxed)
    for name, fact in sample.facts.items():
        (right if len(right) < len(left) else left)[name] = fact
    sides = ([[f"{name}:", value] for name, value in side.items()] for side in (left, right))
    rows = [first + second for first, second in zip_longest(*sides, fillvalue=["", ""])]
    penalty = "Lasso" if record.l1_ratio == 1 else f"Elastic net (l1_ratio {record.l1_ratio:g})"
    if record._penalty != "lasso" and not record._family.shares_variables:
        penalty = f"{record._penalty.capitalize()} {penalty}"
    scheme = "Leave-One-Out" if sample.n_groups is None else "Leave-One-Group-Out"
    if "kfold" in (record.method, record._rung):
        scheme = "K-Fold"
    title = f"{record._family.title} {penalty} {scheme} Cross-Validation".strip()
    return Table(title, None, rows, "lrlr")


def _choices(record: Record) -> Table:
    own = record._trial.curves[record._family.measures[0]].loss
    columns = {"lambda": record.lambdas, "df": record.df}
    columns |= {measure_heading(record): record.cvm, "std err": record.cvsd}
    if record._is_least_squares and record.measure == "mse":
        columns["epsilon"] = record.error
    shares = {
        "R2 in-sample": record._coefficients.explained,
        "R2 left-out": 1 - own / (record._sample.null_deviance or np.nan),
    }
    rows = [
        [rule]
        + [f"{values[record._rule_index(rule)]:.5g}" for values in columns.values()]
        + [_share(values[record._rule_index(rule)]) for values in shares.values()]
        for rule in _RULES
    ]
    return Table(None, ["", *columns, *shares], rows)


def _share(value: float) -> str:
    """A model that predicts wildly has no lower bound on its share of the deviance explained."""
    return f"{value:.3f}" if value > -1000 else f"{value:.3g}"


def measure_heading(record: Record) -> str:
    return f"{'pooled' if record._pooled else 'CV'} {_SHORT.get(record.measure, record.measure)}"


def _candidates(record: Record) -> Table:
    sign, rows = MEASURES[record.measure].sign, []
    for trial in record._trials:
        best, (loss, se) = trial.curve.index_min, trial.curve
        numbers = [trial.l1_ratio, trial.gamma, trial.lambdas[best], trial.df[best]]
        numbers += [sign * loss[best], se[best]]
        rows.append(["chosen" * (trial is record._trial), *(f"{value:.5g}" for value in numbers)])
    headers = ["", "l1_ratio", "gamma", "lambda", "df", measure_heading(record), "std err"]
    return Table("Candidates, each at its best lambda", headers, rows)


def _variables(record: Record, rule: str) -> Table:
    point = record._rule_index(rule)
    path, df = record._coefficients, record._trial.df[point]
    raw, intercept = path.values[point], path.intercepts[point]
    scaled = raw * record._sample.sd[path.columns]
    sizes = np.abs(np.atleast_2d(scaled)).max(axis=0, initial=0) + path.nonzero[point]
    order = np.argsort(-sizes, kind="stable")[: min(df, _MOST_VARIABLES)]
    if raw.ndim == 2:
        headers, cells, first = [*map(str, record._labels.outputs or ())], raw.T, intercept
    else:
        headers, cells, first = ["coef", "std. coef"], np.c_[raw, scaled], [intercept]
        if ratio := record._family.ratio_name:
            with np.errstate(over="ignore"):
                headers, cells = [*headers, ratio], np.c_[cells, np.exp(raw)]
    names = record.names[path.columns]
    marks = _marks(record._is_unpenalised[path.columns])
    rows = [[f"{names[j]}{marks[j]}", *(f"{value + 0:.5g}" for value in cells[j])] for j in order]
    if record._fit_intercept:
        padding = [""] * (len(headers) - len(first))
        rows.insert(0, ["Intercept", *(f"{value:.5g}" for value in first), *padding])
    title = f"Chosen at the {_RULES[rule]} lambda: df = {df}"
    return Table(title, ["", *headers], rows or [["(none)", *[""] * len(headers)]])


def _marks(is_unpenalised: Bools) -> list[str]:
    return [" (unpenalised)" * own for own in is_unpenalised.tolist()]


def _terms(record: Record, terms: pd.DataFrame, rule: str) -> Table:
    kept, units = terms[terms["kept"] > 0], record._terms
    is_free = units.counts(np.flatnonzero(~record._is_unpenalised)) == 0
    marks = dict(zip(units.names, _marks(is_free), strict=True))
    rows = [
        [
            f"{name}{marks[name]}",
            f"{n_kept} of {n_columns}",
            f"{sd:.4g}",
            f"{round(share, 3) + 0.0:.3f}",
        ]
        for name, n_columns, n_kept, sd, share in kept.head(_MOST_VARIABLES).itertuples()
    ]
    title = f"Chosen at the {_RULES[rule]} lambda: {len(kept)} of {len(terms)} terms"
    return Table(title, ["", "columns kept", "sd", "share"], rows or [["(none)", "", "", ""]])


def _confusion(record: Record, weights: Floats) -> Table:
    classes = [str(label) for label in record._labels.classes or ()]
    rows = [
        [label, *(f"{round(weight, 2):.10g}" for weight in row)]
        for label, row in zip(classes, weights, strict=True)
    ]
    title = "Left-out confusion matrix: observed down, predicted across"
    return Table(title, ["", *classes], rows)


def _about_run(record: Record, point: int) -> Iterator[str]:
    refit = "least-squares refit" if record._is_least_squares else "maximum-likelihood refit"
    if record.gamma == 0:
        yield f"Coefficients and errors are those of the {refit} on the active set."
    elif record.gamma < 1:
        yield (
            f"Coefficients and errors are those of {record.gamma:g} times the lasso plus "
            f"{1 - record.gamma:g} times its {refit}."
        )
    if record._routes:
        yield _about_routes(record)
    if record.n_refits and not {"naive", "kfold"} & {record.method, record._rung}:
        units = "Rows" if record._sample.n_groups is None else "Groups"
        yield (
            f"{units} refitted, because the shortcut could not settle them: {record.n_refits}. "
            "That costs time, and no accuracy."
        )
    if record._confusion is not None:
        yield from _about_confusion(record, point)


def _about_confusion(record: Record, point: int) -> Iterator[str]:
    """Explain a table that is worse than always naming the commonest class, or has no model."""
    assert record._confusion is not None
    table = record._confusion[point]
    is_worse = np.trace(table) < table.sum(axis=1).max() * (1 - 1e-9)
    is_empty = record._trial.df[point] == 0 and not record._sample.has_offset
    if is_empty:
        yield (
            "This model has no variables and tells no rows apart: the confusion matrix only shows "
            "which class was the commonest among the other rows." + _LEFT_OUT_CLASS * bool(is_worse)
        )
    elif is_worse:
        yield (
            "The confusion matrix is worse than always naming the commonest class."
            + _LEFT_OUT_CLASS
        )


def _about_routes(record: Record) -> str:
    """Say what `auto` ran along the grid, and the gap that it measured."""
    stretches, start = [], 0
    for route, points in groupby(record._routes):
        stop = start + len(list(points))
        first, last = record.lambdas[[start, stop - 1]]
        span = f"at λ = {first:.3g}" if first == last else f"from λ = {first:.3g} to {last:.3g}"
        stretches.append(f"{route} {'at every λ' if stop - start == len(record.df) else span}")
        start = stop
    text = f"Route taken: {'; '.join(stretches)}."
    if len(stretches) > _MOST_STRETCHES:
        counts = Counter(record._routes).most_common()
        shares = ", ".join(f"{route} at {count}" for route, count in counts)
        best, within = (record._routes[record._rule_index(rule)] for rule in _RULES)
        text = (
            f"Route taken: {shares} of the values of λ. It was {best} at the best λ, and {within} "
            "at the one-standard-error λ."
        )
    if (gap := record._gap) is None:
        return text
    unit = "rows" if record._sample.n_groups is None else "groups"
    own = record._family.measures[0]
    name = "error" if record.measure == own else MEASURES[own].title
    return (
        f"{text} At λ = {gap.lam:.3g} the reported {name} differs from the exact one by "
        f"{gap.relative:+.2%} ± {gap.se:.2%}, as measured on {gap.n_rows} {unit}."
    )


def _about_optimism(record: Record) -> str:
    best = "maximum" if MEASURES[record.measure].of_pairs else "minimum"
    return Message(
        "The curve's {best} is hopeful: {nested:nested()} gives the honest figure.", best=best
    )


def _about_curve(record: Record) -> str:
    title = MEASURES[record.measure].title
    text = f"{measure_heading(record)} is the left-out predictions' {title}"
    if record._is_least_squares and record.measure == "mse":
        text += ", and epsilon, the paper's ε, is half of it"
    text += ", summed over the responses" * record._family.shares_variables
    total = "variance" if record._family.is_quadratic else "deviance"
    return (
        f"{text}. R2 (R-squared) is the share of {total} explained: in-sample by the fit to all "
        "rows, which flatters it, and left-out by those predictions."
    )


def _about_model(record: Record, in_terms: bool) -> str:
    sentences, changed = [], "response" if record._family.is_quadratic else "linear predictor"
    if in_terms:
        sentences.append(
            f"A term's sd is the standard deviation of what it adds to the fitted {changed}, and "
            "its share is its part of the variance of the whole."
        )
    elif record._coefficients.values.ndim == 2:
        sentences.append(
            f"Std. coef is the change in the {changed} for one standard deviation of the variable."
        )
        if ratio := record._family.ratio_name:
            sentences.append(f"The {ratio} is exp(coef), for one unit of it.")
        if record._family.has_baseline:
            sentences.append("A predicted risk is relative to a row whose predictors are all 0.")
    if record._coefficients.values.ndim == 2 and (classes := record._labels.classes):
        sentences.append(f"The event is the class {classes[1]!r}, against {classes[0]!r}.")
    ending = Message("There are no p-values here, because the usual ones fail after selection.")
    if record._coefficients.values.ndim == 2:
        ending += Message(" {infer:infer()} gives intervals, and p-values that hold.")
    return Message(" ").join([*sentences, ending])
