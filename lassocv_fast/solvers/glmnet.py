"""A rough least-squares path from glmnet's coordinate descent, to start the exact solver."""

import numpy as np

from .._typing import Floats
from ..data import Data
from ..problem import Options
from .glmstar import is_available, rough_path
from .solution import Guess

__all__ = ["glmnet_guess", "is_available"]

# Coordinate descent is quick at the start of the path, and crawls once many correlated columns are
# in. So it gets a budget of passes, and the exact solver carries on from where it stops. A much
# looser tolerance does not pay: its wrong active sets cost more to mend than to find afresh.
_TOLERANCE = 1e-6
_PASSES, _PASSES_IF_TALL = 100, 30


def glmnet_guess(data: Data, options: Options, lambdas: Floats | None) -> Guess:
    """Return the start of glmnet's path. Ridge regression has a closed form, and needs none."""
    n_rows, n_columns = data.X.shape
    y = data.y.copy() if data.offset is None else data.y - data.offset
    if np.ptp(y) == 0 or options.l1_ratio == 0:
        return Guess(np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 0)))
    path = rough_path(
        "gaussnet",
        data,
        options,
        lambdas,
        y=y,
        w=data.weights / data.weights.max(),
        ka=2,  # plain updates, since no budget of passes would bound the cost of covariance ones
        thr=_TOLERANCE,
        maxit=_PASSES_IF_TALL if n_rows > 4 * n_columns else _PASSES,
    )
    return Guess(path.lambdas, path.columns, path.coefs)
