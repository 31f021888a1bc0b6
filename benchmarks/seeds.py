"""Draw ten seeds of R's 10-fold cv.glmnet beside the one leave-one-out curve."""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import r_bridge
from lassocv_fast import CVResults, loo_cv
from lassocv_fast.results.report.plots import BLUE, VERMILION
from r_bridge.glmnet import GlmnetCV

from . import data


def draw(ax: Axes, results: Sequence[CVResults | GlmnetCV], color: str, title: str) -> None:
    """Draw each curve with a dot at `lambda_1se`, and list the sizes of those models."""
    for result in results:
        ax.plot(result.lambdas, result.mse, color=color, linewidth=1.2)
        error = result.mse[np.argmax(result.lambdas <= result.lambda_1se)]
        ax.plot(result.lambda_1se, error, "o", color="black", markersize=5, zorder=3)
    sizes = ", ".join(map(str, sorted(result.df_1se for result in results)))
    ax.set_title(f"{title}\nVariables kept: {sizes}", fontsize="medium")
    ax.plot([], "o", color="black", markersize=5, label="the λ chosen, by the one-SE rule")
    ax.legend(loc="lower right", fontsize="small")
    ax.set(xscale="log", xlabel="Penalty λ", ylabel="Mean squared error")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")


def main() -> None:
    parser = ArgumentParser("python -m benchmarks.seeds", description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--case", choices=data.FAMILIES["gaussian"], default="hyper")
    arguments = parser.parse_args()

    loaded = data.load(arguments.case)
    ours = loo_cv(loaded.X, loaded.y, method="auto")
    in_r = [r_bridge.cv_glmnet(loaded.X, loaded.y, seed=seed) for seed in range(1, 11)]
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    draw(left, in_r, BLUE, "10-fold cv.glmnet, with seeds 1 to 10")
    draw(right, [ours], VERMILION, "Leave-one-out, which has no seed")
    left.set_xlim(ours.lambdas[-1], ours.lambdas[0])
    left.set_ylim(0.85 * ours.mse.min(), 1.1 * ours.mse.max())
    figure.savefig(arguments.file, dpi=110)


if __name__ == "__main__":
    main()
