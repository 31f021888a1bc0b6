"""Solve a block of rows over a stretch of λ: the unit of parallel work.

On wide data the tableau holds only the active columns and those near the boundary. The other
columns are checked afterwards, and a row that one of them spoils is redone with it included.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import Design, row_blocks
from .homotopy import FAILED, Batch, leave_out, make_walk
from .rescale import leave_out_rescaled
from .screening import Inspector, candidates
from .stretch import Restriction, Stretch
from .tableau import Tableau
from .unridged import refit_supports

_DRIFT = 1e-11  # error in the tableau's own solution, over the length of y, that forces a rebuild


@dataclass(frozen=True, eq=False)
class Tile:
    stretch: Stretch
    rows: Ints
    shared: Restriction | None  # all the usable columns, where there is no screening
    single: Design | None  # the design for checking screened columns
    stop: Bools  # one element, set when the caller has gone


def solve_tile(tile: Tile) -> tuple[Floats, Ints]:
    """Return √w times the leave-one-out residuals, and their status (both λ × rows)."""
    shape = (len(tile.stretch.path.lambdas), len(tile.rows))
    answers, status = np.zeros(shape), np.full(shape, FAILED)
    if tile.shared is not None:
        solver, everyone = _Solver(tile, tile.shared, tile.rows), np.arange(len(tile.rows))
        for point in range(len(answers)):
            solver.solve(point, everyone, answers[point], status[point])
        return answers, status

    tile = replace(tile, stretch=replace(tile.stretch))  # so that its caches go with the tile
    chosen = candidates(tile.stretch)
    pending = np.ones(shape, bool)
    while pending.any() and not tile.stop[0]:
        rows = np.flatnonzero(pending.any(axis=0))
        solver = _Solver(tile, Restriction(tile.stretch, chosen), tile.rows[rows])
        for point in np.flatnonzero(pending.any(axis=1)).tolist():
            some = np.flatnonzero(pending[point, rows])
            own_answers, own_status = answers[point, rows], status[point, rows]
            solver.solve(point, some, own_answers, own_status)
            pending[point] = False
            pending[point, rows[solver.spoilt_rows(point, some, own_status, chosen)]] = True
            answers[point, rows], status[point, rows] = own_answers, own_status
        del solver  # before the next tableau is built
    return answers, status


class _Solver:
    """The tableau of some rows on some columns, moved from one λ to the next."""

    def __init__(self, tile: Tile, part: Restriction, rows: Ints) -> None:
        stretch, problem, size = tile.stretch, tile.stretch.problem, len(part.columns)
        self.stretch, self.part, self.rows, self.stop = stretch, part, rows, tile.stop
        self.l2, self.has_ridge = problem.l2[part.columns], problem.has_ridge
        block = part.design.rows(rows).toarray()
        base_leverage = problem.base_leverage[rows]
        self.tableau = Tableau(part.gram, block, base_leverage)
        unridged = stretch.debias and self.has_ridge
        self.plain = Tableau(part.gram, block, base_leverage) if unridged else None
        rank = size + 2 if self.has_ridge else problem.max_rank
        self.walk = make_walk(size, problem.n_rows, problem.y_scale or 1.0, rank)
        scales = stretch.scales
        self.factors = None if scales is None else scales.factors(rows, part.columns, block)
        self.inspector = None
        if tile.single is not None and size < problem.usable.sum():
            self.inspector = Inspector(stretch, tile.single, part, rows)
        self.solutions = np.zeros((len(rows) * bool(unridged or self.inspector), size + 1))
        self.residuals = stretch.residuals.take(rows, axis=1)

    def solve(self, point: int, rows: Ints, answers: Floats, status: Ints) -> None:
        """Fill in `answers` and `status` at `rows`."""
        part, tableau = self.part, self.tableau
        ridge = self.stretch.path.lambdas[point] * self.l2
        if self.stop[0] or not self._move_tableau(point, ridge):
            status[rows] = FAILED
            return
        per_call = 1 + 10**8 // (len(part.columns) + 1) ** 2  # Ctrl-C waits for the kernel
        for start in range(0, len(rows), per_call):
            batch = Batch(
                tableau.table, tableau.own, part.starts[point], self.residuals[point],
                rows[start : start + per_call], self.stretch.debias, answers, status,
                self.solutions,
            )  # fmt: skip
            if self.stop[0]:
                return
            if self.factors is None:
                leave_out(batch, self.walk)
            else:
                leave_out_rescaled(batch, self.walk, self.factors[0], self.factors[1], ridge)
                status[~self.factors[2]] = FAILED
            if self.plain is not None:
                self._drop_ridge(self.plain, batch, part.active[point])

    def _move_tableau(self, point: int, ridge: Floats) -> bool:
        tableau, active = self.tableau, self.part.active[point]
        if tableau.active is not None and not self.has_ridge:
            unchanged = np.array_equal(tableau.active, active)
            if unchanged or (tableau.activate(active) and not self._has_drifted(point)):
                return True
        return tableau.build(active, ridge)

    def _has_drifted(self, point: int) -> bool:
        """Check that the tableau, after many updates, still gives the path's solution."""
        forces, responses = self.part.forces[point], self.part.responses[point]
        error = np.abs((forces @ self.tableau.table)[: len(forces)] - responses).max()
        return bool(error > _DRIFT * self.stretch.problem.y_scale)

    def _drop_ridge(self, plain: Tableau, batch: Batch, active: Bools) -> None:
        problem = self.stretch.problem
        if active.sum() + problem.fit_intercept < problem.n_rows and plain.activate(active):
            fit = plain.solve(self.part.target, problem.y[self.rows], active)
            refit_supports(batch, self.walk, plain.table, plain.own, fit)
        else:
            batch.status[batch.rows] = FAILED

    def spoilt_rows(self, point: int, rows: Ints, status: Ints, chosen: Bools) -> Ints:
        """Return the rows whose solution a column outside violates, and mark those in `chosen`."""
        if self.inspector is None:
            return rows[:0]
        status[~self.inspector.sound] = FAILED
        solved = rows[status[rows] != FAILED]
        spoilt = np.zeros(len(solved), bool)
        for some in row_blocks(len(solved), self.stretch.problem.n_rows):
            if not self.stop[0]:
                found = self.inspector.inspect(point, solved[some], self.solutions[solved[some]])
                spoilt[some], chosen[found[1]] = found[0], True
        return solved[spoilt]
