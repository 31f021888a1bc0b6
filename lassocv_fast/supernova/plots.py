"""The figures of the supernova analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..measures import MEASURES
from ..results.report.plots import BLUE, GREEN, VERMILION, draw_curve, new_axes
from .features import CENTRES, TOTAL_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..results import CVResults
    from ..results.report.runs import TimedRun

_UNITS = {"xlabel": r"log $\lambda$, with $\lambda$ in mag", "ylabel": "Mean squared error (mag²)"}
_KINDS = {
    "ftot": ("flux over total flux", VERMILION, "o"),
    "fcnt": ("flux over continuum", BLUE, "s"),
    "R": ("flux ratio", GREEN, "D"),
}
# Each ion's shortest and longest wavelength in one blend of lines, at rest, in Å.
_LINES = [
    ("Ca II", 3934, 3968),
    ("Si II", 4128, 4131),
    ("Mg II, Fe III", 4404, 4481),
    ("Fe II, Fe III", 4924, 5169),
    ("S II", 5454, 5640),
    ("Si II", 5958, 5979),
    ("Si II", 6347, 6371),
    ("Ca II", 8498, 8662),
]
# Near maximum light the absorbing gas approaches us at about these shares of the speed of light.
_SLOWEST, _FASTEST = 0.027, 0.053


def draw_curves(runs: Mapping[str, TimedRun], figure: Figure) -> None:
    """Give each method a panel, all on one scale."""
    axes = figure.subplots(-(-len(runs) // 2), 2, sharey=True).ravel()
    for ax, (label, (result, _)) in zip(axes, runs.items(), strict=False):
        draw_curve(result, MEASURES["mse"], ax).set(title=label, ylim=(0, 0.2), **_UNITS)
    for ax in axes[len(runs) :]:
        ax.remove()


def plot_wavelengths(X: pd.DataFrame, result: CVResults, ax: Axes | None = None) -> Axes:
    """Mark the spectral variables chosen at `lambda_1se` on the mean spectrum of X.

    Grey bands show the main absorption lines, where the expanding ejecta put them.
    """
    ax = new_axes(ax)
    spectrum = (10 ** X[TOTAL_NAMES]).mean().to_numpy()
    spectrum = spectrum / spectrum.max()
    _shade_lines(ax)
    ax.plot(CENTRES, spectrum, color="0.3", linewidth=1)
    chosen = list(result.names[np.asarray(result.coef()) != 0])
    for kind in _KINDS:
        _mark(ax, kind, [name for name in chosen if _kind(name) == kind], spectrum)
    others = [name for name in chosen if _kind(name) not in _KINDS]
    ax.set(xlabel="Rest wavelength (Å)", ylabel="Mean flux, relative to its peak", ylim=(0, 1.35))
    ax.set_title(f"Also chosen: {', '.join(others) or 'nothing'}", fontsize="medium")
    if len(others) < len(chosen):
        ax.legend(loc="center right", bbox_to_anchor=(0.9, 0.6), fontsize="small")
    return ax


def _kind(name: str) -> str:
    return name.partition("_")[0]


def _shade_lines(ax: Axes) -> None:
    style: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "fontsize": "small"}
    for ion, shortest, longest in _LINES:
        low, high = shortest * (1 - _FASTEST), longest * (1 - _SLOWEST)
        ax.axvspan(low, high, color="0.92", linewidth=0, zorder=0)
        ax.text((low + high) / 2, 0.98, ion, transform=ax.get_xaxis_transform(), **style)


def _mark(ax: Axes, kind: str, names: list[str], spectrum: Floats) -> None:
    """Draw the chosen variables of one kind, and name them clear of the spectrum."""
    label, color, marker = _KINDS[kind]
    style: dict[str, Any] = {"color": color, "ha": "center", "va": "center", "fontsize": "small"}
    leader = {"arrowstyle": "-", "color": color, "linewidth": 0.5}
    for name in names:
        places = name.split("_")[1:]
        x = np.array(places, float)  # a ratio has two ends
        y = np.interp(x, CENTRES, spectrum)
        ax.plot(x, y, ":" + marker, color=color, label=label if name == names[0] else None)
        nearby = spectrum[np.abs(CENTRES - x[-1]) < 150]
        height = nearby.min() - 0.1 if kind == "R" else nearby.max() + 0.07
        ax.annotate("/".join(places), (x[-1], y[-1]), (x[-1], height), arrowprops=leader, **style)
