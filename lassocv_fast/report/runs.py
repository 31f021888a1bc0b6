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


class Run(NamedTuple):
    result: Any  # a CVResults, or R's result, which has the same attributes
    seconds: float


def timed(job: Callable[[], Any]) -> Run:
    """Run the job. R's results bring their own time, which leaves out the crossing."""
    began = time.perf_counter()
    result = job()
    return Run(result, getattr(result, "seconds", time.perf_counter() - began))


def runs_frame(runs: Mapping[str, Run], names: pd.Index) -> pd.DataFrame:
    """Return each run's choices, its time, and its variables at `lambda_1se`."""
    choices = ("lambda_min", "df_min", "lambda_1se", "df_1se")
    rows = {
        label: {name: getattr(result, name) for name in choices}
        | {"seconds": seconds, "variables": names[np.asarray(result.coef()) != 0].tolist()}
        for label, (result, seconds) in runs.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def runs_tables(title: str, frame: pd.DataFrame) -> list[Table]:
    shown = [name for name in _COLUMNS if name in frame]
    rows = [
        [f"({number}) {label}", *(format(frame.loc[label, n], _COLUMNS[n][1]) for n in shown)]
        for number, label in enumerate(frame.index, 1)
    ]
    headers = ["", *(_COLUMNS[name][0] for name in shown)]
    return [Table(title, headers, rows), _variables(frame["variables"])]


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
