"""Drive the active-set kernel down the grid, a stretch of λ at a time.

The kernel sees only a working set of columns. After each stretch one matrix product checks every
other column at every λ of the stretch. Those that violate the KKT conditions join the set, and the
solver goes back to the first λ that they spoil.
"""

from collections.abc import Iterator

import numpy as np

from .._typing import Bools, Floats
from ..problem import Problem
from ..problem.memory import require_memory
from .active_set import follow
from .ending import Ending
from .factor import make_factor, make_journal, packed_size
from .leverage import Leverages
from .solution import Guess, Path
from .state import BLOCK, Model, Run, finite_limits, make_run, make_scratch
from .working_set import ADVICE, WorkingSet

_STRETCH, _STRETCH_WITH_RIDGE = 12, 4
_SAFETY = 0.93  # a column joins when its forecast correlation is this share of its penalty


class PathSolver:
    """One pass down one grid."""

    def __init__(
        self,
        problem: Problem,
        working: WorkingSet,
        lambdas: Floats,
        guess: Guess | None,
        leverages: Floats | None,
    ) -> None:
        self._problem, self._lambdas = problem, lambdas
        self._leverages = None if leverages is None else Leverages(leverages)
        self._target = problem.design.correlate(problem.y)
        self._lower, self._upper = finite_limits(problem.lower), finite_limits(problem.upper)
        self._working = working
        self._factor = make_factor(0)
        self._covered = np.zeros(1, np.int64)
        self._coef, self._sign = np.zeros((2, len(working.columns)))
        self._n_done, self._last_r2, self.is_finished = 0, 0.0, False
        self._recent = np.array([self._target, self._target])  # the last two correlations

        wanted = problem.l1 == 0
        if guess is not None:
            wanted[guess.columns] = True
        self._extend(wanted)
        self._guesses = self._guesses_on_working_set(guess)

    def stretches(self, ending: Ending, lazy: bool) -> Iterator[Path]:
        """Yield the path in order. If `lazy`, even a small problem is solved in stretches."""
        while not self.is_finished:
            run = self._run(self._plan_stretch(lazy), ending)
            n_good = self._check(run)
            ended = bool(run.ended[0]) and n_good == run.position[0]
            self._n_done += n_good
            self.is_finished = ended or self._n_done == len(self._lambdas)
            self._last_r2 = run.r2[n_good]
            if n_good:
                yield self._leading_points(run, n_good)

    def _guesses_on_working_set(self, guess: Guess | None) -> Floats:
        columns = self._working.columns
        if guess is None:
            return np.zeros((0, len(columns)))
        points = guess.nearest(self._lambdas)
        usable = self._problem.usable[guess.columns]
        coefs = np.zeros((len(points), len(columns)))
        coefs[:, np.searchsorted(columns, guess.columns[usable])] = guess.coefs[points][:, usable]
        coefs *= self._problem.norm[columns]
        return np.clip(coefs, self._lower[columns], self._upper[columns], out=coefs)

    def _extend(self, wanted: Bools) -> None:
        new = np.flatnonzero(wanted & self._working.outside)
        if new.size:
            self._working.extend(new)
            self._coef = np.concatenate([self._coef, np.zeros(new.size)])
            self._sign = np.concatenate([self._sign, np.zeros(new.size)])

    def _plan_stretch(self, lazy: bool) -> int:
        """Return how many λ to try next, having added the columns likely to enter among them."""
        done, size = self._n_done, int(self._factor.size[0])
        left = len(self._lambdas) - done
        length = min(left, _STRETCH)
        if size >= 1000:  # a large model makes a wasted λ dear, and a check cheap beside it
            length = 1
        elif size >= 96 and self._problem.has_ridge:  # it may soon be handed to `ElasticSolver`
            length = min(left, _STRETCH_WITH_RIDGE)
        if not self._working.outside.any():
            return length if lazy or size >= 1000 or self._problem.has_ridge else left
        if done < len(self._guesses):
            return length
        goal = self._lambdas[done + length - 1]
        before, last = self._recent
        forecast = last
        if done >= 2:
            lam_before, lam_last = self._lambdas[done - 2 : done]
            forecast = last + (last - before) * ((lam_last - goal) / (lam_before - lam_last))
        self._admit_largest(self._pull(forecast) - _SAFETY * goal * self._problem.l1)
        return length

    def _pull(self, correlations: Floats) -> Floats:
        """Return the size of each correlation, or 0 if a limit of 0 bars the way that it pulls."""
        if not self._problem.has_limits:
            return np.abs(correlations)
        return np.maximum(correlations * (self._upper > 0), -correlations * (self._lower < 0))

    def _admit_largest(self, excess: Floats) -> None:
        """Add the outside columns with positive `excess`, but never far more than are active."""
        excess = np.where(self._working.outside, excess, 0.0)
        limit = 128 + int(self._factor.size[0]) // 2
        threshold = 0.0
        if np.count_nonzero(excess > 0) > limit:
            threshold = np.nextafter(np.partition(excess, -limit)[-limit], 0)
        self._extend(excess > threshold)

    def _model(self) -> Model:
        problem, columns = self._problem, self._working.columns
        return Model(
            gram=self._working.gram,
            target=self._target[columns],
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

    def _run(self, length: int, ending: Ending) -> Run:
        """Solve the next `length` points on the working set."""
        size, done = len(self._working.columns), self._n_done
        guesses = self._guesses[done : done + length]
        padded = np.zeros((len(guesses), size))
        padded[:, : guesses.shape[1]] = guesses
        run = make_run(self._lambdas[done:][:length], padded, self._last_r2, ending.after(done))
        room = 0 if self._leverages is None else max(64, min(2**21 // (size + 1), 2 * size))
        model, journal = self._model(), make_journal(room, size, self._covered)
        while not run.is_finished:
            first = int(run.position[0])
            self._make_room()
            follow(model, self._factor, journal, make_scratch(len(self._factor.members), size), run)
            if self._leverages is not None:
                finished = run.entries[first : run.position[0]]
                self._leverages.absorb(self._working.design, journal, done + first, finished)
        return run

    def _make_room(self) -> None:
        packed, members, size = self._factor
        if size[0] + 2 * BLOCK <= len(members):
            return
        most = min(self._problem.max_rank, self._problem.n_columns)
        capacity = min(max(512, 3 * int(size[0]) // 2), most) + 2 * BLOCK
        require_memory(packed_size(capacity), f"A model of {size[0]:,} columns", ADVICE)
        self._factor = make_factor(capacity)._replace(size=size)
        self._factor.packed[: len(packed)] = packed
        self._factor.members[: len(members)] = members

    def _check(self, run: Run) -> int:
        """Return how many leading points also satisfy the columns outside the working set."""
        problem, outside, n_solved = self._problem, self._working.outside, int(run.position[0])
        if not outside.any():
            return n_solved
        fitted = self._working.design.combine(run.coefs[:n_solved])
        correlations = problem.design.correlate(problem.y - fitted)
        excess = self._pull(correlations) - np.outer(run.lambdas[:n_solved], problem.l1)
        spoilt = ((excess > 0) & outside).any(axis=1)
        n_good = int(spoilt.argmax()) if spoilt.any() else n_solved
        recent = np.concatenate([self._recent, correlations[max(n_good - 2, 0) : n_good]])
        self._recent = recent[-2:]
        if n_good < n_solved:
            self._admit_largest(excess[n_good] + (1 - _SAFETY) * run.lambdas[n_good] * problem.l1)
        return n_good

    def _leading_points(self, run: Run, count: int) -> Path:
        coefs, active, columns = run.coefs[:count], run.active[:count], self._working.columns
        used = np.flatnonzero(active.any(axis=0) | coefs.any(axis=0))
        used = used[np.argsort(columns[used])]
        lambdas, r2 = run.lambdas[:count], run.r2[1 : count + 1]
        violations = run.violations[:count]
        return Path(lambdas, columns[used], coefs[:, used], active[:, used], r2, violations)
