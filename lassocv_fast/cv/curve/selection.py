"""From a measure's terms to its curve, its error bars and the chosen λ."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Floats, Ints

TIED = 1e-10  # losses this close are the same: a count or a debiased curve has flat stretches


class Curve(NamedTuple):
    """A measure, signed so that less is better, and its error bar, for decreasing λ."""

    loss: Floats
    se: Floats

    @property
    def index_min(self) -> int:
        return int(choose(self.loss, self.se)[0])

    @property
    def index_1se(self) -> int:
        return int(choose(self.loss, self.se)[1])

    def head(self, n_points: int) -> "Curve":
        return Curve(self.loss[:n_points], self.se[:n_points])


def join_curves(curves: Sequence[Curve]) -> Curve:
    return Curve(*np.hstack(curves))


def choose(loss: Floats, se: Floats) -> tuple[Ints, Ints]:
    """Return the first point at the minimum, and the first within one error bar of it.

    λ runs along the last axis.
    """
    best = _first_at(loss, loss.min(axis=-1, keepdims=True))[..., None]
    limit = np.take_along_axis(loss + se, best, axis=-1)
    return best[..., 0], (loss <= limit).argmax(axis=-1)


def _first_at(loss: Floats, least: Floats) -> Ints:
    return np.asarray((loss <= least + TIED * np.abs(least)).argmax(axis=-1))


def running_best(loss: Floats) -> Ints:
    """Return, for each point, the first of the best points up to it."""
    least = np.minimum.accumulate(loss)
    return np.searchsorted(-least, -(least + TIED * np.abs(least)))


def mean_and_error_bar(terms: Floats, weights: Floats) -> Curve:
    """Return each row's weighted mean, and the standard deviation of its terms over √(n − 1).

    That is the spread of the mean when the terms are reweighted with multinomial counts, with
    glmnet's divisor. The weights sum to one, and `terms` is overwritten.
    """
    return curve_of(*mean_and_variance(terms, weights), len(weights))


def mean_and_variance(terms: Floats, weights: Floats) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore", over="ignore"):
        mean = terms @ weights
        terms -= mean[:, None]
        return mean, np.square(terms, out=terms) @ weights


def curve_of(mean: Floats, variance: Floats, n_terms: int) -> Curve:
    finite, se = np.isfinite(mean), np.sqrt(variance / (n_terms - 1))
    return Curve(np.where(finite, mean, np.inf), np.where(finite, se, np.inf))


def score_curve(
    losses: Callable[[Floats], Floats], eta: Floats, weights: Floats, groups: Ints | None = None
) -> Curve:
    """Return the curve with one term for each row, or group. A few λ at a time stay in cache."""
    step = max(1, 2**17 // eta[0].size)
    blocks = (losses(eta[start : start + step]) for start in range(0, len(eta), step))
    return join_curves([mean_and_error_bar(*by_group(terms, weights, groups)) for terms in blocks])


def by_group(terms: Floats, weights: Floats, groups: Ints | None) -> tuple[Floats, Floats]:
    """Return each group's weighted mean of the terms (λ × rows), and its weight."""
    if groups is None:
        return terms, weights
    codes = (np.cumsum(np.bincount(groups) > 0) - 1)[groups]  # a code may be unused
    totals = np.asarray(np.bincount(codes, weights), float)
    shares = sparse.csr_array((weights / totals[codes], codes, np.arange(len(codes) + 1)))
    return terms @ shares, totals


class Trial(NamedTuple):
    """The curves of one pair of `l1_ratio` and γ."""

    l1_ratio: float
    gamma: float
    lambdas: Floats
    df: Ints
    curves: dict[str, Curve]  # by measure; λ is chosen on the first
    stopped_early: bool

    @property
    def curve(self) -> Curve:
        return next(iter(self.curves.values()))

    def head(self, n_points: int) -> "Trial":
        """Return its first points, as if they were the whole grid."""
        curves = {name: curve.head(n_points) for name, curve in self.curves.items()}
        lambdas, df = self.lambdas[:n_points], self.df[:n_points]
        return self._replace(lambdas=lambdas, df=df, curves=curves, stopped_early=False)


def best_trial(trials: Sequence[Trial]) -> Trial:
    """Return the first of the trials whose curve has the lowest minimum."""
    least = np.array([trial.curve.loss.min() for trial in trials])
    return trials[Curve(least, np.zeros(len(least))).index_min]
