"""A rough path from glmnet's coordinate descent, to start the exact solvers.

The method is that of Friedman, Hastie and Tibshirani (2010), and the code is glmstar, its authors'
Python port, whose compiled routines are called directly. Importing the package itself takes over
two seconds, and on small data its estimators cost more than the fit.
"""

import importlib.machinery
import importlib.util
import sys
from collections.abc import Generator
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._linalg import copy_in_tiles
from .._typing import Floats, Ints
from ..data import Data
from ..families.likelihood import LikelihoodFamily
from ..problem import Options
from .grid import min_ratio
from .path import Guess

_BIG = 9.9e35  # glmnet's infinity

# The defaults of R's glmnet.control. With `itrace` a routine calls back into Python after each λ,
# which lets Ctrl-C through.
_CONTROL: dict[str, Any] = {
    "thr": 1e-7,
    "maxit": 100_000,
    "fdev": 1e-5,
    "eps": 1e-6,
    "big": _BIG,
    "mnlam": 5,
    "devmax": 0.999,
    "pmin": 1e-9,
    "exmx": 250.0,
    "prec": 1e-10,
    "mxit": 100,
    "epsnr": 1e-6,
    "mxitnr": 25,
    "itrace": 1,
}


class _DescentBudget(NamedTuple):
    """How far coordinate descent goes before the exact solver carries on from where it stops.

    It is quick at the start of the path, and crawls once many correlated columns are in.
    """

    tolerance: float
    passes: int
    passes_if_tall: int
    tall: float  # rows for each column

    def arguments(self, n_rows: int, n_columns: int) -> dict[str, Any]:
        is_tall = n_rows > self.tall * n_columns
        return {"thr": self.tolerance, "maxit": self.passes_if_tall if is_tall else self.passes}


# Measured on the benchmark's sets. In least squares a looser tolerance does not pay, as wrong
# active sets cost more to mend than to find afresh. Newton's method takes the start as a hint.
_FOR_LEAST_SQUARES = _DescentBudget(1e-6, passes=100, passes_if_tall=30, tall=4.0)
_FOR_NEWTON = _DescentBudget(1e-4, passes=200, passes_if_tall=40, tall=1.0)


class RoughPath(NamedTuple):
    """A path in the user's units. Where glmnet gives up, it is short or empty."""

    lambdas: Floats
    columns: Ints
    coefs: Floats  # λ × [classes ×] columns
    intercepts: Floats  # λ [× classes]


@cache
def _module(routine: str) -> ModuleType | None:
    name = f"glmnet._{routine}"
    if name in sys.modules:
        return sys.modules[name]
    package = importlib.util.find_spec("glmnet")
    folders = package and package.submodule_search_locations
    spec = folders and importlib.machinery.PathFinder.find_spec(name, folders)
    if not spec or spec.loader is None:  # absent, or python-glmnet, which has the same import name
        return None
    try:
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except ImportError:
        return None
    return module


def is_available(routine: str = "gaussnet") -> bool:
    return _module(routine) is not None


def rough_guess(data: Data, options: Options) -> Guess | None:
    """Return the start of glmnet's path, or None where it cannot help."""
    family, weights = options.family, data.weights / data.weights.max()
    classes_shape: tuple[int, ...] = ()
    arguments: dict[str, Any] | None
    if options.engine != "least_squares":
        assert isinstance(family, LikelihoodFamily)
        budget = _FOR_NEWTON
        classes_shape = family.likelihood(data.y, weights / weights.sum()).classes_shape
        offset = np.zeros((len(weights), *classes_shape)) if data.offset is None else data.offset
        arguments = family.routine_arguments(data.y, weights, offset)
    else:
        budget = _FOR_LEAST_SQUARES
        y = data.y.copy() if data.offset is None else data.y - data.offset
        # Plain updates, since no budget of passes would bound the cost of covariance ones. Ridge
        # regression has a closed form.
        arguments = {"y": y, "w": weights, "ka": 2} if np.ptp(y) and options.l1_ratio else None
    if not arguments or not is_available(family.routine):
        return None
    arguments |= budget.arguments(*data.X.shape)
    path = rough_path(family.routine, data, options, options.lambdas, *classes_shape, **arguments)
    return Guess(path.lambdas, path.columns, path.coefs)


def rough_path(
    routine: str,
    data: Data,
    options: Options,
    lambdas: Floats | None,
    n_classes: int = 1,
    **own_arguments: Any,
) -> RoughPath:
    """Fit with "gaussnet", "lognet", "fishnet" or "coxnet", on `lambdas` or else glmnet's grid.

    `own_arguments` are those that differ between the routines, such as the response, which they
    write to. They also override the others.
    """
    is_sparse = sparse.issparse(data.X)
    if np.isinf(data.penalty_factor).all() or (is_sparse and data.X.nnz >= 2**31):
        return _first_points(_outputs(routine, 0, 0, n_classes), n_classes)
    arguments = _CONTROL | _model(data, options) | _grid(data, options, lambdas) | own_arguments
    if routine != "coxnet":
        arguments["intr"] = int(options.fit_intercept)
    arguments |= _outputs(routine, arguments["nx"], arguments["nlam"], n_classes)

    interruptions: list[BaseException] = []
    next(listener := _listen(interruptions))
    function = getattr(_module(routine), "sp" + routine if is_sparse else routine)
    fit = function(**_own_copy(data.X), **arguments, pb=SimpleNamespace(update=listener.send))
    if interruptions:
        raise interruptions.pop()
    if lambdas is None and fit["lmu"] > 2 and 0 < fit["alm"][2] < np.inf:
        fit["alm"][0] = fit["alm"][1] ** 2 / fit["alm"][2]  # it reports λ_max as "infinite"
    return _first_points(arguments | fit, n_classes)


def _model(data: Data, options: Options) -> dict[str, Any]:
    n_rows, n_columns = data.X.shape
    excluded = np.isinf(data.penalty_factor)
    return {
        "no": n_rows,
        "ni": n_columns,
        "parm": float(options.l1_ratio),
        "jd": np.r_[excluded.sum(), np.flatnonzero(excluded) + 1].astype(np.int32),
        "vp": np.where(excluded, 1.0, data.penalty_factor),
        "cl": np.clip(np.c_[data.lower, data.upper], -_BIG, _BIG).T,
        "ne": n_columns + 1 if options.max_df is None else min(int(options.max_df), n_columns + 1),
        "fdev": _CONTROL["fdev"] if data.lower.all() and data.upper.all() else 0.0,
        "nx": n_columns if options.l1_ratio < 1 else min(n_columns, 3 * n_rows + 20),
        "isd": int(options.standardize),
    }


def _grid(data: Data, options: Options, lambdas: Floats | None) -> dict[str, Any]:
    if lambdas is not None:
        return {"nlam": len(lambdas), "flmin": 1.0, "ulam": lambdas.copy()}
    ratio = min_ratio(data.X.shape[0], data.X.shape[1], options)
    return {"nlam": options.n_lambda, "flmin": ratio, "ulam": np.zeros(1)}


def _outputs(routine: str, most_active: int, n_lambda: int, n_classes: int) -> dict[str, Any]:
    outputs = {
        "ca": np.zeros((most_active, n_lambda), order="F"),
        "a0": np.zeros(n_lambda),
        "ia": np.zeros(most_active, np.int32),
        "nin": np.zeros(n_lambda, np.int32),
        "alm": np.zeros(n_lambda),
        "lmu": 0,
        "nlp": 0,
        "jerr": 0,
    }
    if routine == "gaussnet":
        return outputs | {"rsq": np.zeros(n_lambda)}
    if routine == "lognet":
        outputs["ca"] = np.zeros(most_active * n_classes * n_lambda)
        outputs["a0"] = np.zeros((n_classes, n_lambda), order="F")
    return outputs | {"nulldev": 0.0, "dev": np.zeros(n_lambda)}


def _first_points(fit: dict[str, Any], n_classes: int) -> RoughPath:
    """Read the points that were fitted, and are finite."""
    n_lambda, most_active = len(fit["alm"]), len(fit["ia"])
    n_fitted = fit["lmu"] if fit["jerr"] <= 0 else 0
    n_used = int(fit["nin"][:n_fitted].max(initial=0))
    coefs = fit["ca"].ravel("F").reshape(n_lambda, n_classes, most_active)[:n_fitted, :, :n_used]
    intercepts = fit["a0"].ravel("F").reshape(n_lambda, n_classes)[:n_fitted]
    lambdas = fit["alm"][:n_fitted]
    sound = np.isfinite(lambdas + coefs.sum(axis=(1, 2)) + intercepts.sum(axis=1))
    if n_classes == 1:
        coefs, intercepts = coefs[:, 0], intercepts[:, 0]
    columns = fit["ia"][:n_used].astype(np.int64) - 1
    return RoughPath(lambdas[sound], columns, coefs[sound], intercepts[sound])


def _listen(interruptions: list[BaseException]) -> Generator[None, int, None]:
    """Run Python code at each callback, and keep what a signal handler raises there.

    The routine stops on an exception, but swallows it. This is a generator because a function would
    be interrupted on entry, before its `try`.
    """
    try:
        while True:
            yield
    except GeneratorExit:
        raise
    except BaseException as error:
        interruptions.append(error)
        raise


def _own_copy(X: Any) -> dict[str, Any]:
    """Return X as the routine wants it. It standardises dense data in place."""
    if sparse.issparse(X):
        return {"x_data_array": X.data, "x_indices_array": X.indices, "x_indptr_array": X.indptr}
    return {"x": copy_in_tiles(np.empty(X.shape, order="F"), X)}
