"""Our methods beside R's, on one grid, with a summary and a plot of the differences."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassocv_fast._errors import Message
from lassocv_fast._progress import progress_bar
from lassocv_fast.api import loo_cv
from lassocv_fast.cv.methods import ENGINES
from lassocv_fast.measures import MEASURES, Measure
from lassocv_fast.problem.options import check_count
from lassocv_fast.results import CVResults
from lassocv_fast.results.report.plots import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    Scored,
    cap_height,
    legend_beside,
    new_axes,
)

from .glmnet import check_r_can_fit, cv_glmnet, refit_each_row
from .session import connect

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

    from lassocv_fast.results.report.runs import TimedRun

# The labels of the runs that the summary and the plot look for.
REFERENCE = "exact, glmnet convention"
R_TIGHT = "R leave-one-out, tight"
R_LOOSE = "R leave-one-out"
R_FOLDS = "R 10-fold, seed "

_FIXED = {"method", "debias", "convention", "backend", "path", "guard"}
_STYLES = {
    R_TIGHT: {"color": "black", "linestyle": "--"},
    R_LOOSE: {"color": "0.4", "linestyle": ":"},
}
_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE)
_FOLDS_STYLE = {"color": "0.7", "linewidth": 0.8, "zorder": 1}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. `runs` maps each row of `to_frame` to its `result` and `seconds`."""

    runs: dict[str, "TimedRun"]
    thresh: float

    def to_frame(self) -> pd.DataFrame:
        """Return each run's choices, its variables at `lambda_1se`, its gap and its time.

        The gap is the relative distance of its curve from exact leave-one-out in glmnet's
        convention: `median_gap` and `max_gap` over the grid. R's k-fold deviance for Cox is
        another quantity, and has none.
        """
        from lassocv_fast.results.report.runs import runs_frame

        reference = self.runs[REFERENCE].result
        gaps = []
        for label, (result, _) in self.runs.items():
            # R leaves out the values of λ at which it fails to converge.
            nearest = np.abs(result.lambdas[:, None] - reference.lambdas).argmin(axis=1)
            expected = reference.cvm[nearest]
            gap = np.abs(result.cvm - expected) / np.maximum(np.abs(expected), 1e-300)
            gaps.append(np.full(1, np.nan) if label in self._off_scale else gap)
        return runs_frame(self.runs, reference.names).assign(
            median_gap=[np.median(gap) for gap in gaps], max_gap=[gap.max() for gap in gaps]
        )

    def summary(self) -> "Summary":
        """Return the frame as tables, with notes on where the differences come from."""
        return _summarize(
            self.to_frame(), self.thresh, _needs_several_rows(self.runs[REFERENCE].result)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw all the curves, with each one's `lambda_1se` marked, and return the axes."""
        curves = {label: run.result for label, run in self.runs.items()}
        return _plot(curves, self._off_scale, MEASURES[curves[REFERENCE].measure], ax)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.runs)} runs: see summary(), to_frame() and plot()>"

    @property
    def _off_scale(self) -> list[str]:
        reference = self.runs[REFERENCE].result
        differs = (reference.family, reference.measure) == ("cox", "deviance")
        return [label for label in self.runs if differs and label.startswith(R_FOLDS)]


def compare(
    X: Any,
    y: Any,
    *,
    repeats: int = 5,
    seed: int = 0,
    r_loo: bool = True,
    thresh: float = 1e-20,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Run our methods, R's 10-fold `cv.glmnet` and R's leave-one-out on one grid.

    Parameters
    ----------
    repeats, seed : int
        R's 10-fold runs with the seeds `seed`, `seed` + 1, and so on.
    r_loo : bool
        Run R's leave-one-out, at its default tolerance and at `thresh`. That is 2M fits in R, so
        switch it off for large data.
    **options
        The options that `loo_cv` and `cv_glmnet` share, but `debias`. A first run settles the grid,
        which `stop_early` may shorten, and chooses among several `l1_ratio` or γ.
    """
    from lassocv_fast.results.report.runs import timed  # this imports statsmodels, which is slow

    check_count("repeats", repeats, minimum=1)
    if fixed := sorted(_FIXED & set(options)):
        raise ValueError(f"compare runs every method that R can match, so it takes no {fixed[0]}.")
    _refuse_what_r_cannot_leave_out(y, options)
    connect()
    ours = partial(loo_cv, X, y, guard=False, progress=False, n_jobs=options.pop("n_jobs", None))
    options["stop_early"] = options.get("stop_early") or False
    first = ours(**options, method="exact" if options["stop_early"] else None)
    relaxed = first._path.debiased is not None
    options |= {
        "family": first._family,  # with any dispersion that it estimated
        "lambdas": first.lambdas,
        "l1_ratio": first.l1_ratio,
        "relax": relaxed and [first.gamma],
        "stop_early": False,
        "max_df": None,
    }

    jobs: dict[str, Callable[[], Any]] = {}
    for label, method in _our_methods(first, relaxed):
        jobs[label] = job = partial(ours, **options, **method)
        job(lambdas=first.lambdas[:1])  # compiling is not what the times are to show
    n_rows = len(first.fittedvalues)
    if r_loo:
        in_r = refit_each_row if _needs_several_rows(first) else cv_glmnet
        each_row = partial(in_r, X, y, folds=np.arange(n_rows), **options)
        jobs[R_TIGHT] = partial(each_row, thresh=thresh, maxit=2**31 - 1)
        jobs[R_LOOSE] = each_row
    ten_fold = partial(cv_glmnet, X, y, folds=min(10, n_rows), **options)
    for number in range(seed, seed + repeats):
        jobs[f"{R_FOLDS}{number}"] = partial(ten_fold, seed=number)

    runs = {}
    with progress_bar(len(jobs), "compare", progress) as advance:
        for label, run in jobs.items():
            runs[label] = timed(run)
            advance(1)
    return Comparison(runs, thresh)


def _refuse_what_r_cannot_leave_out(y: Any, options: dict[str, Any]) -> None:
    instead = "In Python, r_bridge.cv_glmnet runs R's k-fold on such data."
    is_grouped = options.get("group_classes") or options.get("family") == "mgaussian"
    if is_grouped or options.get("column_groups") is not None:
        text = "The comparison is of the plain lasso's methods, so it takes no group penalty."
        raise ValueError(text + f" {instead}" * (options.get("column_groups") is None))
    if options.get("groups") is not None:
        text = "The comparison is with R's leave-one-out of single rows, so it takes no {groups}. "
        raise ValueError(Message(text) + instead)
    has_starts = options.get("family") == "cox" and np.shape(y)[1:] == (3,)
    if has_starts or options.get("strata") is not None:
        text = (
            "The comparison takes no {strata} or start times: with those R's glmnet does not "
            "converge far enough for its leave-one-out to be a reference. "
        )
        raise ValueError(Message(text) + instead)
    check_r_can_fit(options.get("measure"), options.get("ties"))


def _our_methods(result: CVResults, relaxed: bool) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield a label and the arguments for each of the family's approximations, and for exact."""
    family = result._family
    for name in family.methods:
        if not (relaxed or ENGINES[family.engine].methods[name].is_exact):
            yield name, {"method": name}
    yield "exact", {"method": "exact"}
    yield REFERENCE, {"method": "exact", "convention": "glmnet"}


def _needs_several_rows(result: CVResults) -> bool:
    """Whether the measure needs several rows, so that `cv.glmnet` cannot leave one out."""
    return MEASURES[result.measure].of_pairs or result._family.has_baseline


def _summarize(frame: pd.DataFrame, thresh: float, by_refits: bool) -> "Summary":
    from lassocv_fast.results.report.runs import runs_tables
    from lassocv_fast.results.report.tables import TextSummary

    tables = runs_tables("lassocv-fast beside R's cv.glmnet", frame)
    return TextSummary(tables, list(_explanations(frame, thresh, by_refits)))


def _explanations(frame: pd.DataFrame, thresh: float, by_refits: bool) -> Iterator[str]:
    median, largest = frame["median_gap"], frame["max_gap"]
    yield (
        f"A gap is the relative distance of a curve from that of '{REFERENCE}', which is what R's "
        "leave-one-out converges to."
    )
    yield (
        "Convention: our other methods leave a row out and change nothing else, as the paper "
        "does. glmnet also rescales the penalty and the columns in each fold. Here that moves the "
        f"exact curve by {median['exact']:.1%} at the median and {largest['exact']:.1%} at most."
    )
    if R_TIGHT in frame.index:
        yield (
            "Tolerance: glmnet stops short of the solution, so its numbers and even its variables "
            f"can differ from the exact ones. Its largest gap is {largest[R_LOOSE]:.1e} at its "
            f"default thresh of 1e-07, and {largest[R_TIGHT]:.1e} at the tight {thresh:g}."
        )
    if by_refits:
        yield (
            "Scoring: one row alone has no value of this measure, so R's leave-one-out is a refit "
            "by glmnet for each row, scored as ours is. R's 10-fold scores each fold apart. Its "
            "Cox deviance is thus on another scale, and has no gap."
        )
    df = frame.loc[frame.index.str.startswith(R_FOLDS), "df_1se"]
    yield (
        "Folds: 10-fold cross-validation fits a tenth fewer rows, and depends on the seed. Its df "
        f"at lambda_1se ran from {df.min()} to {df.max()}. Leave-one-out has no seed."
    )


def _plot(
    curves: Mapping[str, Scored], off_scale: Collection[str], measure: Measure, ax: "Axes | None"
) -> "Axes":
    """Draw the curves. Of those on another scale, draw only the choice, as an upright line."""
    ax = new_axes(ax, (9, 4.5))
    lines = {}
    for number, (label, curve) in enumerate(curves.items()):
        in_folds = label.startswith(R_FOLDS)
        style: dict[str, Any] = (
            _FOLDS_STYLE
            if in_folds
            else _STYLES.get(label, {"color": _COLOURS[number % len(_COLOURS)]})
        )
        if label in off_scale:
            line = ax.axvline(np.log(curve.lambda_1se), **style)
        else:
            dot = [int(np.argmax(curve.lambdas == curve.lambda_1se))]
            (line,) = ax.plot(
                np.log(curve.lambdas), curve.cvm, marker="o", markersize=5, markevery=dot, **style
            )
        lines["R 10-fold, one line a seed" if in_folds else label] = line
    cap_height(ax, 2 * curves[REFERENCE].cvm.max())
    ax.set(xlabel=r"log $\lambda$", ylabel=f"Cross-validated {measure.title}")
    legend_beside(ax, list(lines.values()), list(lines), r"Dots mark $\lambda_\mathrm{1se}$")
    return ax
