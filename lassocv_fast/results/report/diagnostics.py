"""Plots of how well the rows that were left out are predicted: classes, counts and survival."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._typing import Bools, Floats, Ints
from ...cv.curve.ranking import tie_blocks
from ...data import Survival
from ..held_out import Entries, OuterRows
from ..ranks import Ranks
from .plots import BLACK, BLUE, ORANGE, SKY, VERMILION, legend_beside, line_style, new_axes
from .text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARE, _WITH_TABLE = (6.5, 4.5), (8, 5)
_RISKS = {1: ["all"], 2: ["low", "high"], 3: ["low", "middle", "high"]}
_COOL_TO_WARM = {
    1: (BLACK,),
    2: (BLUE, VERMILION),
    3: (BLUE, BLACK, VERMILION),
    4: (BLUE, SKY, ORANGE, VERMILION),
    5: (BLUE, SKY, BLACK, ORANGE, VERMILION),
}
_BIN_COLUMNS = ("rows", "predicted", "observed", "lower", "upper")
_NONE_LEFT = 1e-12  # a share of the rows that is only rounding
_TICK_CHARACTERS = 45  # that fit along an axis
_MOST_TICKS = 11
_FEWEST_EVENTS, _BEYOND_CHANCE = 5, 10.0  # of a stratum, and a ratio of variances
_DIGITS = 10  # of a false positive rate; the rest is rounding
_TABLE_TOP, _TABLE_LINE = 44, 13  # points below the axes


def plot_roc(observed: pd.DataFrame, weights: Floats, ranks: Ranks, ax: Axes | None) -> Axes:
    """Draw a curve for each column of `observed`, which has each row's share of that class."""
    ax, lines, labels = _unit_square(ax), [], []
    for number, (name, false, true) in enumerate(roc_curves(observed, weights, ranks)):
        lines += ax.plot(false, true, **line_style(number))
        labels.append(f"{plot_label(name)}: AUC {np.trapezoid(true, false):.3f}")
    ax.set(xlabel="False positive rate", ylabel="True positive rate")
    legend_beside(ax, lines, labels, "Mean of the folds" if ranks.folds.any() else "Leave-pair-out")
    return ax


def roc_curves(
    observed: pd.DataFrame, weights: Floats, ranks: Ranks
) -> Iterator[tuple[Hashable, Floats, Floats]]:
    """Yield each class, with its false and its true positive rates."""
    for number, (name, share) in enumerate(observed.items()):
        parts = share.to_numpy()[ranks.rows], weights[ranks.rows], ranks.scores[:, number]
        yield name, *roc_curve(*parts, ranks.folds, ranks.has_large_folds)


def roc_curve(
    share: Floats, weights: Floats, scores: Floats, folds: Ints, by_weight: bool
) -> tuple[Floats, Floats]:
    """Return the mean of the folds' true positive rates at each false positive rate.

    That is Fawcett's (2006) vertical averaging, so the area is the mean of the folds' AUCs. Folds
    count by their weight, or else by their pairs. A row of counts is in both classes at once.
    """
    blocks = tie_blocks(-scores, folds)
    fold = np.zeros(blocks.max() + 1, np.int64)
    fold[blocks] = folds
    hits, misses = np.bincount(blocks, weights * share), np.bincount(blocks, weights * (1 - share))
    all_hits, all_misses = np.bincount(fold, hits), np.bincount(fold, misses)
    pairs = all_hits * all_misses
    counts = (all_hits + all_misses) * (pairs > 0) if by_weight else pairs
    # Each block of tied rows is a ramp, or a step if all its rows are in the class.
    ends = misses.cumsum() - (all_misses.cumsum() - all_misses)[fold]
    is_rise = (hits > 0) & (pairs[fold] > 0)
    fold, spans = fold[is_rise], np.array([ends - misses, ends])[:, is_rise]
    rises = hits[is_rise] / all_hits[fold] * counts[fold] / counts.sum()
    spans = np.round(spans / all_misses[fold], _DIGITS).clip(0, 1)
    knots = np.union1d(spans, [0.0, 1.0])
    (left, right), widths = np.searchsorted(knots, spans), spans[1] - spans[0]
    steps = np.bincount(left, rises * (widths == 0), len(knots))
    slopes = np.divide(rises, widths, out=np.zeros(len(rises)), where=widths > 0)
    slope = (
        np.bincount(left, slopes, len(knots)) - np.bincount(right, slopes, len(knots))
    ).cumsum()
    tops = (steps + np.append(0.0, slope[:-1] * np.diff(knots))).cumsum()
    return knots.repeat(2), np.column_stack([tops - steps, tops]).ravel()


def plot_calibration(
    observed: pd.DataFrame, predicted: Floats, weights: Floats, shares: Floats, ax: Axes | None
) -> Axes:
    """Draw the classes of `observed` against their left-out probabilities."""
    return plot_class_bins(class_bins(observed, predicted, weights, shares), ax)


def class_bins(
    observed: pd.DataFrame, predicted: Floats, weights: Floats, scores: Floats
) -> pd.DataFrame:
    """Return each class's mean probability and observed share in bins, indexed by class.

    Bins hold equal numbers of rows, in the order of `scores`. `lower` and `upper` are Wilson's
    interval of one standard error.
    """
    tables, n_bins = [], int(np.clip(len(weights) // 8, 2, 10))
    for number, share in enumerate(observed.T.to_numpy()):
        bins = quantile_groups(scores[:, number], n_bins)
        total = np.bincount(bins, weights)
        x, y = (np.bincount(bins, weights * v) / total for v in (predicted[:, number], share))
        limits = _wilson(y, total**2 / np.bincount(bins, weights**2))
        columns = dict(zip(_BIN_COLUMNS, (np.bincount(bins), x, y, *limits), strict=True))
        tables.append(pd.DataFrame(columns, observed.columns[[number] * len(x)]))
    return pd.concat(tables).rename_axis("class")


def _wilson(share: Any, n_effective: Any) -> Any:
    from statsmodels.stats.proportion import proportion_confint

    return proportion_confint(np.clip(share, 0, 1) * n_effective, n_effective, 0.3173, "wilson")


def plot_class_bins(bins: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, (codes, names) = _unit_square(ax), bins.index.factorize()
    marks = [_draw_bins(ax, bins[codes == number], number) for number in range(len(names))]
    ax.set(xlabel="Left-out probability", ylabel="Observed share ± one standard error")
    legend_beside(ax, marks, [plot_label(name) for name in names], "Class")
    return ax


def _draw_bins(ax: Axes, bins: pd.DataFrame, number: int) -> Any:
    _, x, y, *limits = bins.to_numpy().T
    bars, style = np.abs(limits - y), line_style(number)
    return ax.errorbar(x, y, bars, marker="o", markersize=4, elinewidth=0.8, **style)


def survival_bins(held: OuterRows, time: float) -> pd.DataFrame:
    """Return the predicted and the Kaplan–Meier chance of an event by `time`, in bins of risk.

    `lower` and `upper` are Wilson's interval, for the number of rows that has the estimate's
    standard error. They and `observed` are NaN in a bin whose rows are not followed for so long.
    """
    scores, entries, found = held.ranks().shares[:, 0], held.compared, []
    tested, bins = ~np.isnan(scores), np.full(len(scores), -1)
    scores = scores + _levels_of_strata(held, scores, time)
    n_events = np.count_nonzero(Survival.of(held.y).event[tested])
    bins[tested] = quantile_groups(scores[tested], int(np.clip(n_events // 15, 2, 10)))
    for rows in (bins == number for number in range(bins.max() + 1)):
        weights = held.weights[rows] / held.weights[rows].sum()
        alive, error = _survival_at(Survival.of(held.y[rows]), weights, held.units[rows], time)
        n_effective = alive * (1 - alive) / error**2 if error > 0 else 1 / (weights @ weights)
        expected = _expected_survival(held, entries, rows[entries.rows], time)
        found.append((rows.sum(), 1 - expected, 1 - alive, *_wilson(1 - alive, n_effective)))
    return pd.DataFrame(found, columns=_BIN_COLUMNS)


def _levels_of_strata(held: OuterRows, scores: Floats, time: float) -> Floats:
    """Return what to add to each row's score, for the scores of different strata to be comparable.

    A stratum's level comes from the very events that the bins then count. So nothing is added
    unless the levels differ far more than chance would make them.
    """
    y, entries, levels = Survival.of(held.y), held.compared, np.zeros(len(scores))
    codes = np.unique(y.stratum[entries.rows])
    n_events = np.bincount(y.stratum, y.event * (y.time <= time))[codes]
    if len(codes) == 1 or n_events.min() < _FEWEST_EVENTS:
        return levels
    alive = [_expected_survival(held, entries, y.stratum[entries.rows] == k, time) for k in codes]
    log_hazards = np.log(-np.log(np.clip(alive, 1e-12, 1 - 1e-12)))
    if log_hazards.var(ddof=1) > _BEYOND_CHANCE * np.mean(1 / n_events):
        for code, level in zip(codes, log_hazards, strict=True):
            levels[y.stratum == code] = level - np.nanmean(scores[y.stratum == code])
    return levels


def plot_survival_bins(bins: pd.DataFrame, time: float, ax: Axes | None) -> Axes:
    ax, followed = _unit_square(ax), bins.dropna()
    _draw_bins(ax, followed, 0)
    ax.set_xlabel(f"Left-out probability of an event by time {time:g}")
    ax.set_ylabel("Kaplan–Meier estimate ± one standard error")
    if n_lost := len(bins) - len(followed):
        text = f"Not followed for so long, and not drawn: {n_lost} of {len(bins)} bins"
        ax.set_title(text, fontsize="small")
    return ax


def _survival_at(rows: Survival, weights: Floats, units: Ints, time: float) -> tuple[float, float]:
    """Return the Kaplan–Meier estimate, and the infinitesimal jackknife's standard error.

    For independent rows of equal weight, that is Greenwood's.
    """
    times, alive = kaplan_meier(rows, weights)
    times, alive = times[times <= time], np.append(1.0, alive[times <= time])
    if alive[-1] < _NONE_LEFT:
        return 0.0, 0.0
    if rows.time.max() < time:
        return np.nan, np.nan
    stays = alive[1:] / alive[:-1]
    per_survivor = 1 / (_at_risk(rows, weights, times) * stays)
    exposure = np.append(0.0, ((1 - stays) * per_survivor).cumsum())
    first, last = times.searchsorted([rows.start, rows.time], "right")
    own = rows.event * (rows.time <= time) * np.append(0.0, per_survivor)[last]
    influence = np.bincount(units, weights * (exposure[last] - exposure[first] - own))
    return float(alive[-1]), float(alive[-1] * np.linalg.norm(influence))


def _expected_survival(held: OuterRows, entries: Entries, own: Bools, time: float) -> float:
    """Return what some entries' repeats predict, each by its own baseline hazard.

    It is the mean of their curves. A start–stop row has no whole curve, so there the hazard at each
    time is the mean over the rows then at risk (Ederer's second method), as it is for Kaplan–Meier.
    """
    rows, eta, folds = entries.rows[own], entries.eta[own], entries.folds[own]
    y, weights = held.y[rows], held.weights[rows] / held.weights[rows].sum()
    whole, mean, hazard = Survival.of(y), 0.0, 0.0
    cells = pd.DataFrame({"fold": folds, "stratum": whole.stratum}).groupby(["fold", "stratum"])
    for (fold, stratum), some in cells.indices.items():
        baseline = entries.baselines[fold]
        risks, steps = baseline.risks(eta[some], stratum), baseline.steps_of(stratum)
        mean += weights[some] @ np.exp(-risks * baseline.at(np.array([time]), stratum))
        if whole.has_starts:
            times, rises = baseline.times[steps], np.diff(baseline.hazard[steps], prepend=0.0)
            at_risk = _at_risk(whole, weights, times)
            counted = (times <= time) & (at_risk > _NONE_LEFT)
            exposed = _at_risk(Survival.of(y[some]), weights[some] * risks, times)
            hazard += (rises * exposed)[counted] @ (1 / at_risk[counted])
    return float(np.exp(-hazard) if whole.has_starts else mean)


def plot_counts(shares: pd.DataFrame, family: str, ax: Axes | None) -> Axes:
    """Draw the observed shares as bars, and the expected ones as a line. The last bin is open."""
    ax, starts = new_axes(ax), shares.index.to_numpy()
    width, places = starts[1] - starts[0], np.arange(len(starts))
    ax.bar(places, shares["observed"], color=SKY, label="observed")
    label = f"expected by the left-out {family} fits"
    ax.plot(places[:-1], shares["expected"].iloc[:-1], "o-", color=VERMILION, ms=4, label=label)
    ax.plot(places[-1], shares["expected"].iloc[-1], "o", color=VERMILION, ms=4)
    marks = [f"<{starts[1]}" if starts[0] else "0", *map(str, starts[1:-1]), f"≥{starts[-1]}"]
    step = -(-len(starts) // min(_MOST_TICKS, _TICK_CHARACTERS // len(marks[-1])))
    ticks = [*places[:-step:step], places[-1]]
    ax.set_xticks(ticks, [marks[tick] for tick in ticks])
    bins = "" if width == 1 else f", in bins of {width} from each mark"
    ax.set(xlabel=f"Count{bins}", ylabel="Share of the rows")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_survival(
    y: Floats, weights: Floats, shares: Floats, n_groups: int, ax: Axes | None
) -> Axes:
    """Draw the risk groups, by the `shares` of their pairs that rows win, and who is at risk."""
    ax, groups = new_axes(ax, _WITH_TABLE), quantile_groups(shares, n_groups)
    n_found, whole, lines, labels = int(groups.max()) + 1, Survival.of(y), [], []
    names = _RISKS.get(n_found, [f"group {number + 1}" for number in range(n_found)])
    parts = [Survival.of(y[groups == number]) for number in range(n_found)]
    first = float(whole.start.min()) if whole.has_starts else 0.0
    for number, (name, part) in enumerate(zip(names, parts, strict=True)):
        times, alive = kaplan_meier(part, weights[groups == number])
        times, alive = np.append(min(first, 0.0), times), np.append(1.0, alive)
        style = line_style(number, _COOL_TO_WARM[min(n_found, 5)])
        steps = np.append(times, part.time.max()), np.append(alive, alive[-1])
        lines += ax.step(*steps, where="post", **style)
        censored = _censored(part)
        heights = alive[np.searchsorted(times, censored, "right") - 1]
        ax.plot(censored, heights, "|", color=style["color"], markersize=5)
        labels.append(f"{name}: {len(part.time)} rows, {part.event.sum():.0f} events")
    ax.set(xlabel="Time", ylabel="Share without an event (Kaplan–Meier)", ylim=(0, 1.03))
    ax.set_xlim(left=min(first, 0.0))
    title = "Left-out risk"
    if whole.has_strata:
        title += ", ranked within strata;\neach curve pools the strata"
    legend_beside(ax, lines, labels, title)
    _list_at_risk(ax, parts, names, [line.get_color() for line in lines])
    return ax


def kaplan_meier(rows: Survival, weights: Floats) -> tuple[Floats, Floats]:
    """Return the event times and the estimate after each, ignoring any strata."""
    is_event = rows.event > 0
    times, which = np.unique(rows.time[is_event], return_inverse=True)
    hazards = np.bincount(which, weights[is_event], len(times)) / _at_risk(rows, weights, times)
    return times, np.cumprod(np.maximum(1 - hazards, 0.0), dtype=float)


def _at_risk(rows: Survival, weights: Floats, times: Floats) -> Floats:
    """Return the weight of the rows with start < t ≤ time, at each of the increasing times t."""
    entered, left = (
        np.bincount(np.searchsorted(times, ends, "right"), weights, len(times) + 1)
        for ends in (rows.start, rows.time)
    )
    return np.asarray((left - entered)[::-1].cumsum()[-2::-1])


def _censored(rows: Survival) -> Floats:
    """Return the times at which follow-up ends with no event, and no other interval begins."""
    times, counts = np.unique(rows.time[rows.event == 0], return_counts=True)
    starts = np.sort(rows.start)
    resumed = np.searchsorted(starts, times, "right") - np.searchsorted(starts, times)
    return np.asarray(times[counts > resumed])


def _list_at_risk(ax: Axes, parts: list[Survival], names: list[str], colors: list[Any]) -> None:
    """Write each group's number at risk under the ticks of the time axis."""
    low, high = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if low <= tick <= high])
    ax.set_xticks(ticks)

    def write(text: str, x: float, line: int, shift: float, align: str, color: str) -> None:
        place = shift, -_TABLE_TOP - _TABLE_LINE * line
        coordinates = "data", "axes fraction"
        style: dict[str, Any] = {
            "ha": align,
            "color": color,
            "fontsize": "small",
            "annotation_clip": False,
        }
        ax.annotate(text, (x, 0), place, coordinates, "offset points", **style)

    write("At risk", low, 0, -22, "right", BLACK)
    for line, (part, name, color) in enumerate(zip(parts, names, colors, strict=True), start=1):
        write(name, low, line, -22, "right", color)
        # Rows that enter at the origin count there, though no event could yet befall them.
        entering = part._replace(start=np.where(part.start == low, -np.inf, part.start))
        for tick, count in zip(
            ticks, _at_risk(entering, np.ones(len(part.time)), ticks), strict=True
        ):
            write(f"{count:.0f}", tick, line, 0, "center", color)


def _unit_square(ax: Axes | None) -> Axes:
    ax = new_axes(ax, _SQUARE)
    ax.plot([0, 1], [0, 1], color="0.7", linestyle="--", linewidth=0.8)
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    return ax


def quantile_groups(values: Floats, n_groups: int) -> Ints:
    """Number the groups from 0, in order. Equal values stay together, so there may be fewer."""
    blocks = tie_blocks(values)
    sizes = np.bincount(blocks)
    middles = (2 * sizes.cumsum() - sizes) * n_groups // (2 * len(values))
    return np.unique(middles, return_inverse=True)[1][blocks]
