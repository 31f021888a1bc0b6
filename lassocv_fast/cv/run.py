"""Follow the path and the curve together, for each candidate, and keep the best."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from .._errors import Message, warn
from .._typing import Floats, Ints
from ..data import Data
from ..measures import MEASURES
from ..problem import Options
from ..solvers import Guess, glmstar
from ..solvers.coordinate_descent import KKT
from . import auto, descent, work
from .auto import Route
from .collected import Collected
from .fit import Fit, Outcome, affordable_stretches, scored
from .gap import unit_weights
from .guard import Choice, check_minimum, effective_rows, too_few_rows
from .methods import ENGINES, Method, method_named
from .parallel import one_ahead, sparing_blas
from .refinement import measure_gap
from .selection import Curve, Trial, best_trial

_REFIT_STRETCH = 20  # the fewest λ worth a refit
_LARGE_FOR_NEWTON = 3e7  # entries of X
_BY_DESCENT = (
    "X is large and sparse, so the paths come from coordinate descent, as glmnet's do. They meet "
    f"the KKT conditions to {KKT:.1%} of λ."
)
_OVERDISPERSED = 4.0  # a mean left-out deviance; Poisson counts give about 1
_LONG = 60 * work.SECOND


@dataclass(frozen=True, eq=False)
class Run:
    """The cross-validation of the best pair of `l1_ratio` and γ."""

    fit: Fit
    outcome: Outcome  # its predictions are those of this γ
    trial: Trial
    trials: list[Trial]  # all that were tried
    complaint: str | None = None  # the guard's
    title: str = ""  # of the method


def cross_validate(
    data: Data, candidates: Sequence[Options], method: Method, guess: Guess | None
) -> Run:
    """Run the method on the rows of positive weight, under each of the options."""
    if not data.weights.all():
        data = data.rows(data.weights > 0)
    first, notes = candidates[0], list[str]()
    measure = MEASURES[first.measure]
    if not measure.can_score(data.y, data.groups):
        raise ValueError(
            Message(
                "No two rows of {y} can be put in order, so there is no {title}. "
                "Choose another {measure}.",
                title=measure.title,
            )
        )
    if guess is None and auto.takes_over(data, first):
        notes.append(_taken_over(data, first))
        candidates = [auto.as_auto(options) for options in candidates]
    if candidates[0].method == "auto":
        best = best_run(_run_auto(data, settled(options, guess), guess) for options in candidates)
    else:
        route = _named_route(data, first, method)
        candidates = _announced(data, candidates, route.method)
        best = best_run(_run(data, settled(own, guess), route, guess) for own in candidates)
        method = route.method
        notes += [_BY_DESCENT] * (first.method == "kfold" and method.follow is not None)
    notes += _about_dispersion(best)
    weights = unit_weights(best.fit)

    def exact_losses(points: Ints) -> Floats:
        part = best.fit.at(points)
        reference = method_named(str(method.checked_by), part.options, data).run
        return scored(part, reference(part)).curves[0][first.measure].loss

    best = replace(best, outcome=replace(best.outcome, notes=(*notes, *best.outcome.notes)))
    return guarded(
        best, method, int(np.count_nonzero(weights)), effective_rows(weights), exact_losses
    )


def guarded(
    run: Run,
    method: Method,
    n_rows: int,
    n_effective: float,
    exact_losses: Callable[[Ints], Floats],
) -> Run:
    """Return the run with any complaint about its choice of λ.

    `exact_losses` gives the curve of the method's `checked_by` at some increasing points. With
    groups, the rows that are counted are groups.
    """
    fit, options = run.fit, run.fit.options
    complaint = auto.complaint_about(run.outcome.gap, options.method) if options.guard else None
    if options.guard and method.checked_by is not None and options.method != "auto":
        choice = Choice(options, fit.lambdas, fit.df, run.trial.curve, n_rows, n_effective)
        complaint = check_minimum(fit, choice, exact_losses)
    if complaint:
        return replace(run, complaint=complaint)
    if note := too_few_rows(n_rows, n_effective):
        return replace(run, outcome=replace(run.outcome, notes=(note, *run.outcome.notes)))
    return run


def best_run(runs: Iterable[Run]) -> Run:
    """Return the run with the lowest minimum, and the trials of all. It keeps two at a time."""
    best, trials = None, []
    for run in runs:
        trials += run.trials
        if best is None or best_trial([best.trial, run.trial]) is run.trial:
            best = run
    assert best is not None
    return replace(best, trials=trials)


def settled(options: Options, guess: Guess | None) -> Options:
    """Return the options with the backend that can run, and a supplied path's grid."""
    if options.backend == "glmnet" and not glmstar.is_available():
        options = replace(options, backend="native")
    if guess is not None and options.lambdas is None:
        options = replace(options, lambdas=guess.lambdas)
    return options


def trials_of(fit: Fit, curves: list[dict[str, Curve]], has_turned: bool) -> list[Trial]:
    """Return a trial for each γ, with its curves cut to the length of the fit."""
    options, df = fit.options, fit.df
    n_grid = options.n_lambda if options.lambdas is None else len(options.lambdas)
    stopped = has_turned and len(df) < n_grid
    heads = ({name: curve.head(len(df)) for name, curve in own.items()} for own in curves)
    return [
        Trial(options.l1_ratio, gamma, fit.lambdas, df, own, stopped)
        for gamma, own in zip(options.gammas, heads, strict=True)
    ]


def _named_route(data: Data, options: Options, method: Method) -> Route:
    """Return the route of a method that the call named, or of k-fold."""
    if options.method == "kfold":
        is_large = work.size(data, options) > auto.PLAIN_SPARSE_GAUSSIAN and work.is_sparse(data)
        return Route(method._replace(follow=descent.follow) if is_large else method)
    if data.groups is not None:
        method = method_named(options.method, options, data)
    is_checked = options.method == "cavity" and options.guard
    return Route(method, auto.measure_cavity_gap if is_checked else None)


def _about_dispersion(run: Run) -> Iterator[str]:
    """Say so if counts vary so much that one Newton step falls clearly short of the exact fit.

    A row with a huge residual moves the fitted rates far, and the step holds their variances fixed.
    The gap is measured at the minimum, and then at the last λ, where it tends to be largest.
    """
    fit, options = run.fit, run.fit.options
    if not (options.guard and options.family.name == "poisson" and options.method == "proximal"):
        return
    deviance = run.trial.curves["deviance"].loss
    for point in dict.fromkeys([run.trial.curve.index_min, len(deviance) - 1]):
        if not _OVERDISPERSED < deviance[point] < np.inf:
            continue
        gap = measure_gap(fit.at(np.array([point])), run.outcome.predictions[point])
        if auto.is_too_far(gap):
            yield Message(
                "The counts vary far more than Poisson's do, and at λ = {lam:.4g} the reported "
                "deviance is {size:.0%} {side} the exact one. {method=} checks its choice of λ.",
                lam=gap.lam,
                size=abs(gap.relative),
                side="above" if gap.relative > 0 else "below",
                method="auto",
            )
            return


def _taken_over(data: Data, options: Options) -> str:
    return Message(
        "On {n_rows:,} × {n_columns:,} data the default, {method=}, would be slow, so "
        '{method="auto"} ran in its place. A method that you name is never changed.',
        n_rows=data.X.shape[0],
        n_columns=data.X.shape[1],
        method=options.method,
    )


def _announced(data: Data, candidates: Sequence[Options], method: Method) -> Sequence[Options]:
    """Warn of a run that will take minutes, and show its progress unless that was declined."""
    first = candidates[0]
    if method.follow or len(candidates) * work.of_whole_run(data, first, first.method) < _LONG:
        return candidates
    if first.method != "kfold":
        warn(
            Message(
                "On {n_rows:,} × {n_columns:,} data {method=} may take minutes or more. "
                '{method="auto"} is much faster, and reports how far from exact it is.',
                n_rows=data.X.shape[0],
                n_columns=data.X.shape[1],
                method=first.method,
            )
        )
    return [replace(own, progress=own.progress is not False) for own in candidates]


def _run_auto(data: Data, options: Options, guess: Guess | None) -> Run:
    run = _run(data, *auto.first_route(data, options), guess)
    if other := auto.second_route(run.fit, run.outcome.gap):
        del run
        run = _run(data, *other, guess)
    fit = replace(run.fit, options=replace(run.fit.options, method="auto"))  # type: ignore[type-var]
    return replace(run, fit=fit, title=auto.title_of(run.outcome.routes, run.trial.curve.index_min))


def _run(data: Data, options: Options, route: Route, guess: Guess | None) -> Run:
    method, collected, n_points = route.method, Collected(), None
    if method.follow is not None:
        options = replace(options, backend="native")
    stretches = _stretches(data, options, route, guess)
    if method.follow is not None and not method.refits:
        stretches = one_ahead(stretches, options)
    with _threads(data, options, method), closing(stretches):
        for fit in stretches:
            collected.add(fit, scored(fit, method.run(fit)))
            if options.stop_early and (n_points := _turn(collected, route)):
                break
        else:
            if route.settle:
                route.settle(collected, len(collected.curve.loss))
    fit = collected.fit if n_points is None else collected.fit.at(np.arange(n_points))
    trials = trials_of(fit, collected.curves, has_turned=n_points is not None)
    trial = best_trial(trials)
    outcome = collected.outcome(len(fit.lambdas), trial.gamma)
    return Run(fit, outcome, trial, trials, title=method.title)


def _stretches(
    data: Data, options: Options, route: Route, guess: Guess | None
) -> Generator[Fit, None, None]:
    """Yield the path in stretches of the length that suits the method."""
    method = route.method
    fits = (method.follow or ENGINES[options.family.engine].follow)(data, options, guess)
    if method.refits:
        yield from _merged(fits, _REFIT_STRETCH if options.stop_early else np.inf)
    else:
        for fit in _merged(fits, route.stretch):
            yield from affordable_stretches(fit)


def _turn(collected: Collected, route: Route) -> int | None:
    """Return the number of points to keep, if the curve has turned and settling leaves it so."""
    settled_at = None
    while (n_points := collected.points_until_turn()) and route.settle and n_points != settled_at:
        route.settle(collected, n_points)
        settled_at = n_points
    return n_points


def _threads(data: Data, options: Options, method: Method) -> AbstractContextManager[None]:
    """Leave the cores to the method's tasks, unless the path's products are large enough to share.

    Newton's method makes many small products, so BLAS's threads would spend their time waiting.
    """
    if method.follow is not None:
        return sparing_blas(data.X.shape, np.inf)
    if options.family.engine != "least_squares":
        return sparing_blas(data.X.shape, _LARGE_FOR_NEWTON)
    has_tasks = method.is_exact or isinstance(method.run, auto.Refinement)
    return sparing_blas(data.X.shape) if has_tasks and not method.refits else nullcontext()


def _merged(stretches: Iterator[Fit], fewest: float) -> Iterator[Fit]:
    """Join stretches until each has at least so many points."""
    held: list[Fit] = []
    for fit in stretches:
        held.append(fit)
        if sum(len(part.lambdas) for part in held) >= fewest:
            yield held[0].join(held[1:]) if held[1:] else fit
            held = []
    if held:
        yield held[0].join(held[1:]) if held[1:] else held[0]
