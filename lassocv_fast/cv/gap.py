"""Measure how far an approximate error is from the exact one, on a fixed sample of the rows.

An approximation can only be wrong about a row as far as leaving that row out changes its loss. So
rows are drawn with probabilities that follow that change, systematically and with no seed. The gap
is the Horvitz–Thompson estimate of the summed differences, over the exact error that it implies.
With groups, read "group" for "row". The loss is always the family's default measure.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..measures import MEASURES
from .descent import DescentFit
from .fit import Fit, Gap
from .least_squares import LeastSquaresFit
from .newton import NewtonFit
from .refit import Split, held_out

EVEN_SHARE = 0.25  # of the sample, which is spread over the rows by their weights alone
# A refit without so small a share of the rows stands for a refit without each of them.
_SHARE_OF_REFIT = 0.005


class GapSample(NamedTuple):
    """Some rows or groups, and the probability with which each was drawn."""

    units: Ints  # increasing
    probabilities: Floats


def unit_losses(fit: Fit, eta: Floats) -> Floats:
    """Return each row's or group's part of the family's default measure, as λ × units."""
    family, weights = fit.options.family, fit.problem.weights
    losses = MEASURES[family.measures[0]].losses(family, fit.data.y, eta, weights)
    losses *= weights
    if (codes := fit.data.groups) is None:
        return losses
    return np.array([np.bincount(codes, own) for own in losses])


def unit_weights(fit: Fit) -> Floats:
    """Return the weight of each row, or of each group's code."""
    weights, codes = fit.problem.weights, fit.data.groups
    return weights if codes is None else np.bincount(codes, weights).astype(np.float64)


def fitted(fit: Fit) -> Floats:
    """Return the linear predictors of the fit to all the rows, as λ × rows [× classes]."""
    if isinstance(fit, DescentFit):
        return np.array([fit.predictors(fit.unknowns(p)) for p in range(len(fit.lambdas))])
    if isinstance(fit, NewtonFit):
        return fit.objective.predictors(fit.path)
    assert isinstance(fit, LeastSquaresFit)
    residuals = fit.path.residuals(fit.problem)
    residuals /= np.sqrt(fit.problem.weights)
    return fit.predictions(residuals)


def influence(left_out: Floats, in_sample: Floats) -> Floats:
    """Return how much leaving each row out changes its own weighted loss."""
    return np.abs(left_out - in_sample)


def draw_sample(influences: Floats, weights: Floats, n_units: int) -> GapSample:
    """Draw about so many units. Those whose turn would come more than once are certain."""
    is_finite = np.isfinite(influences)
    influences = np.where(is_finite, influences, influences[is_finite].sum())
    sizes = EVEN_SHARE * weights / weights.sum()
    sizes += (1 - EVEN_SHARE) * influences / (influences.sum() or 1.0)
    probabilities, is_open = np.zeros(len(sizes)), weights > 0
    if n_units >= np.count_nonzero(is_open):
        return GapSample(np.flatnonzero(is_open), np.ones(np.count_nonzero(is_open)))
    while True:
        n_left = max(n_units - np.count_nonzero(probabilities[~is_open]), 2)
        probabilities[is_open] = np.minimum(n_left * sizes[is_open] / sizes[is_open].sum(), 1)
        if not (probabilities[is_open] == 1).any():
            break
        is_open &= probabilities < 1
        if not is_open.any():
            break
    passed = np.floor(np.cumsum(probabilities * is_open) + 0.5)
    units = np.flatnonzero((np.diff(passed, prepend=0.0) > 0) | (probabilities == 1))
    return GapSample(units, probabilities[units])


def estimate_gap(
    lam: float, reported: float, errors: Floats, sample: GapSample, n_rows: int
) -> Gap:
    """`errors` are the sampled units' reported losses less their exact ones, with their weights."""
    expanded = errors / sample.probabilities
    exact = reported - expanded.sum()
    if not (np.isfinite(exact) and exact > 0):
        return Gap(lam, 0.0 if reported == exact else np.inf, 0.0, n_rows)
    drawn = sample.probabilities < 1
    variance = 0.0
    if np.count_nonzero(drawn) > 1:
        spread = np.square(expanded[drawn] - expanded[drawn].mean())
        variance = (1 - sample.probabilities[drawn]) @ spread * len(spread) / (len(spread) - 1)
    return Gap(lam, float(reported / exact - 1), float(np.sqrt(variance) / exact), n_rows)


class GapAtPoint:
    """The reported losses at one λ, from which a sample is drawn and then judged."""

    def __init__(self, fit: Fit, predictions: Floats) -> None:
        self._fit, self._predictions = fit, predictions.copy()
        self._losses, in_sample = unit_losses(fit, np.array([predictions, fitted(fit)[0]]))
        self._influences = influence(self._losses, in_sample)

    def sample(self, n_units: int) -> GapSample:
        return draw_sample(self._influences, unit_weights(self._fit), n_units)

    def judged(self, sample: GapSample, rows: Ints, exact: Floats) -> Gap:
        """Return the gap, given the exact predictors of the sample's rows."""
        mended = self._predictions.copy()
        mended[rows] = exact
        errors = (self._losses - unit_losses(self._fit, mended[None])[0])[sample.units]
        lam, reported = float(self._fit.lambdas[0]), float(self._losses.sum())
        return estimate_gap(lam, reported, errors, sample, len(sample.units))


def gap_by_refits(fit: DescentFit, predictions: Floats, n_refits: int) -> Gap:
    """Judge the predictions of a fit of one λ by refits, each without a few scattered rows."""
    at_point = GapAtPoint(fit, predictions)
    sample = at_point.sample(n_refits * max(1, int(_SHARE_OF_REFIT * fit.problem.n_rows)))
    rows, exact = sample.units, predictions[sample.units]
    for start in range(min(n_refits, len(rows))):
        some = slice(start, None, n_refits)
        if fit.options.convention == "paper":
            exact[some] = fit.without(0, rows[some])
        else:
            exact[some] = held_out(fit, Split(rows[some]))[0, 0]
    return at_point.judged(sample, rows, exact)
