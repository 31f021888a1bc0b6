"""The guard: audit a named approximation, and put any fault that an audit finds into words."""

from dataclasses import replace

import numpy as np

from ..._errors import Message
from ..._typing import Floats
from ...data import Data
from ...measures import MEASURES
from ...problem import Options
from .. import work
from ..curve.selection import Trial
from ..methods import Method, reference_of
from ..sweep.collected import Run
from ..sweep.ending import has_turned, points_until
from .promise import Limit, Promise
from .sample import Sampler
from .verdict import FEWEST_SAMPLED, Remedies, Verdict, audit, optimism_of, sample_sizes

_FEWEST_ROWS = 20  # effective ones
# Rows. On 200 × 30, the proximal error at the last λ was too low by 52% in strata of 2, by 13% in
# strata of 5, and by 0.7% in strata of 50.
SMALL_STRATUM = 20
# Whoever names an approximation expects some error, so the guard reports only one that matters.
_PROMISE = Promise(cost=Limit(0.07, 0.1), misreport=Limit(0.03, 1.0), one_se=Limit(np.inf), z=1.25)
_BUDGET = 0.01 * work.SECOND  # at one λ, beside half the work of the path
_DEARER = 3.0  # a λ that takes up to so many times the work of the minimum is audited all the same


class ApproximationWarning(UserWarning):
    """The approximate curve may have chosen λ badly, or there was no way to check it.

    Use `method="exact"`. To switch the check off, pass `guard=False`.
    """


def effective_rows(weights: Floats) -> float:
    """Return the number of equally weighted rows that would give a mean the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights))


def has_small_strata(data: Data, options: Options) -> bool:
    """Tell whether the typical row's stratum is too small for the one-step approximations."""
    strata = options.family.strata(data.y[data.weights > 0])
    return strata is not None and bool(np.median(np.bincount(strata)[strata]) < SMALL_STRATUM)


def too_few_rows(n_rows: int, n_effective: float) -> str | None:
    """Say so if uneven weights leave too few rows for any method."""
    if n_effective >= min(_FEWEST_ROWS, n_rows / 2):
        return None
    return (
        f"The weights are so uneven that the {n_rows} rows count as only {n_effective:.1f} "
        "effective rows, (Σw)²/Σw². That is too few to trust the curve or its error bars."
    )


def guard(run: Run, job: work.Job, method: Method, sampler: Sampler) -> str | None:
    """Audit as much of the curve as is affordable, and return any complaint about its minimum."""
    trial, best = run.trial, run.trial.curve.index_min
    left_out = list(trial.curves.values())[-1].loss
    if (optimism_of(run) < _PROMISE.cost.share * left_out).all():  # no fault in it could matter
        return None
    reference = reference_of(method, job.options, run.fit.data)
    budget = _BUDGET + reference.path_work(job, trial.df[-1]) / 2
    least = np.array([reference.work(job, df, FEWEST_SAMPLED) for df in trial.df.tolist()])
    if least[best] > 10 * budget:
        return _where(trial, job) + Message(
            ", where {method=} can show a false minimum, and it is too large to check "
            'automatically. Use {method="auto"}.',
            method=job.options.method,
        )
    is_within = np.isfinite(trial.curve.loss) & (least <= max(budget, _DEARER * least[best]))
    if not is_within[best]:
        return None
    trial = trial.head(int(np.flatnonzero(is_within)[-1]) + 1)

    def audited(part: Trial) -> Verdict:
        share = budget / reference.work(job, part.df[-1], job.n_units)
        sizes, own = sample_sizes(job, share, 3 * share), replace(run, trial=part)
        return audit(own, job, method, sampler, sizes, _PROMISE, Remedies())

    # Newton's steps cost most near separation, which need not be seen if the exact curve turns too.
    has_risen = has_turned([trial.curves], trial.lambdas, trial.df, job) & (
        np.arange(len(trial.df)) > best
    )
    n_points = None if job.is_linear else points_until(has_risen[:-1])
    verdict = audited(trial.head(n_points)._replace(stopped_early=True) if n_points else trial)
    if n_points and not verdict.is_broken and verdict.ends_too_soon():
        verdict = audited(trial)
    return complaint(verdict, job) if verdict.is_broken else None


def complaint(verdict: Verdict, job: work.Job) -> str:
    """Say what is wrong with a curve that has not kept its promise, in the summary's units."""
    trial, method, measure = verdict.trial, job.options.method, MEASURES[job.options.measure]
    best, rival, (loss, se) = trial.curve.index_min, verdict.better_point, trial.curve
    is_rough = method == "auto" or (verdict.gaps.sample.probabilities < 1).any()
    fields = {
        "noun": "score" if measure.of_pairs else "error",
        "about": "about " * bool(is_rough),
        "exact": measure.sign * verdict.exact[best],
    }
    if verdict.is_misreported:
        fault = Message(
            " is {off}: it gives {article} {noun} of {loss:.4g} ± {se:.2g}, but the exact {noun} "
            "is {about}{exact:.4g}. Another λ may be better.",
            off="too optimistic" if loss[best] < verdict.exact[best] else "far off",
            article="a" if measure.of_pairs else "an",
            loss=measure.sign * loss[best],
            se=se[best],
            **fields,
        )
    elif rival is not None:
        fault = Message(
            " has missed a better λ: the exact {noun} is {about}{exact:.4g} there, but "
            "{better:.4g} at λ = {lam:.4g}, with {df} variables.",
            better=measure.sign * verdict.exact[rival],
            lam=trial.lambdas[rival],
            df=trial.df[rival],
            **fields,
        )
    else:
        fault = Message(" could not confirm its choices of λ in the time that it allows itself.")
    opening = _where(trial, job) + Message(", and {method=}", method=method)
    return opening + fault + Message(_ADVICE.get(method, ' Use {method="auto"}.'))


_ADVICE = {
    "auto": ' {method="exact"} is sure, but slow.',
    "cavity": ' The cavity method is not for correlated columns: use {method="auto"}.',
}


def _where(trial: Trial, job: work.Job) -> Message:
    best = trial.curve.index_min
    return Message(
        "At {lambda_min} = {lam:.4g} the model has {df} variables for {n_rows} rows",
        lam=trial.lambdas[best],
        df=trial.df[best],
        n_rows=job.n_rows,
    )
