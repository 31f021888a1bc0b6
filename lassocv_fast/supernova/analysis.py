"""The paper's section 5.2: every method on the supernova table."""

import warnings
from functools import partial

import pandas as pd

from ..api import kfold_cv, loo_cv
from ..cv.audit.guard import ApproximationWarning
from ..results.report.runs import TimedRun, timed

CAVEAT = (
    "This table is a 69-row reconstruction of the paper's 78 rows. It gives df = 8 where the paper "
    "has 6, and Approximation 2 (asymptotic) does worse here than in the paper."
)


def run_methods(X: pd.DataFrame, y: pd.Series, seed: int) -> tuple[dict[str, TimedRun], list[str]]:
    """Return the runs, and notes on them."""
    jobs = {
        "prefactor": partial(loo_cv, X, y),
        "asymptotic": partial(loo_cv, X, y, method="asymptotic"),
        "exact": partial(loo_cv, X, y, method="exact"),
        "exact, debiased": partial(loo_cv, X, y, method="exact", debias=True),
        "10-fold": partial(kfold_cv, X, y, seed=seed),
    }
    runs = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ApproximationWarning)  # it is among the notes
        for label, job in jobs.items():
            job()  # compiling is not what the times are to show
            runs[label] = timed(job)
    notes = [f"{label}: {note}" for label, run in runs.items() for note in run.result.notes]
    return runs, [CAVEAT, *notes]
