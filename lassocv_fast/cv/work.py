"""What the methods cost, counted in multiply-adds so that no choice depends on the machine.

The constants put slower operations, such as an exponential or a call from Python, on that scale.
They were fitted on the benchmark's sets, where 5e10 take about a second on two cores. They need
only be right within a factor of three.
"""

import numpy as np
from scipy import sparse

from .._typing import Floats
from ..data import Data
from ..problem import Options
from . import groups
from .fit import Fit

SECOND = 5e10
_SPARSE_SHARE = 0.1  # of the entries that are not zero
_ROWS_LOOKED_AT = 200  # to tell whether a dense array is mostly zeros
_CALL = {"exact": 3e7, "proximal": 6e7, "newton steps": 2e8}  # at one λ, however small the data
_ROW_OF_LIKELIHOOD = 1500.0  # all the scores that one row takes in one left-out row's Newton steps


def size(data: Data, options: Options) -> float:
    """Return M × N × the most columns that the model can hold: the work of a path that factors."""
    n_rows, n_columns = data.X.shape
    return size_of(n_rows, n_columns, options)


def size_of(n_rows: int, n_columns: int, options: Options) -> float:
    most = min(n_rows, n_columns, n_columns if options.max_df is None else 2 * options.max_df + 1)
    return float(n_rows) * n_columns * most


def is_sparse(data: Data) -> bool:
    """Tell whether X is mostly zeros, however it is stored."""
    X, (n_rows, n_columns) = data.X, data.X.shape
    if not sparse.issparse(X):
        some = X[:: max(1, n_rows // _ROWS_LOOKED_AT)]
        if np.count_nonzero(some) > 3 * _SPARSE_SHARE * some.size:
            return False
    n_stored = np.count_nonzero(X.data if sparse.issparse(X) else X)
    return bool(n_stored <= _SPARSE_SHARE * n_rows * n_columns)


def of_all_rows(fit: Fit, method: str) -> Floats:
    """Return the work of "exact" or "proximal" at each λ of the fit."""
    if fit.data.groups is not None:
        return groups.work(fit, method)
    n_rows, n_columns = fit.data.X.shape
    df = fit.df + 5.0
    share = np.minimum(df / n_rows, 0.9)
    homotopy = n_rows * df * (n_columns + 5 * df / (1 - share))
    if fit.options.family.engine == "least_squares":
        return np.asarray(homotopy + _CALL["exact"])
    if method == "proximal":
        return np.asarray(2 * homotopy + _CALL["proximal"])
    n_classes = fit.data.y.shape[1] if fit.options.family.engine == "newton by class" else 1
    steps = float(n_rows) ** 2 * n_classes * (_ROW_OF_LIKELIHOOD + 30 * df * n_classes**0.5)
    return np.asarray(2 * homotopy + steps + _CALL["newton steps"])


def of_whole_run(data: Data, options: Options, method: str) -> float:
    """Return the work of a named method over the default grid, from the shape of X alone."""
    (n_rows, n_columns), whole = data.X.shape, size(data, options)
    most = whole / n_rows / n_columns
    is_gaussian = options.family.engine == "least_squares"
    path = 2.5 * (whole if not sparse.issparse(data.X) else most**3) * (1 if is_gaussian else 50)
    n_units = n_rows if data.groups is None else int(data.groups.max()) + 1
    if method == "naive":
        total = n_units * (path + SECOND / (200 if is_gaussian else 20))
    elif method == "cavity":
        total = 0.0
    elif method in ("exact", "proximal"):
        total = path + whole * (30 if is_gaussian else 500)
        if method == "exact" and not is_gaussian:
            total += 3000.0 * n_rows * n_units * (most + 30)
    else:
        total = path
    return total / (4 if options.stop_early and n_rows < 4 * n_columns else 1)
