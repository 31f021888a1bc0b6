"""The one-step formula, with the few rows that it is least sure of solved exactly.

The formula errs by a part of the change that it gives each row's loss. Where a row has a leverage
near 1, as in a rare category, that one change can be most of the error. With groups, read "group"
for "row".
"""

from dataclasses import replace

import numpy as np

from ..._typing import Floats
from ..audit.sample import unit_terms, with_solved
from ..fit import Fit, Outcome
from ..methods import method_named

MIXED = "prefactor + exact"  # the route of a λ at which some of the rows were solved exactly

# An outlier changes its loss by so many times the usual change, which no row does on Gaussian
# columns, and by this share of the error over √M, which is about a tenth of an error bar.
_OUTLYING, _LEAST_SHARE = 20.0, 0.15
_MOST_SHARE, _MOST_BESIDE = 0.02, 5  # of the rows, that are solved at one λ


def outlying_bound(usual: Floats, errors: Floats, n_units: int) -> Floats:
    """Return the change of loss that makes a row an outlier, given the usual one and the error."""
    return np.maximum(_OUTLYING * usual, _LEAST_SHARE / n_units**0.5 * errors)


def with_outliers_solved(fit: Fit) -> Outcome:
    options, measure = fit.options, fit.options.scored[-1]
    outcome = replace(method_named("prefactor", options, fit.data).run(fit), notes=())
    in_sample = unit_terms(fit, measure, Outcome(fit.fitted()))
    changes = np.abs(unit_terms(fit, measure, outcome) - in_sample)
    errors = in_sample.sum(axis=1, keepdims=True)
    n_units = changes.shape[1]
    n_most = min(int(_MOST_SHARE * n_units) + _MOST_BESIDE, n_units - 1)
    largest = changes.max(axis=1)
    points = np.flatnonzero(
        np.isfinite(largest) & (largest > outlying_bound(0 * largest, errors[:, 0], n_units))
    )
    ordered = np.partition(changes[points], -n_most, axis=1)
    bounds = outlying_bound(
        ordered[:, :-n_most].mean(axis=1, keepdims=True), errors[points], n_units
    )
    is_outlying = changes[points] >= np.maximum(bounds, ordered[:, [-n_most]])
    points, units = points[is_outlying.any(axis=1)], np.flatnonzero(is_outlying.any(axis=0))
    if not points.size:
        return outcome
    part, moves = fit.at(points), list(outcome.changes or ())
    solved = method_named("exact", options, fit.data).roughly().run(part, units)
    before = Outcome(
        outcome.predictions[points], changes=[moves[p] for p in points if moves] or None
    )
    mended = with_solved(part, before, units, solved)
    outcome.predictions[points] = mended.predictions
    for point, better in zip(points, mended.changes or (), strict=False):
        moves[point] = better
    routes = tuple(MIXED if point in points else "prefactor" for point in range(len(errors)))
    refitted = np.union1d(outcome.refitted, solved.refitted)
    return replace(outcome, changes=moves or None, routes=routes, refitted=refitted)
