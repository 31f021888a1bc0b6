"""The exact path of a likelihood family, under any penalty. A `Minimiser` solves each λ.

From one λ to the next, the last solutions forecast the start, and the strong rule forecasts the
working set. One product with X then checks the screened unknowns, and any that violate the KKT
conditions join.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from .._errors import Message
from .._linalg import whitening
from .._progress import progress_bar
from .._tolerances import DEPENDENT, FLAT
from .._typing import Bools, Floats
from ..families.base import StoppingRule
from ..problem import Options
from .grid import grid_below
from .objective import Objective, Subset
from .path import NEVER, Guess, Path, is_last, stopping_rule, used_columns
from .prox_newton import FromProducts, Iterate, Minimiser, ProximalNewton, tolerance_of
from .screening import WorkingSet, largest

# The values of λ in a stretch. On small data, scoring a stretch costs as much as solving one λ.
_STRETCH, _STRETCH_IF_SMALL, _SMALL = 4, 10, 2 * 10**5
_WIDEST_STRETCH = 1.0  # in log λ
_FEW_UNKNOWNS = 48  # up to here, screening costs more than it saves
_LONGEST_STRIDE = 0.5  # in log λ; a longer one is taken in parts
_SLACK = 1.3  # a working set is kept until it is this many times larger than it need be
_DUST = 1e-12  # a coefficient that rounding leaves where its column is about to enter
_NO_GRADIENT = 1e-9  # of the scale: what may be left once unpenalised columns separate the rows


class _NewtonSolution(NamedTuple):
    lam: float
    coef: Floats  # all the unknowns
    r2: float
    violation: float


class NewtonPathSolver:
    """One pass down one grid. It begins by fitting the null model and the unpenalised columns.

    `top` is the lasso's λ_max, or 0 if no column can ever enter.
    """

    minimiser: ClassVar[type[Minimiser]] = ProximalNewton

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._working = WorkingSet(objective.usable, objective.penalty)
        self._recent: list[_NewtonSolution] = []
        self._unpenalised_coef = objective.rough_null_model()
        intercepts = objective.usable.reshape(objective.shape).copy()
        intercepts[..., :-1] = False
        point = self._fit_unpenalised(intercepts.ravel())
        self.null_loss = objective.likelihood.loss(point.eta)
        if np.count_nonzero(objective.unpenalised) > len(point.coef):
            point = self._fit_unpenalised(objective.unpenalised)
        self._gradient = objective.gradient(point.score)
        self.top = _lambda_max(objective, point.score, self._gradient)
        if objective.products is not None:
            self._working.reset(objective.usable)
            self._minimiser: Minimiser = FromProducts(objective, self._working.members)

    def stretches(self, options: Options, guess: Guess | None) -> Iterator[Path]:
        """Yield the path on the grid of `options` in stretches, each solved when asked for."""
        objective, lambdas = self._objective, options.lambdas
        if lambdas is None:
            lambdas = grid_below(self.top, objective.problem, options) if self.top else np.ones(1)
        solutions = self._solutions(lambdas, guess, stopping_rule(objective.problem, options))
        length = (
            _STRETCH_IF_SMALL
            if objective.problem.n_rows * objective.shape[-1] < _SMALL
            else _STRETCH
        )
        span = math.log(lambdas[0] / lambdas[-1]) / max(len(lambdas) - 1, 1)
        length = min(length, math.ceil(_WIDEST_STRETCH / (span or 1.0)))
        with progress_bar(len(lambdas), "path", options.progress) as advance:
            while stretch := list(islice(solutions, length)):
                advance(len(stretch))
                yield self._as_path(stretch)

    def path(self, lambdas: Floats, guess: Guess | None) -> Path:
        """Return the solutions at all of these λ."""
        return Path.join([self._as_path([one]) for one in self._solutions(lambdas, guess, NEVER)])

    def _solutions(
        self, lambdas: Floats, guess: Guess | None, rule: StoppingRule
    ) -> Iterator[_NewtonSolution]:
        objective, r2 = self._objective, np.zeros(len(lambdas))
        starts: Iterator[Floats] = iter(())
        if guess is not None and objective.rotation is None:  # ridge regression needs no help
            starts = (objective.unknowns_of(guess, point) for point in guess.nearest(lambdas))
        for point, lam in enumerate(lambdas.tolist()):
            solution = self._move_to(lam, next(starts, None))
            yield solution
            r2[point], df = solution.r2, 0
            if rule.max_df != NEVER.max_df:
                coefs = solution.coef.reshape(1, *objective.shape)
                df = objective.count_columns(np.arange(coefs.shape[-1]), coefs)[0]
            if rule is not NEVER and is_last(rule, r2, point, df):  # r2 is wild if it diverged
                return

    def _as_path(self, stretch: Sequence[_NewtonSolution]) -> Path:
        objective = self._objective
        coefs = np.array([solution.coef for solution in stretch])
        active = coefs != 0
        if objective.problem.has_limits:
            active &= (objective.penalty.lower < coefs) & (coefs < objective.penalty.upper)
        coefs, active = coefs.reshape(-1, *objective.shape), active.reshape(-1, *objective.shape)
        active[..., -1] = True
        columns = used_columns(coefs, active)
        lambdas, r2, violations = np.array([(s.lam, s.r2, s.violation) for s in stretch]).T.copy()
        return Path(lambdas, columns, coefs[..., columns], active[..., columns], r2, violations)

    def _move_to(self, lam: float, guess: Floats | None) -> _NewtonSolution:
        """Return the solution at a λ below the last. It starts from `guess` if that is better."""
        if guess is None:
            last = self._recent[-1].lam if self._recent else max(self.top, lam)
            n_parts = math.ceil(math.log(last / lam) / _LONGEST_STRIDE)
            for part in range(1, n_parts):
                self._solve(last * (lam / last) ** (part / n_parts), None)
        return self._solve(lam, guess)

    def _tolerance(self, lam: float) -> float:
        return tolerance_of(lam, self._objective.likelihood)

    def _fit_unpenalised(self, chosen: Bools) -> Iterate:
        self._use(chosen)
        unknowns = self._working.members
        point = self._minimiser.minimise(
            0.0, self._unpenalised_coef[unknowns], self._tolerance(0.0)
        )
        self._unpenalised_coef[unknowns] = point.coef
        return point

    def _solve(self, lam: float, guess: Floats | None) -> _NewtonSolution:
        objective, likelihood = self._objective, self._objective.likelihood
        tolerance = self._tolerance(lam)
        coef = self._start(lam, guess)
        while True:
            unknowns = self._working.members
            point = self._minimiser.minimise(lam, coef[unknowns], tolerance)
            coef = np.zeros(len(coef))
            coef[unknowns] = point.coef
            if self._working.is_complete:
                break
            self._gradient = objective.gradient(point.score)
            if self._working.excess(self._gradient, lam).max() <= tolerance * likelihood.scale:
                break
            near = largest(self._working.excess(self._gradient, 0.95 * lam), 32 + len(unknowns))
            self._use((objective.usable & ~self._working.screened) | near)
        if objective.problem.penalty_name == "lasso":  # a refit would make much of such dust
            coef[(np.abs(coef) < _DUST * likelihood.unit) & (objective.penalty.l1 > 0)] = 0.0
        loss = self._minimiser.value(0.0, point.coef, point.eta)
        r2 = 1 - loss / self.null_loss if self.null_loss > 0 else 0.0
        solution = _NewtonSolution(lam, coef, r2, point.violation)
        self._recent = [*self._recent[-2:], solution]
        return solution

    def _start(self, lam: float, guess: Floats | None) -> Floats:
        """Return where to start, having fitted the working set to it."""
        shape, forecast = self._objective.shape, self._forecast(lam)
        if not self._working.is_complete:
            sizes = np.abs(forecast) if guess is None else np.abs(forecast) + np.abs(guess)
            self._cover(self._likely(lam, self._objective.penalty.support(sizes)))
        if guess is None:
            return forecast
        guess.reshape(shape)[..., -1] = forecast.reshape(shape)[..., -1]
        value, unknowns = self._minimiser.value, self._working.members
        return min(forecast, guess, key=lambda coef: value(lam, coef[unknowns]))

    def _forecast(self, lam: float) -> Floats:
        """Extrapolate in log λ: by a parabola if the model has been steady, or else by a line."""
        if len(self._recent) < 2:
            return self._recent[-1].coef if self._recent else self._unpenalised_coef
        unknowns, recent = self._working.members, self._recent
        *earlier, before, last = [solution.coef[unknowns] for solution in recent]
        *far, back, here = [math.log(solution.lam / lam) for solution in recent]
        if here > 3 * (back - here):
            return recent[-1].coef
        slope = (last - before) / (back - here)
        ahead = last + here * slope
        if earlier and np.count_nonzero(earlier[0] * last) == np.count_nonzero(earlier[0] + last):
            bend = (slope - (before - earlier[0]) / (far[0] - back)) / (far[0] - here)
            ahead += bend * (here * back)
        penalty, coef = self._minimiser.penalty, np.zeros(len(self._unpenalised_coef))
        allowed = penalty.stopped(last, ahead)
        if (allowed != ahead).any():  # nearly collinear columns may then no longer cancel
            allowed = min(last, allowed, key=lambda start: self._minimiser.value(lam, start))
        coef[unknowns] = allowed
        return coef

    def _likely(self, lam: float, held: Bools) -> Bools:
        """Return these unknowns, and those that the strong rule cannot set aside."""
        objective = self._objective
        if self._working.n_usable <= _FEW_UNKNOWNS or not objective.penalty.l1.any():
            return objective.usable
        chosen = held | objective.unpenalised
        last = self._recent[-1].lam if self._recent else lam
        penalty = objective.penalty
        excess = penalty.pull(self._gradient) - max(2 * lam - last, 0.8 * lam) * penalty.l1
        excess *= objective.usable & ~chosen
        return chosen | largest(excess, 32 + int(np.count_nonzero(chosen)))

    def _cover(self, wanted: Bools) -> None:
        """Keep the working set, and with it the Hessian, if it holds these and not many more."""
        n_wanted = np.count_nonzero(wanted)
        if (wanted & self._working.screened).any() or len(self._working) > _SLACK * n_wanted + 8:
            is_most = _SLACK * n_wanted > self._working.n_usable
            self._use(self._objective.usable if is_most else wanted)

    def _use(self, chosen: Bools) -> None:
        self._working.reset(chosen)
        self._minimiser = self.minimiser(self._objective, self._working.members)


def solution_at(objective: Objective, path: Path, lam: float) -> Path:
    """Return the exact solution at any λ. At 0 that is the maximum likelihood, if it exists."""
    problem, guess = objective.problem, objective.as_guess(path.nearest(lam))
    if lam > 0:
        return NewtonPathSolver(objective).path(np.array([lam]), guess)
    n_columns = int(np.count_nonzero(problem.grouped.usable))
    if n_columns + problem.fit_intercept > problem.n_rows:
        raise _no_unpenalised_fit(f"{problem.n_rows} rows cannot determine {n_columns} columns")
    fit = NewtonPathSolver(objective).path(np.zeros(1), replace(guess, lambdas=np.zeros(1)))
    if _is_running_away(objective, fit):
        raise _no_unpenalised_fit(
            "the columns separate some rows from the others, so the likelihood keeps rising as "
            "coefficients grow without bound"
        )
    return fit


def _no_unpenalised_fit(reason: str) -> ValueError:
    template = "There is no unpenalised fit at λ = 0: {reason}. Give {at} a positive λ."
    return ValueError(Message(template, reason=reason))


def _is_running_away(objective: Objective, fit: Path) -> bool:
    """Say whether the loss has gone flat in a direction in which the null model's is curved.

    Where there is no maximum, the steps end only as gradient and curvature vanish together.
    """
    is_held = np.zeros(objective.shape, bool)
    is_held[..., fit.columns] = (fit.coefs[0] != 0) & ~fit.active[0]
    if objective.problem.has_limits:  # a coefficient at a limit of 0 is held too
        is_zero = np.ones(objective.shape, bool)
        is_zero[..., fit.columns] = fit.coefs[0] == 0
        limits = objective.penalty.lower, objective.penalty.upper
        is_held |= is_zero & ~np.all(limits, axis=0).reshape(objective.shape)
    free = Subset(objective, (objective.usable & ~is_held.ravel()).nonzero()[0])
    null = free.hessian(free.predictors(objective.rough_null_model()[free.unknowns]))
    basis = whitening(null, DEPENDENT)
    ratios = np.linalg.eigvalsh(basis.T @ free.hessian(objective.predictors(fit)[0]) @ basis)
    return bool((ratios < FLAT).any())


def _lambda_max(objective: Objective, score: Floats, gradient: Floats) -> float:
    """Return the λ at which the lasso's first penalised column enters, or 0 if none ever does."""
    problem = objective.problem.grouped
    penalised = problem.usable & (problem.penalty > 0)
    if objective.rotation is None and not objective.means.any():
        gradient = gradient.reshape(objective.shape)[..., :-1]
    else:  # the unknowns are not the problem's own centred columns
        gradient = problem.design.correlate(score.T / np.sqrt(problem.weights))
    pulls = problem.penalty_on(objective.n_classes).pull(gradient.ravel())
    sizes = pulls.reshape(gradient.shape)[..., penalised]
    if sizes.max(initial=0.0) <= _NO_GRADIENT * objective.likelihood.scale:
        return 0.0
    return float((sizes / problem.penalty[penalised]).max())
