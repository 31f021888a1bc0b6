"""Measures of a fitted path."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..results import CVResults
from .ensemble import check_positive


def recovery(path: CVResults | Any, signal: Any) -> pd.DataFrame:
    """Compare a path with the known signal: `tp`, `fp`, `youden` (their difference) and `mse`.

    `path` is a result, or an array of coefficients with one row for each λ. A rate is NaN if the
    signal has no entry of its kind.
    """
    table = path.coef_path() if isinstance(path, CVResults) else pd.DataFrame(np.atleast_2d(path))
    coefs, signal = table.to_numpy(float), np.asarray(signal, float)
    if signal.shape != coefs.shape[1:]:
        raise ValueError(f"The path has {coefs.shape[1]} columns but signal is {signal.shape}.")
    if not np.isfinite(signal).all():
        raise ValueError(f"signal[{np.isfinite(signal).argmin()}] is not finite.")
    true, chosen = signal != 0, coefs != 0
    with np.errstate(invalid="ignore"):
        tp, fp = (chosen[:, kind].sum(axis=1) / kind.sum() for kind in (true, ~true))
    mse = np.mean((coefs - signal) ** 2, axis=1)
    return pd.DataFrame({"tp": tp, "fp": fp, "youden": tp - fp, "mse": mse}, table.index)


def aic(result: CVResults, noise_var: float | None = None) -> Floats:
    """Return (RSS + 2 df σ²) / 2M at each λ, to which Approximation 2 tends when df ≪ M.

    It is on the scale of `result.error`, and df counts the intercept. σ² is `noise_var`, or by
    default RSS / M at the same λ.
    """
    if noise_var is not None:
        check_positive("noise_var", noise_var)
    if not result._is_least_squares:
        raise ValueError(f"aic is for the gaussian family, but the result is {result.family}.")
    training = result._in_memory
    residuals = training.y - training.fitted(result._coefficients)
    mean_square = residuals[:, training.used] ** 2 @ training.weights
    share = (result.df + result._fit_intercept) / result.n_rows
    return mean_square / 2 + share * (mean_square if noise_var is None else noise_var)
