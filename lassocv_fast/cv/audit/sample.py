"""Solve a fixed sample of the rows exactly, to see how far an approximation's terms are off.

An approximation can only be wrong about a row as far as leaving that row out changes its loss. So
rows are drawn with probabilities that follow that change, systematically and with no seed, and sums
over all the rows are estimated as by Horvitz and Thompson. With groups, read "group" for "row".
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from ...measures import MEASURES
from ...solvers.coefficients import blend
from ..fit import Fit, Outcome, needs_changes, pair_path
from ..folds.grouping import Groups
from ..methods import Method
from ..sweep.collected import Run

EVEN_SHARE = 0.25  # of the sample, which is spread over the rows by their weights alone


class RowSample(NamedTuple):
    """The probability with which each row was drawn, and a way to solve those rows.

    `errors` takes some increasing points. It returns each row's reported term less its exact one,
    times its weight, as the measures of `options.scored` × points × rows.
    """

    probabilities: Floats
    errors: Callable[[Ints], Floats]

    def total(self, values: Floats) -> Floats:
        """Estimate the sum over all the rows. The sample's rows run along the last axis."""
        return values @ (1 / self.probabilities)

    def se(self, values: Floats) -> Floats:
        """Return the sampling error of that estimate."""
        is_drawn = self.probabilities < 1
        if (n_drawn := np.count_nonzero(is_drawn)) < 2:
            return np.zeros(values.shape[:-1])
        expanded = values[..., is_drawn] / self.probabilities[is_drawn]
        spread = np.square(expanded - expanded.mean(axis=-1, keepdims=True))
        return np.sqrt(spread @ (1 - self.probabilities[is_drawn]) * n_drawn / (n_drawn - 1))


Sampler = Callable[[Ints, int], RowSample]  # about so many rows, that suit these points


def draw(influences: Floats, weights: Floats, n_units: int) -> tuple[Ints, Floats]:
    """Return about so many units, and their probabilities. The most influential are certain."""
    probabilities, is_open = np.zeros(len(weights)), weights > 0
    if n_units >= np.count_nonzero(is_open):
        return np.flatnonzero(is_open), np.ones(np.count_nonzero(is_open))
    sizes = EVEN_SHARE * weights / weights.sum()
    sizes += (1 - EVEN_SHARE) * influences / (influences.sum() or 1.0)
    while is_open.any():
        n_left = max(n_units - np.count_nonzero(probabilities[~is_open]), 2)
        probabilities[is_open] = np.minimum(n_left * sizes[is_open] / sizes[is_open].sum(), 1)
        if not (probabilities[is_open] == 1).any():
            break
        is_open &= probabilities < 1
    passed = np.floor(np.cumsum(probabilities * is_open) + 0.5)
    units = np.flatnonzero((np.diff(passed, prepend=0.0) > 0) | (probabilities == 1))
    return units, probabilities[units]


def unit_weights(fit: Fit) -> Floats:
    """Return the weight of each row, or of each group's code."""
    return _by_unit(fit, fit.problem.weights[None])[0]


def unit_terms(fit: Fit, measure: str, outcome: Outcome) -> Floats:
    """Return each row's or group's part of a measure, as λ × units."""
    weights, data = fit.problem.weights, fit.data
    if MEASURES[measure].of_pairs:
        assert outcome.changes is not None
        terms = pair_path(fit, outcome.changes).losses()
    else:
        losses = MEASURES[measure].losses
        terms = losses(fit.options.family, data.y, outcome.predictions, weights, data.groups)
    terms *= weights
    return _by_unit(fit, terms)


def _by_unit(fit: Fit, values: Floats) -> Floats:
    codes = fit.data.groups
    return values if codes is None else np.array([np.bincount(codes, own) for own in values])


def with_solved(fit: Fit, outcome: Outcome, units: Ints, solved: Outcome) -> Outcome:
    """Return the outcome of all the rows, with that of some increasing units put in."""
    codes = fit.data.groups
    rows = units if codes is None else np.sort(Groups.of_codes(codes, units).rows)
    predictions, changes = outcome.predictions.copy(), outcome.changes
    predictions[:, rows] = solved.predictions
    if changes is not None and solved.changes is not None:
        changes = [
            old.replaced(rows, new) for old, new in zip(changes, solved.changes, strict=True)
        ]
    return replace(outcome, predictions=predictions, changes=changes)


class Remembering:
    """A reference that solves the same rows at the same λ only once, whichever audit asks.

    It knows a fit by its λ alone, so it serves one path.
    """

    def __init__(self, run: Callable[..., Outcome]) -> None:
        self._run, self._solved = run, dict[tuple[float, bytes], Floats]()

    def __call__(self, fit: Fit, units: Ints) -> Outcome:
        if needs_changes(fit.options) or fit.options.relax:  # which need more than predictions
            return self._run(fit, units)
        rows = units.tobytes()
        keys = [(lam, rows) for lam in fit.lambdas.tolist()]
        if new := [point for point, key in enumerate(keys) if key not in self._solved]:
            predictions = self._run(fit.at(np.array(new)), units).predictions
            self._solved |= zip((keys[point] for point in new), predictions, strict=True)
        return Outcome(np.array([self._solved[key] for key in keys]))


def sample_of(run: Run, method: Method, reference: Method, points: Ints, n_units: int) -> RowSample:
    """The `Sampler` of a run whose rows are in memory, given its method and a surer one."""
    weights = unit_weights(run.fit)
    is_all = n_units >= np.count_nonzero(weights)
    units, probabilities = draw(weights if is_all else _influences(run, points), weights, n_units)
    return RowSample(probabilities, partial(_errors, run, method, reference, units))


def _influences(run: Run, points: Ints) -> Floats:
    """Return how each row's loss differs between no shift of its predictor and twice the reported.

    That finds the rows whose class could change, as well as those with a large change of deviance.
    """
    fit, influences = run.fit.at(points), np.zeros(1)
    eta = fit.fitted()
    both = Outcome(np.concatenate([eta, 2 * run.outcome.predictions[points] - eta]))
    for measure in (name for name in fit.options.scored if not MEASURES[name].of_pairs):
        with np.errstate(invalid="ignore"):
            changes = np.abs(np.subtract(*np.split(unit_terms(fit, measure, both), 2)))
        changes = np.nan_to_num(changes, nan=1e100, posinf=1e100)
        influences = influences + (changes.T / (changes.sum(axis=1) + 1e-300)).sum(axis=1)
    return influences


def _errors(run: Run, method: Method, reference: Method, units: Ints, points: Ints) -> Floats:
    fit, reported = run.fit.at(points), Outcome(run.outcome.predictions[points])
    if needs_changes(fit.options):  # the run has not kept them
        reported = replace(reported, changes=method.run(fit).changes)
    solved = reference.run(fit, units)
    eta = blend(solved.predictions, solved.debiased, run.trial.gamma)
    mended = with_solved(fit, reported, units, replace(solved, predictions=eta))
    with np.errstate(invalid="ignore"):
        errors = [
            unit_terms(fit, name, reported) - unit_terms(fit, name, mended)
            for name in fit.options.scored
        ]
    return np.array(errors)[..., units]
