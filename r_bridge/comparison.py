"""Our methods beside R's, on one grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassocv_fast._progress import progress_bar
from lassocv_fast.api import loo_cv
from lassocv_fast.problem.options import check_count
from lassocv_fast.report.runs import Run, runs_frame, timed

from .glmnet import cv_glmnet
from .session import connect

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

REFERENCE = "exact, glmnet convention"
R_TIGHT = "R leave-one-out, tight"
R_LOOSE = "R leave-one-out"
R_FOLDS = "R 10-fold, seed "
_OURS: dict[str, dict[str, Any]] = {
    "prefactor": {"method": "prefactor"},
    "asymptotic": {"method": "asymptotic"},
    "exact": {"method": "exact"},
    REFERENCE: {"method": "exact", "convention": "glmnet"},
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. `runs` maps each row of `to_frame` to its `result` and `seconds`."""

    runs: dict[str, Run]
    thresh: float

    def to_frame(self) -> pd.DataFrame:
        """Return each run's choices, its variables at `lambda_1se`, its gap and its time.

        The gap is the relative distance of its curve from exact leave-one-out in glmnet's
        convention: `median_gap` and `max_gap` over the grid.
        """
        reference = self.runs[REFERENCE].result
        gaps = []
        for result, _ in self.runs.values():
            expected = reference.mse[: len(result.mse)]  # R stops where it fails to converge
            gaps.append(np.abs(result.mse - expected) / np.maximum(expected, 1e-300))
        return runs_frame(self.runs, reference.names).assign(
            median_gap=[np.median(gap) for gap in gaps], max_gap=[gap.max() for gap in gaps]
        )

    def summary(self) -> "Summary":
        """Return the frame as tables, with notes on where the differences come from."""
        from .report import summarize

        return summarize(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw all the curves, with each one's `lambda_1se` marked, and return the axes."""
        from .report import plot

        return plot(self, ax)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.runs)} runs: see summary(), to_frame() and plot()>"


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
        The options that `loo_cv` and `cv_glmnet` share: the grid, `l1_ratio`, `weights`,
        `penalty_factor`, `standardize` and `fit_intercept`.
    """
    check_count("repeats", repeats, minimum=1)
    fixed = sorted({"method", "debias", "convention", "backend", "path", "guard"} & set(options))
    if fixed:
        raise ValueError(f"compare runs every method that R can match, so it takes no {fixed[0]}.")
    connect()
    ours = partial(loo_cv, X, y, guard=False, progress=False, **options)
    grid = ours().lambdas
    options["lambdas"] = grid
    in_r = partial(cv_glmnet, X, y, **options)
    every_row = np.arange(np.shape(X)[0])

    jobs: dict[str, Callable[[], Any]] = {}
    for label, method in _OURS.items():
        ours(**method, lambdas=grid[:1])  # compiling is not what the times are to show
        jobs[label] = partial(ours, **method, lambdas=grid)
    if r_loo:
        jobs[R_TIGHT] = partial(in_r, folds=every_row, thresh=thresh, maxit=2**31 - 1)
        jobs[R_LOOSE] = partial(in_r, folds=every_row)
    for number in range(seed, seed + repeats):
        jobs[f"{R_FOLDS}{number}"] = partial(in_r, folds=min(10, len(every_row)), seed=number)

    runs = {}
    with progress_bar(len(jobs), "compare", progress) as advance:
        for label, job in jobs.items():
            runs[label] = timed(job)
            advance(1)
    return Comparison(runs, thresh)
