"""Leave out every row at every λ. A cell is one row at one λ.

On wide data a method sees only the columns that are in the model or near it. The others are checked
afterwards, and a row that one of them spoils is done again with it included. A cell that the method
cannot solve is refitted as `naive` would.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import row_blocks
from ..fit import Outcome
from ..homotopy.tableau import require_room
from ..parallel import run_tasks
from ..refit import Split, held_out
from .anchor import Anchor
from .fit import NewtonFit
from .screening import Screening

Answer = TypeVar("Answer")

_WORTH_A_THREAD = 2e6  # multiply-adds in a task; less is mostly Python, which holds the GIL
_LARGE = 1000  # unknowns, from which the memory is checked


class RowFits(NamedTuple):
    predictions: Floats
    stable: Bools  # whether the model keeps its columns
    failed: Bools
    coefs: Floats  # rows × unknowns; it may be empty if they were not asked for


class RowSolver(ABC):
    """A way to leave rows out of the model on some of the unknowns."""

    most_rows: ClassVar[int] = sys.maxsize  # of a task

    @abstractmethod
    def __init__(self, anchor: Anchor, unknowns: Ints) -> None: ...

    @staticmethod
    @abstractmethod
    def cost(n_rows: int, df: int) -> float:
        """Return roughly the multiply-adds of one λ."""

    @property
    @abstractmethod
    def height(self) -> int:
        """The rows of a block."""

    @abstractmethod
    def solve_block(self, rows: Ints, starts: Floats | None, keep_coefs: bool) -> RowFits: ...

    def solve(self, rows: Ints, starts: Floats | None, keep_coefs: bool) -> RowFits:
        """Leave out each row in turn. `starts` are their solutions on fewer unknowns, if any."""
        if len(rows) <= self.height:
            return self.solve_block(rows, starts, keep_coefs)
        blocks = np.array_split(np.arange(len(rows)), -(-len(rows) // self.height))
        parts = [
            self.solve_block(rows[some], None if starts is None else starts[some], keep_coefs)
            for some in blocks
        ]
        return RowFits(*map(np.concatenate, zip(*parts, strict=True)))

    @abstractmethod
    def scores(self, rows: Ints, coefs: Floats) -> Floats:
        """Return the score of all the rows, under the fit without each of these."""


class Task(NamedTuple):
    point: int
    rows: Ints


def leave_rows_out(fit: NewtonFit, kind: type[RowSolver], rows: Ints | None) -> Outcome:
    rows = np.arange(fit.problem.n_rows) if rows is None else rows
    blocks = np.array_split(rows, -(-len(rows) // kind.most_rows))
    tasks = [Task(point, block) for point in range(len(fit.lambdas)) for block in blocks]
    answers = spread(partial(solve_cells, fit, kind), tasks, fit, kind.cost)
    shape = len(fit.lambdas), len(rows)
    predictions = np.concatenate([answer.predictions for answer in answers])
    predictions = predictions.reshape(*shape, *predictions.shape[1:])
    stable = np.concatenate([answer.stable for answer in answers]).reshape(shape)
    failed = np.concatenate([answer.failed for answer in answers]).reshape(shape)
    refitted = refit_cells(fit, failed, predictions, rows)
    return Outcome(predictions, stable_share=stable.mean(axis=1), refitted=refitted)


def spread(
    work: Callable[[Task], Answer],
    tasks: Sequence[Task],
    fit: NewtonFit,
    cost: Callable[[int, int], float] = lambda n_rows, df: n_rows * df**2,
) -> list[Answer]:
    """Do the tasks, on threads if they are large enough to gain by it."""
    size = cost(fit.problem.n_rows, int(np.count_nonzero(fit.path.coefs[-1])))
    done = run_tasks(work, tasks, fit.options, releases_gil=size > _WORTH_A_THREAD)
    return [answer for _, answer in done]


def refit_cells(
    fit: NewtonFit, failed: Bools, predictions: Floats, rows: Ints | None = None
) -> Ints:
    """Fill in the failed cells (λ × rows) and those of lone rows. Return their rows."""
    rows = np.arange(fit.problem.n_rows) if rows is None else rows
    failed = failed | fit.prepared.lone_rows[rows]
    which = np.flatnonzero(failed.any(axis=0))
    if which.size:
        places = [(np.flatnonzero(failed[:, i]), int(rows[i])) for i in which]
        done = run_tasks(partial(_refit, fit), places, fit.options, releases_gil=False)
        for i, ((points, _), eta) in zip(which, done, strict=True):
            predictions[points, i] = eta
    return rows[which]


def _refit(fit: NewtonFit, place: tuple[Ints, int]) -> Floats:
    return held_out(fit.at(place[0]), Split(np.array([place[1]])))[0, :, 0]


def solve_cells(fit: NewtonFit, kind: type[RowSolver], task: Task) -> RowFits:
    """Solve the rows of one task, adding unknowns until no other would enter."""
    anchor = Anchor(fit, task.point)
    screening, pending = Screening(anchor), np.arange(len(task.rows))
    answer = starts = None
    while True:
        unknowns, rows = screening.settle(), task.rows[pending]
        if len(unknowns) > _LARGE:
            require_room(len(unknowns))
        solver = kind(anchor, unknowns)
        fits = solver.solve(rows, starts, keep_coefs=screening.is_needed)
        if answer is None:
            answer = fits._replace(coefs=np.empty(0))
        else:
            answer.predictions[pending], answer.stable[pending], answer.failed[pending], _ = fits
        if not screening.is_needed:
            return answer
        spoilt, solved = np.zeros(len(rows), bool), np.flatnonzero(~fits.failed)
        for some in (solved[part] for part in row_blocks(len(solved), anchor.eta.size)):
            spoilt[some] = screening.spoilt(rows[some], solver.scores(rows[some], fits.coefs[some]))
        if not spoilt.any():
            return answer
        pending, starts = pending[spoilt], np.zeros((spoilt.sum(), screening.chosen.sum()))
        starts[:, np.searchsorted(screening.chosen.nonzero()[0], unknowns)] = fits.coefs[spoilt]
