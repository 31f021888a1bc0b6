"""Cross-validate each candidate, by `auto` or by a named method, and keep the best."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import Message, ScantRowsError, warn
from ..data import Data
from ..measures import MEASURES
from ..problem import Options
from ..solvers import Guess, glmstar
from ..solvers.coordinate_descent import KKT
from . import auto, work
from .audit.guard import effective_rows, guard, too_few_rows
from .audit.sample import Sampler, sample_of, unit_weights
from .dispersion import with_dispersion
from .methods import Method, method_named, reference_of
from .sparse import descent
from .sweep.collected import Run, best_run
from .sweep.loop import Sweep, follow_path, threads_for

_BY_DESCENT = (
    "X is large and sparse, so the paths come from coordinate descent, as glmnet's do. They meet "
    f"the KKT conditions to {KKT:.1%} of λ."
)
_LONG = 60 * work.SECOND


def cross_validate(
    data: Data, candidates: Sequence[Options], method: Method, guess: Guess | None
) -> Run:
    """Run the method on the rows of positive weight, under each of the options."""
    if not data.weights.all():
        data = data.rows(data.weights > 0)
    job, notes = work.Job.of(data, candidates[0]), list[str]()
    measure = MEASURES[job.options.measure]
    if not measure.can_score(data.y, data.groups):
        raise ScantRowsError(
            Message(
                "No two rows of {y} can be put in order, so there is no {title}. "
                "Choose another {measure}.",
                title=measure.title,
            )
        )
    if guess is None and auto.takes_over(job):
        notes.append(_taken_over(job))
        candidates = [auto.as_auto(options) for options in candidates]
    candidates, of_dispersion = with_dispersion(data, candidates)
    candidates = [settled(options, guess) for options in candidates]
    if candidates[0].method == "auto":
        best = auto.best_of(
            candidates, lambda own, promise: auto.in_memory(data, own, guess, promise)
        )
    else:
        if job.options.method != "kfold":
            method = method_named(job.options.method, job.options, data)
        elif job.size > auto.PLAIN_SPARSE_GAUSSIAN and job.is_sparse:
            method, notes = method._replace(follow=descent.follow), [_BY_DESCENT]
        candidates = _announced(job, candidates, method)
        best = best_run(
            _swept(data, job._replace(options=own), method, guess) for own in candidates
        )
    best = replace(
        best, outcome=replace(best.outcome, notes=(*notes, *of_dispersion, *best.outcome.notes))
    )
    _require_a_refit(best)
    job = job._replace(options=best.fit.options)
    n_effective = effective_rows(unit_weights(best.fit))
    sampler = partial(sample_of, best, method, reference_of(method, job.options, data))
    with threads_for(data, job.options, method, has_tasks=True):
        return guarded(best, job, method, n_effective, sampler)


def _require_a_refit(run: Run) -> None:
    if run.fit.options.refit_may_not_exist and np.isinf(run.trial.curve.loss).all():
        raise ScantRowsError(
            Message(
                "The unpenalised refit exists at none of these λ, since the chosen variables "
                "separate some of the rows. Use {relax=True}, which can fall back on the lasso."
            )
        )


def guarded(run: Run, job: work.Job, method: Method, n_effective: float, sampler: Sampler) -> Run:
    """Return the run with any complaint about a named approximation, or about its weights."""
    few, options = too_few_rows(job.n_units, n_effective), job.options
    if options.guard and not method.is_exact and options.method != "auto":
        if few:
            template = '{few} The approximation adds errors of its own: use {method="exact"}.'
            return replace(run, complaint=Message(template, few=few))
        return replace(run, complaint=guard(run, job, method, sampler))
    if few:
        return replace(run, outcome=replace(run.outcome, notes=(few, *run.outcome.notes)))
    return run


def settled(options: Options, guess: Guess | None) -> Options:
    """Return the options with the backend that can run, and a supplied path's grid."""
    if options.backend == "glmnet" and not glmstar.is_available():
        options = replace(options, backend="native")
    if guess is not None and options.lambdas is None:
        options = replace(options, lambdas=guess.lambdas)
    return options


def _swept(data: Data, job: work.Job, method: Method, guess: Guess | None) -> Run:
    path = follow_path(data, job.options, method, guess)
    with threads_for(data, job.options, method), closing(path):
        return Sweep(method, job).run(path)


def _taken_over(job: work.Job) -> str:
    return Message(
        "On {n_rows:,} × {n_columns:,} data the default, {method=}, would be slow, so "
        '{method="auto"} ran in its place. A method that you name is never changed.',
        n_rows=job.n_rows,
        n_columns=job.n_columns,
        method=job.options.method,
    )


def _announced(job: work.Job, candidates: Sequence[Options], method: Method) -> Sequence[Options]:
    """Warn of a run that will take minutes, and show its progress unless that was declined."""
    df = job.likely_df * (1 if job.options.stop_early else 1.5)
    each = method.path_work(job, df) + work.N_POINTS * method.work(job, df, job.n_units)
    if method.follow or len(candidates) * each < _LONG:
        return candidates
    if job.options.method != "kfold":
        warn(
            Message(
                "On {n_rows:,} × {n_columns:,} data {method=} may take minutes or more. "
                '{method="auto"} is much faster, and reports how far from exact it is.',
                n_rows=job.n_rows,
                n_columns=job.n_columns,
                method=job.options.method,
            )
        )
    return [replace(own, progress=own.progress is not False) for own in candidates]
