"""The one-step formula in a likelihood family, with another method where it divides by zero."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._errors import Message
from ..._linalg import gram
from ..._tolerances import FULL_LEVERAGE_DAMPED, FULL_LEVERAGE_NEWTON
from ..._typing import Bools, Floats
from ...data.arrays import Matrix
from ...families.likelihood import RowCurvatures
from ...solvers.hessian import Hessian, inverse_root
from ..fit import Outcome, needs_changes
from ..folds.grouping import Groups
from ..folds.one_step import Inverse, InverseByClass, InverseOfCopies, one_step, stacks
from .driver import RowMethod, RowTask, TaskAnswer, gather, share_out, solve_rows
from .exact import NewtonSteps
from .fit import NewtonFit
from .proximal import ProximalStep
from .splitting import Splitting
from .working import WorkingColumns, WorkingProblem, some_rows

_UNDEFINED = "Some rows reach leverage 1, where the formula divides by zero, so "


def prefactor(fit: NewtonFit) -> Outcome:
    outcome, is_undefined = by_formula(fit, Groups.of(None, fit.problem.n_rows))
    if not is_undefined.any():
        return outcome
    ending = '{method="proximal"} predicts them there.'
    ending = ending if _mender(fit) is ProximalStep else "they are solved exactly there."
    return replace(outcome, notes=(_UNDEFINED + Message(ending),))


def by_formula(
    fit: NewtonFit, groups: Groups, is_refitted: Bools | None = None
) -> tuple[Outcome, Bools]:
    """Return the outcome, group by group, and which groups the formula ever fails for.

    Those are solved by another method, unless a refit is quicker for them.
    """
    may_mend = np.ones(len(groups), bool) if is_refitted is None else ~is_refitted
    fitted = fit.fitted() if fit.options.family.has_free_shift else None
    tasks = [RowTask(point, groups) for point in range(len(fit.lambdas))]
    answers = share_out(partial(_mended_step, fit, fitted, may_mend), tasks, fit)
    solved, undefined = zip(*answers, strict=True)
    return gather(fit, groups, solved), np.any(undefined, axis=0)


def leverages(fit: NewtonFit) -> Floats:
    """Return each row's leverage at the first λ: W H, averaged over its free values of η."""
    working, n_rows = WorkingProblem(fit, 0), fit.problem.n_rows
    block, weights, inverse = _parts(working, working.free_columns())
    traces = np.empty(n_rows)
    for _, rows in stacks(Groups.of(None, n_rows), inverse.size):
        hats = weights.of(rows).times(inverse.responses(some_rows(block, rows), len(rows)))
        traces[rows] = np.trace(hats, axis1=1, axis2=2)
    return traces / (fit.objective.n_classes - fit.options.family.has_free_shift)


def _mender(fit: NewtonFit) -> type[RowMethod]:
    if fit.problem.penalty_name != "lasso":
        return Splitting
    return NewtonSteps if fit.objective.likelihood.classes_shape else ProximalStep


def _mended_step(
    fit: NewtonFit, fitted: Floats | None, may_mend: Bools, task: RowTask
) -> tuple[TaskAnswer, Bools]:
    """Solve one λ, and tell which groups the formula was undefined for."""
    working, groups = WorkingProblem(fit, task.point), task.groups
    shifts, undefined, _, changes = _newton_step(working, groups)
    if fitted is None:
        predictions = shifts + some_rows(working.eta, groups.rows)
    else:  # all of a row's predictors can shift together: keep the full fit's mean
        predictions = shifts - shifts.mean(axis=1, keepdims=True) + fitted[task.point, groups.rows]
    failed, which = undefined.copy(), np.flatnonzero(undefined & may_mend)
    if which.size:
        mended = solve_rows(fit, _mender(fit), RowTask(task.point, groups.take(which)))
        predictions[groups.at(which).rows], failed[which] = mended.predictions, mended.failed
        if changes is not None and mended.changes is not None:
            changes = changes.updated(which, mended.changes)
    return TaskAnswer(predictions, failed, None, changes), undefined


def _newton_step(working: WorkingProblem, groups: Groups) -> TaskAnswer:
    """Apply the formula. The answer's `predictions` are the changes of η."""
    columns, wanted = working.free_columns(), needs_changes(working.fit.options)
    block, weights, inverse = _parts(working, columns)
    scores = working.score.reshape(len(working.eta), -1)
    shifts, failed = np.empty((len(groups.rows), scores.shape[1])), np.empty(len(groups), bool)
    moves = np.zeros((len(groups), inverse.size * wanted))
    least = FULL_LEVERAGE_NEWTON if working.fit.data.groups is None else FULL_LEVERAGE_DAMPED
    for which, places in stacks(groups, inverse.size):
        rows = groups.rows[places]
        X = some_rows(block, rows)
        step = one_step(inverse, X, weights.of(rows), scores[rows], len(which), least)
        shifts[places], failed[which] = step.shifts, step.is_singular
        if wanted:
            moves[which] = -groups.take(which).sum(inverse.moves(X, step.scores))
    changes = working.changes(columns.unknowns, moves) if wanted else None
    return TaskAnswer(shifts.reshape(-1, *working.eta.shape[1:]), failed, None, changes)


def _parts(
    working: WorkingProblem, columns: WorkingColumns
) -> tuple[Matrix, RowCurvatures, Inverse]:
    """Return the formula's X, W and (XᵀWX + D)⁻¹."""
    objective, penalty = working.objective, columns.penalty
    curvature = penalty.derivatives(columns.coef)[1].times(working.lam)
    if objective.likelihood.classes_shape:
        hessian, weights = (
            columns.curvature(working.eta),
            objective.likelihood.row_curvatures(working.eta),
        )
        if hessian.copies > 1:
            return columns.block, weights, InverseOfCopies(hessian, curvature, penalty.blocks)
        total, layout = hessian.plus(curvature, penalty.blocks), (columns.classes, columns.places)
        return columns.block, weights, InverseByClass(total, *layout, objective.n_classes)
    block = columns.centred(working.weights)
    is_quadratic = objective.likelihood.is_quadratic
    hessian = (
        columns.curvature(working.eta) if is_quadratic else Hessian(gram(block, working.weights))
    )
    root = inverse_root(hessian.plus(curvature, penalty.blocks))
    return block, RowCurvatures(working.weights[:, None]), Inverse(len(root), root)
