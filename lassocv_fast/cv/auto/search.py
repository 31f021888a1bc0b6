"""The search: run one method at the λ that matter, and interpolate the others.

Leaving a row out *shifts* its predictor from the fitted one. The shift is small and continuous in
λ, so between two λ that are solved it is interpolated, and added to the fit that is known at every
λ. How much the rows' terms differ between those two gives the error there a margin. The search
solves the minimum, `lambda_1se` and the last λ, and any λ whose margin could break the promise.

Where the curve may still fall at the end of the default grid, the search goes on below it.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._errors import Message
from ..._typing import Bools, Floats, Ints
from ..audit.promise import Margins, Promise, between, open_points
from ..audit.sample import unit_terms
from ..fit import Fit, Outcome, scored
from ..sweep.collected import Run
from ..sweep.ending import may_go_on
from ..sweep.loop import Sweep
from ..work import Job
from .ahead import Sight, look_ahead, may_fall, rise_needed
from .ladder import Rung
from .path import KeptPath, spaced

INTERPOLATED = "interpolated"
_UNIT_SPAN = 0.2  # in log λ; on wider ones the margins grow as the square root
# The factor of λ by which an approximation may go on between two audits. Near saturation it can
# fall all the way to the in-sample error.
_UNAUDITED = 10.0
_NEW_VARIABLES = 30  # in a span, at which its shifts follow df as much as they do log λ


def _by_growth(shares: Floats, df: Ints, l1_ratio: float) -> Floats:
    """Move the inner points' shares of a span in log λ toward their shares of its growth in df.

    The nearer the penalty is to ridge's, the less a new variable adds.
    """
    growth = int(df[-1] - df[0])
    grown = ((df[1:-1] - df[0]) / (growth or 1)).clip(0, 1)
    weight = l1_ratio * abs(growth) / (abs(growth) + _NEW_VARIABLES)
    return np.asarray(shares + (grown - shares) * weight)


def with_note_on_grid(run: Run, n_default: int) -> Run:
    """Say so if the run went on beyond the so many λ of its first grid."""
    if len(run.trial.lambdas) <= n_default:
        return run
    is_falling = run.trial.curve.head(n_default).index_min == n_default - 1
    note = Message(
        "The curve {state} at λ = {lam:.3g}, where glmnet's grid ends, so the grid goes "
        "on to λ = {last:.3g}.",
        state="was still falling" if is_falling else "had not clearly turned",
        lam=run.trial.lambdas[n_default - 1],
        last=run.trial.lambdas[-1],
    )
    return replace(run, outcome=replace(run.outcome, notes=(*run.outcome.notes, note)))


class CurveSearch(Sweep):
    def __init__(
        self, rung: Rung, path: KeptPath, job: Job, promise: Promise, looks_ahead: bool
    ) -> None:
        super().__init__(rung.method, job)
        self._rung, self._path, self._promise = rung, path, promise
        self._sight = None if looks_ahead else Sight(True)  # of what lies after the turn
        self._shifts: dict[int, Floats] = {}  # at each solved point
        self._excess: dict[int, Floats] = {}  # and how far the shifts raise each row's term
        self._margins, self._is_solved = np.zeros(0), np.zeros(0, bool)
        self._coming, self._fewest_points, self._n_beyond = self._pieces(path), 0, 0
        self._beyond = (piece for fit in path.beyond() for piece in self._pieces([fit]))

    def result(self, fewest_points: int) -> Run:
        """Search until the curve turns or the grid ends. A later call goes on from there."""
        self._fewest_points, collected = fewest_points, self._collected
        n_points = self._follow(self._coming)
        floor = 0.0 if self._rung.reference is None else collected.lambdas[-1] / _UNAUDITED
        while n_points is None and self._goes_on(floor) and (fit := next(self._beyond, None)):
            self._n_beyond += len(fit.lambdas)
            n_points = self._follow([fit])
        self._settle(n_points or len(collected.df))
        run = collected.as_run(n_points, self._method.title)
        run = with_note_on_grid(run, len(collected.df) - self._n_beyond)
        sight = self._sight or Sight(False)
        return replace(run, is_rest_unseen=sight.is_rest_unseen, complaint=sight.complaint)

    @property
    def _reach(self) -> float:
        """The λ of any second dip, before which the search must not end."""
        return (self._sight and self._sight.dip) or np.inf

    def _goes_on(self, floor: float) -> bool:
        """Tell whether the grid must go on. If it seems not, settle the curve and ask again.

        Settling it any sooner would be wasted, since more λ move its choices.
        """
        collected, n_points = self._collected, len(self._collected.df)
        if self._needs_more(floor) or (self._settle(n_points) and self._needs_more(floor)):
            return True
        if may_go_on(collected.fit):
            self._look_ahead(n_points)
        return bool(collected.lambdas[-1] > 1.001 * self._reach)

    def _needs_more(self, floor: float) -> bool:
        collected, is_exact = self._collected, self._rung.reference is None
        if len(collected.df) < self._fewest_points:
            return True
        curves = [own[self._options.measure] for own in collected.curves]
        return collected.lambdas[-1] > floor and may_fall(
            collected.fit, curves, self._job, is_exact
        )

    def _add(self, fit: Fit) -> None:
        collected, n_points = self._collected, len(fit.lambdas)
        start = len(collected.df)
        self._margins = np.append(self._margins, np.zeros(n_points))
        self._is_solved = np.append(self._is_solved, np.full(n_points, not self._rung.interpolates))
        if not self._rung.interpolates:
            collected.add(fit, scored(fit, self._outcome(fit)))
            return
        collected.add_unsolved(fit, with_stable_share=self._rung.reference is None)
        before = max(start - 1, 0)
        self._solve(before + spaced(collected.lambdas[before:])[start > 0 :])

    def _turned(self, share: float = 1.0) -> Bools:
        collected = self._collected
        has_reached = collected.lambdas <= 1.001 * self._reach
        has_reached[: self._fewest_points] = False
        turned = super()._turned(share * rise_needed(self._job)) & self._is_solved & has_reached
        if self._rung.reference is not None and turned[-1]:
            turned[:-1] = False  # the audit will find the greater rise easier to confirm
        return turned

    def _turn(self) -> int | None:
        """Settling may move the minimum, and with it the turn."""
        while (n_points := super()._turn()) and self._settle(n_points):
            pass
        return self._turn() if n_points and self._look_ahead(n_points) else n_points

    def _look_ahead(self, n_points: int) -> bool:
        """Look once for a second dip after so many points. Tell whether one must be reached."""
        if self._sight is not None:
            return False
        seen = self._collected.fit.at(np.arange(n_points))
        self._sight = look_ahead(seen, self._collected.curves, self._job)
        return self._sight.dip is not None

    def _settle(self, n_points: int) -> bool:
        """Solve what the promise needs among the first points. Tell whether it needed any."""
        measure, is_solved = self._options.measure, self._is_solved[:n_points]
        n_solved = np.count_nonzero(is_solved)
        while not is_solved.all():
            curve, margins = self._collected.curve.head(n_points), self._margins[:n_points]
            with np.errstate(invalid="ignore"):
                low = curve.loss - margins
                doubt = Margins(own=margins, smooth=0 * margins)
                is_open = open_points(curve, curve.loss, doubt, self._promise, measure)
            is_open[curve.index_min], low[curve.index_min] = True, -np.inf
            if not (is_open & ~is_solved).any():
                is_open[curve.index_1se] = True
            if not (points := np.flatnonzero(is_open & ~is_solved)).size:
                break
            points = points[low[points].argsort(kind="stable")]  # the lowest of each span
            self._solve(np.sort(points[np.unique(is_solved.cumsum()[points], True)[1]]))
        return bool(np.count_nonzero(is_solved) > n_solved)

    def _outcome(self, fit: Fit) -> Outcome:
        outcome, is_exact = self._method.run(fit), self._rung.reference is None
        routes = outcome.routes or (self._rung.route,) * len(fit.lambdas)
        return replace(
            outcome, routes=routes, stable_share=outcome.stable_share if is_exact else None
        )

    def _solve(self, points: Ints) -> None:
        """Run the method at these points, and interpolate the spans on both sides of each."""
        collected, lambdas = self._collected, self._collected.lambdas
        outcome = self._outcome(collected.fit.at(points))
        self._is_solved[points] = True
        solved, new = np.flatnonzero(self._is_solved).tolist(), set(points.tolist())
        spans = [(a, b) for a, b in pairwise(solved) if a in new or b in new]
        inner = [np.arange(a + 1, b) for a, b in spans]
        every = np.concatenate([points, *inner])
        fit = collected.fit.at(every)
        eta, n_new = fit.fitted(), len(points)
        both = Outcome(np.concatenate([outcome.predictions, eta[:n_new]]))
        with np.errstate(invalid="ignore", over="ignore"):
            excess = np.subtract(*np.split(unit_terms(fit, self._options.measure, both), 2))
            self._excess |= zip(points.tolist(), excess, strict=True)
            self._shifts |= zip(points.tolist(), outcome.predictions - eta[:n_new], strict=True)
            eta[:n_new], place = outcome.predictions, n_new
            for (a, b), own in zip(spans, inner, strict=True):
                shares = np.log(lambdas[a] / lambdas[own]) / np.log(lambdas[a] / lambdas[b])
                grown = _by_growth(shares, collected.df[a : b + 1], self._options.l1_ratio)
                moves = np.multiply.outer(grown, self._shifts[b] - self._shifts[a])
                eta[place : place + len(own)] += moves + self._shifts[a]
                place, change = place + len(own), self._excess[b] - self._excess[a]
                margins = between(shares, float(np.linalg.norm(change)), change.sum())
                margins *= np.sqrt(np.log(lambdas[a] / lambdas[b]) / _UNIT_SPAN)
                margins = np.maximum(margins, np.abs((grown - shares) * change.sum()))
                self._margins[own] = np.nan_to_num(margins, nan=1e100, posinf=1e100)
        self._margins[points], n_inner = 0.0, len(every) - n_new
        shares_kept = outcome.stable_share
        if shares_kept is not None:
            shares_kept = np.append(shares_kept, np.full(n_inner, np.nan))
        routes = outcome.routes + (INTERPOLATED,) * n_inner
        outcome = replace(outcome, predictions=eta, routes=routes, stable_share=shares_kept)
        collected.replace(every, scored(fit, outcome))
