"""The options that refer to rows, columns or terms, restated for the coded data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Bools
from ..coding.columns import find_gaps, refuse_gaps
from ..coding.expression import Expression
from ..coding.groups import groups_of_columns
from ..coding.response import implied_family
from ..coding.syntax import SPECIALS, Syntax, parse
from ..coding.transforms import in_python_spelling
from ..cv.folds.splits import lists_rows
from ..data.gaps import gap_notes
from ..data.per_column import by_label
from ..data.tables import as_pandas

_PER_ROW = ("weights", "offset", "folds", "groups", "strata")
_PER_COLUMN = ("penalty_factor", "lower_limits", "upper_limits")


def read_formula(
    formula: str,
    data: pd.DataFrame,
    scope: Mapping[str, Any],
    options: Mapping[str, Any],
    reserved: Sequence[str] = (),
) -> tuple[Syntax, dict[str, str]]:
    """Parse the formula. Return it, and the columns that the other options name.

    A column that is named as the offset or the strata joins the formula, so new rows supply it too.
    """
    named = {name: options[name] for name in _PER_ROW if isinstance(options.get(name), str)}
    several = _names_of_strata(options.get("strata"), data)
    for name, column in [*named.items(), *(("strata", column) for column in several)]:
        if column not in data.columns:
            template = "{name:argument} names {column!r}, which is not a column of data."
            raise ValueError(Message(template, name=name, column=column))
    own = [name for name in SPECIALS if callable(scope.get(name))]
    syntax = parse(formula, data.columns, [*named.values(), *several, *reserved], own)
    joining = {
        n: [Expression(named.pop(n), is_name=True)] for n in ("offset", "strata") if n in named
    }
    if several:
        joining["strata"] = [Expression(column, is_name=True) for column in several]
    for name, in_formula, advice in (
        ("offset", syntax.offsets, "an offset. Put both in the formula"),
        ("strata", syntax.strata, "strata. Put both in the formula"),
        ("groups", syntax.cluster, "groups. Keep cluster() or that option"),
    ):
        if in_formula and options.get(name) is not None and name not in joining:
            template = "Both the formula and {name:argument} give {advice}."
            raise ValueError(Message(template, name=name, advice=advice))
    offsets = [*syntax.offsets, *joining.get("offset", [])]
    strata = list(dict.fromkeys([*syntax.strata, *joining.get("strata", [])]))
    if strata and "cox" not in (
        options.get("family"),
        *implied_family(syntax.response, None).values(),
    ):
        raise ValueError(
            "strata() gives each set of rows its own baseline hazard, so it needs a response such "
            "as Surv(time, event). For an intercept in each, make it an unpenalised factor."
        )
    return replace(syntax, offsets=offsets, strata=strata), named


def _names_of_strata(strata: Any, data: pd.DataFrame) -> list[str]:
    """Return a list of columns' names as it is, and nothing for a label for each row."""
    if not (isinstance(strata, list | tuple) and all(isinstance(name, str) for name in strata)):
        return []
    are_columns = len(set(strata)) == len(strata) and set(strata) <= set(data.columns)
    is_short = len(strata) != len(data) and not data.columns.intersection(list(strata)).empty
    return list(strata) if are_columns or is_short else []


def given_per_row(options: Mapping[str, Any], data: pd.DataFrame) -> dict[str, Any]:
    """Return the options that hold a value for each row, and so must lose the rows that data do."""
    return {
        name: values
        for name, values in options.items()
        if name in _PER_ROW and not lists_rows(values) and np.ndim(values) > 0
        if not (name == "strata" and _names_of_strata(values, data))
    }


def aligned(values: Any, name: str, data: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Give per-row values the index of the data, which the caller has checked theirs against."""
    if np.shape(values)[0] != len(data):
        raise ValueError(f"data has {len(data)} rows but {name} has {np.shape(values)[0]}.")
    values = as_pandas(values)
    if not isinstance(values, pd.Series | pd.DataFrame):
        values = pd.Series(values) if np.ndim(values) == 1 else pd.DataFrame(values)
    return values.set_axis(data.index)


def rows_to_fit(
    data: pd.DataFrame,
    columns: Collection[str],
    others: Mapping[str, Any],
    missing: str,
    imputable: Collection[str] = (),
) -> tuple[Bools, list[str]]:
    """Mark the rows that are kept, and count the gaps in these columns and `others`, by name.

    They are found before coding, which would hide a missing level and spread a NaN in `scale`.
    """
    dropped, imputed = np.zeros((2, len(data)), bool)
    counts = {}
    needed = [(repr(name), data[name], name in imputable) for name in columns]
    needed += [(name, values, False) for name, values in others.items()]
    for name, values, is_imputable in needed:
        if missing == "raise":
            advice = Message('Fill it in, or pass {missing="drop"}')
            advice += Message(' or {missing="impute"}.') if is_imputable else "."
            refuse_gaps(values, name if name in others else f"Column {name}", data, advice)
        gaps = find_gaps(values)
        counts[name] = int(gaps.sum())
        (imputed if is_imputable and missing == "impute" else dropped)[gaps] = True
    if dropped.all():
        raise ValueError("data has no row with all the values that the formula needs.")
    return ~dropped, gap_notes(counts, len(data), int(dropped.sum()), int(sum(imputed & ~dropped)))


def check_splits_survive(folds: Any, kept: Bools) -> None:
    """Refuse splits that go by position, once the positions have moved."""
    splits_afresh = hasattr(folds, "split") and not hasattr(folds, "test_fold")  # PredefinedSplit
    if lists_rows(folds) and not splits_afresh and not kept.all():
        raise ValueError(
            Message(
                "{folds} lists rows by position, but {n} rows are dropped for missing values. "
                "Drop them first, or pass a fold id for each row.",
                n=np.sum(~kept),
            )
        )


def by_column(options: Mapping[str, Any], terms: Mapping[str, list[str]]) -> dict[str, Any]:
    """Give each term's group, penalty factor and limits to its columns, unless they have theirs."""
    columns = {_unspaced(term): names for term, names in terms.items()}
    coded = {name for names in terms.values() for name in names}
    restated = {}
    if (groups := options.get("column_groups")) is not None:
        restated["column_groups"] = groups_of_columns(groups, terms, _unspaced)
    named = set(groups) if isinstance(groups, Mapping) else set()
    for option in _PER_COLUMN:
        labelled = by_label(options.get(option), option, None)
        if labelled is not None:
            own = {key: value for key, value in labelled.items() if key in coded or key in named}
            parts = {key: columns.get(_unspaced(key), [key]) for key in labelled if key not in own}
            shared = {name: labelled[key] for key, names in parts.items() for name in names}
            restated[option] = shared | own
    return restated


def _unspaced(term: object) -> str:
    """formulaic respaces calls, so that ``poly(a,2)`` becomes ``poly(a, 2)``."""
    text = str(term)
    return in_python_spelling(text).replace(" ", "").replace('"', "'") if "(" in text else text
