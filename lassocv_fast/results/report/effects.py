"""A panel for each term's effect on the linear predictor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..terms import Effect
from .plots import COLORS, line_style
from .text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ACROSS, _PANEL = 3, (3.6, 2.9)  # panels, and the inches of each
_FEW_POINTS = 12  # up to here a curve marks its points, and levels keep their order
_MOST_TICKS, _LONGEST_TICK = 30, 18  # and its characters


def panels_size(n_panels: int) -> tuple[float, float]:
    across = min(max(n_panels, 2), _ACROSS)
    return _PANEL[0] * across, _PANEL[1] * max(-(-n_panels // across), 1) + 0.4


def plot_effects(
    effects: Sequence[Effect], outputs: Sequence[Any], title: str, unit: str, figure: Figure | None
) -> list[Axes]:
    """The panels of effects share their scale, so that a small one looks small."""
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=panels_size(len(effects)), layout="constrained")
    if not effects:
        ax = figure.subplots()
        ax.text(0.5, 0.5, "The model has no terms", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return [ax]
    across = min(len(effects), _ACROSS)
    grid = figure.subplots(-(-len(effects) // across), across, squeeze=False).ravel()
    for ax in grid[len(effects) :]:
        ax.remove()
    for ax, effect in zip(grid, effects, strict=False):
        (_draw_curve if effect.kind == "curve" else _draw_points)(ax, effect)
        ax.axhline(0, color="black", linewidth=0.5)
        ax.set_title(plot_label(effect.term), fontsize="medium")
        ax.tick_params(labelsize="small")
    shared = [ax for ax, effect in zip(grid, effects, strict=False) if effect.kind != "columns"]
    for ax in shared[1:]:
        ax.sharey(shared[0])
    for ax in shared[:1]:
        ax.autoscale(axis="y")
    figure.suptitle(title, fontsize="medium")
    figure.supylabel(f"Effect on the {unit}, from its mean", fontsize="medium")
    if len(outputs) > 1:
        lines = grid[0].get_lines()[: len(outputs)]
        legend = figure.legend(lines, ["."] * len(lines), loc="outside right center", frameon=False)
        for entry, label in zip(legend.get_texts(), outputs, strict=True):
            entry.set_text(plot_label(label))
    return list(grid[: len(effects)])


def _draw_curve(ax: Axes, effect: Effect) -> None:
    """Ticks along the foot mark values that occur, since a tail may rest on very few rows."""
    marker = "o" if len(effect.places) <= _FEW_POINTS else None
    for number, heights in enumerate(effect.heights.T):
        ax.plot(effect.places, heights, marker=marker, markersize=3, **line_style(number))
    foot: dict[str, Any] = {"color": "0.4", "markeredgewidth": 0.5, "markersize": 5}
    heights = np.full(len(effect.places), 0.02)
    ax.plot(effect.places, heights, "|", transform=ax.get_xaxis_transform(), **foot)
    ax.set_xlabel(plot_label(effect.places.name), fontsize="small")
    if effect.places.dtype.kind == "M":
        ax.tick_params("x", labelrotation=45)
    else:
        ax.locator_params("x", nbins=5)


def _draw_points(ax: Axes, effect: Effect) -> None:
    """Levels that have no order are put in that of their effects, as are many columns."""
    count = len(effect.places)
    is_sorted = effect.kind == "levels" or (effect.kind == "columns" and count > _FEW_POINTS)
    order = effect.heights[:, 0].argsort(kind="stable") if is_sorted else np.arange(count)
    for number, heights in enumerate(effect.heights[order].T):
        marker, color = "osD^"[number // len(COLORS) % 4], line_style(number)["color"]
        ax.plot(np.arange(count), heights, marker, markersize=4, color=color)
    ticks = np.unique(np.linspace(0, count - 1, min(count, _MOST_TICKS)).round().astype(int))
    labels = _shortened([str(label) for label in effect.places[order[ticks]]])
    is_short = sum(map(len, labels)) + 2 * len(labels) <= 40
    turned: dict[str, Any] = {"rotation": 60, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(ticks, labels, **({} if is_short else turned))
    if len(ticks) > _FEW_POINTS:
        for label in ax.get_xticklabels():
            label.set(rotation=90, va="center")
    ax.set_xlim(-0.6, count - 0.4)
    if effect.kind == "columns":
        ax.set_xlabel("coefficients per standard deviation", fontsize="small")


def _shortened(labels: list[str]) -> list[str]:
    """Cut long labels, and first the beginning that they share, so that they stay distinct."""
    n_shared = next((n for n, own in enumerate(zip(*labels, strict=False)) if len(set(own)) > 1), 0)
    if max(map(len, labels)) > _LONGEST_TICK and n_shared > 1:
        start = labels[0].rfind("[", 0, n_shared)
        labels = ["…" + label[start if start > 0 else n_shared :] for label in labels]
    half = _LONGEST_TICK // 2
    cut = (
        own if len(own) <= _LONGEST_TICK else f"{own[:half]}…{own[1 - half :]}" for own in labels
    )
    return [plot_label(label) for label in cut]
