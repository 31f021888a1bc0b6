"""The figure of the benchmark page."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .adapters import DEFAULT, EXACT_STOPPED, R_LOO, R_TENFOLD

_STYLES: dict[str, dict[str, Any]] = {
    EXACT_STOPPED: {"color": "tab:red", "marker": "o"},
    DEFAULT: {"color": "tab:orange", "marker": "D"},
    R_TENFOLD: {"color": "tab:blue", "marker": "s"},
    R_LOO: {"color": "0.35", "marker": "^"},
}
_STATUSES: dict[str, dict[str, Any]] = {
    "measured": {},
    "estimated": {"markerfacecolor": "white"},
    "stopped": {"marker": "$→$", "markersize": 10},
}
_KEYS = {"estimated": "hollow: estimated from a few refits", "stopped": "stopped at this time"}


def times(records: pd.DataFrame) -> Figure:
    """Give each data set a row, with a mark at each contender's time."""
    shown = records[records["name"].isin(list(_STYLES))]
    cases = pd.Index(shown["case"].unique())
    figure = Figure(figsize=(9, 1.6 + 0.26 * len(cases)), layout="constrained")
    ax = figure.subplots()
    for (name, status), runs in shown.groupby(["name", "status"]):
        style = _STYLES[name] | _STATUSES[status]
        ax.plot(runs["seconds"].to_numpy(), cases.get_indexer(runs["case"]), linestyle="", **style)
    ax.set_yticks(range(len(cases)), cases)
    ax.set(xscale="log", xlabel="Seconds", ylabel="Data set", ylim=(len(cases) - 0.4, -0.6))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.grid(color="0.9")
    figure.legend(handles=_legend(set(shown["status"])), loc="outside upper center", ncols=3)
    return figure


def _legend(statuses: set[str]) -> list[Line2D]:
    keys = {label: _STYLES[R_LOO] | _STATUSES[s] for s, label in _KEYS.items() if s in statuses}
    styles = _STYLES | keys
    return [Line2D([], [], linestyle="", label=label, **style) for label, style in styles.items()]
