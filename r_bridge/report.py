"""The summary and the plot of a comparison."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lassocv_fast.report.plots import cap_height, new_axes
from lassocv_fast.report.run_tables import runs_tables
from lassocv_fast.report.tables import TextSummary

from .comparison import R_FOLDS, R_LOOSE, R_TIGHT, REFERENCE, Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def summarize(comparison: Comparison) -> TextSummary:
    frame = comparison.to_frame()
    tables = runs_tables("lassocv-fast beside R's cv.glmnet", frame)
    return TextSummary(tables, list(_explanations(frame, comparison.thresh)))


def _explanations(frame: pd.DataFrame, thresh: float) -> Iterator[str]:
    median, largest = frame["median_gap"], frame["max_gap"]
    yield (
        f"A gap is the relative distance of a curve from that of '{REFERENCE}', which is what R's "
        "leave-one-out converges to."
    )
    yield (
        "Convention: the first three rows leave a row out and change nothing else, as the paper "
        "does. glmnet also rescales the penalty and the columns in each fold. Here that moves the "
        f"exact curve by {median['exact']:.1%} at the median and {largest['exact']:.1%} at most."
    )
    if R_TIGHT in frame.index:
        yield (
            "Tolerance: glmnet stops short of the solution, so its numbers and even its variables "
            f"can differ from the exact ones. Its largest gap is {largest[R_LOOSE]:.1e} at its "
            f"default thresh of 1e-07, and {largest[R_TIGHT]:.1e} at the tight {thresh:g}."
        )
    df = frame.loc[frame.index.str.startswith(R_FOLDS), "df_1se"]
    yield (
        "Folds: 10-fold cross-validation fits a tenth fewer rows, and depends on the seed. Its df "
        f"at lambda_1se ran from {df.min()} to {df.max()}. Leave-one-out has no seed."
    )


def plot(comparison: Comparison, ax: "Axes | None") -> "Axes":
    ax = new_axes(ax)
    styles = {R_TIGHT: ("black", "--"), R_LOOSE: ("tab:purple", ":")}
    named = set()
    for number, (label, (result, _)) in enumerate(comparison.runs.items()):
        color, style = styles.get(label, (f"C{number}", "-"))
        in_folds = label.startswith(R_FOLDS)
        if in_folds:
            label, color = "R 10-fold, one line a seed", "0.7"
        ax.plot(
            np.log(result.lambdas), result.mse, color=color, linestyle=style, marker="o",
            markevery=[int(np.argmax(result.lambdas == result.lambda_1se))], markersize=5,
            linewidth=0.8 if in_folds else 1.5, zorder=1 if in_folds else 2,
            label=None if label in named else label,
        )  # fmt: skip
        named.add(label)
    cap_height(ax, 2 * comparison.runs[REFERENCE].result.mse.max())
    ax.set(xlabel=r"log $\lambda$", ylabel="Mean squared error")
    ax.legend(fontsize="small", title=r"Dots mark $\lambda_\mathrm{1se}$", title_fontsize="small")
    return ax
