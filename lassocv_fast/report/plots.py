"""Plots of a result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..results import CVResults

_MOST_LABELS = 10


def new_axes(ax: Axes | None) -> Axes:
    """Return `ax`, or else the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(7, 4.5), layout="constrained")[1]


def cap_height(ax: Axes, ceiling: float) -> None:
    """Near saturation an approximation can shoot up, and would flatten the rest of the plot."""
    if ax.get_ylim()[1] > ceiling > 0:
        ax.set_ylim(0, ceiling)


def plot_curve(result: CVResults, ax: Axes | None) -> Axes:
    ax = new_axes(ax)
    finite = np.isfinite(result.mse)
    mse, se = result.mse[finite], result.mse_se[finite]
    ax.errorbar(
        np.log(result.lambdas[finite]), mse, se, fmt="o", markersize=3, color="tab:red",
        ecolor="0.7", elinewidth=0.8, capsize=1.5,
    )  # fmt: skip
    cap_height(ax, 3 * (mse + se)[:1].sum())
    ax.set_ylabel("Cross-validated mean squared error")
    _mark_lambdas(result, ax)
    ax.legend(loc="best", fontsize="small")
    return ax


def plot_path(result: CVResults, ax: Axes | None, standardized: bool) -> Axes:
    ax = new_axes(ax)
    coefs = result.coef_path(standardized=standardized)
    x, sizes = np.log(result.lambdas), np.abs(np.asarray(result.coef(standardized=True)))
    chosen = np.argsort(-sizes, kind="stable")[: min(result.df_1se, _MOST_LABELS)]
    others = np.setdiff1d(np.flatnonzero(coefs.any()), chosen)
    ax.plot(x, coefs.iloc[:, others].to_numpy(), color="0.75", linewidth=0.8)
    lines = [ax.plot(x, coefs.iloc[:, j].to_numpy())[0] for j in chosen]
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set_ylabel("Standardised coefficient" if standardized else "Coefficient")
    _mark_lambdas(result, ax)
    marks, mark_labels = ax.get_legend_handles_labels()
    labels = [plot_label(name) for name in coefs.columns[chosen]] + mark_labels
    legend = ax.legend(
        lines + marks,
        ["."] * len(labels),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize="small",
    )
    for entry, label in zip(legend.get_texts(), labels, strict=True):
        entry.set_text(label)  # set afterwards, as a legend may skip names that begin with "_"
    return ax


def _mark_lambdas(result: CVResults, ax: Axes) -> None:
    """Mark both choices, and put df along the top."""
    for name, lam, df, style in (
        ("min", result.lambda_min, result.df_min, ":"),
        ("1se", result.lambda_1se, result.df_1se, "--"),
    ):
        label = rf"$\lambda_\mathrm{{{name}}}$ = {lam:.3g} (df {df})"
        ax.axvline(np.log(lam), color="0.2", linestyle=style, linewidth=1, label=label)
    ax.set_xlabel(r"log $\lambda$")
    x = np.log(result.lambdas)
    ticks = np.unique([np.abs(x - goal).argmin() for goal in np.linspace(x[0], x[-1], 12)])
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[ticks], [str(df) for df in result.df[ticks]])
    top.set_xlabel("Nonzero coefficients (df)")
