"""The printed form of several runs."""

import pandas as pd

from .tables import Table

_MOST_VARIABLES = 60
_COLUMNS = {
    "lambda_min": ("lambda_min", ".4g"),
    "df_min": ("df", "d"),
    "lambda_1se": ("lambda_1se", ".4g"),
    "df_1se": ("df", "d"),
    "median_gap": ("median gap", ".1e"),
    "max_gap": ("max gap", ".1e"),
    "seconds": ("seconds", ".3f"),
}


def runs_tables(title: str, frame: pd.DataFrame) -> list[Table]:
    shown = [name for name in _COLUMNS if name in frame]
    rows = [
        [f"({number}) {label}", *(_cell(frame.loc[label, n], _COLUMNS[n][1]) for n in shown)]
        for number, label in enumerate(frame.index, 1)
    ]
    headers = ["", *(_COLUMNS[name][0] for name in shown)]
    return [Table(title, headers, rows), _variables(frame["variables"])]


def _cell(value: float, style: str) -> str:
    return "-" if pd.isna(value) else format(value, style)


def _variables(chosen: pd.Series) -> Table:
    names = chosen.explode().dropna().value_counts().index
    rows = [
        [str(name), *("x" if name in variables else "." for variables in chosen)]
        for name in names[:_MOST_VARIABLES]
    ]
    headers = ["", *(f"({number})" for number in range(1, len(chosen) + 1))]
    title = "Variables chosen at lambda_1se"
    if len(names) > _MOST_VARIABLES:
        title += f": the {_MOST_VARIABLES} commonest of {len(names)}"
    return Table(title, headers, rows or [["(none)", *"." * len(chosen)]])
