"""Plots of the curve and of the path."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from ..._typing import Floats, Ints
from ...cv.curve.selection import Trial
from ...measures import MEASURES, Measure
from ..record import Record
from ..terms import TermPath
from .text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 10
_MOST_BARS = 25
_HEADROOM, _LEGEND_LINE = 0.34, 0.18  # inches

# Okabe and Ito's palette, which colour-blind readers can tell apart. Its yellow is too faint for a
# line on white. Beyond seven lines, the colours return with another dash.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK = "#CC79A7", "#56B4E9", "#000000"
COLORS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)


class Scored(Protocol):
    """A curve with its two choices: one of our results, or one of R's."""

    @property
    def lambdas(self) -> Floats: ...
    @property
    def df(self) -> Ints: ...
    @property
    def cvm(self) -> Floats: ...
    @property
    def cvsd(self) -> Floats: ...
    @property
    def lambda_min(self) -> float: ...
    @property
    def lambda_1se(self) -> float: ...
    @property
    def df_min(self) -> int: ...
    @property
    def df_1se(self) -> int: ...


def new_axes(ax: Axes | None, size: tuple[float, float] = (7, 4.5)) -> Axes:
    """Return `ax`, or else the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.set_prop_cycle(color=COLORS)
    return ax


def line_style(number: int, colors: tuple[str, ...] = COLORS) -> dict[str, Any]:
    """Return the colour and the dash of one line among several, counted from 0."""
    turn, color = divmod(number, len(colors))
    return {"color": colors[color], "linestyle": ("-", "--", ":", "-.")[turn % 4]}


def cap_height(ax: Axes, ceiling: float) -> None:
    """Near saturation an approximation can shoot up, and would flatten the rest of the plot."""
    if ax.get_ylim()[1] > ceiling > 0:
        ax.set_ylim(0, ceiling)


def legend_beside(
    ax: Axes, handles: list[Any], labels: list[str], title: str | None = None
) -> None:
    """Put the legend to the right of the axes, where it covers nothing."""
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
    legend = ax.legend(
        handles, ["."] * len(labels), fontsize="small", title=title, title_fontsize="small", **place
    )
    for entry, label in zip(legend.get_texts(), labels, strict=True):
        entry.set_text(label)  # set afterwards, as a legend may skip names that begin with "_"


def plot_curve(record: Record, ax: Axes | None) -> Axes:
    ax, measure = new_axes(ax), MEASURES[record.measure]
    if record._pooled:
        measure = measure._replace(title=f"{measure.title}\n(pooled: too low for a weak model)")
    if len(record._trials) == 1:
        return draw_curve(record, measure, ax, record._routes)
    ceiling = _ceiling(record, measure)
    for number, trial in enumerate(t for t in record._trials if t is not record._trial):
        heights = np.where(trial.curve.loss <= ceiling, measure.sign * trial.curve.loss, np.nan)
        style = line_style(number, tuple(color for color in COLORS if color != VERMILION))
        label = _trial_label(record, trial)
        ax.plot(np.log(trial.lambdas), heights, linewidth=1, label=label, **style)
    _draw_points(
        record, measure, ax, f"{_trial_label(record, record._trial)} (chosen)", record._routes
    )
    _mark_lambdas(record, ax)
    legend_beside(ax, *ax.get_legend_handles_labels())
    return ax


def draw_curve(curve: Scored, measure: Measure, ax: Axes, routes: tuple[str, ...] = ()) -> Axes:
    """Draw one curve as `cv.glmnet` does."""
    _draw_points(curve, measure, ax, None, routes)
    n_lines = -(-(2 + len(ax.get_legend_handles_labels()[0])) // 2)
    _mark_lambdas(curve, ax, height=_make_headroom(ax, n_lines))
    ax.legend(loc="upper center", ncols=2, fontsize="small", frameon=False, columnspacing=1)
    return ax


def _ceiling(curve: Scored, measure: Measure) -> float:
    tops = (curve.cvm + curve.cvsd)[np.isfinite(curve.cvm)]
    return np.inf if measure.of_pairs else 3 * tops[:1].sum()


def _draw_points(
    curve: Scored, measure: Measure, ax: Axes, label: str | None, routes: tuple[str, ...]
) -> None:
    """Under `auto` each route has its marker, which is filled if its values are exact."""
    ceiling, at_best = _ceiling(curve, measure), curve.lambdas == curve.lambda_min
    shown = np.isfinite(curve.cvm) & (curve.cvm <= ceiling)
    by_point = np.array(routes or [""] * len(shown))
    kinds = list(dict.fromkeys([*by_point[at_best], *by_point[shown]]))
    for kind, marker in zip(kinds, cycle("os^D")):
        own = shown & (by_point == kind)
        ax.errorbar(
            np.log(curve.lambdas[own]),
            curve.cvm[own],
            curve.cvsd[own],
            fmt=marker,
            markersize=3,
            markerfacecolor=VERMILION if kind in ("", "exact") else "white",
            markeredgewidth=0.7,
            color=VERMILION,
            ecolor="0.7",
            elinewidth=0.8,
            capsize=1.5,
            label=label if kinds in ([""], ["exact"]) else ", ".join(filter(None, [label, kind])),
        )
    cap_height(ax, 1.3 * ceiling)
    ax.set_ylabel(f"Cross-validated {measure.title}")


def plot_path(record: Record, ax: Axes | None, standardized: bool) -> Axes:
    ax, path = new_axes(ax), record._coefficients
    scaled = (path.values * record._sample.sd[path.columns]).reshape(len(path.lambdas), -1)
    heights = scaled if standardized else path.values.reshape(scaled.shape)
    ax.set_ylabel("Standardised coefficient" if standardized else "Coefficient")
    return _draw_path(record, heights, _largest(scaled, record), partial(_line_label, record), ax)


def plot_term_path(record: Record, sizes: TermPath, ax: Axes | None) -> Axes:
    ax, names = new_axes(ax), record._terms.names[sizes.terms]
    ax.set_ylabel("Standard deviation of the term's effect")
    return _draw_path(
        record, sizes.sd, _largest(sizes.sd, record), lambda j: plot_label(names[j]), ax
    )


def _draw_path(
    record: Record, heights: Floats, named: list[int], label: Callable[[int], str], ax: Axes
) -> Axes:
    x, others = np.log(record.lambdas), np.setdiff1d(np.flatnonzero(heights.any(axis=0)), named)
    ax.plot(x, heights[:, others], color="0.8", linewidth=0.8)
    lines = [ax.plot(x, heights[:, j], **line_style(number))[0] for number, j in enumerate(named)]
    ax.axhline(0, color="black", linewidth=0.5)
    _mark_lambdas(record, ax)
    marks, mark_labels = ax.get_legend_handles_labels()
    legend_beside(ax, lines + marks, [*map(label, named), *mark_labels])
    return ax


def plot_stability(shares: pd.Series, chosen: pd.Index, ax: Axes | None) -> Axes:
    """Draw a bar for each of the largest shares. Those of the `chosen` variables are filled."""
    shown = shares[shares > 0].sort_values(ascending=False, kind="stable")[:_MOST_BARS]
    ax = new_axes(ax, (7, 1.4 + 0.22 * max(len(shown), 4)))
    places, is_chosen = np.arange(len(shown)), shown.index.isin(chosen)
    for which, fill, label in (
        (is_chosen, BLUE, "in the model"),
        (~is_chosen, "none", "not in the model"),
    ):
        if which.any():
            widths = shown.to_numpy()[which]
            ax.barh(places[which], widths, 0.7, color=fill, edgecolor=BLUE, label=label)
    ax.set_yticks(places, [plot_label(name) for name in shown.index], fontsize="small")
    ax.set(xlim=(0, 1), ylim=(max(len(shown), 4) - 0.4, -0.6))
    unit = "term" if "terms" in shares.attrs else "variable"
    ax.set_xlabel(f"Share of the bootstrap refits that chose the {unit}")
    n_ever = np.count_nonzero(shares)
    if n_ever > len(shown):
        ax.set_title(f"The {len(shown)} commonest of {n_ever} that were chosen", fontsize="medium")
    if n_ever:
        legend_beside(ax, *ax.get_legend_handles_labels(), "Fit to all rows")
    else:
        ax.text(0.5, 0.5, "No refit chose any variable", ha="center", transform=ax.transAxes)
    return ax


def _largest(scaled: Floats, record: Record) -> list[int]:
    """Return the lines that matter: the largest at `lambda_1se`, and then at `lambda_min`."""
    at_1se, at_min = np.abs(scaled[[record._curve.index_1se, record._curve.index_min]])
    order = np.lexsort([-at_min, -at_1se])[:_MOST_LABELS]
    return [int(j) for j in order if at_1se[j] or at_min[j]]


def _line_label(record: Record, line: int) -> str:
    path = record._coefficients
    position, column = divmod(line, len(path.columns))
    name = record.names[path.columns[column]]
    classes = record._labels.outputs if path.values.ndim == 3 else None
    return plot_label(name if classes is None else f"{name}: {classes[position]}")


def _trial_label(record: Record, trial: Trial) -> str:
    symbols = {"l1_ratio": "l1_ratio", "gamma": r"$\gamma$"}
    return ", ".join(
        f"{symbol} = {getattr(trial, name):g}"
        for name, symbol in symbols.items()
        if len({getattr(other, name) for other in record._trials}) > 1
    )


def _make_headroom(ax: Axes, n_lines: int) -> float:
    """Clear a band along the top for the legend. Return the share of the height below it."""
    bottom, top = ax.get_ylim()
    inches = _HEADROOM + _LEGEND_LINE * (n_lines - 1)
    share = max(1 - inches * ax.figure.dpi / ax.get_window_extent().height, 0.5)
    ax.set_ylim(bottom, bottom + (top - bottom) / share)
    return share


def _mark_lambdas(record: Scored, ax: Axes, height: float = 1.0) -> None:
    """Mark both choices, and put df along the top."""
    for name, lam, df, style in (
        ("min", record.lambda_min, record.df_min, ":"),
        ("1se", record.lambda_1se, record.df_1se, "--"),
    ):
        label = rf"$\lambda_\mathrm{{{name}}}$ = {lam:.3g} (df {df})"
        ax.axvline(np.log(lam), 0, height, color="0.2", linestyle=style, linewidth=1, label=label)
    ax.set_xlabel(r"log $\lambda$")
    x = np.log(record.lambdas)
    n_ticks = max(1, round(12 * np.ptp(x) / np.ptp(ax.get_xlim())))
    ticks, spacing = [0], np.ptp(x) / n_ticks
    for point in range(1, len(x)):
        if x[ticks[-1]] - x[point] >= spacing:
            ticks.append(point)
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[ticks], [str(df) for df in record.df[ticks]])
    top.set_xlabel("Predictors in the model (df)")
