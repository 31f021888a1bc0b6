"""The figure of the benchmark page."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .adapters import BBAI_PATIENCE, OURS
from .peers import rounded


def draw(seconds: pd.DataFrame, file: Path) -> None:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    axes = np.atleast_1d(figure.subplots(1, seconds.shape[1], sharey=True))
    colors = ["tab:red" if name in OURS else "0.6" for name in seconds.index]
    for ax, (case, column) in zip(axes, seconds.items(), strict=True):
        lengths = 1000 * column.replace(np.inf, BBAI_PATIENCE)
        bars = ax.barh(column.index, lengths, color=colors)
        labels = [
            ("> " if s == np.inf else "") + rounded(ms)
            for s, ms in zip(column, lengths, strict=True)
        ]
        ax.bar_label(bars, labels, padding=2, fontsize="small")
        ax.set(title=case, xscale="log", xlabel="milliseconds")
        ax.set_xlim(lengths.min() / 3, lengths.max() * (lengths.max() / lengths.min()) ** 0.45)
    axes[0].invert_yaxis()
    figure.savefig(file, dpi=110)
