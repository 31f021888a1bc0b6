"""What the methods cost, counted in multiply-adds so that no choice depends on the machine.

The coefficients put slower operations, such as an exponential or a call from Python, on that scale.
They were fitted on the benchmark's sets, where 5e10 take about a second, and need only be right
within a factor of three. Each method's function gives its work at one λ, for so many rows or groups
left out of a model with `df` variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._linalg import SPARSE_SHARE
from ..data import Data
from ..problem import Options

SECOND = 5e10
CALL = 3e7  # of a method at one λ, however small the data
N_POINTS = 60  # the λ of a typical path that stops early
_SATURATED = 0.85
_ROWS_LOOKED_AT = 200  # to tell whether a dense array is mostly zeros


class Job(NamedTuple):
    """All that the work depends on, but for the size of the model."""

    options: Options
    n_rows: int
    n_columns: int
    n_stored: int  # all the values of X, unless it is mostly zeros and the penalty can use that
    n_units: int  # the groups, or else the rows
    n_classes: int = 1  # the linear predictors of a row
    has_limits: bool = False
    group_size: float = 1.0  # the mean number of columns that enter together
    is_auto: bool = False  # even while the options name one of its rungs

    @classmethod
    def of(cls, data: Data, options: Options) -> "Job":
        n_rows, n_columns = data.X.shape
        n_units = n_rows if data.groups is None else np.count_nonzero(np.bincount(data.groups))
        n_classes = options.family.n_predictors(data.y)
        n_stored = _stored(data) if options.penalty == "lasso" else n_rows * n_columns
        codes = data.column_groups
        group_size = 1.0 if codes is None else n_columns / (codes.max() + 1)
        sizes = n_rows, n_columns, n_stored, int(n_units), n_classes
        return cls(options, *sizes, data.has_limits, group_size, options.method == "auto")

    @property
    def is_sparse(self) -> bool:
        return self.n_stored < self.n_rows * self.n_columns

    @property
    def is_linear(self) -> bool:
        """Whether it is a least-squares lasso, whose path is linear between its knots."""
        return self.options.engine == "least_squares"

    @property
    def is_ridge(self) -> bool:
        return self.options.l1_ratio == 0 and not self.has_limits

    @property
    def most_df(self) -> int:
        most = self.options.max_df
        by_rows = round(self.n_rows * self.group_size**0.5)  # a group is shrunk in all but one way
        return min(by_rows, self.n_columns, self.n_columns if most is None else 2 * most + 1)

    @property
    def likely_df(self) -> float:
        """A guess at the size of the best model, before there is a path."""
        return self.most_df / (1 + 2 * self.options.l1_ratio)

    @property
    def size(self) -> float:
        """M × N × the most columns that the model can hold."""
        return float(self.n_rows) * self.n_columns * self.most_df

    def is_saturated(self, df: float) -> bool:
        """Tell whether a lasso has nearly as many variables as rows, where no formula holds."""
        is_lasso = self.options.l1_ratio == 1 and self.options.penalty == "lasso"
        return is_lasso and df > _SATURATED * self.n_rows

    def unknowns(self, df: float) -> float:
        """Return the side of the model's Hessian. Several responses share one."""
        for_classes = self.n_classes if self.options.joins_classes else (1 + self.n_classes) / 2
        size = (self.most_df if self.is_ridge else df) + 5.0
        return size if self.options.family.is_quadratic else size * for_classes

    def width(self, df: float) -> float:
        """Return the columns that an exact method follows: the model's, and those near it."""
        return min(self.most_df if self.is_ridge else self.n_columns, 3 * df + 64)


Work = Callable[[Job, float, int], float]  # of a method at one λ, by df and the units left out


def _stored(data: Data) -> int:
    X, (n_rows, n_columns) = data.X, data.X.shape
    if not sparse.issparse(X):
        some = X[:: max(1, n_rows // _ROWS_LOOKED_AT)]
        if np.count_nonzero(some) > 3 * SPARSE_SHARE * some.size:
            return n_rows * n_columns
    n_stored = int(np.count_nonzero(X.data if sparse.issparse(X) else X))
    return n_stored if n_stored <= SPARSE_SHARE * n_rows * n_columns else n_rows * n_columns


def exact_path(job: Job, df: float) -> float:
    """Return the work of a whole path by a solver that factorises the model's Hessian."""
    k = job.unknowns(df)
    if job.is_linear:
        products = job.size if job.is_ridge else 3 * job.n_stored / job.n_columns * k**2
        return 3 * CALL + 100 * job.n_stored + products + 20 * k**3
    return N_POINTS * (CALL * job.n_classes**0.5 + 5 * job.n_stored + job.n_rows * k**2 + k**3)


def descent_path(job: Job, df: float) -> float:
    """Return the work of a whole path by coordinate descent."""
    return N_POINTS * sweeps(job, df, 1)


def sweeps(job: Job, df: float, n_units: int) -> float:
    """Return the work of coordinate descent, or of passing messages, at one λ."""
    return (CALL + 2000.0 * (job.n_stored + job.n_rows)) * job.n_classes


def descents(job: Job, df: float, n_units: int) -> float:
    """Return that of so many refits by coordinate descent, which crawls near saturation."""
    return n_units * sweeps(job, df, 1) * (1 + 2 * df / job.n_rows)


def formula(job: Job, df: float, n_units: int) -> float:
    """In least squares the leverages of single rows come with the path."""
    k = job.unknowns(df)
    if job.is_linear and (job.n_units == job.n_rows or job.is_ridge):
        return job.n_rows * (500 + k) * job.n_rows / job.n_units
    return CALL + 5 * job.n_rows * k**2 + k**3


def homotopy(job: Job, df: float, n_units: int) -> float:
    """A tableau, and each row's walk through it. Outside least squares, the proximal step."""
    k, width, size = job.unknowns(df), job.width(df), job.n_rows / job.n_units
    if job.is_linear and job.is_ridge:
        if job.options.convention == "paper" and not job.options.refits:
            return formula(job, df, n_units)
        if job.n_columns > 2 * job.n_rows:
            return refits(job, df, n_units)
    walk = 1e5 + 2 * k * (job.n_columns + 5 * k / (1 - min(df / job.n_rows, 0.9)))
    tableau = CALL + (min(job.n_rows, width) if job.is_linear else 3 * (job.n_rows + k)) * width**2
    pivots = tableau + n_units * (size * walk + 10 * size**3) * (1 if job.is_linear else 2)
    return pivots if size == 1 else min(pivots, refits(job, df, n_units))


def newton_steps(job: Job, df: float, n_units: int) -> float:
    """Each step of each left-out fit takes the scores of all the rows."""
    scores = job.n_rows * job.n_classes * (1500 + 15 * job.width(df))
    lasso = 3 * CALL * job.n_classes + 3 * homotopy(job, df, n_units) + 2 * n_units * scores
    return 2 * lasso + relaxed_step(job, df, n_units) if job.options.refits else lasso


def relaxed_step(job: Job, df: float, n_units: int) -> float:
    """The proximal step, and an inverse for each group's refit."""
    return 2 * homotopy(job, df, n_units) + 8 * n_units * job.unknowns(df) ** 3


def splitting(job: Job, df: float, n_units: int) -> float:
    if job.options.convention == "glmnet":
        return refits(job, df, n_units)
    return _split_steps(job, df, n_units, n_products=15 + 50 * min(df / job.n_rows, 1), n_steps=7)


def few_steps(job: Job, df: float, n_units: int) -> float:
    return _split_steps(job, df, n_units, n_products=3 + 5 * min(df / job.n_rows, 1), n_steps=1)


def _split_steps(job: Job, df: float, n_units: int, n_products: float, n_steps: int) -> float:
    """An inverse, so many products with it for each group, and so many scores of all the rows."""
    width, size = min(job.n_columns, 1.5 * df + 32), job.n_rows / job.n_units
    side, is_quadratic = job.unknowns(width), job.options.family.is_quadratic
    products = n_products * width * job.n_classes * (1.5 * side + 8 * size + 600)
    scores = n_steps * job.n_rows * job.n_classes * (500 + 5 * width)
    kkt_check = 2 * job.n_stored * job.n_classes * (job.n_columns > max(n_units, 400))
    each = kkt_check + (products if is_quadratic else (1 + n_steps / 7) * products + scores)
    inverse = (job.n_rows + 3 * side) * side**2
    calls = CALL * (1 + n_products / 10 * (1 if is_quadratic else 3))
    return calls + inverse + n_units * each


def refits(job: Job, df: float, n_units: int) -> float:
    """In least squares most of the work is to set each one up."""
    paths = 12 if job.is_linear else 5 if job.options.refits else 2
    return n_units * paths * exact_path(job, df) / N_POINTS
