"""What lies after the last λ, before the search ends there.

A curve can fall again. A signal may lie in a nearly constant sum of columns, and where the model
has nearly as many variables as there are rows, the exact curve wanders by several error bars. The
formula is no guide there, so those points are solved exactly. Where the rest of the path is too
dear to follow, `hidden` tells whether it must be followed all the same.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import Message
from ..._typing import Floats
from ...measures import MEASURES
from .. import work
from ..curve.selection import Curve
from ..fit import Fit, scored
from ..methods import method_named
from ..sweep.ending import LEAST_GAIN, has_levelled_off, is_unsettled, rest_of_grid, still_falls
from .hidden import hides_a_signal
from .path import path_after, spaced

_SPAN, _SPAN_TO_A_SIGNAL = 0.9, 0.3  # in log λ, between the points that are looked at
# The most work for the rest of the path, and for an exact point on it. The path may take longer
# if no variable has helped, as more is at stake, and an exact point may without `stop_early`.
_WORTH_LOOKING, _WORTH_LOOKING_HARD = 0.1 * work.SECOND, 5 * work.SECOND
_WORTH_A_SIGNAL = 120 * work.SECOND  # for the path, if the residuals show a hidden one
_DEAR = 1 * work.SECOND  # for an exact point near saturation, where rows begin to need refits
_HIDDEN = Message(
    "The residuals follow a nearly constant sum of columns, such as the small difference of two, "
    "which only a far smaller λ would use. So the curve may fall again after its last λ. Put that "
    "sum into {X}, or use {stop_early=False}, which may take minutes."
)
_NEARLY_SEPARATED = 0.9  # of the deviance explained; the formula fails beyond it
_FORMULA_HOLDS = 1 / 3  # up to so many variables for each row

Curves = Sequence[Mapping[str, Curve]]  # for each γ, by measure


class Sight(NamedTuple):
    is_rest_unseen: bool
    dip: float | None = None  # a λ that the search must reach
    complaint: str | None = None


def _last_df(job: work.Job) -> float:
    """An elastic net may end with more variables than there are rows."""
    return min(job.most_df / (job.options.l1_ratio or 1.0), job.n_columns)


def _is_wide(job: work.Job) -> bool:
    return _last_df(job) > _FORMULA_HOLDS * job.n_rows


def _is_cheap(job: work.Job) -> bool:
    """Tell whether the whole path takes little time. The curves of such small data wander most."""
    return work.exact_path(job, _last_df(job)) <= _WORTH_LOOKING


def rise_needed(job: work.Job) -> float:
    """Return how many times the usual rise makes a turn.

    Outside least squares the look rests on the formula. That fails on wide data, and near
    separation, where a count of rows or pairs may fall again. If the path is cheap, the search
    itself goes further.
    """
    is_blind = MEASURES[job.options.measure].is_count or (_is_wide(job) and not job.is_linear)
    return 2.0 if is_blind and _is_cheap(job) else 1.0


def may_fall(fit: Fit, curves: Sequence[Curve], job: work.Job, is_exact: bool) -> bool:
    """Tell whether the grid should go on after a whole path, given the curve of each γ.

    A curve that has neither risen nor gone flat is followed too, unless that needs dear audits,
    or dear exact values of a model that has nearly as many variables as rows.
    """
    lambdas, measure = fit.lambdas, job.options.measure
    if still_falls([curve.loss for curve in curves], lambdas, measure):
        return True
    is_dear = job.is_saturated(fit.df[-1]) and work.homotopy(job, fit.df[-1], job.n_units) > _DEAR
    is_patient = (is_exact or _is_cheap(job)) and not (is_dear or has_levelled_off(fit))
    return is_patient and is_unsettled(curves, lambdas, measure)


def look_ahead(seen: Fit, curves: Curves, job: work.Job) -> Sight:
    """Look for a λ after those `seen` at which the curves no longer count as having turned."""
    options, n_seen = job.options, len(seen.lambdas)
    lambdas = np.append(seen.lambdas[-1], rest_of_grid(seen, options))
    if len(lambdas) == 1:
        return Sight(False)
    curves = [{name: curve.head(n_seen) for name, curve in own.items()} for own in curves]
    is_null = seen.df[curves[0][options.measure].index_1se] == seen.df[0] and options.l1_ratio > 0
    df, for_path = _last_df(job), _WORTH_LOOKING_HARD if is_null else _WORTH_LOOKING
    path = work.exact_path(job, df)
    if is_dear := options.stop_early and path > for_path:
        if not hides_a_signal(seen):
            return Sight(True)
        if path > _WORTH_A_SIGNAL:
            return Sight(True, complaint=_HIDDEN)
    exact = method_named("exact", options, seen.data)
    needs_exact = job.is_linear and _is_wide(job)
    for_point = _WORTH_LOOKING if options.stop_early else _WORTH_LOOKING_HARD
    is_exact = needs_exact and exact.work(job, df, job.n_units) <= for_point
    probed = lambdas[spaced(lambdas, _SPAN_TO_A_SIGNAL if is_dear else _SPAN)[1:]]
    probes = _probes(seen, probed, job, "exact" if is_exact else "prefactor")
    is_rest_unseen = needs_exact and not is_exact and options.stop_early
    error_bars = 1.0 if is_exact or is_dear else 0.0  # a dear path is followed only to a signal
    return Sight(is_rest_unseen, _last_dip(curves, probes, error_bars))


def _probes(seen: Fit, lambdas: Floats, job: work.Job, name: str) -> Iterator[tuple[Fit, Curves]]:
    """Yield stretches of these λ with their curves, for as long as the method holds."""
    options, family = replace(job.options, method=name), job.options.family
    method = method_named(name, options, seen.data).roughly()
    if not method.is_exact:
        options = options.without_refits()
    most_explained = _NEARLY_SEPARATED if family.may_separate(seen.data.y) else np.inf
    with closing(path_after(seen, lambdas, options, method)) as fits:
        for fit in fits:
            yield fit, scored(fit, method.run(fit)).curves
            is_lost = not method.is_exact and job.is_saturated(fit.df[-1])
            if is_lost or fit.path.r2[-1] > most_explained:
                return


def _last_dip(
    seen: Curves, probes: Iterator[tuple[Fit, Curves]], error_bars: float
) -> float | None:
    """Return the last λ at which a measure has fallen to within so many error bars of its best."""
    bests = {name: min((own[name] for own in seen), key=lambda c: c.loss.min()) for name in seen[0]}
    peaks = {name: min(own[name].loss[-1] for own in seen) for name in seen[0]}
    dip = None
    for fit, curves in probes:
        for point, lam in enumerate(fit.lambdas.tolist()):
            for name, best in bests.items():
                measure, loss = MEASURES[name], min(own[name].loss[point] for own in curves)
                bound = best.loss.min() + error_bars * best.se[best.index_min]
                fall = LEAST_GAIN * measure.error(peaks[name]) if peaks[name] < np.inf else 0.0
                if loss < min(bound, peaks[name] - fall):
                    dip = lam
                peaks[name] = max(peaks[name], loss)
    return dip
