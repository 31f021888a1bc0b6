"""The summary and the plot of a comparison."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lassocv_fast.measures import Measure
from lassocv_fast.results.report.plots import Scored, cap_height, legend_beside, new_axes
from lassocv_fast.results.report.run_tables import runs_tables
from lassocv_fast.results.report.tables import TextSummary

from .labels import R_FOLDS, R_LOOSE, R_TIGHT, REFERENCE

_STYLES = {
    R_TIGHT: {"color": "black", "linestyle": "--"},
    R_LOOSE: {"color": "tab:purple", "linestyle": ":"},
}
_FOLDS_STYLE = {"color": "0.7", "linewidth": 0.8, "zorder": 1}


def summarize(frame: pd.DataFrame, thresh: float, pooled: bool) -> TextSummary:
    tables = runs_tables("lassocv-fast beside R's cv.glmnet", frame)
    return TextSummary(tables, list(_explanations(frame, thresh, pooled)))


def _explanations(frame: pd.DataFrame, thresh: float, pooled: bool) -> Iterator[str]:
    median, largest = frame["median_gap"], frame["max_gap"]
    yield (
        f"A gap is the relative distance of a curve from that of '{REFERENCE}', which is what R's "
        "leave-one-out converges to."
    )
    yield (
        "Convention: our other methods leave a row out and change nothing else, as the paper "
        "does. glmnet also rescales the penalty and the columns in each fold. Here that moves the "
        f"exact curve by {median['exact']:.1%} at the median and {largest['exact']:.1%} at most."
    )
    if R_TIGHT in frame.index:
        yield (
            "Tolerance: glmnet stops short of the solution, so its numbers and even its variables "
            f"can differ from the exact ones. Its largest gap is {largest[R_LOOSE]:.1e} at its "
            f"default thresh of 1e-07, and {largest[R_TIGHT]:.1e} at the tight {thresh:g}."
        )
    if pooled:
        yield (
            "Pooling: one row alone has no value of this measure, so R's leave-one-out is a refit "
            "by glmnet for each row, scored as ours is. R's 10-fold scores each fold apart. Its "
            "Cox deviance is thus on another scale, and has no gap."
        )
    df = frame.loc[frame.index.str.startswith(R_FOLDS), "df_1se"]
    yield (
        "Folds: 10-fold cross-validation fits a tenth fewer rows, and depends on the seed. Its df "
        f"at lambda_1se ran from {df.min()} to {df.max()}. Leave-one-out has no seed."
    )


def plot(
    curves: Mapping[str, Scored], off_scale: Collection[str], measure: Measure, ax: Axes | None
) -> Axes:
    """Draw the curves. Of those on another scale, draw only the choice, as an upright line."""
    ax = new_axes(ax, (9, 4.5))
    lines = {}
    for number, (label, curve) in enumerate(curves.items()):
        in_folds = label.startswith(R_FOLDS)
        style: dict[str, Any] = (
            _FOLDS_STYLE if in_folds else _STYLES.get(label, {"color": f"C{number}"})
        )
        if label in off_scale:
            line = ax.axvline(np.log(curve.lambda_1se), **style)
        else:
            dot = [int(np.argmax(curve.lambdas == curve.lambda_1se))]
            (line,) = ax.plot(
                np.log(curve.lambdas), curve.cvm, marker="o", markersize=5, markevery=dot, **style
            )
        lines["R 10-fold, one line a seed" if in_folds else label] = line
    cap_height(ax, 2 * curves[REFERENCE].cvm.max())
    ax.set(xlabel=r"log $\lambda$", ylabel=f"Cross-validated {measure.title}")
    legend_beside(ax, list(lines.values()), list(lines), r"Dots mark $\lambda_\mathrm{1se}$")
    return ax
