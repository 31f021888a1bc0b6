"""Follow the path and the curve together, for each candidate, and keep the best."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats
from ..data import Data
from ..measures import MEASURES
from ..problem import Options
from ..solvers import Guess, glmnet
from ..solvers.coefficients import blend
from .fit import Fit, Outcome, score
from .guard import check_minimum, effective_rows, too_few_rows
from .kfold import FoldOutcome
from .methods import ENGINES, Method
from .parallel import sparing_blas
from .selection import Curve, Trial, best_trial, join_curves, points_until_turn

_REFIT_STRETCH = 20  # the fewest λ worth a refit
_LARGE_FOR_NEWTON = 3e7  # entries of X


@dataclass(frozen=True, eq=False)
class Run:
    """The cross-validation of the best pair of `l1_ratio` and γ."""

    fit: Fit
    outcome: Outcome  # its predictions are those of this γ
    trial: Trial
    trials: list[Trial]  # all that were tried
    complaint: str | None = None  # the guard's


def cross_validate(
    data: Data, candidates: Sequence[Options], method: Method, guess: Guess | None
) -> Run:
    """Run the method on the rows of positive weight, under each of the options."""
    if not data.weights.all():
        data = data.rows(data.weights > 0)
    measure = MEASURES[candidates[0].measure]
    if not measure.can_score(candidates[0].family, data.y, data.weights):
        raise ValueError(
            f"No two rows of y can be put in order, so there is no {measure.title}. "
            "Choose another measure."
        )
    best = best_run(_run(data, settled(options, guess), method, guess) for options in candidates)
    if complaint := _guard(best, method):
        return replace(best, complaint=complaint)
    if note := too_few_rows(len(data.weights), effective_rows(best.fit.problem.weights)):
        return replace(best, outcome=replace(best.outcome, notes=(note, *best.outcome.notes)))
    return best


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
    if options.backend == "glmnet" and not glmnet.is_available():
        options = replace(options, backend="native")
    if guess is not None and options.lambdas is None:
        options = replace(options, lambdas=guess.lambdas)
    return options


def _run(data: Data, options: Options, method: Method, guess: Guess | None) -> Run:
    fits: list[Fit] = []
    outcomes: list[Outcome] = []
    curves: list[dict[str, Curve]] = []  # for each γ, by measure
    n_points = None
    stretches = ENGINES[options.family.engine].follow(data, options, guess)
    if method.refits:
        stretches = _merged(stretches, _REFIT_STRETCH if options.stop_early else np.inf)
    with _threads(data, options, method):
        for fit in stretches:
            outcomes.append(method.run(fit))
            fits.append(fit.at(np.arange(len(fit.lambdas))))  # without what only the method needed
            curves = _extended(curves, _curves(fit, outcomes[-1]))
            if options.stop_early and (
                n_points := points_until_turn([own[options.measure] for own in curves])
            ):
                break
    fit = fits[0].join(fits[1:]) if len(fits) > 1 else fits[0]
    if n_points is not None:
        fit = fit.at(np.arange(n_points))
    trials = trials_of(fit, curves, has_turned=n_points is not None)
    trial = best_trial(trials)
    return Run(fit, _joined(outcomes, len(fit.lambdas), trial.gamma), trial, trials)


def _threads(data: Data, options: Options, method: Method) -> AbstractContextManager[None]:
    """Leave the cores to the method's tasks, unless the path's products are large enough to share.

    Newton's method makes many small products, so BLAS's threads would spend their time waiting.
    """
    if options.family.engine != "least_squares":
        return sparing_blas(data.X.shape, _LARGE_FOR_NEWTON)
    return sparing_blas(data.X.shape) if method.is_exact and not method.refits else nullcontext()


def trials_of(fit: Fit, curves: list[dict[str, Curve]], has_turned: bool) -> list[Trial]:
    """Return a trial for each γ, with its curves cut to the length of the fit."""
    options, df = fit.options, fit.df
    n_grid = options.n_lambda if options.lambdas is None else len(options.lambdas)
    stopped = has_turned and len(df) < n_grid
    return [
        Trial(options.l1_ratio, gamma, fit.lambdas, df, _head(own, len(df)), stopped)
        for gamma, own in zip(options.gammas, curves, strict=True)
    ]


def _merged(stretches: Iterator[Fit], fewest: float) -> Iterator[Fit]:
    """Join stretches until each has at least so many points."""
    held: list[Fit] = []
    for fit in stretches:
        held.append(fit)
        if sum(len(part.lambdas) for part in held) >= fewest:
            yield held[0].join(held[1:])
            held = []
    if held:
        yield held[0].join(held[1:])


def _curves(fit: Fit, outcome: Outcome) -> Sequence[dict[str, Curve]]:
    if isinstance(outcome, FoldOutcome):
        return outcome.curves
    blends = (blend(outcome.predictions, outcome.debiased, gamma) for gamma in fit.options.gammas)
    return [
        {name: score(fit, eta, MEASURES[name]) for name in fit.options.scored} for eta in blends
    ]


def _extended(
    curves: list[dict[str, Curve]], more: Sequence[dict[str, Curve]]
) -> list[dict[str, Curve]]:
    if not curves:
        return list(more)
    pairs = zip(curves, more, strict=True)
    return [{name: join_curves([old[name], new[name]]) for name in old} for old, new in pairs]


def _head(curves: dict[str, Curve], n_points: int) -> dict[str, Curve]:
    return {name: curve.head(n_points) for name, curve in curves.items()}


def _joined(outcomes: list[Outcome], n_points: int, gamma: float) -> Outcome:
    """Return one outcome for the first points. This empties the list, to free its arrays."""
    shares = [part.stable_share for part in outcomes if part.stable_share is not None]
    refitted = np.unique(np.concatenate([part.refitted for part in outcomes]))
    notes = next((part.notes for part in reversed(outcomes) if part.notes), ())
    parts = [blend(part.predictions, part.debiased, gamma) for part in outcomes]
    outcomes.clear()
    stable_share = np.concatenate(shares)[:n_points] if shares else None
    return Outcome(_stacked(parts, n_points), None, stable_share, refitted, notes)


def _stacked(parts: list[Floats], n_points: int) -> Floats:
    """Concatenate, letting go of each part in turn, so that the memory is not needed twice."""
    if len(parts) == 1:
        return parts[0][:n_points]
    whole, start = np.empty((n_points, *parts[0].shape[1:])), 0
    while start < n_points:
        part = parts.pop(0)[: n_points - start]
        whole[start : start + len(part)] = part
        start += len(part)
    return whole


def _guard(run: Run, method: Method) -> str | None:
    options = run.fit.options
    if not options.guard or method.checked_by is None:
        return None
    reference = ENGINES[options.family.engine].methods[method.checked_by].run
    return check_minimum(run.fit, run.trial.curve, reference)
