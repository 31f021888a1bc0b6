"""`from_formula`: code a table by a formula, and cross-validate."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..api import kfold_cv, loo_cv
from ..coding.expression import Expression
from ..coding.formula import FormulaCoding, training_rows, with_text_labels
from ..coding.operand import Operand
from ..coding.response import implied_family, read_response
from ..coding.syntax import Caller, Syntax, parse
from ..dask.route import is_dask
from ..data.labels import check_distinct
from ..data.per_row import agreed_index, indexes_of
from ..data.tables import as_pandas, as_table, own_index
from ..problem.options import check_choice
from ..results import CVResults
from . import arguments


def from_formula(formula: str, data: Any, *, missing: str = "raise", **options: Any) -> CVResults:
    """Cross-validate a model such as ``"y ~ log(a) + C(b) + a:c"``.

    The result's `predict` takes data like `data`, and codes it as the training data were coded.

    Parameters
    ----------
    formula : str
        In formulaic's language. Text columns become factors and dates become days, ``.`` stands
        for all other columns, ``- 1`` removes the intercept, and ``offset(…)`` is an offset. The
        response may be labels, ``cbind(successes, failures)`` or ``Surv(time, event)``. A formula
        may use the caller's functions and variables. It is Python code, so never take one from a
        source that you do not trust.
    data : table
        From pandas, polars, pyarrow or Dask, or a mapping from names to columns.
    missing : {"raise", "drop"}
        What to do with rows that lack a value that the formula uses. The notes count dropped rows.
    **options
        Those of `loo_cv`, or of `kfold_cv` if `folds` is among them. `weights`, `offset`, `folds`
        and `groups` may name a column, which ``.`` then leaves out. `penalty_factor` and the limits
        may map coded columns, or whole terms such as ``"C(b)"``, to their values.

    Returns
    -------
    CVResults
    """
    check_choice("missing", missing, ("raise", "drop"))
    if options.get("groups") is not None and "folds" not in options:
        raise ValueError("groups needs folds, such as folds=LeaveOneGroupOut() from scikit-learn.")
    frame = sys._getframe(1)
    scope = ChainMap(dict(frame.f_locals), frame.f_globals)
    if is_dask(data):
        return _from_partitions(formula, data, missing, options, scope)
    table = with_text_labels(pd.DataFrame(as_table(data)))
    named = arguments.named_columns(options, table)
    syntax = _with_offset(parse(formula, table.columns, named.values()), options)
    named.pop("offset", None)

    caller = Caller.of(syntax.expressions, table, scope)
    given = arguments.given_per_row(options)
    agreed_index({"data": own_index(data, table)} | indexes_of(given | caller.per_row))
    per_row = {name: arguments.aligned(values, name, table) for name, values in given.items()}
    per_row |= {name: table[column] for name, column in named.items()}
    kept = arguments.complete_rows(table, _needed(syntax, table, caller) | per_row, missing)
    arguments.check_splits_survive(options.get("folds"), kept)
    options |= {name: values[kept] for name, values in per_row.items()}

    coding, inputs = _code(syntax, table[kept], caller.rows(kept), options)
    return _fit(options | inputs, coding, int(kept.sum()), len(kept))


def _from_partitions(
    formula: str, data: Any, missing: str, options: dict[str, Any], scope: Mapping[str, Any]
) -> CVResults:
    from .partitioned import FormulaFrame, check_call, head_of  # this imports Dask

    head = head_of(data)
    named = arguments.named_columns(options, head)
    syntax = _with_offset(parse(formula, head.columns, named.values()), options)
    named.pop("offset", None)
    call = check_call(options | implied_family(syntax.response, options.get("family")), missing)
    caller = Caller.of(syntax.expressions, head, scope)
    needed = [*_columns_read(syntax, head), *named.values()]
    reader = FormulaFrame(syntax, caller.context, needed, missing)
    reader.check_row_by_row()

    table = reader.select(data)
    survey = reader.survey(table, call)
    coding, inputs = _code(syntax, survey.sample, caller, options)
    table = table if survey.n_kept == survey.n_rows else table.dropna()
    inputs |= reader.coded(table, coding, inputs) | {n: table[own] for n, own in named.items()}
    return _fit(options | inputs, coding, survey.n_kept, survey.n_rows)


def _fit(options: dict[str, Any], coding: FormulaCoding, n_kept: int, n_rows: int) -> CVResults:
    result = (kfold_cv if "folds" in options else loo_cv)(**options)
    dropped = [f"Rows dropped for missing values: {n_rows - n_kept} of {n_rows}."]
    return replace(result, notes=(*result.notes, *dropped * (n_kept < n_rows)), _coding=coding)


def _with_offset(syntax: Syntax, options: Mapping[str, Any]) -> Syntax:
    """Treat a column that is named as the offset like an ``offset()`` term."""
    offset = options.get("offset")
    if isinstance(offset, str):
        return replace(syntax, offsets=[*syntax.offsets, Expression(offset, is_name=True)])
    if offset is not None and syntax.offsets:
        raise ValueError("Both the formula and offset= give an offset. Put both in the formula.")
    return syntax


def _needed(syntax: Syntax, table: pd.DataFrame, caller: Caller) -> dict[str, Any]:
    """Return the columns and variables that the formula reads, under names for a message."""
    own = {name: as_pandas(v) for name, v in caller.per_row.items() if np.ndim(v) == 1}
    return {f"Column {name!r}": table[name] for name in _columns_read(syntax, table)} | own


def _columns_read(syntax: Syntax, table: pd.DataFrame) -> pd.Index:
    names = {name for expression in syntax.expressions for name in expression.values}
    columns = table.columns[table.columns.isin(names)]
    check_distinct(columns, owner="data")
    return columns


def _code(
    syntax: Syntax, table: pd.DataFrame, caller: Caller, options: Mapping[str, Any]
) -> tuple[FormulaCoding, dict[str, Any]]:
    """Learn the coding. Return it, and the arguments of `loo_cv` that follow from the formula."""
    family = implied_family(syntax.response, options.get("family"))
    rows = training_rows(table, syntax.expressions, caller.per_row)
    y = read_response(syntax.response, rows, caller.context)
    kept = caller.only(syntax.operands + syntax.offsets)
    coding = FormulaCoding(
        terms=syntax.terms,
        operands={expression.text: Operand(expression) for expression in syntax.operands},
        offset_operands=[Operand(expression) for expression in syntax.offsets],
        context=kept.context,
        borrowed=kept.per_row,
        borrowed_index=table.index.tolist() if kept.per_row else [],
    )
    if options.get("fit_intercept", coding.has_intercept) != coding.has_intercept:
        raise ValueError("fit_intercept contradicts the formula. Write '- 1' for no intercept.")
    X, terms = coding.learn(rows)
    inputs = {"X": X, "y": y, "fit_intercept": coding.has_intercept, **family}
    if syntax.offsets:
        inputs["offset"] = coding.offsets(table)
    return coding, inputs | arguments.by_column(options, terms)
