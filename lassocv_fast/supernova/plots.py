"""The figures of the supernova analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..measures import MEASURES
from ..report.plots import draw_curve, new_axes
from ..report.runs import Run
from .features import CENTRES, TOTAL_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..results import CVResults

_KINDS = {
    "ftot": ("flux over total flux", "tab:red", "o"),
    "fcnt": ("flux over continuum", "tab:blue", "s"),
    "R": ("flux ratio", "tab:green", "D"),
}
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}


def draw_curves(runs: Mapping[str, Run], figure: Figure) -> None:
    """Give each method a panel, all on one scale."""
    axes = figure.subplots(-(-len(runs) // 2), 2, sharey=True).ravel()
    for ax, (label, (result, _)) in zip(axes, runs.items(), strict=False):
        draw_curve(result, MEASURES["mse"], ax).set(
            title=label, ylabel="Mean squared error", ylim=(0, 0.2)
        )
    for ax in axes[len(runs) :]:
        ax.remove()


def plot_wavelengths(X: pd.DataFrame, result: CVResults, ax: Axes | None = None) -> Axes:
    """Mark the spectral variables chosen at `lambda_1se` on the mean spectrum of X."""
    ax = new_axes(ax)
    spectrum = (10 ** X[TOTAL_NAMES]).mean().to_numpy()
    spectrum = spectrum / spectrum.max()
    ax.plot(CENTRES, spectrum, color="0.3", linewidth=1)
    chosen = result.names[np.asarray(result.coef()) != 0]
    others, seen = [], set()
    for name in chosen:
        kind, *places = name.split("_")
        if kind not in _KINDS:
            others.append(name)
            continue
        label, color, marker = _KINDS[kind]
        x = np.array(places, float)
        y = np.interp(x, CENTRES, spectrum)
        ax.plot(x, y, ":" + marker, color=color, label=None if kind in seen else label)
        seen.add(kind)
        offset = (0, -16 if kind == "R" else 12)
        style: dict[str, Any] = {"color": color, "ha": "center", "bbox": _BACKING}
        ax.annotate("/".join(places), (x[-1], y[-1]), offset, textcoords="offset points", **style)
    ax.set(xlabel="Rest wavelength (Å)", ylabel="Mean flux, relative to its peak", ylim=(0, 1.1))
    ax.set_title(f"Also chosen: {', '.join(others) or 'nothing'}", fontsize="medium")
    if seen:
        ax.legend()
    return ax
