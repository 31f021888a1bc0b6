"""Multinomial resampling of the terms of the error curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..cv.selection import choose
from ..solvers.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Resampling:
    """What `CVResults.resample` returns.

    Attributes
    ----------
    lambdas : ndarray
        The grid.
    errors : ndarray
        The curve of each resample, as resamples × λ. It is on the scale of `error` for a Gaussian
        model scored by the MSE, and otherwise on that of `cvm`.
    lambda_frequency, df_frequency, variable_frequency : DataFrame
        The share of resamples that choose each λ, each df and each variable, under the rules
        "min" and "1se" (the two columns). Variables that are never active are left out.
    """

    lambdas: Floats
    errors: Floats
    lambda_frequency: pd.DataFrame
    df_frequency: pd.DataFrame
    variable_frequency: pd.DataFrame

    def bands(self, level: float = 0.95) -> pd.DataFrame:
        """Return the pointwise band that holds this share of the resampled curves."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, not {level!r}.")
        shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
        quantiles = np.quantile(self.errors, shares, axis=0, method="inverted_cdf")
        return pd.DataFrame(quantiles.T, self.lambda_frequency.index, ["lower", "median", "upper"])

    def __repr__(self) -> str:
        return f"<Resampling of {len(self.errors)} curves at {len(self.lambdas)} values of λ>"


def resample(
    losses: Floats,
    weights: Floats,
    path: Coefficients,
    names: pd.Index,
    n_resamples: int,
    seed: Any,
) -> Resampling:
    """Reweight the terms in `losses` (λ × rows), and choose λ anew each time."""
    rng = np.random.default_rng(seed)
    n_rows, n_lambda = len(weights), len(losses)
    finite = np.isfinite(losses).all(axis=1)
    terms = losses[finite].T
    centre = weights @ terms
    terms -= centre
    squares = terms**2
    errors, bars = np.full((2, n_resamples, n_lambda), np.inf)
    step = max(1, 2**21 // n_rows)
    for start in range(0, n_resamples, step):
        size = min(step, n_resamples - start)
        drawn = weights * rng.multinomial(n_rows, np.full(n_rows, 1 / n_rows), size)
        drawn /= drawn.sum(axis=1, keepdims=True)
        shift = drawn @ terms
        errors[start : start + size, finite] = centre + shift
        variance = np.maximum(drawn @ squares - shift**2, 0)
        bars[start : start + size, finite] = np.sqrt(variance / (n_rows - 1))
    return count_choices(errors, bars, path, names)


def count_choices(errors: Floats, bars: Floats, path: Coefficients, names: pd.Index) -> Resampling:
    """Choose λ on each resampled curve. They and their error bars are resamples × λ."""

    def frequency(points: Ints) -> Floats:
        return np.bincount(points, minlength=errors.shape[1]) / len(errors)

    best, within = choose(errors, bars)
    by_lambda = pd.DataFrame(
        {"min": frequency(best), "1se": frequency(within)}, pd.Index(path.lambdas, name="lambda")
    )
    by_df = by_lambda.groupby(path.df).sum().rename_axis("df")
    by_variable = pd.DataFrame(
        path.nonzero.T @ by_lambda.to_numpy(), names[path.columns], by_lambda.columns
    ).sort_values(["1se", "min"], ascending=False)
    return Resampling(path.lambdas, errors, by_lambda, by_df, by_variable)
