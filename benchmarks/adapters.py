"""One adapter for each contender. Each returns its time in seconds and the λ at its minimum."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LassoCV, LassoLarsCV
from sklearn.model_selection import KFold

from lassocv_fast import loo_cv
from lassocv_fast._typing import Floats

_MOST_FOLDS = 1000  # beyond this, R's leave-one-out is estimated from a sample of folds
BBAI_PATIENCE = 60  # seconds


class Timing(NamedTuple):
    seconds: float
    lambda_min: float  # on glmnet's scale; NaN where the run was only sampled, or gave up


Adapter = Callable[[Floats, Floats, Floats, int], Timing]  # X, y, glmnet's grid, threads


def ours(X: Floats, y: Floats, grid: Floats, threads: int, **options: Any) -> Timing:
    began = time.perf_counter()
    chosen = loo_cv(X, y, progress=False, **options).lambda_min
    return Timing(time.perf_counter() - began, chosen)


def cv_glmnet(X: Floats, y: Floats, grid: Floats, threads: int, folds: str) -> Timing:
    """Timed inside a plain R process, warm, with R's defaults. It uses one thread."""
    if folds == "loo" and len(y) > _MOST_FOLDS:
        folds = "sample"
    with tempfile.TemporaryDirectory() as folder:
        np.c_[y, X].T.tofile(file := Path(folder, "data"))
        script = Path(__file__).with_name("cv_glmnet.R")
        out = subprocess.check_output(["Rscript", script, file, str(len(y)), folds])
    return Timing(*map(float, out.split()))


def lasso_cv(X: Floats, y: Floats, grid: Floats, threads: int) -> Timing:
    return _scikit_learn(LassoCV(alphas=grid, cv=KFold(10), n_jobs=threads), X, y)


def lasso_lars_cv(X: Floats, y: Floats, grid: Floats, threads: int) -> Timing:
    """It follows the path through its knots, and takes no grid."""
    return _scikit_learn(LassoLarsCV(cv=KFold(10), n_jobs=threads), X, y)


def _scikit_learn(model: Any, X: Floats, y: Floats) -> Timing:
    scaled = X / X.std(axis=0)  # not timed, though our own scaling is
    began = time.perf_counter()
    model.fit(scaled, y)
    return Timing(time.perf_counter() - began, model.alpha_)


_BBAI = """
import sys, time, numpy as np, bbai.glm
X, y = np.load(sys.argv[1]).values()
bbai.glm.Lasso(loo_mode="lambda").fit(X[:20, :5].copy(), y[:20])
began = time.perf_counter()
model = bbai.glm.Lasso(loo_mode="lambda").fit(X, y)
print(time.perf_counter() - began, model.lambda_ / len(y))
"""


def bbai(X: Floats, y: Floats, grid: Floats, threads: int) -> Timing:
    """Its job differs: it finds the exact leave-one-out minimum on a continuum of λ."""
    import psutil

    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "data.npz"), X / X.std(axis=0), y)
        with subprocess.Popen([sys.executable, "-c", _BBAI, file], stdout=subprocess.PIPE) as run:
            try:
                out = run.communicate(timeout=BBAI_PATIENCE)[0]
            except subprocess.TimeoutExpired:
                parent = psutil.Process(run.pid)  # the work is done by a child of its own
                for process in [*parent.children(recursive=True), parent]:
                    process.kill()
                return Timing(np.inf, np.nan)
    return Timing(*map(float, out.split())) if run.returncode == 0 else Timing(np.nan, np.nan)


OURS: dict[str, Adapter] = {
    "default": ours,
    "native": partial(ours, backend="native"),
    "asymptotic, native": partial(ours, backend="native", method="asymptotic"),
    "exact, native": partial(ours, backend="native", method="exact"),
}
PEERS: dict[str, Adapter] = {
    "cv.glmnet, 10-fold": partial(cv_glmnet, folds="10"),
    "LassoCV": lasso_cv,
    "LassoLarsCV": lasso_lars_cv,
    "cv.glmnet, leave-one-out": partial(cv_glmnet, folds="loo"),
    "bbai": bbai,
}
