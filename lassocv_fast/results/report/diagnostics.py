"""Plots of how well the left-out predictions tell classes, or survival, apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._typing import Floats, Ints
from .plots import legend_beside, new_axes
from .text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARE = (6.5, 4.5)
_RISKS = {2: ["low", "high"], 3: ["low", "middle", "high"]}


def plot_roc(
    observed: pd.DataFrame, predicted: pd.DataFrame, weights: Floats, ax: Axes | None
) -> Axes:
    """The frames have each row's share and its probability of each class that is to be drawn."""
    from sklearn.metrics import auc, roc_curve

    ax, lines, labels = _unit_square(ax), [], []
    for (name, share), chance in zip(observed.items(), predicted.T.to_numpy(), strict=True):
        # A row of counts is an event and a non-event at once, each with its part of the weight.
        parts = np.r_[share * weights, (1 - share) * weights]
        truth = np.repeat([1, 0], len(weights))
        false, true, _ = roc_curve(truth, np.tile(chance, 2), sample_weight=parts)
        lines += ax.plot(false, true)
        labels.append(f"{plot_label(name)}: AUC {auc(false, true):.3f}")
    ax.set(xlabel="False positive rate", ylabel="True positive rate")
    legend_beside(ax, lines, labels, "Left-out predictions of")
    return ax


def plot_calibration(
    observed: pd.DataFrame, predicted: pd.DataFrame, weights: Floats, ax: Axes | None
) -> Axes:
    """Bins hold equal numbers of rows, and the bars are Wilson's interval of one error bar."""
    from statsmodels.stats.proportion import proportion_confint

    ax, marks = _unit_square(ax), []
    for share, chance in zip(observed.T.to_numpy(), predicted.T.to_numpy(), strict=True):
        bins = _quantile_groups(chance, int(np.clip(len(weights) // 8, 2, 10)))
        total = np.bincount(bins, weights)
        x, y = (np.bincount(bins, weights * values) / total for values in (chance, share))
        n_effective = total**2 / np.bincount(bins, weights**2)
        limits = proportion_confint(y.clip(0, 1) * n_effective, n_effective, 0.3173, "wilson")
        marks.append(ax.errorbar(x, y, np.abs(limits - y), fmt="o-", markersize=4, elinewidth=0.8))
    ax.set(xlabel="Left-out probability", ylabel="Observed share")
    legend_beside(ax, marks, [plot_label(name) for name in observed], "Class")
    return ax


def plot_survival(y: Floats, eta: Floats, weights: Floats, n_groups: int, ax: Axes | None) -> Axes:
    from statsmodels.duration.survfunc import SurvfuncRight

    ax, groups, lines, labels = new_axes(ax), _quantile_groups(eta, n_groups), [], []
    n_found = groups.max() + 1
    for group, name in enumerate(_RISKS.get(n_found, [f"group {g + 1}" for g in range(n_found)])):
        (time, event), own = y[groups == group].T, weights[groups == group]
        times, alive = np.zeros(1), np.ones(1)
        if event.any():
            with np.errstate(divide="ignore", invalid="ignore"):  # in its error bars, at the end
                estimate = SurvfuncRight(time, event, freq_weights=own / own.min())
            times, alive = np.r_[times, estimate.surv_times], np.r_[alive, estimate.surv_prob]
        (line,) = ax.step(np.r_[times, time.max()], np.r_[alive, alive[-1]], where="post")
        censored = time[event == 0]
        heights = alive[np.searchsorted(times, censored, "right") - 1]
        ax.plot(censored, heights, "|", color=line.get_color(), markersize=5)
        lines.append(line)
        labels.append(f"{name}: {len(time)} rows, {event.sum():.0f} events")
    ax.set(xlabel="Time", ylabel="Share without an event (Kaplan–Meier)", ylim=(0, 1.03))
    ax.set_xlim(left=0)
    legend_beside(ax, lines, labels, "Left-out risk")
    return ax


def _unit_square(ax: Axes | None) -> Axes:
    ax = new_axes(ax, _SQUARE)
    ax.plot([0, 1], [0, 1], color="0.7", linestyle="--", linewidth=0.8)
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    return ax


def _quantile_groups(values: Floats, n_groups: int) -> Ints:
    """Number the groups from 0, in order. Equal values stay together, so there may be fewer."""
    edges = np.quantile(values, np.arange(1, n_groups) / n_groups)
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
