"""The table and the forest plot of an `Inference`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .plots import BLUE, new_axes
from .tables import Table, TextSummary
from .text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 40
_MARK = "*"  # of a p that misleads
_SUFFIXES = {"unpenalised": " (unpenalised)", "chosen": "", "not chosen": " (not chosen)"}
_LARGEST_RATIO = 1e100  # that is drawn


class Estimates(NamedTuple):
    """What is shown of an `Inference`."""

    table: pd.DataFrame  # as from `to_frame`, with each variable's `role` and `sd`
    level: float
    ratio_name: str | None

    def effects(self, standardized: bool = False) -> pd.DataFrame:
        """Return each estimate with the ends of its interval, as ratios if the family has them."""
        values = self.table[["coef", "lower", "upper"]]
        values = values.mul(self.table["sd"], axis=0) if standardized else values
        with np.errstate(over="ignore"):
            return values if self.ratio_name is None else np.exp(values)


def summarize_inference(
    found: Estimates, target: str, n_columns: int, df_resid: int, notes: tuple[str, ...]
) -> TextSummary:
    table, percent = found.table, f"{100 * found.level:g}%"
    ends = [f"[{(1 - found.level) / 2:.4g}", f"{(1 + found.level) / 2:.4g}]"]
    names = [f"{name}{_SUFFIXES[role]}" for name, role in table["role"].items()]
    rows = [[name, *_cells(row)] for name, row in zip(names, table.itertuples(), strict=True)]
    headers = ["", "coef", "std err", "t", "p ", "p adjusted", *ends]
    title = f"Debiased Lasso for {target}, with {percent} Intervals"
    tables = [Table(title, headers, rows or [["(none)", *[""] * (len(headers) - 1)]])]
    if rows and found.ratio_name:
        ratios = found.effects().to_numpy()
        rows = [[name, *_numbers(*own)] for name, own in zip(names, ratios, strict=True)]
        title = f"{found.ratio_name.capitalize()}s, for one unit of each variable"
        tables.append(Table(title, ["", found.ratio_name, *ends], rows))
    return TextSummary(tables, [*about_table(set(table["role"]), n_columns, df_resid), *notes])


def _cells(row: Any) -> list[str]:
    if np.isnan(row.coef):
        return ["no estimate", *[""] * 6]
    test = f"{row.t:.2f}", _p(row.p) + (_MARK if row.role == "chosen" else " "), _p(row.p_adjusted)
    estimate, *ends = _numbers(row.coef, row.lower, row.upper)
    return [estimate, f"{row.std_err:.4g}", *test, *ends]


def _numbers(estimate: float, lower: float, upper: float, digits: int = 4) -> list[str]:
    """Write an estimate and its ends, with as many more digits as it takes to tell them apart."""
    if np.isnan(estimate):
        return [""] * 3
    if 0 < upper - lower < np.inf and estimate:
        digits = int(np.clip(np.ceil(np.log10(abs(estimate) / (upper - lower))) + 2, digits, 12))
    return [f"{value:.{digits}g}" for value in (estimate, lower, upper)]


def _p(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1e}" if value > 1e-99 else "<1e-99"


def about_table(roles: set[str], n_columns: int, df_resid: int) -> list[str]:
    if not roles:
        return []
    notes = []
    if "chosen" in roles:
        notes.append(
            f"{_MARK} The lasso chose this variable from {n_columns} because it looked strong, so "
            "its p misleads: even on noise it is often under 0.05. Read the adjusted p, which is "
            f"{n_columns} times p. The interval is not adjusted."
        )
    if "not chosen" in roles:
        notes.append(
            "For a variable that was named before the data were seen, p holds as it is. The "
            f"adjusted p allows for having picked it from all {n_columns} columns."
        )
    return [
        *notes,
        "Each estimate is the variable's effect with all the other columns held fixed, and with "
        "the lasso's shrinkage taken out. It assumes that few variables matter. The standard "
        f"errors are robust, and t has {df_resid} degrees of freedom.",
        "No p-value here allows for an earlier step that picked the columns by looking at y.",
    ]


def plot_forest(found: Estimates, standardized: bool, ax: Axes | None) -> Axes:
    """Draw each estimate with its interval, and write both at the right."""
    n_variables, is_ratio = len(found.table), found.ratio_name is not None
    drawn = np.sort(found.table["p"].to_numpy().argsort(kind="stable")[:_MOST_DRAWN])
    table, values = found.table.iloc[drawn], found.effects(standardized).iloc[drawn]
    n_lines = max(len(table), 3)
    ax = new_axes(ax, (7.5, 1.7 + 0.26 * n_lines))
    ax.axvline(float(is_ratio), color="0.5", linewidth=1)
    is_clear = (table["p_adjusted"] < 1 - found.level).to_numpy()
    shown = values.clip(1 / _LARGEST_RATIO, _LARGEST_RATIO) if is_ratio else values
    _draw_intervals(ax, shown, is_clear, found.level)
    places = np.arange(len(table))
    names = [plot_label(name) + _SUFFIXES[role] for name, role in table["role"].items()]
    ax.set_yticks(places, names, fontsize="small")
    ax.set_ylim((len(table) + n_lines) / 2 - 0.4, (len(table) - n_lines) / 2 - 0.6)
    cells = (_numbers(estimate, lower, upper, 3) for estimate, lower, upper in values.to_numpy())
    texts = ["{} ({} to {})".format(*own) if own[0] else "no estimate" for own in cells]
    right = ax.secondary_yaxis("right")
    right.set_yticks(places, texts, fontsize="small")
    right.tick_params(length=0)
    if is_ratio:
        _in_ratios(ax)
    quantity = found.ratio_name or "coefficient"
    unit = "standard deviation" if standardized else "unit"
    ax.set_xlabel(
        f"{quantity.capitalize()} for one {unit}, with its {100 * found.level:g}% interval"
    )
    if n_variables > len(table):
        ax.set_ylabel(f"The {len(table)} variables with the least p, of {n_variables}")
    if not n_variables:
        ax.text(0.5, 0.5, "No variable", ha="center", transform=ax.transAxes, backgroundcolor="w")
    return ax


def _draw_intervals(ax: Axes, values: pd.DataFrame, is_clear: np.ndarray, level: float) -> None:
    places, has_estimate = np.arange(len(values)), values["coef"].notna().to_numpy()
    ax.hlines(places, values["lower"], values["upper"], color=BLUE)
    for which, fill, label in (
        (is_clear, BLUE, f"adjusted p under {1 - level:.3g}"),
        (~is_clear & has_estimate, "white", f"adjusted p of {1 - level:.3g} or more"),
    ):
        if which.any():
            ax.plot(values["coef"][which], places[which], "o", color=BLUE, mfc=fill, label=label)
    if has_estimate.any():
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}
        ax.legend(ncols=2, frameon=False, fontsize="small", **place)


def _in_ratios(ax: Axes) -> None:
    """Use a logarithmic axis, with plain numbers at its ticks."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high < 5 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6))
    elif high < 500 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
