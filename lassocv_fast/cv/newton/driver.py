"""Run a Newton method for a block of rows at every λ.

On wide data a method sees only the columns that are in the model or near it. The KKT conditions of
the others are checked afterwards, and a row with a violation is done again with that column
included. Where the method cannot solve a row at some λ, it is refitted as `naive` would.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...measures.changes import Changes
from ...problem.design import row_blocks
from ..fit import Outcome, needs_changes
from ..homotopy.tableau import require_room
from ..naive import naive
from ..parallel import run_tasks
from .fit import NewtonFit
from .screening import Screening
from .working import WorkingProblem

Answer = TypeVar("Answer")

_WORTH_A_THREAD = 2e6  # multiply-adds in a task; less is mostly Python, which holds the GIL
_LARGE = 1000  # unknowns, from which the memory is checked


class RowFits(NamedTuple):
    predictions: Floats
    stable: Bools  # whether the model keeps its columns
    failed: Bools
    coefs: Floats  # rows × unknowns; it may be empty if they were not asked for


class RowMethod(ABC):
    """A way to leave rows out of the model on some of the unknowns."""

    most_rows: ClassVar[int] = sys.maxsize  # of a task

    @abstractmethod
    def __init__(self, working: WorkingProblem, unknowns: Ints) -> None: ...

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


class RowTask(NamedTuple):
    point: int
    rows: Ints


class Solved(NamedTuple):
    """The answer to a task, for each of its rows."""

    predictions: Floats
    failed: Bools  # the other fields mean nothing in these rows
    stable: Bools | None  # whether the model keeps its columns, if the method can tell
    changes: Changes | None


def leave_rows_out(fit: NewtonFit, kind: type[RowMethod], rows: Ints | None) -> Outcome:
    """Leave out each of `rows`, which increase, or else of all the rows."""
    rows = np.arange(fit.problem.n_rows) if rows is None else rows
    blocks = np.array_split(rows, -(-len(rows) // kind.most_rows))
    tasks = [RowTask(point, block) for point in range(len(fit.lambdas)) for block in blocks]
    return gather(fit, rows, share_out(partial(solve_rows, fit, kind), tasks, fit, kind.cost))


def share_out(
    work: Callable[[RowTask], Answer],
    tasks: Sequence[RowTask],
    fit: NewtonFit,
    cost: Callable[[int, int], float] = lambda n_rows, df: n_rows * df**2,
) -> list[Answer]:
    """Do the tasks, on threads if they are large enough to gain by it."""
    size = cost(fit.problem.n_rows, int(np.count_nonzero(fit.path.coefs[-1])))
    done = run_tasks(work, tasks, fit.options, releases_gil=size > _WORTH_A_THREAD)
    return [answer for _, answer in done]


def gather(
    fit: NewtonFit, rows: Ints, solved: Sequence[Solved], notes: tuple[str, ...] = ()
) -> Outcome:
    """Join the answers, which come λ by λ, and refit the rows that failed and the lone rows."""
    shape = len(fit.lambdas), len(rows)
    predictions, failed, stable, parts = zip(*solved, strict=True)
    eta = np.concatenate(predictions).reshape(*shape, *predictions[0].shape[1:])
    share = None if stable[0] is None else np.concatenate(stable).reshape(shape).mean(axis=1)
    changes, n_blocks = None, len(solved) // shape[0]
    if parts[0] is not None:
        changes = [Changes.stacked(parts[i : i + n_blocks]) for i in range(0, len(parts), n_blocks)]
    wanting = np.concatenate(failed).reshape(shape) | fit.prepared.lone_rows[rows]
    refitted = _refit(fit, rows, wanting, eta, changes)
    return Outcome(eta, stable_share=share, refitted=refitted, notes=notes, changes=changes)


def _refit(
    fit: NewtonFit, rows: Ints, wanting: Bools, eta: Floats, changes: list[Changes] | None
) -> Ints:
    """Overwrite `eta` and `changes` where they are `wanting` (λ × rows). Return those rows."""
    places = np.flatnonzero(wanting.any(axis=0))
    if not places.size:
        return places
    tasks = [(np.flatnonzero(wanting[:, place]), rows[[place]]) for place in places]
    done = run_tasks(partial(_refit_row, fit), tasks, fit.options, releases_gil=False)
    better: dict[int, list[Changes]] = {}
    for place, ((points, _), outcome) in zip(places, done, strict=True):
        eta[points, place] = outcome.predictions[:, 0]
        for point, change in zip(points, outcome.changes or (), strict=False):
            better.setdefault(point, []).append(change)
    for point, parts in better.items():
        assert changes is not None
        changes[point] = changes[point].updated(wanting[point].nonzero()[0], Changes.stacked(parts))
    return rows[places]


def _refit_row(fit: NewtonFit, task: tuple[Ints, Ints]) -> Outcome:
    points, row = task
    return naive(fit.at(points), row)


def solve_rows(fit: NewtonFit, kind: type[RowMethod], task: RowTask) -> Solved:
    """Solve the rows of one task, adding unknowns until no other would enter."""
    working, wanted = WorkingProblem(fit, task.point), needs_changes(fit.options)
    screening, pending = Screening(working), np.arange(len(task.rows))
    answer = starts = changes = None
    while True:
        unknowns, rows = screening.settle(), task.rows[pending]
        if len(unknowns) > _LARGE:
            require_room(len(unknowns))
        method = kind(working, unknowns)
        fits = method.solve(rows, starts, keep_coefs=screening.is_needed or wanted)
        if answer is None:
            answer = fits._replace(coefs=np.empty(0))
        else:
            answer.predictions[pending], answer.stable[pending], answer.failed[pending], _ = fits
        if wanted:
            moves = fits.coefs - working.coef[unknowns]
            moves[fits.failed] = 0.0
            new = working.changes(unknowns, moves)
            changes = new if changes is None else changes.updated(pending, new)
        violated = np.zeros(len(rows), bool)
        if screening.is_needed:
            solved = np.flatnonzero(~fits.failed)
            for some in (solved[part] for part in row_blocks(len(solved), working.eta.size)):
                scores = method.scores(rows[some], fits.coefs[some])
                violated[some] = screening.violations(rows[some], scores)
        if not violated.any():
            return Solved(answer.predictions, answer.failed, answer.stable, changes)
        pending, starts = pending[violated], np.zeros((violated.sum(), screening.chosen.sum()))
        starts[:, np.searchsorted(screening.chosen.nonzero()[0], unknowns)] = fits.coefs[violated]
