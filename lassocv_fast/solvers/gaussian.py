"""The exact path of the Gaussian family, by whichever solver suits each part of the grid.

Ridge regression has a closed form, and a large elastic net has its own solver. Otherwise the
active-set kernel goes down the grid, a stretch of λ at a time, on a working set. The correlations
are piecewise linear in λ, so the last two forecast which columns the set needs. After each stretch
one matrix product checks the screened columns at all its λ. Those that violate the KKT conditions
join the set, and the kernel goes back to the first λ at which they do.
"""

from collections.abc import Iterator

import numpy as np

from .._progress import progress_bar
from .._typing import Bools, Floats
from ..families.base import StoppingRule
from ..problem import Options, Problem
from ..problem.memory import SHORTER_PATH, require_memory
from .active_set import BLOCK, Stretch, WorkingLasso, follow, make_scratch, make_stretch
from .elastic_net import ElasticNetPath, has_grown_large, may_leap
from .factor import Leverages, make_factor, make_journal, packed_size
from .gram import GramCache
from .grid import default_grid
from .path import NEVER, Guess, Path, is_last, stopping_rule, used_columns
from .ridge import is_plain_ridge, ridge_path
from .screening import largest
from .states import finite_limits

# These were measured on the benchmark's dense sets, up to 2,000 × 20,000 and 10,000 × 2,000.
_FEWEST_YIELDED = 8  # values of λ; on fewer, a method's set-up outweighs what stopping saves
_STRETCH, _SHORT_STRETCH = 12, 4  # values of λ between two checks of the screened columns
_DEAR, _HUGE = 350, 1000  # active columns
_SAFETY = 0.93  # a column joins when its forecast correlation is this share of its penalty


def follow_path(
    problem: Problem, options: Options, guess: Guess | None, with_leverages: bool, lazy: bool
) -> Iterator[tuple[Path, Floats | None]]:
    """Yield the path on the grid of `options`, with its leverages (λ × rows) if asked.

    It comes whole, or if `lazy` in stretches, each solved only when it is asked for.
    """
    lambdas = default_grid(problem, options) if options.lambdas is None else options.lambdas
    leverages = np.empty((len(lambdas), problem.n_rows)) if with_leverages else None
    stretches = _solve(problem, lambdas, guess, stopping_rule(problem, options), leverages, lazy)
    waiting: list[Path] = []
    start = stop = 0
    with progress_bar(len(lambdas), "path", False if lazy else options.progress) as advance:
        for stretch in stretches:
            waiting.append(stretch)
            stop += len(stretch.lambdas)
            advance(len(stretch.lambdas))
            is_dear = len(stretch.columns) >= _DEAR
            if lazy and stop - start >= (_SHORT_STRETCH if is_dear else _FEWEST_YIELDED):
                yield Path.join(waiting), None if leverages is None else leverages[start:stop]
                waiting, start = [], stop
    if waiting:
        yield Path.join(waiting), None if leverages is None else leverages[start:stop]


def fit_path(
    problem: Problem, options: Options, guess: Guess | None, with_leverages: bool = False
) -> tuple[Path, Floats | None]:
    """Return the whole path on the grid of `options`, and its leverages (λ × rows) if asked."""
    return next(follow_path(problem, options, guess, with_leverages, lazy=False))


def solution_at(problem: Problem, path: Path, lam: float) -> Path:
    """Return the exact solution at any λ, starting from the nearest point of `path`."""
    nearest = path.nearest(lam).as_guess(problem)
    lambdas = np.array([lam])
    guess = Guess(lambdas, nearest.columns, nearest.coefs)
    return next(_solve(problem, lambdas, guess, NEVER, None, lazy=False))


def _solve(
    problem: Problem,
    lambdas: Floats,
    guess: Guess | None,
    rule: StoppingRule,
    leverages: Floats | None,
    lazy: bool,
) -> Iterator[Path]:
    """Yield the path in pieces, each from the solver that suits it."""
    if is_plain_ridge(problem):
        yield ridge_path(problem, lambdas, rule, leverages)
        return
    working, r2, n_done, last = GramCache(problem, lazy), np.zeros(len(lambdas)), 0, None
    if not may_leap(problem, lambdas):
        solver = ActiveSetPath(problem, working, lambdas, guess, r2, leverages)
        for last in solver.stretches(rule, lazy):
            yield last
            n_done += len(last.lambdas)
            if solver.is_finished:
                return
            if has_grown_large(problem, last):
                break
    elastic = ElasticNetPath(problem, working, last)
    for point in range(n_done, len(lambdas)):
        last = elastic.solve(lambdas[point], None if leverages is None else leverages[point])
        yield last
        r2[point] = last.r2[0]
        if is_last(rule, r2, point, last.df[0]):
            return


class ActiveSetPath:
    """One pass of the active-set kernel down one grid. It fills in `r2` and `leverages`."""

    def __init__(
        self,
        problem: Problem,
        working: GramCache,
        lambdas: Floats,
        guess: Guess | None,
        r2: Floats,
        leverages: Floats | None,
    ) -> None:
        self._problem, self._working, self._lambdas, self._r2 = problem, working, lambdas, r2
        self._leverages = None if leverages is None else Leverages(leverages)
        self._lower, self._upper = finite_limits(problem.lower), finite_limits(problem.upper)
        self._factor, self._covered = make_factor(0), np.zeros(1, np.int64)
        self._coef, self._sign = np.zeros((2, len(working)))
        self._n_done, self.is_finished = 0, False
        self._recent = np.array([problem.target, problem.target])  # the last two correlations

        wanted = problem.l1 == 0
        if guess is not None:
            wanted[guess.columns] = True
        self._extend(wanted)
        self._guesses = self._guesses_on_working_set(guess)

    def stretches(self, rule: StoppingRule, lazy: bool) -> Iterator[Path]:
        """Yield the path in order. If `lazy`, even a small problem is solved in stretches."""
        while not self.is_finished:
            stretch = self._solve(self._plan_stretch(lazy), rule)
            n_good = self._check_screened(stretch)
            ended = bool(stretch.ended[0]) and n_good == stretch.position[0]
            self._n_done += n_good
            self.is_finished = ended or self._n_done == len(self._lambdas)
            if n_good:
                yield self._leading_points(stretch, n_good)

    def _guesses_on_working_set(self, guess: Guess | None) -> Floats:
        columns = self._working.members
        if guess is None:
            return np.zeros((0, len(columns)))
        points = guess.nearest(self._lambdas)
        usable = self._problem.usable[guess.columns]
        coefs = np.zeros((len(points), len(columns)))
        coefs[:, np.searchsorted(columns, guess.columns[usable])] = guess.coefs[points][:, usable]
        coefs *= self._problem.norm[columns]
        return np.clip(coefs, self._lower[columns], self._upper[columns], out=coefs)

    def _extend(self, wanted: Bools) -> None:
        if n_new := len(self._working.extend(wanted)):
            self._coef = np.concatenate([self._coef, np.zeros(n_new)])
            self._sign = np.concatenate([self._sign, np.zeros(n_new)])

    @property
    def _most_joining(self) -> int:
        """How many columns may join the working set at once: never far more than are active."""
        return 128 + int(self._factor.size[0]) // 2

    def _plan_stretch(self, lazy: bool) -> int:
        """Return how many λ to try next, having added the columns likely to enter among them."""
        done, size = self._n_done, int(self._factor.size[0])
        left = len(self._lambdas) - done
        length = min(left, _STRETCH)
        # A large model makes a wasted λ dear, and a check cheap beside it. One with a ridge term
        # may soon be handed to `ElasticNetPath`.
        is_dear = size >= _DEAR and size**2 > 50 * self._problem.n_columns
        if size >= _HUGE:
            length = 1
        elif is_dear or (size >= 96 and self._problem.has_ridge):
            length = min(left, _SHORT_STRETCH)
        if self._working.is_complete:
            return length if lazy or size >= _HUGE or self._problem.has_ridge else left
        if done < len(self._guesses):
            return length
        while True:  # a stretch that needs more columns than may join would be solved in vain
            goal = self._lambdas[done + length - 1]
            excess = self._working.excess(self._forecast(goal), _SAFETY * goal)
            if length <= _SHORT_STRETCH or np.count_nonzero(excess > 0) <= self._most_joining:
                self._extend(largest(excess, self._most_joining))
                return length
            length -= 2

    def _forecast(self, lam: float) -> Floats:
        """Extend the last two correlations in a line."""
        before, last = self._recent
        if self._n_done < 2:
            return np.asarray(last)
        lam_before, lam_last = self._lambdas[self._n_done - 2 : self._n_done]
        return np.asarray(last + (last - before) * ((lam_last - lam) / (lam_before - lam_last)))

    def _lasso(self) -> WorkingLasso:
        problem, columns = self._problem, self._working.members
        return WorkingLasso(
            gram=self._working.gram,
            target=problem.target[columns],
            l1=problem.l1[columns],
            l2=problem.l2[columns],
            lower=self._lower[columns],
            upper=self._upper[columns],
            coef=self._coef,
            correlation=np.zeros(len(columns)),
            sign=self._sign,
            y_scale=problem.y_scale or 1.0,
            max_rank=problem.max_rank,
        )

    def _solve(self, length: int, rule: StoppingRule) -> Stretch:
        """Solve the next `length` points on the working set."""
        size, done = len(self._working), self._n_done
        guesses = self._guesses[done : done + length]
        padded = np.zeros((len(guesses), size))
        padded[:, : guesses.shape[1]] = guesses
        stretch = make_stretch(self._lambdas[done:][:length], padded, self._r2, done, rule)
        capacity = 0 if self._leverages is None else max(64, min(2**21 // (size + 1), 2 * size))
        lasso, journal = self._lasso(), make_journal(capacity, size, self._covered)
        while not stretch.is_finished:
            first = int(stretch.position[0])
            self._grow_factor()
            scratch = make_scratch(len(self._factor.members), size)
            follow(lasso, self._factor, journal, scratch, stretch)
            if self._leverages is not None:
                finished = stretch.entries[first : stretch.position[0]]
                self._leverages.absorb(self._working.design, journal, done + first, finished)
        return stretch

    def _grow_factor(self) -> None:
        packed, members, size = self._factor
        if size[0] + 2 * BLOCK <= len(members):
            return
        most = min(self._problem.max_rank, self._problem.n_columns)
        capacity = min(max(512, 3 * int(size[0]) // 2), most) + 2 * BLOCK
        require_memory(packed_size(capacity), f"A model of {size[0]:,} columns", SHORTER_PATH)
        self._factor = make_factor(capacity)._replace(size=size)
        self._factor.packed[: len(packed)] = packed
        self._factor.members[: len(members)] = members

    def _check_screened(self, stretch: Stretch) -> int:
        """Return at how many leading points the screened columns meet the KKT conditions."""
        problem, working, n_solved = self._problem, self._working, int(stretch.position[0])
        if working.is_complete:
            return n_solved
        residuals = problem.y - working.design.combine(stretch.coefs[:n_solved])
        correlations, is_violated = working.check(residuals, stretch.lambdas[:n_solved])
        n_good = int(is_violated.argmax()) if is_violated.any() else n_solved
        recent = np.concatenate([self._recent, correlations[max(n_good - 2, 0) : n_good]])
        self._recent = recent[-2:]
        if n_good < n_solved:
            excess = working.excess(correlations[n_good], _SAFETY * stretch.lambdas[n_good])
            self._extend(largest(excess, self._most_joining))
        return n_good

    def _leading_points(self, stretch: Stretch, count: int) -> Path:
        coefs, active = stretch.coefs[:count], stretch.active[:count]
        columns, used = self._working.members, used_columns(coefs, active)
        used = used[np.argsort(columns[used])]
        lambdas, violations = stretch.lambdas[:count], stretch.violations[:count]
        r2 = self._r2[stretch.start : stretch.start + count].copy()
        return Path(lambdas, columns[used], coefs[:, used], active[:, used], r2, violations)
