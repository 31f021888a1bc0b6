"""Several timed cross-validations of the same data, side by side."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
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


class TimedRun(NamedTuple):
    result: Any  # a CVResults, or R's result, which has the same attributes
    seconds: float


def timed(job: Callable[[], Any]) -> TimedRun:
    """Run the job. R's results bring their own time, which leaves out the crossing."""
    began = time.perf_counter()
    result = job()
    return TimedRun(result, getattr(result, "seconds", time.perf_counter() - began))


def runs_frame(runs: Mapping[str, TimedRun], names: pd.Index) -> pd.DataFrame:
    """Return each run's choices, its time, and its variables at `lambda_1se`."""
    choices = ("lambda_min", "df_min", "lambda_1se", "df_1se")
    rows = {
        label: {name: getattr(result, name) for name in choices}
        | {"seconds": seconds, "variables": names[_is_chosen(result)].tolist()}
        for label, (result, seconds) in runs.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _is_chosen(result: Any) -> np.ndarray:
    coef = np.asarray(result.coef())  # with a column for each class, if multinomial
    return np.count_nonzero(coef.reshape(len(coef), -1), axis=1) > 0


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
