"""`auto`'s route for dense data: a formula everywhere, and exact values where they can matter.

Let d be how much leaving a row out changes its loss, by the formula. The formula errs by a part of
each d, so the *doubt* at one λ is √Σd² over the error. On the benchmark's sets, the root mean
square gap to the exact curve is 0.3 to 0.8 times the doubt. Three steps follow from that.

1. Where a few rows hold most of the doubt, those rows are solved exactly.
2. Once the curve has turned, every row is solved over the span of λ that could hold the minimum,
   from the likeliest outwards, until the budget is spent. Left-out predictors are continuous in λ,
   so every fourth is solved, and those between are interpolated.
3. Unless the chosen λ was solved exactly, its gap is measured. If a likelihood's proximal step
   proves too far off there, step 2 is repeated with Newton's steps.

On tall data a likelihood's formula is itself evaluated at every fourth λ, and interpolated.
With groups, read "group" for "row".
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._typing import Floats, Ints
from ..measures import MEASURES
from ..problem import Options
from . import groups, work
from .collected import Collected
from .fit import Fit, Gap, Outcome, needs_changes, scored
from .gap import GapAtPoint, fitted, influence, unit_losses
from .methods import method_named, offered

MIXED = "prefactor + exact"  # the route of a λ at which some of the rows were solved exactly
INTERPOLATED = "interpolated"

_NEGLIGIBLE = 0.012  # a doubt that costs under 1% in the choice, and in the error
_GAP_PER_DOUBT = 1.2  # the gap that is allowed for
_WORTH_HAVING = 0.005  # the gain for which another λ is solved
_STRIDE = 4  # the most steps from one solved λ to the next
TALL, _ROWS_A_VARIABLE = 500, 20  # rows, from which the formula is seldom 1% off
_BATCH = 5  # the most λ that are solved before the next are picked
_MISPLACING = 0.06  # a margin that can move the choice by the one-standard-error rule
TOO_FAR = 0.02  # a measured gap that calls for Newton's steps
# An influential row changes its loss by so many times the mean change, and this share of the error.
_OUTLYING, _LEAST_SHARE = 10.0, 3e-4
MOST_OUTLYING = 0.02  # the largest share of the rows that step 1 solves
_SOLVED_IN_PART = 0.05  # and that step 3 solves, where it cannot afford them all
_SPIKE = 3.0  # over √M: a doubt that equal rows do not reach, even near saturation
# The work allowed to step 2, and to the gap: so much in any case, and so much for each value of X.
_BUDGET, _BUDGET_PER_VALUE = 0.25 * work.SECOND, 1500.0
_GAP_BUDGET, _GAP_BUDGET_PER_VALUE = 0.005 * work.SECOND, 200.0
FEWEST_SAMPLED, MOST_SAMPLED = 30, 200  # rows


class Refinement:
    """The route of one path. `base` is the method that runs at every λ.

    `needs_exact` says that a likelihood's proximal step is known not to be enough.
    """

    def __init__(self, base: str, needs_exact: bool = False) -> None:
        self._base = base
        self._doubts: list[float] = []
        self._latest: Floats | None = None  # at the last λ, left-out less fitted predictors
        self._spent = 0.0
        self._least_gap = _MISPLACING * needs_exact  # then what step 3 has measured
        self._needs_exact, self._measured = needs_exact, (-1, "")
        self._interpolated: set[tuple[int, int]] = set()  # the ends of each span
        self._has_retried = False
        self._in_part: set[int] = set()  # points that were too dear to solve for every row

    def __call__(self, fit: Fit) -> Outcome:
        """Return the outcome of a stretch."""
        run, n_points = method_named(self._base, fit.options, fit.data).run, len(fit.lambdas)
        routes = [self._base] * n_points
        if self._base != "prefactor":
            self._doubts += [0.0] * n_points
            return replace(run(fit), stable_share=None, notes=(), routes=tuple(routes))
        eta = fitted(fit)
        if self._latest is not None and _may_skip(fit):
            kept = np.arange(n_points - 1, -1, -_STRIDE)[::-1]
            outcome = run(fit.at(kept))
            shifts = np.array([self._latest, *(outcome.predictions - eta[kept])])
            known, every = np.append(-1, kept), np.arange(n_points)
            shares = np.array([np.interp(every, known, unit) for unit in np.eye(len(known))])
            outcome = replace(outcome, predictions=eta + np.tensordot(shares.T, shifts, 1))
            routes = ["prefactor" if point in kept else INTERPOLATED for point in range(n_points)]
        else:
            outcome = run(fit)
        self._latest, in_sample = outcome.predictions[-1] - eta[-1], unit_losses(fit, eta)
        changes = influence(unit_losses(fit, outcome.predictions), in_sample)
        errors = in_sample.sum(axis=1) + changes.sum(axis=1)
        doubts = _doubts(changes, errors)
        points, units = _outliers(changes, errors, doubts)
        if points.size and "proximal" in offered(fit.options):
            outcome = _with_solved(fit, outcome, points, units, _cheapest(fit.options))
            solved = influence(unit_losses(fit, outcome.predictions[points]), in_sample[points])
            errors = in_sample[points].sum(axis=1) + solved.sum(axis=1)
            solved[:, units] = 0.0
            doubts[points] = _doubts(solved, errors)
            mixed = f"prefactor + {_cheapest(fit.options)}"
            routes = [mixed if point in points else route for point, route in enumerate(routes)]
        self._doubts += doubts.tolist()
        return replace(outcome, stable_share=None, notes=(), routes=tuple(routes))

    def settle(self, collected: Collected, n_points: int) -> None:
        """Improve the first points around their minimum, and measure the gap that is left."""
        fit = collected.fit
        while True:
            better = "exact" if self._needs_exact else _cheapest(fit.options)
            self._refine(collected, n_points, better)
            best = collected.curve.head(n_points).index_min
            if collected.routes[best] == "exact":
                collected.gap = None
                return
            if collected.gap is None or self._measured != (best, collected.routes[best]):
                self._measured = best, collected.routes[best]
                collected.gap = measure_gap(fit.at(np.array([best])), collected.predictions[best])
            gap = abs(collected.gap.relative)
            if self._needs_exact or gap + collected.gap.se <= TOO_FAR:
                return
            self._needs_exact, self._least_gap = True, min(max(gap, TOO_FAR), 0.5)
            self._interpolated.clear()

    def _refine(self, collected: Collected, n_points: int, method: str) -> None:
        fit = collected.fit
        costs = work.of_all_rows(fit, method)
        budget = _BUDGET + _BUDGET_PER_VALUE * fit.data.X.size
        run = method_named(method, fit.options, fit.data).run
        while (points := self._next_points(collected, n_points, method)).size:
            left = budget - self._spent
            if (whole := np.sort(points[np.cumsum(costs[points]) <= left])).size:
                self._spent += costs[whole].sum()
                part = fit.at(whole)
                collected.replace(whole, scored(part, run(part)), method)
            elif self._needs_exact and _SOLVED_IN_PART * costs[points[0]] <= left + 2 * budget:
                self._spent += _SOLVED_IN_PART * costs[points[0]]
                self._solve_in_part(collected, int(points[0]))
            else:
                return
            self._interpolate(collected, method)

    def _solved(self, collected: Collected, method: str) -> Ints:
        """Return the points that have the values of this method, or better ones."""
        is_solved = np.isin(collected.routes, (method, "exact"))
        is_solved[list(self._in_part)] = True
        return np.flatnonzero(is_solved)

    def _interpolate(self, collected: Collected, method: str) -> None:
        """Fill in the points between solved ones that are near each other."""
        fit, predictions, solved = (
            collected.fit,
            collected.predictions,
            self._solved(collected, method),
        )
        spans = [(a, b) for a, b in pairwise(solved.tolist()) if 1 < b - a <= _stride(fit.options)]
        if not (spans := [span for span in spans if span not in self._interpolated]):
            return
        self._interpolated.update(spans)
        lambdas, between = fit.lambdas, [(a, p, b) for a, b in spans for p in range(a + 1, b)]
        eta = np.empty((len(between), *predictions.shape[1:]))
        for out, (a, point, b) in zip(eta, between, strict=True):
            share = np.log(lambdas[a] / lambdas[point]) / np.log(lambdas[a] / lambdas[b])
            out[:] = predictions[a] + share * (predictions[b] - predictions[a])
        points = np.array([point for _, point, _ in between])
        collected.replace(points, scored(fit.at(points), Outcome(eta)), INTERPOLATED)

    def _solve_in_part(self, collected: Collected, point: int) -> None:
        """Solve the most influential rows exactly, at a λ where all of them are too many."""
        points, first = np.array([point]), np.zeros(1, np.int64)
        fit = collected.fit.at(points)
        outcome = method_named(self._base, fit.options, fit.data).run(fit)
        changes = influence(*unit_losses(fit, np.array([outcome.predictions[0], fitted(fit)[0]])))
        units = np.sort(changes.argsort()[-int(_SOLVED_IN_PART * len(changes)) - 1 :])
        outcome = _with_solved(fit, outcome, first, units, "exact")
        collected.replace(points, scored(fit, outcome), f"{self._base} + exact")
        self._in_part.add(point)

    def _next_points(self, collected: Collected, n_points: int, method: str) -> Ints:
        """Return the λ to solve next, the most wanted first."""
        curve, options = collected.curve.head(n_points), collected.fit.options
        best, last, stride = curve.index_min, n_points - 1, _stride(options)
        error = curve.loss + MEASURES[options.measure].of_pairs
        solved = self._solved(collected, method)
        doubts = np.array(self._doubts[:n_points])
        doubts[np.equal(collected.routes[:n_points], "proximal")] = 0.0
        margins = np.maximum(_GAP_PER_DOUBT * doubts * (doubts > _NEGLIGIBLE), self._least_gap)
        is_open = margins > 0
        is_open[solved[solved <= last]] = False
        for first, second in self._interpolated:
            is_open[first:second] = False
        # Interpolating smooths, so solving every interpolated minimum would end by solving all.
        is_between = any(first < best < second for first, second in self._interpolated)
        is_retried = is_between and best not in solved and not self._has_retried
        self._has_retried |= is_retried
        if is_retried:
            return np.array([best])
        if is_open[best]:
            wanted = np.array([best])
        else:
            with np.errstate(invalid="ignore"):
                least = np.where(np.isfinite(error), error / (1 + margins), 0.0)
            is_wanted = least < error[best] * (1 - _WORTH_HAVING)
            is_wanted[curve.index_1se] |= margins[curve.index_1se] > _MISPLACING
            # The run ends if the curve is an error bar above its minimum at the last point.
            if options.stop_early and collected.points_until_turn() == n_points:
                is_wanted[last] |= least[last] <= error[best] + curve.se[best]
            wanted = np.flatnonzero(is_wanted & is_open)
        # A formula's bias can hide a slope, so the span reaches past the minimum on both sides.
        beside = np.array([best - _STRIDE + 1, best + _STRIDE - 1]).clip(0, last)
        ends = np.union1d(wanted, beside[is_open[beside]])
        if not ends.size:
            return ends
        if solved.size and solved[-1] < ends[-1] < solved[-1] + stride:  # rather than creep on
            ends[-1] = min(solved[-1] + stride, len(collected.routes) - 1)
        anchors = np.union1d(solved, ends[[0, -1]]).tolist()
        steps = [np.linspace(a, b, -((a - b) // stride) + 1) for a, b in pairwise(anchors)]
        points = np.setdiff1d(np.concatenate([anchors, *steps]).round().astype(np.int64), solved)
        return points[np.abs(points - best).argsort(kind="stable")[:_BATCH]]


def _may_skip(fit: Fit) -> bool:
    """Tell whether a likelihood's formula is worth skipping at three λ in four.

    Each λ takes a Hessian of its own. On tall data what it yields is small, and changes slowly.
    """
    family, n_rows = fit.options.family, fit.problem.n_rows
    is_tall = n_rows >= max(TALL, _ROWS_A_VARIABLE * fit.df.max()) and fit.data.groups is None
    is_fine = (
        _stride(fit.options) > 1 and fit.options.lambdas is None and fit.options.n_lambda >= 50
    )
    return is_tall and is_fine and family.engine != "least_squares"


def _stride(options: Options) -> int:
    """Pairs are ranked by the changes of the coefficients, which are not kept to interpolate."""
    return 1 if needs_changes(options) else _STRIDE


def _doubts(changes: Floats, errors: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        doubts = np.sqrt(np.einsum("ij,ij->i", changes, changes)) / errors
    return np.where(errors == 0, 0.0, np.nan_to_num(doubts, nan=1.0, posinf=1.0))


def outlying_bound(usual: Floats, errors: Floats) -> Floats:
    """Return the change of loss that makes a row an outlier, given the usual one and the error."""
    return np.maximum(_OUTLYING * usual, _LEAST_SHARE * errors)


def _outliers(changes: Floats, errors: Floats, doubts: Floats) -> tuple[Ints, Ints]:
    """Return the λ at which a few rows hold most of the doubt, and those rows."""
    n_units, nothing = changes.shape[1], np.zeros(0, np.int64)
    points = np.flatnonzero(
        (doubts > max(_NEGLIGIBLE, _SPIKE / n_units**0.5)) & np.isfinite(errors)
    )
    if n_units < FEWEST_SAMPLED or not points.size:
        return nothing, nothing
    changes, errors = changes[points], errors[points, None]
    n_most = int(MOST_OUTLYING * n_units) + 5
    ordered = np.partition(changes, -n_most, axis=1)
    usual = ordered[:, :-n_most].mean(axis=1, keepdims=True)
    bounds = outlying_bound(usual, errors - ordered[:, -n_most:].sum(axis=1, keepdims=True))
    is_outlying = changes >= np.maximum(bounds, ordered[:, [-n_most]])
    is_mended = _doubts(changes * ~is_outlying, errors[:, 0]) < 0.5 * doubts[points]
    return points[is_mended], np.flatnonzero(is_outlying[is_mended].any(axis=0))


def _rows_of(fit: Fit, units: Ints) -> Ints:
    return units if fit.data.groups is None else groups.rows_of(fit, units)


def _cheapest(options: Options) -> str:
    """Name the cheapest method that lets the active set change."""
    is_offered = options.family.engine == "newton" and options.convention == "paper"
    return "proximal" if is_offered else "exact"


def _with_solved(fit: Fit, outcome: Outcome, points: Ints, units: Ints, method: str) -> Outcome:
    """Return the outcome with these rows solved by a better method at these λ."""
    exact = method_named(method, fit.options, fit.data).run(fit.at(points), units)
    outcome.predictions[np.ix_(points, _rows_of(fit, units))] = exact.predictions
    changes = None if outcome.changes is None else list(outcome.changes)
    if changes is not None and exact.changes is not None:
        codes = fit.data.groups
        lines = units if codes is None else np.searchsorted(np.unique(codes), units)
        for point, better in zip(points, exact.changes, strict=True):
            changes[point] = changes[point].updated(lines, better)
    return replace(outcome, changes=changes, refitted=np.union1d(outcome.refitted, exact.refitted))


def measure_gap(fit: Fit, predictions: Floats) -> Gap:
    """Judge the predictions of a fit of one λ by exact ones, for as many rows as are affordable."""
    codes, at_point = fit.data.groups, GapAtPoint(fit, predictions)
    n_units = fit.problem.n_rows if codes is None else len(np.unique(codes))
    budget = _GAP_BUDGET + _GAP_BUDGET_PER_VALUE * fit.data.X.size
    affordable = n_units * budget / work.of_all_rows(fit, "exact")[0]
    sample = at_point.sample(int(np.clip(affordable, FEWEST_SAMPLED, MOST_SAMPLED)))
    exact = method_named("exact", fit.options, fit.data).run(fit, sample.units)
    return at_point.judged(sample, _rows_of(fit, sample.units), exact.predictions[0])
