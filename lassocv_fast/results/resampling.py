"""Multinomial resampling of the terms of the error curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..cv.curve.selection import Curve, choose, curve_of
from ..solvers.coefficients import Coefficients
from .report.text import printable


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
        "min" and "1se" (the two columns). Variables that are never active are left out. Only λ
        varies: the path is that of all the rows. So `variable_frequency` overstates how surely a
        variable would be chosen from new data, which is what `CVResults.stability` estimates.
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
        return printable(
            f"<Resampling of {len(self.errors)} curves at {len(self.lambdas)} values of λ. Only λ "
            "varies: for the stability of the variables, call stability()>"
        )


def reweighted_sums(
    terms: Floats, weights: Floats, n_draws: Ints, rng: np.random.Generator
) -> Floats:
    """Return the sums of the terms' powers 0, 1 and 2 under drawn weights, as 3 × resamples × λ.

    `terms` are those of a block of rows or groups, as rows × λ, less the curve, and 0 where that is
    infinite. In each resample, `n_draws` of the draws fall on this block. Blocks' sums add up.
    """
    n_rows, squares = len(weights), terms**2
    sums, step = np.empty((3, len(n_draws), terms.shape[1])), max(1, 2**21 // n_rows)
    for start in range(0, len(n_draws), step):
        some = slice(start, start + step)
        drawn = weights * rng.multinomial(n_draws[some], np.full(n_rows, 1 / n_rows))
        sums[0, some] = drawn.sum(axis=1, keepdims=True)
        sums[1, some], sums[2, some] = drawn @ terms, drawn @ squares
    return sums


def resampled_curves(curve: Floats, sums: Floats, n_terms: int) -> Curve:
    """Return the loss and its error bar, as resamples × λ, from the sums over all the terms."""
    shift = sums[1] / sums[0]
    return curve_of(curve + shift, np.maximum(sums[2] / sums[0] - shift**2, 0), n_terms)


def resample(losses: Floats, weights: Floats, n_resamples: int, seed: Any) -> Curve:
    """Reweight terms that are all in memory, as λ × rows or groups."""
    finite = np.isfinite(losses).all(axis=1)
    terms = np.where(finite, losses.T, 0.0)
    curve, n_draws = weights @ terms, np.full(n_resamples, len(weights))
    terms -= curve
    sums = reweighted_sums(terms, weights, n_draws, np.random.default_rng(seed))
    return resampled_curves(np.where(finite, curve, np.inf), sums, len(weights))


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
    by_variable.columns = by_variable.columns.rename("only λ varies")
    return Resampling(path.lambdas, errors, by_lambda, by_df, by_variable)
