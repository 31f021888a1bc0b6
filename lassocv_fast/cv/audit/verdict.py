"""The audit: hold an approximate curve to a promise, by exact values where they decide the result.

One sample of the rows is solved exactly at `lambda_1se`, at the minimum, where the curve first
rises from it, and at the last λ. That measures each *gap*: the reported error less the exact one.

    gap(λ) = κ · optimism(λ) + rest(λ),

where the optimism is the left-out error less the in-sample one, and κ is the share of it by which
the method errs. All the points measure κ together. The rest is interpolated between them, within a
margin. While the verdict is in doubt, the audit adds the λ most in doubt, or else more rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...measures import MEASURES
from ..curve.selection import Curve, Trial
from ..fit import Gap
from ..methods import Method
from ..sweep.collected import Run
from ..sweep.ending import has_turned, still_falls
from ..work import Job
from .promise import ERROR_BAR_OFF, Margins, Promise, between, open_points
from .sample import RowSample, Sampler

FEWEST_SAMPLED = 96  # rows; in the study, half as many missed a few rare rows with large errors
_ERROR_BARS = 1.5  # of sampling error that are allowed for, between two λ
_HOPELESS = 2.5  # error bars
_WIDE_SPAN = 0.8  # in log λ; on wider ones the margins grow in proportion
_MOST_RIVALS = 8  # for one sample; a larger one costs as much as twelve
_MOST_CORRECTED = 0.3  # of the optimism; a method that errs by more says too little about each row
_FAR_RISEN = 2.0  # times the least error; the gap there says nothing of that at the minimum
_LEAST_OFF, _LENGTHS = 0.01, 3.0  # allow for the λ and the rows that the sample has not seen
_CONFIRMED = 0.75  # the share of the rise that ends a grid, which the exact curve must show


def optimism_of(run: Run) -> Floats:
    """Return the left-out error less the in-sample one, in the family's default measure."""
    left_out = list(run.trial.curves.values())[-1].loss
    return np.abs(left_out - run.fit.null_deviance * (1 - run.fit.path.r2[: len(left_out)]))


class Gaps:
    """The gap at every λ, as a sample shows it. `errors` are the sample's, at the `points`."""

    def __init__(
        self,
        trial: Trial,
        optimism: Floats,
        method: Method,
        sample: RowSample,
        points: Ints,
        errors: Floats,
        is_count: bool,
    ) -> None:
        self.sample, self.points, self.errors = sample, points, errors
        self.blur = method.blur_of_check * float(trial.curve.se[trial.curve.index_min])
        best, loss = trial.curve.index_min, np.abs(trial.curve.loss)
        near = (points <= best) | (loss[points] <= _FAR_RISEN * loss[best])
        # The rows' errors move the error bar by no more than their length, which the sample shows.
        length = np.sqrt(sample.total(errors[0, near] ** 2).max())
        off = _LEAST_OFF + _LENGTHS * length / (trial.curve.se[best] or 1e-300)
        self.error_bar = float(np.fmin(off, ERROR_BAR_OFF))
        rates = errors[0, near].sum(axis=0) / (optimism[points[near]].sum() or 1.0)  # parts of κ
        # Before the grid nothing is fitted, and so nothing is approximated.
        rests = np.vstack([0 * rates, errors[0] - np.outer(optimism[points], rates)])
        rest, rest_se = _shrunk(sample, rests)
        knots, every = np.append(-1, points), np.arange(len(optimism))
        spans, shares = np.divmod(np.interp(every, knots, np.arange(len(knots))), 1)
        spans = np.minimum(spans.astype(np.int64), len(points) - 1)
        noise = np.sqrt(sample.total(np.diff(rests, axis=0) ** 2))
        if is_count:  # it errs in so few rows that one span may show none by chance
            noise = np.maximum(noise, noise.mean())

        self.values: Floats = sample.total(rates) * optimism + np.interp(every, knots, rest)
        # The optimism is the method's own, so even the part of a gap that follows it may drift.
        drift = np.maximum(abs(np.diff(rest)), abs(np.diff(self.values[points], prepend=0.0)) / 2)
        self.margins = between(shares, method.jitter * noise[spans], drift[spans])
        widths = np.log(trial.lambdas[knots[:-1].clip(0)] / trial.lambdas[points])
        self.margins *= np.maximum(widths / _WIDE_SPAN, 1)[spans]
        self.margins += _spikes(optimism, points)
        self._of_rate, self._of_rest = sample.se(rates) * optimism, np.interp(every, knots, rest_se)

    def se(self, point: int) -> float:
        """Return the sampling error of the gap at one point."""
        return float(np.hypot(self._of_rate[point], self._of_rest[point]))

    def se_from(self, point: int) -> Floats:
        """Return that of each gap less this point's, which is all that the choices depend on."""
        distances = np.abs(np.arange(len(self.values)) - point)
        span = np.abs(self.points - point)[self.points != point].min(initial=len(distances))
        of_rest = np.hypot(self._of_rest, self._of_rest[point]) * np.minimum(distances / span, 1)
        return np.hypot(self._of_rate - self._of_rate[point], of_rest)


class Verdict:
    """Whether a trial's curve keeps a promise, or else the `corrected` one that replaces it."""

    def __init__(
        self, trial: Trial, job: Job, promise: Promise, gaps: Gaps, corrected: Curve | None = None
    ) -> None:
        self.trial, self.gaps, self.is_corrected = trial, gaps, corrected is not None
        self._job, self._promise, self._measure = job, promise, job.options.measure
        self._curve = corrected or trial.curve
        self.exact: Floats = trial.curve.loss - gaps.values  # the estimate of the exact loss
        best = self._best = self._curve.index_min
        self._sampling, self._doubt = _ERROR_BARS * gaps.se_from(best), promise.z * gaps.se(best)
        self._error_bar = ERROR_BAR_OFF if self.is_corrected else gaps.error_bar
        misreport = abs(self._curve.loss[best] - self.exact[best])
        self._excess = misreport - promise.misreport.on(self._curve, self._measure)

        self.is_kept = bool(
            np.isfinite(gaps.errors).all()
            and self._excess + self._doubt + gaps.margins[best] <= 0
            and not self._open().any()
        )

    def on_corrected(self, curve: Curve | None = None) -> "Verdict":
        """Judge the corrected curve. By default it is forecast: less the gaps, and scaled alike."""
        loss, se = self.trial.curve
        curve = curve or Curve(self.exact, se * self.exact / loss)
        return Verdict(self.trial, self._job, self._promise, self.gaps, curve)

    @property
    def gap(self) -> Gap:
        """The gap at the minimum, in the family's default measure. It is 0 once corrected."""
        sample, lam = self.gaps.sample, float(self.trial.lambdas[self._best])
        if self.is_corrected:
            se = self.gaps.se(self._best) + self.gaps.margins[self._best]
            return Gap(lam, 0.0, float(se / self.exact[self._best]), len(sample.probabilities))
        errors = self.gaps.errors[-1, self.gaps.points.searchsorted(self._best)]
        reported = list(self.trial.curves.values())[-1].loss[self._best]
        exact = reported - sample.total(errors)
        if not exact > 0:
            return Gap(lam, 0.0 if reported == exact else np.inf, 0.0, len(errors))
        return Gap(lam, float(reported / exact - 1), float(sample.se(errors) / exact), len(errors))

    @property
    def is_misreported(self) -> bool:
        """Whether the error at the minimum is off by more than the promise, beyond doubt."""
        return bool(self._excess > self._doubt)

    @property
    def better_point(self) -> int | None:
        """A solved point that beats the minimum by more than the promise, beyond doubt."""
        return self._better_point(_ERROR_BARS)

    def _better_point(self, error_bars: float) -> int | None:
        points, cost = self.gaps.points, self._promise.cost.on(self._curve, self._measure)
        highs = (self.exact + error_bars / _ERROR_BARS * self._sampling)[points]
        return int(points[highs.argmin()]) if highs.min() < self.exact[self._best] - cost else None

    @property
    def is_broken(self) -> bool:
        return self.is_misreported or self.better_point is not None

    @property
    def is_hopeless(self) -> bool:
        """Whether it is broken so clearly that no larger sample is worth drawing."""
        is_far_off = self._excess > _HOPELESS * self.gaps.se(self._best)
        return is_far_off or self._better_point(_HOPELESS) is not None

    def is_noisy(self, n_units: int = 0) -> bool:
        """Tell whether the sampling error alone leaves the promise in doubt, or would with more."""
        share = np.sqrt(min(len(self.gaps.sample.probabilities) / n_units, 1)) if n_units else 1.0
        if share * self._doubt > self._promise.misreport.on(self._curve, self._measure):
            return True
        curve, none = self._curve, np.zeros(len(self._sampling))
        margins = Margins(own=none, smooth=share * self._sampling, error_bar=self._error_bar)
        with np.errstate(invalid="ignore"):
            return bool(open_points(curve, curve.loss, margins, self._promise, self._measure).any())

    @property
    def rival(self) -> int | None:
        """Of the unsolved points that could break the promise, the one that is least known."""
        is_open = self._open()
        is_open[self._best] = True
        is_open[self.gaps.points] = False
        if not is_open.any():
            return None
        return int(np.flatnonzero(is_open)[self.gaps.margins[is_open].argmax()])

    def _open(self) -> Bools:
        margins = Margins(self.gaps.margins, self._sampling, self.gaps.blur, self._error_bar)
        return open_points(self._curve, self.exact, margins, self._promise, self._measure)

    @property
    def needs_more_points(self) -> bool:
        """Whether the grid ends too soon, and the method is not to blame.

        While the model has room to double, a greater rise is cheaper than a larger sample.
        """
        may_rise = self.trial.stopped_early and not self._job.is_saturated(2 * self.trial.df[-1])
        is_clear = not self.is_broken and (may_rise or not self.is_noisy())
        return self.ends_too_soon() and (self.is_kept or is_clear)

    def ends_too_soon(self) -> bool:
        """Tell whether the exact curve may not have turned, or still falls at the end."""
        trial, measure = self.trial, self._measure
        if not trial.stopped_early:
            return still_falls([self.exact], trial.lambdas, measure)
        at_worst = np.append(self.exact[:-1], self.exact[-1] - self._sampling[-1])
        curves = [{measure: Curve(at_worst, trial.curve.se)}]
        return not has_turned(curves, trial.lambdas, trial.df, self._job, _CONFIRMED)[-1]


def _spikes(optimism: Floats, points: Ints) -> Floats:
    """Return how far the optimism stands above its values on both sides, which may be all error.

    The exact one grows along the path, and may fall again toward separation. That hump counts as
    a spike too, until a point on it is solved: looking back ends there, as the gap is known.
    """
    before = np.concatenate([np.minimum.accumulate(part) for part in np.split(optimism, points)])
    before[: points[0]] = 0.0
    spikes = optimism - np.maximum(before, np.minimum.accumulate(optimism[::-1])[::-1])
    return np.where(np.isfinite(spikes), spikes, 0.0)


def _shrunk(sample: RowSample, rests: Floats) -> tuple[Floats, Floats]:
    """Return the sum of each line over all the rows, and its error bar, by empirical Bayes.

    If the rows err independently, a sum is about as large as its line is long. A small sample
    measures it far less well than that, so it counts only as far as it says something clear.
    """
    total, se = sample.total(rests), sample.se(rests)
    prior = np.maximum(sample.total(rests**2), total**2 - 4 * se**2)
    trust = np.divide(prior, prior + se**2, out=np.ones(len(se)), where=se > 0)
    return trust * total, np.sqrt(trust) * se


class Remedies(NamedTuple):
    """What the caller can do about a curve, short of taking another method."""

    correct: bool = False  # take the gaps off it, if they are small
    go_further: bool = False  # along the grid


def audit(
    run: Run,
    job: Job,
    method: Method,
    sampler: Sampler,
    sizes: Sequence[int],
    promise: Promise,
    allowed: Remedies,
) -> Verdict:
    """Audit with samples of these increasing sizes, until the promise is kept or broken."""
    trial, size, measure = run.trial, sizes[0], MEASURES[job.options.measure]
    best, own = trial.curve.index_min, list(trial.curves.values())[-1]
    unit = measure.error(trial.curve.loss[best]) / (own.loss[best] or 1.0)
    optimism = unit * optimism_of(run)  # on the scale of the chosen measure
    cost, later = promise.cost.on(trial.curve, job.options.measure), trial.curve.loss[best:]
    risen = best + np.append(np.flatnonzero(later > later[0] + cost), 0)[0]
    points = deciding = np.unique([trial.curve.index_1se, best, risen, len(trial.df) - 1])
    sample = sampler(points, size)
    errors = sample.errors(points)
    while True:
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = Gaps(trial, optimism, method, sample, points, errors, measure.is_count)
            verdict = plain = Verdict(trial, job, promise, gaps)
            is_small = (abs(gaps.values) <= _MOST_CORRECTED * optimism + cost).all()
            if allowed.correct and is_small and not plain.is_kept:
                verdict = plain.on_corrected()
            if verdict.is_kept or (allowed.go_further and verdict.needs_more_points):
                return verdict
            rival, larger = verdict.rival, [more for more in sizes if more > size]
            if verdict.is_hopeless or not np.isfinite(errors).all():
                return plain
            has_room = len(points) < len(deciding) + _MOST_RIVALS
            if rival is not None and has_room and not (verdict.is_broken or verdict.is_noisy()):
                place, more = points.searchsorted(rival), sample.errors(np.array([rival]))
                points = np.insert(points, place, rival)
                errors = np.insert(errors, [place], more, axis=1)
            elif larger:
                size = next((more for more in larger if not verdict.is_noisy(more)), larger[-1])
                points, sample = deciding, sampler(deciding, size)
                errors = sample.errors(points)
            else:
                return plain


def sample_sizes(job: Job, share: float, most_share: float) -> list[int]:
    """Return growing sizes, from a share of all the rows or groups to at most another.

    A measure that counts needs more rows, since most of them do not change it at all.
    """
    fewest = FEWEST_SAMPLED * (2 if MEASURES[job.options.measure].is_count else 1)
    size, sizes = max(fewest, share * job.n_units), list[int]()
    while size < job.n_units and (not sizes or size <= most_share * job.n_units):
        sizes.append(int(size))
        size *= 3
    if most_share >= 1 or not sizes:  # a large part of the rows costs nearly as much as all
        return [size for size in sizes if 3 * size <= job.n_units] + [job.n_units]
    return sizes
