"""One adapter for each contender. It takes a task, and returns its time and what it chose."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from scipy import io, sparse
from sklearn import linear_model
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.preprocessing import scale

from lassocv_fast import ApproximationWarning, loo_cv
from lassocv_fast._typing import Floats
from r_bridge.install import R_PACKAGE

from .data import DataSet
from .data.fetch import cache

T = TypeVar("T")
BUDGET = 0.7  # seconds, after which no further round of a call begins
_GLMNET, _ONE_THREAD = ["r-glmnet=5.0", "r-domc", "r-mass"], {"OPENBLAS_NUM_THREADS": "1"}
_GRPREG = ["r-grpreg"]
_ADELIE = ["adelie==1.1.52", "numpy<2"]


class Task(NamedTuple):
    data: DataSet
    l1_ratio: float
    rounds: int


class Curve(NamedTuple):
    lambdas: Floats
    errors: Floats


@dataclass(frozen=True)
class Run:
    seconds: float
    lambda_min: float  # on glmnet's scale
    status: Literal["measured", "estimated", "stopped"] = "measured"
    warned: bool = False
    curve: Curve | None = None
    route: str = ""  # what `auto` ran at its minimum


Adapter = Callable[[Task], Run]


def fastest(call: Callable[[], T], rounds: int) -> tuple[float, T]:
    """Return the least time of several calls, and the result."""
    seconds: list[float] = []
    while len(seconds) < rounds and sum(seconds) < BUDGET:
        began = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def ours(task: Task, **options: Any) -> Run:
    call = partial(loo_cv, **task.data.arguments, l1_ratio=task.l1_ratio, progress=False, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ApproximationWarning)
        seconds, result = fastest(call, task.rounds)
        if task.rounds > 1 and BUDGET <= seconds < 3:  # that one round may have loaded kernels
            seconds = min(seconds, fastest(call, 1)[0])
    warned = any(warning.category is ApproximationWarning for warning in caught)
    curve = Curve(result.lambdas, result.cvm)
    route = result.to_frame().get("route", {}).get(int(result.cvm.argmin()), "")
    return Run(seconds, result.lambda_min, warned=warned, curve=curve, route=route)


def nested(task: Task) -> Run:
    """Repeat `auto` without each row. The first of two rounds starts the workers."""
    result = loo_cv(**task.data.arguments, method="auto", progress=False)
    return Run(min(fastest(result.nested, 1)[0] for _ in range(2)), result.lambda_min)


def cv_glmnet(task: Task, folds: str) -> Run:
    """Timed inside a plain R process, warm, with R's defaults. Each process has one thread."""
    data, script = task.data, Path(__file__).with_name("cv_glmnet.R")
    settings = [len(data.y), data.family, task.l1_ratio, folds, task.rounds, BUDGET, data.relax]
    settings += [R_PACKAGE / "R" / "as_cv_glmnet.R", *_parameters(data)]
    with tempfile.TemporaryDirectory() as folder:
        _write_for_peer(data, Path(folder))
        printed = subprocess.check_output(
            [rscript(), script, folder, *map(str, settings)], env=_environment_for_r()
        )
    seconds, chosen, estimated = map(float, printed.split())
    return Run(seconds, chosen, "estimated" if estimated else "measured")


def _parameters(data: DataSet) -> list[float]:
    """R is given the dispersion that we estimate, and the time of that counts only against us."""
    if data.family == "negative_binomial":
        return [loo_cv(**data.arguments, n_lambda=1).dispersion]
    return [1.5] * (data.family == "tweedie")


def cv_grouped(task: Task) -> Run:
    """grpreg's 10-fold for groups of columns, and otherwise glmnet's. Each has its defaults."""
    data, script = task.data, Path(__file__).with_name("cv_grouped.R")
    program = rscript() if data.column_groups is None else grpreg_rscript()
    with tempfile.TemporaryDirectory() as folder:
        _write_for_peer(data, Path(folder))
        settings = [folder, len(data.y), data.family, task.rounds, BUDGET]
        printed = subprocess.check_output(
            [program, script, *map(str, settings)], env=_environment_for_r()
        )
    seconds, chosen = map(float, printed.split())
    return Run(seconds, chosen)


def cv_grpnet(task: Task) -> Run:
    """adelie's 10-fold cross-validation, with its defaults. They end the path sooner than R's."""
    data, script = task.data, Path(__file__).with_name("cv_grpnet.py")
    settings = [len(data.y), data.family, task.l1_ratio, task.rounds, BUDGET]
    with tempfile.TemporaryDirectory() as folder:
        _write_for_peer(data, Path(folder))
        # -P keeps this folder's modules from hiding others of the same name.
        printed = subprocess.check_output(
            [adelie_python(), "-P", script, folder, *map(str, settings)]
        )
    seconds, chosen = map(float, printed.split()[-2:])
    return Run(seconds, chosen)


def _environment_for_r() -> dict[str, str]:
    """rpy2 sets R_HOME, of which another R would warn on its standard output."""
    return {name: value for name, value in os.environ.items() if name != "R_HOME"} | _ONE_THREAD


def rscript() -> Path:
    """Return the Rscript of an R with conda-forge's glmnet, which is installed on first use."""
    return _conda_rscript("glmnet", _GLMNET, "doMC")


def grpreg_rscript() -> Path:
    """conda-forge builds grpreg for an older R than glmnet 5.0, so it has a folder of its own."""
    return _conda_rscript("grpreg", _GRPREG, "grpreg")


def _conda_rscript(name: str, packages: list[str], library: str) -> Path:
    folder = cache() / name
    if not (folder / "lib" / "R" / "library" / library).exists():
        create = ["micromamba", "create", "-q", "-y", "-p", folder, "-c", "conda-forge", *packages]
        subprocess.run(create, check=True, stdout=sys.stderr)
    return folder / "bin" / "Rscript"


def adelie_python() -> Path:
    """Return the Python of adelie's own environment, which is made on first use."""
    folder = cache() / "adelie"
    if not any(folder.glob("lib/*/site-packages/adelie")):
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [folder / "bin" / "pip", "install", "-q", "--only-binary=:all:", *_ADELIE]
        subprocess.run(install, check=True)
    return folder / "bin" / "python"


def _write_for_peer(data: DataSet, folder: Path) -> None:
    if sparse.issparse(data.X):
        io.mmwrite(folder / "x.mtx", data.X)
    else:
        data.X.T.tofile(folder / "x")
    y = data.y if data.y.dtype == float else np.unique(data.y, return_inverse=True)[1]
    y.astype(float).T.tofile(folder / "y")
    if data.offset is not None:
        data.offset.tofile(folder / "offset")
    if data.groups is not None:
        data.groups.astype(float).tofile(folder / "groups")
    if data.column_groups is not None:
        data.column_groups.astype(float).tofile(folder / "column_groups")


def lasso_cv(task: Task) -> Run:
    model = linear_model.LassoCV(alphas=_grid(task), cv=KFold(10), n_jobs=-1)
    return Run(_fit(model, task), model.alpha_)


def lasso_lars_cv(task: Task) -> Run:
    """It follows the path through its knots, and takes no grid."""
    model = linear_model.LassoLarsCV(cv=KFold(10))
    return Run(_fit(model, task), model.alpha_)


def ridge_cv(task: Task) -> Run:
    """Exact leave-one-out. glmnet divides the ridge penalty by the spread of y."""
    to_alpha = len(task.data.y) / task.data.y.std()
    model = linear_model.RidgeCV(alphas=to_alpha * _grid(task))
    return Run(_fit(model, task), model.alpha_ / to_alpha)


def logistic_regression_cv(task: Task) -> Run:
    """It gets ten points of our grid, as many as it takes by default."""
    n_rows, grid = len(task.data.y), _grid(task)
    model = linear_model.LogisticRegressionCV(
        Cs=1 / (n_rows * np.geomspace(grid[0], grid[-1], 10)),
        l1_ratios=[task.l1_ratio],
        solver="liblinear" if task.data.family == "binomial" else "saga",
        scoring="neg_log_loss",
        cv=StratifiedKFold(10),
        n_jobs=-1,
        random_state=0,
    )
    return Run(_fit(model, task), 1 / (n_rows * np.ravel(model.C_)[0]))


def bbai(task: Task) -> Run:
    """Its job differs: it finds the exact leave-one-out minimum on a continuum of λ."""
    from bbai.glm import Lasso

    Lasso(loo_mode="lambda").fit(np.eye(6, 3), np.arange(6.0))  # starts its server
    model = Lasso(loo_mode="lambda")
    return Run(_fit(model, task), model.lambda_ / len(task.data.y))


def _grid(task: Task) -> Floats:
    call = partial(loo_cv, **task.data.arguments, l1_ratio=task.l1_ratio, progress=False)
    return call(method="prefactor", backend="native", guard=False).lambdas


def _fit(model: Any, task: Task) -> float:
    """Return the seconds. Scaling the columns is not timed, though our own scaling is."""
    scaled = scale(task.data.X, with_mean=not sparse.issparse(task.data.X))
    return fastest(partial(model.fit, scaled, task.data.y), task.rounds)[0]


AUTO, ADELIE = "auto", "adelie"
EXACT_STOPPED, EXACT = "exact, stop_early", "exact"
DEFAULT, NATIVE = "default", "native"
R_TENFOLD, R_LOO = "cv.glmnet, 10-fold", "cv.glmnet, leave-one-out"
R_GROUPED = "grpreg or glmnet, 10-fold"
R_PARALLEL, NESTED = "cv.glmnet, 10-fold, parallel", "auto, nested"

OPTIONS: dict[str, dict[str, Any]] = {
    AUTO: {"method": "auto"},
    EXACT_STOPPED: {"method": "exact", "stop_early": True},
    EXACT: {"method": "exact", "backend": "native"},
    DEFAULT: {},
    NATIVE: {"backend": "native"},
    "asymptotic": {"method": "asymptotic", "backend": "native"},
    "cavity": {"method": "cavity"},
}
OURS: dict[str, Adapter] = {name: partial(ours, **options) for name, options in OPTIONS.items()}
OURS[NESTED] = nested
PEERS: dict[str, Adapter] = {
    R_TENFOLD: partial(cv_glmnet, folds="10"),
    R_PARALLEL: partial(cv_glmnet, folds="parallel"),
    R_LOO: partial(cv_glmnet, folds="loo"),
    R_GROUPED: cv_grouped,
    ADELIE: cv_grpnet,
    "LassoCV": lasso_cv,
    "LassoLarsCV": lasso_lars_cv,
    "RidgeCV": ridge_cv,
    "LogisticRegressionCV": logistic_regression_cv,
    "bbai": bbai,
}
