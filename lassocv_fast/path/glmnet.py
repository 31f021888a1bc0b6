"""A rough least-squares path from glmnet's coordinate descent, to start the exact solver."""

import numpy as np

from .._typing import Floats
from ..data import Data
from ..problem import Options
from .glmstar import is_available, rough_path
from .solution import Guess

__all__ = ["glmnet_guess", "is_available"]


def glmnet_guess(data: Data, options: Options, lambdas: Floats | None) -> Guess:
    """Fit glmnet at its default tolerance. Where it gives up, the guess is short or empty."""
    n_rows, n_columns = data.X.shape
    if np.ptp(data.y) == 0:
        return Guess(np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 0)))
    path = rough_path(
        "gaussnet",
        data,
        options,
        lambdas,
        y=data.y.copy(),
        w=data.weights / data.weights.max(),
        ka=1 if n_columns < min(n_rows, 500) else 2,  # covariance updates, or plain ones
    )
    return Guess(path.lambdas, path.columns, path.coefs)
