"""Run a Newton method for some rows, or groups of rows, at every λ.

On wide data a method sees only the columns that are in the model or near it. The KKT conditions of
the others are checked afterwards, and a group with a violation is done again with that column
included. Where the method cannot solve a group at some λ, it is refitted as `naive` would.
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
from ..folds.grouping import Groups
from ..folds.refit import Split, refit_splits
from ..homotopy.tableau import require_tableau_memory
from ..parallel import run_tasks
from .fit import NewtonFit
from .narrow import narrow_path
from .relaxed import refit_without, whole_refit
from .screening import Screening
from .working import WorkingProblem

Answer = TypeVar("Answer")

_WORTH_A_THREAD = 2e6  # multiply-adds in a task; less is mostly Python, which holds the GIL
_LARGE = 1000  # unknowns, from which the memory is checked


class RowFits(NamedTuple):
    predictions: Floats  # for each row; the rest is for each group
    stable: Bools  # whether the model keeps its columns
    failed: Bools
    coefs: Floats  # groups × unknowns; it may be empty if they were not asked for


class RowMethod(ABC):
    """A way to leave groups of rows out of the model on some of the unknowns."""

    most_groups: ClassVar[int] = sys.maxsize  # of a task
    screening: ClassVar[type[Screening]] = Screening
    is_exact: ClassVar[bool] = True  # and then so is any refit that follows it

    @abstractmethod
    def __init__(self, working: WorkingProblem, unknowns: Ints) -> None: ...

    @staticmethod
    @abstractmethod
    def cost(n_rows: int, df: int) -> float:
        """Return roughly the multiply-adds of one λ."""

    @property
    @abstractmethod
    def height(self) -> int:
        """The groups of a block."""

    @abstractmethod
    def solve_block(self, groups: Groups, starts: Floats | None, keep_coefs: bool) -> RowFits: ...

    def solve(self, groups: Groups, starts: Floats | None, keep_coefs: bool) -> RowFits:
        """Leave out each group in turn. `starts` are their solutions on fewer unknowns, if any."""
        if len(groups) <= self.height:
            return self.solve_block(groups, starts, keep_coefs)
        blocks = groups.split(self.height)
        own = [None] * len(blocks) if starts is None else np.array_split(starts, len(blocks))
        parts = [self.solve_block(*pair, keep_coefs) for pair in zip(blocks, own, strict=True)]
        return RowFits(*map(np.concatenate, zip(*parts, strict=True)))

    @abstractmethod
    def scores(self, groups: Groups, coefs: Floats) -> Floats:
        """Return the score of all the rows, under the fit without each of these groups."""


class RowTask(NamedTuple):
    point: int
    groups: Groups


class TaskAnswer(NamedTuple):
    """The answer to a task: a prediction for each row, and the rest for each group."""

    predictions: Floats  # with `refits`, a last axis has those of the models that are scored
    failed: Bools  # the other fields mean nothing for these groups
    stable: Bools | Floats | None  # whether the model keeps its columns; None or NaN if unknown
    changes: Changes | None


def leave_rows_out(fit: NewtonFit, kind: type[RowMethod], rows: Ints | Groups | None) -> Outcome:
    """Leave out each of some groups, or of some rows, or else of all the rows."""
    groups = Groups.of(rows, fit.problem.n_rows)
    blocks = groups.split(kind.most_groups)
    tasks = [RowTask(point, block) for point in range(len(fit.lambdas)) for block in blocks]
    return gather(fit, groups, share_out(partial(solve_rows, fit, kind), tasks, fit, kind.cost))


def share_out(
    work: Callable[[RowTask], Answer],
    tasks: Sequence[RowTask],
    fit: NewtonFit,
    cost: Callable[[int, int], float] = lambda n_rows, df: n_rows * df**2,
) -> list[Answer]:
    """Do the tasks, on threads if they are large enough to gain by it."""
    size = cost(fit.problem.n_rows, int(np.count_nonzero(fit.path.coefs[-1])))
    size *= len(tasks[0].groups.rows) / fit.problem.n_rows
    done = run_tasks(work, tasks, fit.options, releases_gil=size > _WORTH_A_THREAD)
    return [answer for _, answer in done]


def gather(
    fit: NewtonFit, groups: Groups, solved: Sequence[TaskAnswer], notes: tuple[str, ...] = ()
) -> Outcome:
    """Join the answers, which come λ by λ, and refit the groups that failed or have lone rows.

    The predictions are λ × `groups.rows`, and `refitted` names each such group's first row.
    """
    shape = len(fit.lambdas), len(groups)
    predictions, failed, stable, parts = zip(*solved, strict=True)
    eta = np.concatenate(predictions).reshape(shape[0], -1, *predictions[0].shape[1:])
    share = None if stable[0] is None else np.concatenate(stable).reshape(shape).mean(axis=1)
    changes, n_blocks = None, len(solved) // shape[0]
    if parts[0] is not None:
        changes = [Changes.stacked(parts[i : i + n_blocks]) for i in range(0, len(parts), n_blocks)]
    wanting = np.concatenate(failed).reshape(shape) | fit.prepared.lone_rows[groups.firsts]
    refitted = _refit(fit, groups, wanting, eta, changes)
    debiased = eta[..., 1].copy() if fit.options.relax else None
    eta = eta[..., 0].copy() if fit.options.refits else eta
    return Outcome(eta, debiased, share, refitted, notes, changes=changes)


def _refit(
    fit: NewtonFit, groups: Groups, wanting: Bools, eta: Floats, changes: list[Changes] | None
) -> Ints:
    """Overwrite `eta` and `changes` where `wanting` (λ × groups). Return their first rows."""
    which = np.flatnonzero(wanting.any(axis=0))
    if not which.size:
        return which
    chosen = groups.take(which)
    tasks = [(wanting[:, g].nonzero()[0], rows) for g, rows in zip(which, chosen, strict=True)]
    done = run_tasks(partial(_refit_group, fit), tasks, fit.options, releases_gil=False)
    better: dict[int, list[Changes]] = {}
    for group, ((points, _), (refitted, moves)) in zip(which, done, strict=True):
        own = np.moveaxis(refitted, 0, -1) if fit.options.refits else refitted[0]
        eta[points, groups.starts[group] : groups.starts[group + 1]] = own
        for point, change in zip(points.tolist(), moves or (), strict=False):
            better.setdefault(point, []).append(change)
    for point, parts in better.items():
        assert changes is not None
        changes[point] = changes[point].updated(wanting[point].nonzero()[0], Changes.stacked(parts))
    return chosen.firsts


def _refit_group(fit: NewtonFit, task: tuple[Ints, Ints]) -> tuple[Floats, list[Changes] | None]:
    points, rows = task
    return refit_splits(fit.at(points), [Split(rows)], narrow_path)


def solve_rows(fit: NewtonFit, kind: type[RowMethod], task: RowTask) -> TaskAnswer:
    """Solve the groups of one task, adding unknowns until no other would enter."""
    working, wanted = WorkingProblem(fit, task.point), needs_changes(fit.options)
    groups, pending = task.groups, np.arange(len(task.groups))
    if fit.options.debias and whole_refit(working) is None:  # so no left-out lasso is of use
        no_refits, none = np.full((len(groups.rows), 1), np.inf), np.zeros(len(groups), bool)
        return TaskAnswer(no_refits, none, np.full(len(groups), np.nan), None)
    screening = kind.screening(working, groups)
    answer = starts = changes = None
    refits = fit.options.refits
    active_sets = np.zeros((len(groups), len(working.coef) * refits), bool)
    while True:
        unknowns = screening.settle()
        if (size := len(unknowns) // fit.objective.n_copies) > _LARGE:
            require_tableau_memory(size)
        method = kind(working, unknowns)
        fits = method.solve(groups, starts, keep_coefs=screening.is_needed or wanted or refits)
        if answer is None:
            answer = fits._replace(coefs=np.empty(0))
        else:
            answer.predictions[task.groups.at(pending).rows] = fits.predictions
            answer.stable[pending], answer.failed[pending] = fits.stable, fits.failed
        if refits:
            active_sets[np.ix_(pending, unknowns)] = fits.coefs != 0
        if wanted:
            moves = fits.coefs - working.coef[unknowns]
            moves[fits.failed] = 0.0
            new = working.changes(unknowns, moves)
            changes = new if changes is None else changes.updated(pending, new)
        violated = np.zeros(len(groups), bool)
        if screening.is_needed:
            solved = np.flatnonzero(~fits.failed)
            for some in (solved[part] for part in row_blocks(len(solved), working.eta.size)):
                block = groups.take(some)
                violated[some] = screening.violations(block, method.scores(block, fits.coefs[some]))
        if not violated.any():
            found = TaskAnswer(answer.predictions, answer.failed, answer.stable, changes)
            if refits:
                return _relaxed(working, task.groups, found, active_sets, kind.is_exact)
            return found
        groups, pending = groups.take(violated), pending[violated]
        starts = np.zeros((len(groups), screening.chosen.sum()))
        starts[:, np.searchsorted(screening.chosen.nonzero()[0], unknowns)] = fits.coefs[violated]


def _relaxed(
    working: WorkingProblem, groups: Groups, lasso: TaskAnswer, active_sets: Bools, is_exact: bool
) -> TaskAnswer:
    refits, solved = np.zeros(len(groups.rows)), np.flatnonzero(~lasso.failed)
    if solved.size:
        found = refit_without(working, groups.take(solved), active_sets[solved], is_exact)
        refits[groups.at(solved).rows] = found
    models = [lasso.predictions, refits] if working.fit.options.relax else [refits]
    return lasso._replace(predictions=np.stack(models, axis=-1))
