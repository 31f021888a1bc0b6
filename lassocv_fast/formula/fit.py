"""`from_formula`: code a table by a formula, and cross-validate."""

import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from ..api import kfold_cv, loo_cv
from ..coding.columns import is_sparse, refuse_gaps
from ..coding.formula import FormulaCoding, FormulaRecoder, training_rows, with_text_labels
from ..coding.gaps import check_has_factors
from ..coding.groups import interactions_note
from ..coding.meaning import check_meaning
from ..coding.operand import Rows
from ..coding.response import implied_family, read_cluster, read_response
from ..coding.syntax import Caller, Syntax
from ..data.gaps import gap_notes
from ..data.lazy import is_dask
from ..data.per_row import agreed_index, check_enough_rows, check_weights, indexes_of
from ..data.tables import as_pandas, as_table, own_index
from ..problem.options import UNSEEN, check_choice
from ..results import CVResults
from ..results.assemble import with_terms
from . import arguments


def from_formula(
    formula: str, data: Any, *, missing: str = "raise", unseen: str = "raise", **options: Any
) -> CVResults:
    """Cross-validate a model such as ``"y ~ log(a) + C(b) + a:c"``.

    The result's `predict` takes data like `data`, and codes it as the training data were coded.

    Parameters
    ----------
    formula : str
        In formulaic's language, with R's usual functions such as ``factor``, ``relevel`` and
        ``ns``. Text columns become factors and dates become days, ``.`` stands for all other
        columns, and ``- 1`` removes the intercept. ``offset(…)`` is an offset, ``cluster(…)``
        leaves out a group at a time, and ``strata(…)`` stratifies a Cox model. The response may be
        labels, ``cbind(successes, failures)``, ``cbind(y1, y2)`` for the "mgaussian" family,
        ``Surv(time, event)`` or ``Surv(start, stop, event)``. A formula may use the caller's
        functions and variables. It is Python code, so never take one from a source that you do not
        trust.
    data : table
        From pandas, polars, pyarrow or Dask, or a mapping from names to columns.
    missing : {"raise", "drop", "impute"}
        What to do with rows that lack a value that the formula uses. "impute" gives a number its
        weighted training mean, before any transform, and a factor the level "(missing)", here and
        in `predict`. It drops a row that lacks its response, weight, offset, fold, group or
        stratum. The notes count the gaps by column.
    unseen : {"raise", "baseline"}
        With "baseline", `predict` warns of a level that the training data did not have, and takes
        it for the factor's reference, or for its first level if the contrasts have no reference.
    **options
        Those of `loo_cv`, or of `kfold_cv` if `folds` is among them. `weights`, `offset`, `folds`,
        `groups` and `strata` may name a column, and `strata` several, which ``.`` then leaves out.
        `penalty_factor` and the limits may map coded columns, or whole terms such as ``"C(b)"``,
        to their values. ``column_groups="terms"`` makes each term a group, which enters the model
        whole or not at all. It may also map each group to its terms.

    Returns
    -------
    CVResults
    """
    frame = sys._getframe(1)
    scope = ChainMap(dict(frame.f_locals), frame.f_globals)
    return fit_formula(formula, data, scope, missing, options, unseen=unseen)


def fit_formula(
    formula: str,
    data: Any,
    scope: Mapping[str, Any],
    missing: str,
    options: Mapping[str, Any],
    reserved: Sequence[str] = (),
    unseen: str = "raise",
    notes_gaps: bool = True,
) -> CVResults:
    """Run `from_formula` with the names in `scope` as the caller's. The dot omits `reserved`.

    `notes_gaps` is False for a table whose gaps were counted as it was read.
    """
    check_choice("missing", missing, ("raise", "drop", "impute"))
    check_choice("unseen", unseen, UNSEEN)
    if is_dask(data):
        return _from_partitions(formula, data, scope, missing, unseen, options)
    table = with_text_labels(pd.DataFrame(as_table(data)))
    syntax, named = arguments.read_formula(formula, table, scope, options, reserved)
    caller = Caller.of(syntax.expressions, table, scope)

    given = arguments.given_per_row(options, table)
    agreed_index({"data": own_index(data, table)} | indexes_of(given | caller.per_row))
    per_row = {name: arguments.aligned(values, name, table) for name, values in given.items()}
    columns = dict.fromkeys([*syntax.columns_read(table.columns), *named.values()])
    others = _borrowed(syntax, table, caller, missing) | per_row
    imputable = syntax.imputable.difference(named.values())
    kept, notes = arguments.rows_to_fit(table, columns, others, missing, imputable)
    per_row |= {name: table[column] for name, column in named.items()}
    arguments.check_splits_survive(options.get("folds"), kept)
    options = {**options, **{name: values[kept] for name, values in per_row.items()}}

    caller, table, weights = caller.rows(kept), table if kept.all() else table[kept], None
    if missing == "impute":
        check_enough_rows(weights := check_weights(options.get("weights"), len(table)))
    rows = training_rows(table, syntax.expressions, caller.per_row, weights)
    coding, terms, inputs = _code(syntax, rows, caller, options, compact=True)
    coding.unseen, coding.roles = unseen, _roles(syntax, named)
    result = _fit(options | inputs, coding, notes * notes_gaps)
    result = with_terms(result, terms, coding.lone_variables(rows))
    result = replace(
        result, notes=(*result.notes, *interactions_note(options.get("column_groups"), terms))
    )
    if coding.is_row_by_row:
        return result
    as_sparse = is_sparse(inputs["X"].iloc[:, 0])
    return replace(result, _recoder=FormulaRecoder.of(coding, rows, as_sparse))


def _from_partitions(
    formula: str,
    data: Any,
    scope: Mapping[str, Any],
    missing: str,
    unseen: str,
    options: Mapping[str, Any],
) -> CVResults:
    from .partitioned import FormulaFrame, check_call, head_of  # this imports Dask

    head = head_of(data)
    syntax, named = arguments.read_formula(formula, head, scope, options)
    options = {**options, **implied_family(syntax.response, options.get("family"))}
    if syntax.cluster is not None:
        if not (syntax.cluster.is_name and syntax.cluster.text in head.columns):
            raise ValueError("On a Dask frame cluster() takes the name of a column.")
        options["groups"] = named["groups"] = syntax.cluster.text
    call = check_call(options, missing, head)
    caller = Caller.of(syntax.expressions, head, scope)
    needed = [*syntax.columns_read(head.columns), *named.values()]
    reader = FormulaFrame(syntax, caller.context, needed, missing)
    reader.check_row_by_row()

    table = reader.select(data)
    found = reader.find_levels(table, call)
    rows = training_rows(found.sample, syntax.expressions, {})
    coding, terms, inputs = _code(syntax, rows, caller, options, compact=False)
    table = table if found.n_kept == found.n_rows else table.dropna()
    inputs |= reader.coded(table, coding, inputs) | {n: table[own] for n, own in named.items()}
    notes = gap_notes(found.gaps, found.n_rows, found.n_rows - found.n_kept)
    return with_terms(_fit(options | inputs, replace(coding, unseen=unseen), notes), terms, {})


def _roles(syntax: Syntax, named: Mapping[str, str]) -> dict[str, str] | None:
    """Return the columns that weight and group the rows, for `assess` to find in new ones."""
    roles = {role: named[role] for role in ("weights", "groups") if role in named}
    if syntax.cluster is not None and syntax.cluster.is_name:
        roles["groups"] = syntax.cluster.text
    return roles or None


def _borrowed(syntax: Syntax, table: pd.DataFrame, caller: Caller, missing: str) -> dict[str, Any]:
    """Return the caller's variables that are read as columns. They cannot be imputed."""
    own = {name: as_pandas(v) for name, v in caller.per_row.items() if np.ndim(v) == 1}
    for name in own:
        if missing == "impute" and name in syntax.imputable:
            refuse_gaps(own[name], name, table, "To impute it, make it a column of the data.")
    return own


def _code(
    syntax: Syntax, rows: Rows, caller: Caller, options: Mapping[str, Any], compact: bool
) -> tuple[FormulaCoding, dict[str, list[str]], dict[str, Any]]:
    """Learn the coding. Return it, each term's columns, and the arguments that the formula sets."""
    inputs: dict[str, Any] = implied_family(syntax.response, options.get("family"))
    for expression in syntax.expressions:
        check_meaning(expression, rows.columns, caller.context)
    inputs["y"] = read_response(syntax.response, rows, caller.context)
    coding = FormulaCoding.of(syntax, caller, rows.table.index)
    if options.get("fit_intercept", coding.has_intercept) != coding.has_intercept:
        raise ValueError(
            Message("{fit_intercept} contradicts the formula. Write '- 1' for no intercept.")
        )
    has_constant = coding.has_intercept or {**options, **inputs}.get("family") == "cox"
    inputs["X"], terms = coding.learn(rows, syntax.margins, has_constant, compact)
    inputs["fit_intercept"] = coding.has_intercept
    if syntax.offsets:
        inputs["offset"] = pd.Series(coding.offset_of(rows), rows.table.index)
    if syntax.strata:
        inputs["strata"] = coding.strata_of(rows.table)
    if syntax.cluster is not None:
        inputs["groups"] = read_cluster(syntax.cluster, rows, caller.context)
    return coding, terms, inputs | arguments.by_column(options, terms)


def _fit(options: dict[str, Any], coding: FormulaCoding, notes: list[str]) -> CVResults:
    check_has_factors(coding.unseen, coding.has_factors)
    result = (kfold_cv if "folds" in options else loo_cv)(**options)
    return replace(result, notes=(*result.notes, *notes), _coding=coding)
