"""The figure of the benchmark page: time against size."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lassocv_fast.results.report.plots import BLUE, GREEN, VERMILION

from .adapters import ADELIE, AUTO, R_TENFOLD

_STYLES: dict[str, dict[str, Any]] = {
    R_TENFOLD: {"color": BLUE, "marker": "s", "label": "R's cv.glmnet, 10-fold"},
    ADELIE: {"color": GREEN, "marker": "^", "label": "adelie, 10-fold"},
    AUTO: {"color": VERMILION, "marker": "o", "label": "lassocv-fast, auto"},
}


def times(records: pd.DataFrame) -> Figure:
    """Mark each contender's time at the data set's size. A line joins the marks of one set."""
    shown = records[records["name"].isin(list(_STYLES))]
    shown = shown.assign(entries=[np.prod([*map(float, s.split("×"))]) for s in shown["size"]])
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    ax = figure.subplots()
    spans = shown.groupby(["case", "entries"])["seconds"].agg(["min", "max"]).reset_index()
    ax.vlines(spans["entries"], spans["min"], spans["max"], color="0.85", linewidth=1, zorder=1)
    for name, style in _STYLES.items():
        own = shown[shown["name"] == name]
        done, stopped = own[own["status"] != "stopped"], own[own["status"] == "stopped"]
        ax.plot(*done[["entries", "seconds"]].to_numpy().T, linestyle="", **style)
        if len(stopped):
            hollow = style | {"markerfacecolor": "white", "label": f"{name}, stopped at this time"}
            ax.plot(*stopped[["entries", "seconds"]].to_numpy().T, linestyle="", **hollow)
    ax.set(xscale="log", yscale="log", xlabel="Rows × columns", ylabel="Seconds")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.grid(color="0.93")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    return figure
