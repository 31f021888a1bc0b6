"""`method="auto"`: climb a ladder of methods until one keeps the promise.

    ladder      the methods from cheap to sure, and which to try next
    path        the path that they share, which can go on below its grid
    search      a method at the λ that matter, with the others interpolated
    ahead       whether the curve may fall again after the last λ
    hidden      whether the residuals show a signal that the path has not reached
    outliers    the formula, with the few rows that it is least sure of solved exactly
    correction  a curve less the gaps that its audit measured

Unless the method is exact, `cv.audit` then holds its curve to the promise. Nothing depends on a
clock or a seed.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

import numpy as np

from ..._errors import Message
from ...data import Data
from ...problem import Options
from ...solvers import Guess
from ..audit.guard import complaint
from ..audit.promise import Limit, Promise, promise_of_auto
from ..audit.sample import Sampler, sample_of
from ..audit.verdict import Remedies, Verdict, audit
from ..methods import Follow
from ..sweep.collected import Run, best_run
from ..sweep.ending import may_go_on
from ..sweep.loop import threads_for
from ..work import Job
from .correction import corrected
from .ladder import Ladder, Rung, rungs_of
from .path import KeptPath
from .search import CurveSearch

# Above these sizes a call that names no method would be slower than cv.glmnet, and takes `auto`.
PLAIN_SPARSE_GAUSSIAN, PLAIN_LIKELIHOOD = 2e10, 5e9
_FURTHER = 1.1  # the growth of a grid whose end an audit could not confirm
_OF_A_PILOT = Promise(cost=Limit(0.03), misreport=Limit(0.05), one_se=Limit(np.inf))

Attempt = Callable[[Rung, Promise], tuple[Run, Sampler]]


def climb(ladder: Ladder, attempt: Attempt, promise: Promise) -> Run:
    """Try one rung after another. If none keeps the promise, the last has a complaint."""
    job, rung, n_sampled = ladder.job, ladder.first(), 0
    while True:
        run, sampler = attempt(rung, promise)
        if rung.reference is None:
            return _labelled(run, rung)
        df, n_points = run.trial.df[run.trial.curve.index_min], len(run.trial.df)
        higher, sizes = ladder.after(rung, df)
        if higher is None or not job.is_saturated(df):
            if rung.fewest_points:  # smaller samples were not enough on the shorter grid
                sizes = [size for size in sizes if 2 * size > n_sampled] or sizes[-1:]
            has_room = run.trial.stopped_early or may_go_on(run.fit)
            allowed = Remedies(rung.may_correct, has_room and n_points >= rung.fewest_points)
            verdict = audit(run, job, rung.method, sampler, sizes, promise, allowed)
            n_sampled = len(verdict.gaps.sample.probabilities)
            if allowed.go_further and verdict.needs_more_points:
                higher = rung._replace(fewest_points=int(_FURTHER * n_points) + 1)
            else:
                if verdict.is_corrected:  # its error bars, and so its choices, were only forecast
                    run = corrected(run, verdict)
                    verdict = verdict.on_corrected(run.trial.curve)
                if verdict.is_kept or higher is None:
                    return _labelled(_audited(run, verdict, job), rung)
            del verdict
        del run, sampler  # their predictions may be large
        rung = higher


def _audited(run: Run, verdict: Verdict, job: Job) -> Run:
    gap = float((run.trial.curve.loss - verdict.exact)[run.trial.curve.index_min])
    fault = run.complaint if verdict.is_kept else complaint(verdict, job)
    return replace(
        run, outcome=replace(run.outcome, gap=verdict.gap), complaint=fault, gap_at_minimum=gap
    )


def _labelled(run: Run, rung: Rung) -> Run:
    """Name the route at the minimum, and say so if other λ took another."""
    fit, routes = run.fit, run.outcome.routes
    title = routes[run.trial.curve.index_min] + " at the minimum" * (len(set(routes)) > 1)
    fit = replace(fit, options=replace(fit.options, method="auto"))  # type: ignore[type-var]
    outcome = replace(run.outcome, notes=(*rung.notes, *run.outcome.notes))
    return replace(run, fit=fit, outcome=outcome, title=f"auto ({title})", method=rung.name)


def best_of(candidates: Sequence[Options], run: Callable[[Options, Promise], Run]) -> Run:
    """Return the best candidate's run.

    Their gaps may differ, and so rank them wrongly. Then all run again, held to smaller gaps.
    """
    measure = candidates[0].measure
    promise = promise_of_auto(measure)
    if len(candidates) == 1:
        return run(candidates[0], promise)
    best, cost = _compared(run(options, promise) for options in candidates)
    if cost <= promise.cost.on(best.trial.curve, measure) / 2:
        return best
    strict = promise._replace(misreport=Limit(*(limit / 2 for limit in promise.cost)))
    return _compared(run(options, strict) for options in candidates)[0]


def _compared(runs: Iterable[Run]) -> tuple[Run, float]:
    """Return the best run, and how far its exact error seems to be above the least of all."""
    faults, least, is_unseen = list[str](), np.inf, False

    def noted(run: Run) -> Run:
        nonlocal least, is_unseen
        is_unseen |= run.is_rest_unseen
        least = min(least, run.trial.curve.loss.min() - run.gap_at_minimum)
        if run.complaint:
            opening = "With {l1_ratio} {ratio:g}, which was not chosen, the curve is in doubt. "
            faults.append(Message(opening, ratio=run.trial.l1_ratio) + run.complaint)
        return run

    best = best_run(map(noted, runs))
    fault = best.complaint or next(iter(faults), None)
    best = replace(best, complaint=fault, is_rest_unseen=is_unseen)
    return best, best.trial.curve.loss.min() - best.gap_at_minimum - least


def in_memory(
    data: Data, options: Options, guess: Guess | None, promise: Promise, is_audited: bool = True
) -> Run:
    """Climb the ladder, whose rungs share a path if they have one solver.

    Unless it `is_audited`, this takes the first rung, and looks for no second dip.
    """
    job = Job.of(data, options)
    paths: dict[Follow | None, KeptPath] = {}
    searches: dict[str, CurveSearch] = {}
    with ExitStack() as stack:

        def attempt(rung: Rung, promise: Promise) -> tuple[Run, Sampler]:
            method, own = rung.method, job._replace(options=replace(options, method=rung.name))
            if rung.route not in searches:
                searches.clear()
            if method.follow not in paths:
                stack.close()
                paths.clear()
                stack.enter_context(threads_for(data, own.options, method, has_tasks=True))
                path = KeptPath(data, own, method, guess)
                paths[method.follow] = stack.enter_context(closing(path))
            if not searches:
                searches[rung.route] = CurveSearch(
                    rung, paths[method.follow], own, promise, looks_ahead=is_audited
                )
            run = searches[rung.route].result(rung.fewest_points)
            return run, partial(sample_of, run, method, rung.reference or method)

        ladder = Ladder(job, rungs_of(job, data))
        return (
            climb(ladder, attempt, promise) if is_audited else attempt(ladder.first(), promise)[0]
        )


def pilot_run(
    data: Data,
    options: Options,
    n_lambda: int,
    lambda_min_ratio: float | None = None,
    is_audited: bool = True,
) -> Run:
    """Return a run that is wanted only for its left-out predictors at the best λ.

    It has a grid of its own, the family's own measure and no refits, whatever the options say.
    """
    options = replace(
        options.without_refits(),
        method="auto",
        measure=options.family.measures[0],
        stop_early=True,
        lambdas=None,
        n_lambda=n_lambda,
        lambda_min_ratio=lambda_min_ratio,
        backend="native",
        progress=False,
    )
    return in_memory(data, options, None, _OF_A_PILOT, is_audited)


def takes_over(job: Job) -> bool:
    """Tell whether a call that named no method is so large that it takes `auto`."""
    if "method" not in job.options.defaulted or job.options.method == "auto":
        return False
    if job.is_linear:
        return job.size > PLAIN_SPARSE_GAUSSIAN and job.is_sparse
    return job.size > PLAIN_LIKELIHOOD


def as_auto(options: Options) -> Options:
    """Return the options that `method="auto"` would have given."""
    stop_early = options.stop_early or "stop_early" in options.defaulted
    is_native = stop_early and "backend" in options.defaulted
    backend = "native" if is_native else options.backend
    return replace(options, method="auto", stop_early=stop_early, backend=backend)
