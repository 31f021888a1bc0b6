"""Drive the active-set kernel down the grid, a stretch of λ at a time.

The kernel sees only a working set of columns. After each stretch one matrix product checks every
other column at every λ of the stretch. Those that violate the KKT conditions join the set, and the
solver goes back to the first λ that they spoil.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Bools, Floats, Ints
from ..problem import Problem
from ..problem.design import DenseDesign
from ..problem.memory import require_memory
from .active_set import BLOCK, Model, Run, Scratch, first_stop, follow
from .factor import Factor, Journal, packed_size
from .leverage import Leverages
from .solution import Guess, Path
from .working_set import ADVICE, WorkingSet

_FEW_COLUMNS = 320  # up to here, screening costs more than it saves
_STRETCH = 12
_SAFETY = 0.93  # a column joins when its forecast correlation is this share of its penalty


class PathSolver:
    """One pass down one grid."""

    def __init__(
        self, problem: Problem, lambdas: Floats, guess: Guess | None, leverages: Leverages | None
    ) -> None:
        self._problem, self._lambdas, self._leverages = problem, lambdas, leverages
        self._target = problem.design.correlate(problem.y)
        self._working = WorkingSet(problem)
        self._factor = Factor(np.zeros(0), np.zeros(0, np.int64), np.zeros(1, np.int64))
        self._covered = np.zeros(1, np.int64)
        self._coef = self._sign = np.zeros(0)
        self._stretches: list[tuple[Run, int]] = []  # each with the number of points that stand
        self._n_done, self._last_r2 = 0, 0.0
        self._recent = np.array([self._target, self._target])  # the last two correlations

        wanted = problem.l1 == 0
        if guess is not None:
            wanted[guess.columns] = True
        dense = isinstance(problem.design, DenseDesign)
        if problem.n_columns <= max(_FEW_COLUMNS, problem.n_rows * dense):
            wanted[:] = True
        self._extend(wanted)
        self._guesses = self._guesses_on_working_set(guess)

    def solve(self, may_stop: bool, advance: Callable[[int], object]) -> Path:
        """Return the path. With `may_stop`, it ends early by glmnet's rule."""
        ended = False
        while self._n_done < len(self._lambdas) and not ended:
            run = self._run(self._plan_stretch(), may_stop)
            n_good = self._check(run)
            ended = bool(run.ended[0]) and n_good == run.position[0]
            self._stretches.append((run, n_good))
            self._n_done += n_good
            self._last_r2 = run.r2[n_good]
            advance(n_good)
        return self._assemble()

    def _guesses_on_working_set(self, guess: Guess | None) -> Floats:
        columns = self._working.columns
        if guess is None:
            return np.zeros((0, len(columns)))
        points = guess.nearest(self._lambdas)
        usable = self._problem.usable[guess.columns]
        coefs = np.zeros((len(points), len(columns)))
        coefs[:, np.searchsorted(columns, guess.columns[usable])] = guess.coefs[points][:, usable]
        return coefs * self._problem.norm[columns]

    def _extend(self, wanted: Bools) -> None:
        new = np.flatnonzero(wanted & self._working.outside)
        if new.size:
            self._working.extend(new)
            self._coef = np.concatenate([self._coef, np.zeros(new.size)])
            self._sign = np.concatenate([self._sign, np.zeros(new.size)])

    def _plan_stretch(self) -> int:
        """Return how many λ to try next, having added the columns likely to enter among them."""
        done, size = self._n_done, int(self._factor.size[0])
        left = len(self._lambdas) - done
        if not self._working.outside.any():
            return left if size < 1000 else 1
        # A large model makes a wasted λ dear, and a check cheap beside it.
        length = min(left, _STRETCH if size < 1000 else 1)
        if done < len(self._guesses):
            return length
        goal = self._lambdas[done + length - 1]
        before, last = self._recent
        forecast = last
        if done >= 2:
            lam_before, lam_last = self._lambdas[done - 2 : done]
            forecast = last + (last - before) * ((lam_last - goal) / (lam_before - lam_last))
        self._admit_largest(np.abs(forecast) - _SAFETY * goal * self._problem.l1)
        return length

    def _admit_largest(self, excess: Floats) -> None:
        """Add the outside columns with positive `excess`, but never far more than are active."""
        excess = np.where(self._working.outside, excess, 0.0)
        limit = 128 + int(self._factor.size[0]) // 2
        threshold = 0.0
        if np.count_nonzero(excess > 0) > limit:
            threshold = np.nextafter(np.partition(excess, -limit)[-limit], 0)
        self._extend(excess > threshold)

    def _run(self, length: int, may_stop: bool) -> Run:
        """Solve the next `length` points on the working set."""
        problem, columns, done = self._problem, self._working.columns, self._n_done
        size = len(columns)
        guesses = self._guesses[done : done + length]
        padded = np.zeros((len(guesses), size))
        padded[:, : guesses.shape[1]] = guesses
        run = Run(
            lambdas=self._lambdas[done : done + length].copy(),
            guesses=padded,
            coefs=np.zeros((length, size)),
            active=np.zeros((length, size), np.bool_),
            entries=np.zeros(length, np.int64),
            violations=np.zeros(length),
            r2=np.full(length + 1, self._last_r2),
            first_stop=first_stop(done, may_stop),
            position=np.zeros(1, np.int64),
            turns=np.zeros(1, np.int64),
            ended=np.zeros(1, np.bool_),
        )
        model = Model(
            self._working.gram, self._target[columns], problem.l1[columns], problem.l2[columns],
            self._coef, np.zeros(size), self._sign, problem.y_scale or 1.0, problem.max_rank,
        )  # fmt: skip
        room = 0 if self._leverages is None else max(64, min(2**21 // (size + 1), 2 * size))
        journal = Journal(
            np.empty((room, size)), np.empty(room), np.zeros(1, np.int64), self._covered
        )
        while run.position[0] < length and not run.ended[0]:
            first = int(run.position[0])
            self._make_room()
            follow(model, self._factor, journal, _scratch(len(self._factor.members), size), run)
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
        self._factor = Factor(np.zeros(packed_size(capacity)), np.zeros(capacity, np.int64), size)
        self._factor.packed[: len(packed)] = packed
        self._factor.members[: len(members)] = members

    def _check(self, run: Run) -> int:
        """Return how many leading points also satisfy the columns outside the working set."""
        problem, outside, n_solved = self._problem, self._working.outside, int(run.position[0])
        if not outside.any():
            return n_solved
        fitted = self._working.design.combine(run.coefs[:n_solved])
        correlations = problem.design.correlate(problem.y - fitted)
        excess = np.abs(correlations) - np.outer(run.lambdas[:n_solved], problem.l1)
        spoilt = ((excess > 0) & outside).any(axis=1)
        n_good = int(spoilt.argmax()) if spoilt.any() else n_solved
        self._recent = np.concatenate([self._recent, correlations[max(n_good - 2, 0) : n_good]])[
            -2:
        ]
        if n_good < n_solved:
            self._admit_largest(excess[n_good] + (1 - _SAFETY) * run.lambdas[n_good] * problem.l1)
        return n_good

    def _assemble(self) -> Path:
        columns = self._working.columns
        coefs = np.zeros((self._n_done, len(columns)))
        active = np.zeros(coefs.shape, np.bool_)
        start = 0
        for run, count in self._stretches:
            coefs[start : start + count, : run.coefs.shape[1]] = run.coefs[:count]
            active[start : start + count, : run.coefs.shape[1]] = run.active[:count]
            start += count
        used: Ints = np.flatnonzero(active.any(axis=0))
        used = used[np.argsort(columns[used])]
        lambdas = self._lambdas[: self._n_done]
        r2 = np.concatenate([run.r2[1 : count + 1] for run, count in self._stretches])
        violations = np.concatenate([run.violations[:count] for run, count in self._stretches])
        return Path(lambdas, columns[used], coefs[:, used], active[:, used], r2, violations)


def _scratch(capacity: int, n_columns: int) -> Scratch:
    vectors = np.zeros((2 * BLOCK + 3, capacity))
    return Scratch(
        np.zeros(BLOCK + 1, np.int64), vectors[:BLOCK], vectors[BLOCK : 2 * BLOCK],
        vectors[-3], vectors[-2], vectors[-1], np.zeros(n_columns),
    )  # fmt: skip
