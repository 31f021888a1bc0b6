"""The paper's section 5.2, every method on the supernova table, and a test of its conclusion."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..api import kfold_cv, loo_cv
from ..cv.audit.guard import ApproximationWarning
from ..results.inference import Inference
from ..results.report.runs import TimedRun, timed

CAVEAT = (
    "This table is a 69-row reconstruction of the paper's 78 rows. It gives df = 8 where the paper "
    "has 6, and Approximation 2 (asymptotic) does worse here than in the paper."
)
CREDIT = (
    "The analysis, and the recipe for the table, follow Uemura, Kawabata, Ikeda and Maeda "
    "(2015, PASJ 67, 55). The spectra are the Berkeley Supernova Ia Program's (Silverman et al. "
    "2012, MNRAS 425, 1789)."
)
_LIGHT_CURVE = ("c", "x1")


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
    return runs, [CAVEAT, CREDIT, *notes]


class SpectrumTest(NamedTuple):
    """Whether the spectrum adds to the light curve's colour and width."""

    models: pd.DataFrame  # with those two penalised, and not
    intervals: Inference  # of the two


def judge_spectrum(X: pd.DataFrame, y: pd.Series) -> SpectrumTest:
    """Fit the lasso with and without a penalty on `c` and `x1`, and score each by `nested`.

    Shrinking those two leaves part of their effect for spectral columns to make up.
    """
    fits = {
        "c and x1 penalised": loo_cv(X, y, method="auto"),
        "c and x1 unpenalised": loo_cv(
            X, y, method="auto", penalty_factor=dict.fromkeys(_LIGHT_CURVE, 0)
        ),
    }
    rows = []
    for fit in fits.values():
        outer = fit.nested("min")
        squares, scatter = np.square(y - outer.cv_predictions), np.sqrt(outer.cvm)
        n_spectral = np.count_nonzero(pd.Series(fit.coef("min")).drop(list(_LIGHT_CURVE)))
        worst = squares.idxmax(), squares.max() / squares.sum()
        rows.append([n_spectral, scatter, outer.cvsd / (2 * scatter), *worst])
    columns = ["n_spectral", "scatter_mag", "std_err_mag", "worst", "share_of_worst"]
    models = pd.DataFrame(rows, pd.Index(list(fits), name="model"), columns)
    return SpectrumTest(models, fits["c and x1 unpenalised"].infer(_LIGHT_CURVE))
