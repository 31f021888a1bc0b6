"""A rough path from glmstar, the Python port of glmnet by its authors.

This calls the compiled routine behind `glmnet.GaussNet`. Importing the package itself takes over
two seconds, as it loads scikit-learn, statsmodels and matplotlib, and on small data the estimator
costs more than the fit. A test checks that the two give the same path.
"""

import importlib.machinery
import importlib.util
import sys
from collections.abc import Generator
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Floats
from ..data import Data
from ..problem import Options
from ..problem.design import row_blocks
from .grid import min_ratio
from .solution import Guess

_MODULE = "glmnet._gaussnet"

# The defaults of R's glmnet.control. With `itrace` the routine calls back into Python after each
# λ, which lets Ctrl-C through.
_CONTROL = {
    "thr": 1e-7, "maxit": 100_000, "fdev": 1e-5, "eps": 1e-6, "big": 9.9e35, "mnlam": 5,
    "devmax": 0.999, "pmin": 1e-9, "exmx": 250.0, "prec": 1e-10, "mxit": 100, "epsnr": 1e-6,
    "mxitnr": 25, "itrace": 1,
}  # fmt: skip


@cache
def _routines() -> ModuleType | None:
    if _MODULE in sys.modules:
        return sys.modules[_MODULE]
    package = importlib.util.find_spec("glmnet")
    folders = package and package.submodule_search_locations
    spec = folders and importlib.machinery.PathFinder.find_spec(_MODULE, folders)
    if not spec or spec.loader is None:  # absent, or python-glmnet, which has the same import name
        return None
    try:
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except ImportError:
        return None
    return module


def is_available() -> bool:
    return _routines() is not None


def glmnet_guess(data: Data, options: Options, lambdas: Floats | None) -> Guess:
    """Fit glmnet at its default tolerance. Where it gives up, the guess is short or empty."""
    routines = _routines()
    assert routines is not None
    n_rows, n_columns = data.X.shape
    n_lambda = options.n_lambda if lambdas is None else len(lambdas)
    excluded = np.flatnonzero(np.isinf(data.penalty_factor))
    most_active = n_columns if options.l1_ratio < 1 else min(n_columns, 3 * n_rows + 20)
    coefs = np.zeros((most_active, n_lambda), order="F")
    is_sparse = sparse.issparse(data.X)
    if np.ptp(data.y) == 0 or len(excluded) == n_columns or (is_sparse and data.X.nnz >= 2**31):
        return Guess(np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 0)))

    interruptions: list[BaseException] = []
    next(listener := _listen(interruptions))
    fit = (routines.spgaussnet if is_sparse else routines.gaussnet)(
        **_own_copy(data.X),
        y=data.y.copy(),
        w=data.weights / data.weights.max(),
        no=n_rows,
        ni=n_columns,
        ka=1 if n_columns < min(n_rows, 500) else 2,  # covariance updates, or plain ones
        parm=float(options.l1_ratio),
        jd=np.r_[len(excluded), excluded + 1].astype(np.int32),
        vp=np.where(np.isinf(data.penalty_factor), 1.0, data.penalty_factor),
        cl=np.full((n_columns, 2), [-9.9e35, 9.9e35]).T,
        ne=n_columns + 1,
        nx=most_active,
        nlam=n_lambda,
        flmin=min_ratio(n_rows, n_columns, options) if lambdas is None else 1.0,
        ulam=np.zeros(1) if lambdas is None else lambdas.copy(),
        isd=int(options.standardize),
        intr=int(options.fit_intercept),
        pb=SimpleNamespace(update=listener.send),
        ca=coefs,
        a0=np.zeros(n_lambda),
        ia=np.zeros(most_active, np.int32),
        nin=np.zeros(n_lambda, np.int32),
        rsq=np.zeros(n_lambda),
        alm=np.zeros(n_lambda),
        lmu=0,
        nlp=0,
        jerr=0,
        **_CONTROL,
    )
    if interruptions:
        raise interruptions.pop()
    n_fitted = fit["lmu"] if fit["jerr"] <= 0 else 0
    n_used = int(fit["nin"][:n_fitted].max(initial=0))
    fitted, values = np.array(fit["alm"][:n_fitted]), coefs[:n_used, :n_fitted].T
    if lambdas is None and n_fitted > 2:
        fitted[0] = fitted[1] ** 2 / fitted[2]  # the routine reports λ_max as "infinite"
    sound = np.isfinite(fitted) & np.isfinite(values).all(axis=1)
    return Guess(fitted[sound], fit["ia"][:n_used].astype(np.int64) - 1, values[sound])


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
    copy = np.empty(X.shape, order="F")
    for rows in row_blocks(len(X), 8 * X.shape[1]):  # transposing by blocks stays in the cache
        copy[rows] = X[rows]
    return {"x": copy}
