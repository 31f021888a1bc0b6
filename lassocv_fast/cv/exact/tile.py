"""Solve a block of rows over a stretch of λ: the unit of parallel work.

On wide data the tableau holds only the active columns and those near the boundary. The other
columns are checked afterwards, and a row that one of them spoils is redone with it included.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...path import Path
from ...problem import Problem
from ...problem.design import row_blocks
from ...problem.memory import require_memory
from .homotopy import FAILED, PENALTY, SIGN, VALUE, Batch, leave_out, make_starts, make_walk
from .rescale import FoldScales, leave_out_rescaled
from .tableau import Tableau
from .unridged import refit_supports

_REACH = 5.0  # in typical moves of a correlation when a row is left out
_SMALL_TABLE = 1024  # columns
_DRIFT = 1e-11  # error in the tableau's own solution, over the length of y, that forces a rebuild


@dataclass(frozen=True, eq=False)
class Stretch:
    """The full solution at some values of λ."""

    problem: Problem
    path: Path
    debias: bool
    scales: FoldScales | None  # under glmnet's convention

    @cached_property
    def residuals(self) -> Floats:
        return self.path.residuals(self.problem)

    @cached_property
    def correlations(self) -> Floats:
        return self.problem.design.correlate(self.residuals)

    @cached_property
    def slack(self) -> Floats:
        """How far each correlation is below its penalty."""
        return np.outer(self.path.lambdas, self.problem.l1) - np.abs(self.correlations)

    def candidates(self) -> Bools:
        """Return the columns that are active, or likely to be once some row is out."""
        problem, path = self.problem, self.path
        free_rows = np.maximum(problem.n_rows - path.df, 0.02 * problem.n_rows)
        move = np.linalg.norm(self.residuals, axis=1) / np.sqrt(problem.n_rows * free_rows)
        distance = (self.slack / np.maximum(move, 1e-300)[:, None]).min(axis=0)
        most = min(2 * len(path.columns) + 256, len(distance) - 1)
        chosen = distance < min(_REACH, np.partition(distance, most)[most])
        chosen[path.columns] = True
        if problem.n_columns <= min(_SMALL_TABLE, 1.6 * chosen.sum()):
            return problem.usable.copy()
        return chosen & problem.usable


class Restriction:
    """A stretch as the kernels see it, on a set of columns."""

    def __init__(self, stretch: Stretch, chosen: Bools) -> None:
        problem, path = stretch.problem, stretch.path
        self.columns = np.flatnonzero(chosen)
        size = len(self.columns)
        require_memory(
            4.0 * size**2,
            f"Exact leave-one-out on {size:,} columns",
            "Stop the path sooner with a larger lambda_min_ratio, or use kfold_cv.",
        )
        self.design = problem.design if chosen.all() else problem.design.columns(self.columns)
        self.gram = self.design.gram()
        self.target = self.design.correlate(problem.y)
        places = np.searchsorted(self.columns, path.columns)
        self.active = np.zeros((len(path.lambdas), size), bool)
        self.active[:, places] = path.active
        values = stretch.correlations[:, self.columns]
        values[:, places] = np.where(path.active, path.coefs, values[:, places])
        penalties = np.outer(path.lambdas, problem.l1[self.columns])
        self.starts = make_starts(values, penalties, self.active)


@dataclass(frozen=True, eq=False)
class Tile:
    stretch: Stretch
    rows: Ints
    shared: Restriction | None  # all the usable columns, where there is no screening
    stop: Bools  # one element, set when the caller has gone


def solve_tile(tile: Tile) -> tuple[Floats, Ints]:
    """Return √w times the leave-one-out residuals, and their status (both λ × rows)."""
    stretch = tile.stretch
    if tile.shared is None:  # a copy, so that what it caches is freed with the tile
        stretch = replace(stretch)
    shape = (len(stretch.path.lambdas), len(tile.rows))
    answers, status = np.zeros(shape), np.full(shape, FAILED)
    pending = np.ones(shape, bool)
    chosen = stretch.candidates() if tile.shared is None else stretch.problem.usable.copy()
    while pending.any() and not tile.stop[0]:
        rows = np.flatnonzero(pending.any(axis=0))
        solver = _Solver(
            stretch, tile.shared or Restriction(stretch, chosen), tile.rows[rows], tile.stop
        )
        for point in np.flatnonzero(pending.any(axis=1)).tolist():
            batch = solver.solve(point, np.flatnonzero(pending[point, rows]))
            done = rows[batch.rows]
            answers[point, done] = batch.answers[batch.rows]
            status[point, done] = batch.status[batch.rows]
            pending[point] = False
            pending[point, rows[solver.spoilt_rows(point, batch, chosen)]] = True
            if tile.stop[0]:
                break
        del solver  # before the next tableau is built
    return answers, status


class _Solver:
    """The tableau of some rows on some columns, moved from one λ to the next."""

    def __init__(self, stretch: Stretch, part: Restriction, rows: Ints, stop: Bools) -> None:
        self.stretch, self.part, self.rows, self.stop = stretch, part, rows, stop
        problem, size = stretch.problem, len(part.columns)
        self.has_ridge = problem.has_ridge
        block = part.design.rows(rows).toarray()
        base_leverage = problem.base_leverage[rows]
        self.tableau = Tableau(part.gram, block, base_leverage)
        unridged = stretch.debias and self.has_ridge
        self.plain = Tableau(part.gram, block, base_leverage) if unridged else None
        rank = size + 2 if self.has_ridge else problem.max_rank
        self.walk = make_walk(size, problem.n_rows, problem.y_scale or 1.0, rank)
        scales = stretch.scales
        self.factors = None if scales is None else scales.factors(rows, part.columns, block)
        self.outside = problem.usable.copy()
        self.outside[part.columns] = False
        self.has_outside = bool(self.outside.any())
        self.solutions = np.zeros((len(rows) * (unridged or self.has_outside), size + 1))
        self.y = problem.y[rows]
        self.residuals = stretch.residuals[:, rows]

    def solve(self, point: int, rows: Ints) -> Batch:
        part, tableau, n_rows = self.part, self.tableau, len(self.rows)
        batch = Batch(
            tableau.table, tableau.own, part.starts[point], self.residuals[point].copy(), rows,
            self.stretch.debias, np.zeros(n_rows), np.full(n_rows, FAILED), self.solutions,
        )  # fmt: skip
        ridge = self.stretch.path.lambdas[point] * self.stretch.problem.l2[part.columns]
        if not self._move_tableau(point, ridge):
            return batch
        per_call = 1 + 10**8 // (len(part.columns) + 1) ** 2  # Ctrl-C waits for the kernel
        for start in range(0, len(rows), per_call):
            some = batch._replace(rows=rows[start : start + per_call])
            if self.stop[0]:
                break
            if self.factors is None:
                leave_out(some, self.walk)
            else:
                leave_out_rescaled(some, self.walk, *self.factors[:2], ridge)
        if self.factors is not None:
            batch.status[~self.factors[2]] = FAILED
        if self.plain is not None:
            self._drop_ridge(self.plain, batch, part.active[point])
        return batch

    def _move_tableau(self, point: int, ridge: Floats) -> bool:
        active = self.part.active[point]
        if not self.has_ridge and self.tableau.activate(active) and not self._has_drifted(point):
            return True
        self.tableau.reset(ridge)
        return self.tableau.activate(active)

    def _has_drifted(self, point: int) -> bool:
        """Check that the tableau, after many updates, still gives the path's solution."""
        size = len(self.part.columns)
        start = self.part.starts[point, :, :size]
        target = self.part.target - start[PENALTY] * start[SIGN]
        values = self.tableau.solve(target, self.y, self.part.active[point])[:size]
        error = np.abs(values - start[VALUE]).max(initial=0.0)
        return bool(error > _DRIFT * self.stretch.problem.y_scale)

    def _drop_ridge(self, plain: Tableau, batch: Batch, active: Bools) -> None:
        if (
            active.sum() + self.stretch.problem.fit_intercept < self.stretch.problem.n_rows
            and plain.activate(active)
        ):
            fit = plain.solve(self.part.target, self.y, active)
            refit_supports(batch, self.walk, plain.table, plain.own, fit)
        else:
            batch.status[:] = FAILED

    def spoilt_rows(self, point: int, batch: Batch, chosen: Bools) -> Ints:
        """Return the rows whose solution a column outside violates, and mark those in `chosen`."""
        if not self.has_outside:
            return batch.rows[:0]
        solved = batch.rows[batch.status[batch.rows] != FAILED]
        spoilt = np.zeros(len(solved), bool)
        for some in row_blocks(len(solved), self.stretch.problem.n_rows):
            spoilt[some] = self._check(point, solved[some], batch, chosen)
        return solved[spoilt]

    def _check(self, point: int, rows: Ints, batch: Batch, chosen: Bools) -> Bools:
        stretch, problem = self.stretch, self.stretch.problem
        solutions = self.solutions[rows]
        used = np.flatnonzero(solutions[:, :-1].any(axis=0))
        residuals = problem.y - self.part.design.columns(used).combine(solutions[:, used])
        residuals[np.arange(len(rows)), self.rows[rows]] -= solutions[:, -1]
        suspects = self.outside
        if stretch.scales is None:
            # Columns have unit length, so no correlation moves further than the residual does.
            moved = np.linalg.norm(residuals - stretch.residuals[point], axis=1).max()
            suspects = suspects & (stretch.slack[point] < moved)
        columns, spoilt = np.flatnonzero(suspects), np.zeros(len(rows), bool)
        for some in row_blocks(len(columns), max(len(rows), problem.n_rows)):
            if self.stop[0]:
                break
            block = problem.design.columns(columns[some])
            limit = stretch.path.lambdas[point] * problem.l1[columns[some]] * (1 - 1e-9)
            if stretch.scales is not None:
                values = block.rows(self.rows[rows]).toarray()
                l1, _, sound = stretch.scales.factors(self.rows[rows], columns[some], values)
                limit = limit * l1
                batch.status[rows[~sound]] = FAILED
            correlations = block.correlate(residuals)
            violated = np.abs(correlations, out=correlations) > limit
            spoilt |= violated.any(axis=1)
            chosen[columns[some][violated.any(axis=0)]] = True
        return spoilt
