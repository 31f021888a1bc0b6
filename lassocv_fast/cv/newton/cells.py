"""Leave out every row at every λ. A cell is one row at one λ.

On wide data a method sees only the columns that are in the model or near it. The others are checked
afterwards, and a row that one of them spoils is done again with it included. A cell that the method
cannot solve is refitted as `naive` would.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import row_blocks
from ...problem.memory import require_memory
from ..fit import Outcome
from ..parallel import run_tasks
from ..refit import Split, held_out
from .anchor import Anchor, Columns
from .fit import NewtonFit
from .screening import FoldPenalties, candidates, violations

Answer = TypeVar("Answer")

_WORTH_A_THREAD = 3e6  # multiply-adds at one λ; less is mostly Python, which holds the GIL


class RowFits(NamedTuple):
    predictions: Floats
    stable: Bools  # whether the model keeps its columns
    failed: Bools
    coefs: Floats  # rows × columns; it may be empty if they were not asked for


class RowSolver(ABC):
    """A way to leave rows out of the model on some columns."""

    def __init__(self, anchor: Anchor, columns: Columns, penalties: FoldPenalties | None) -> None:
        self.anchor, self.columns, self.penalties = anchor, columns, penalties

    @abstractmethod
    def solve(self, rows: Ints, starts: Floats | None, keep_coefs: bool) -> RowFits:
        """Leave out each row in turn. `starts` are their solutions on fewer columns, if any."""

    @abstractmethod
    def scores(self, rows: Ints, coefs: Floats) -> Floats:
        """Return the score of all the rows, under the fit without each of these."""


class Task(NamedTuple):
    point: int
    rows: Ints


def leave_rows_out(fit: NewtonFit, kind: type[RowSolver], most_rows: int) -> Outcome:
    """Solve all the cells, in tasks of at most so many rows."""
    shape = (len(fit.lambdas), fit.problem.n_rows)
    blocks = np.array_split(np.arange(shape[1]), -(-shape[1] // most_rows))
    tasks = [Task(point, rows) for point in range(shape[0]) for rows in blocks]
    predictions, (stable, failed) = np.empty(shape), np.empty((2, *shape), bool)
    penalties = FoldPenalties(fit) if fit.options.convention == "glmnet" else None
    answers = spread(partial(solve_cells, fit, kind, penalties), tasks, fit)
    for task, answer in zip(tasks, answers, strict=True):
        predictions[task], stable[task], failed[task] = answer[:3]
    refitted = refit_cells(fit, failed, predictions)
    return Outcome(predictions, stable_share=stable.mean(axis=1), refitted=refitted)


def spread(work: Callable[[Task], Answer], tasks: Sequence[Task], fit: NewtonFit) -> list[Answer]:
    """Do the tasks, on threads if they are large enough to gain by it."""
    size = fit.problem.n_rows * (fit.df.max() + 16.0) ** 2
    done = run_tasks(work, tasks, fit.options, releases_gil=size > _WORTH_A_THREAD)
    return [answer for _, answer in done]


def refit_cells(fit: NewtonFit, failed: Bools, predictions: Floats) -> Ints:
    """Fill in the failed cells (λ × rows), and return their rows."""
    rows = np.flatnonzero(failed.any(axis=0))
    if rows.size:
        tasks = [(np.flatnonzero(failed[:, row]), row) for row in rows.tolist()]
        for place, values in run_tasks(
            partial(_refit, fit), tasks, fit.options, releases_gil=False
        ):
            predictions[place] = values
    return rows


def _refit(fit: NewtonFit, place: tuple[Ints, int]) -> Floats:
    return held_out(fit.at(place[0]), Split(np.array([place[1]])))[0, :, 0]


def solve_cells(
    fit: NewtonFit, kind: type[RowSolver], penalties: FoldPenalties | None, task: Task
) -> RowFits:
    """Solve the rows of one task, adding columns until no other would enter."""
    anchor, rows = Anchor(fit.objective, fit.path, task.point), task.rows
    answer = RowFits(np.empty(len(rows)), *np.empty((2, len(rows)), bool), np.empty(0))
    chosen, pending, starts = candidates(anchor), np.arange(len(rows)), None
    while True:
        columns = _columns(anchor, chosen)
        solver, outside = kind(anchor, columns, penalties), fit.objective.usable & ~chosen
        fits = solver.solve(rows[pending], starts, keep_coefs=bool(outside.any()))
        for whole, part in zip(answer[:3], fits[:3], strict=True):
            whole[pending] = part
        if not outside.any():
            return answer
        spoilt, solved = np.zeros(len(pending), bool), np.flatnonzero(~fits.failed)
        for some in (solved[part] for part in row_blocks(len(solved), fit.problem.n_rows)):
            own = rows[pending[some]]
            scores = solver.scores(own, fits.coefs[some])
            spoilt[some], culprits = violations(anchor, outside, own, scores, penalties)
            chosen[culprits] = True
        if not spoilt.any():
            return answer
        pending, starts = pending[spoilt], np.zeros((spoilt.sum(), chosen.sum()))
        starts[:, np.searchsorted(np.flatnonzero(chosen), columns.indices)] = fits.coefs[spoilt]


def _columns(anchor: Anchor, chosen: Bools) -> Columns:
    indices = np.flatnonzero(chosen)
    if len(indices) > 1000:
        require_memory(
            5.0 * len(indices) ** 2,
            f"Leaving rows out of a model on {len(indices):,} columns",
            "Stop the path sooner, with stop_early or a larger lambda_min_ratio, or use kfold_cv.",
        )
    return Columns(anchor, indices)
