"""Plots of the analytical curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ..results.report.plots import BLUE, GREEN, VERMILION, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ERRORS = {
    "loo1": (r"$\epsilon_\mathrm{LOO}^{(1)}$", VERMILION, "-"),
    "loo2": (r"$\epsilon_\mathrm{LOO}^{(2)}$", BLUE, "-"),
    "loo2_incorrect": (r"$\epsilon_\mathrm{LOO}^{(2)}$, incorrect", "0.4", "--"),
}
_OPTIMA = {
    "loo1": (r"minimum of $\epsilon_\mathrm{LOO}^{(1)}$", VERMILION, "o"),
    "youden": ("Youden's index", GREEN, "s"),
    "loo2": (r"minimum of $\epsilon_\mathrm{LOO}^{(2)}$", BLUE, "^"),
}


def plot_errors(curves: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the errors from `replica` against ρ."""
    ax, curves = new_axes(ax), curves.sort_values("lambda")
    for column, (label, color, style) in _ERRORS.items():
        ax.plot(curves["rho"], curves[column], style, color=color, label=label)
    best = curves[["loo1", "loo2"]].min()
    ax.set_ylim(0, min(3 * best.max(), 1.1 * curves[["loo1", "loo2"]].max().max()))
    ax.set(xlabel=r"Share of active variables $\rho$", ylabel="Leave-one-out error")
    ax.legend(fontsize="small")
    return ax


def plot_roc(curve: pd.DataFrame, optima: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the curve from `roc_curve`, and the points from `optimal_lambdas`."""
    ax, curve = new_axes(ax), curve.sort_values("lambda")
    ax.plot([0, 1], [0, 1], color="0.8", linewidth=0.8)
    ax.plot(curve["fp"], curve["tp"], color="black", label=r"$N \to \infty$")
    for criterion, (label, color, marker) in _OPTIMA.items():
        point = optima.loc[criterion]
        ax.plot(point["fp"], point["tp"], marker, color=color, label=label, zorder=5)
    ax.set(xlabel="False positive rate", ylabel="True positive rate")
    ax.legend(loc="lower right", fontsize="small")
    return ax
