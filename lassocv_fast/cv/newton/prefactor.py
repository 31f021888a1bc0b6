"""One Newton step for each row, on the columns that are in the model.

Let s be a row's score and F its curvature. Let C = Z H⁻¹ Zᵀ, where Z maps the free coefficients to
the row's η and H is their Hessian. Leaving the row out moves them by −H⁻¹ Zᵀ (I − F C)⁻¹ s, so the
left-out predictor is

    η − C (I − F C)⁻¹ s.

With one η a row, F C is the leverage h in the working problem, and this is the paper's r / (1 − h).
Other packages call it approximate leave-one-out (ALO; Rad and Maleki 2020).

For the multinomial, F and C are classes × classes (Obuchi and Kabashima 2018). H is singular there,
but only along changes that move all of a row's η alike, which neither s nor F sees. So any largest
set of independent coefficients can stand for them all.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ..._errors import Message
from ..._linalg import add_ridge, cholesky_in_place, dense, generalised_inverse, gram, invert_root
from ..._tolerances import DEPENDENT_PIVOTED, FULL_LEVERAGE_NEWTON
from ..._typing import Floats, Ints
from ...data.arrays import Matrix
from ...families.multinomial import class_spans
from ...problem.design import row_blocks
from ..fit import Outcome, needs_changes
from ..folds.grouping import Groups
from .driver import RowTask, TaskAnswer, gather, share_out, solve_rows
from .fit import NewtonFit
from .proximal import ProximalStep
from .working import WorkingProblem

_STRIP = 48  # columns
_UNDEFINED = "Some rows reach leverage 1, where the formula divides by zero, so "


def prefactor(fit: NewtonFit) -> Outcome:
    rows = Groups.of(None, fit.problem.n_rows)
    tasks = [RowTask(point, rows) for point in range(len(fit.lambdas))]
    solved, undefined = zip(*share_out(partial(_at, fit), tasks, fit), strict=True)
    note = _UNDEFINED + Message('{method="proximal"} predicts them there.')
    return gather(fit, rows, solved, notes=(note,) if np.any(undefined) else ())


def block_prefactor(fit: NewtonFit) -> Outcome:
    rows = Groups.of(None, fit.problem.n_rows)
    fitted = np.ascontiguousarray(fit.coefficients().predict(fit.data.X, fit.data.offset))
    tasks = [RowTask(point, rows) for point in range(len(fit.lambdas))]
    solved = share_out(partial(_block_step, fit), tasks, fit)
    for part, eta in zip(solved, fitted, strict=True):
        np.add(part.predictions, eta, out=part.predictions)
    is_undefined = any(part.failed.any() for part in solved)
    notes = (_UNDEFINED + "they are refitted.",) if is_undefined else ()
    return gather(fit, rows, solved, notes)


def _at(fit: NewtonFit, task: RowTask) -> tuple[TaskAnswer, bool]:
    """Solve one λ, and tell whether the formula was undefined for any row."""
    predictions, failed, _, changes = _one_step(WorkingProblem(fit, task.point))
    undefined = failed.nonzero()[0]
    if undefined.size:
        mended = solve_rows(fit, ProximalStep, RowTask(task.point, Groups.singles(undefined)))
        predictions[undefined], failed[undefined] = mended.predictions, mended.failed
        if changes is not None and mended.changes is not None:
            changes = changes.updated(undefined, mended.changes)
    return TaskAnswer(predictions, failed, None, changes), bool(undefined.size)


def _one_step(working: WorkingProblem) -> TaskAnswer:
    """Apply the formula for one η a row. It fails in rows of leverage 1."""
    model, weights = working.model, working.weights
    free, wanted = model.free.nonzero()[0], needs_changes(working.fit.options)
    block = model.centred(weights)
    block = block if len(free) == len(model.coef) else block[:, free]
    root = cholesky_in_place(add_ridge(gram(block, weights), model.ridge[free]))
    predictions = np.full(len(weights), np.nan)
    moves = np.zeros((len(weights), len(free) * wanted))
    if root is not None:
        whitening = invert_root(root).T
        for rows in row_blocks(len(weights), 8 * len(free) + 1):
            whitened = _times_triangle(block[rows], whitening)
            response = np.einsum("ij,ij->i", whitened, whitened)  # C
            unexplained = 1 - weights[rows] * response
            unexplained[unexplained < FULL_LEVERAGE_NEWTON] = np.nan
            left_out_score = working.score[rows] / unexplained
            predictions[rows] = working.eta[rows] - response * left_out_score
            if wanted:
                whitened *= -np.nan_to_num(left_out_score)[:, None]
                np.matmul(whitened, whitening.T, out=moves[rows])
    changes = working.changes(model.unknowns[free], moves) if wanted else None
    return TaskAnswer(predictions, np.isnan(predictions), None, changes)


def _times_triangle(block: Matrix, upper: Floats) -> Floats:
    """Multiply by an upper triangle. A large one is cut in strips, to skip most of its zeros."""
    if sparse.issparse(block) or len(upper) < 2 * _STRIP:
        product: Floats = block @ upper
        return product
    product = np.empty(block.shape, order="F")
    for start in range(0, len(upper), _STRIP):
        end = start + _STRIP
        np.matmul(upper[:end, start:end].T, block[:, :end].T, out=product[:, start:end].T)
    return product


def _block_step(fit: NewtonFit, task: RowTask) -> TaskAnswer:
    """Apply the formula for several classes. Its `predictions` are the changes of η."""
    objective, working = fit.objective, WorkingProblem(fit, task.point)
    eta, (n_classes, width) = working.eta, objective.shape
    unknowns, wanted = working.free_unknowns(), needs_changes(fit.options)
    classes, columns = np.divmod(unknowns, width)
    steps, moves = np.zeros(eta.shape), np.zeros((len(eta), len(unknowns) * wanted))
    if unknowns.size:
        block, probabilities = objective.block(columns), objective.family.mean(eta)
        hessian = objective.likelihood.hessian(eta, block, classes, np.arange(len(classes)))
        add_ridge(hessian, working.lam * objective.penalty.l2[unknowns])
        inverse = generalised_inverse(hessian, DEPENDENT_PIVOTED)
        for rows in row_blocks(len(eta), 4 * len(classes)):
            responses = _responses(block[rows], inverse, classes, n_classes)
            scores = _left_out_scores(
                responses, probabilities[rows], fit.problem.weights[rows], working.score[rows]
            )
            steps[rows] = -(responses @ scores[..., None])[..., 0]
            if wanted:
                moves[rows] = -(dense(block[rows]) * np.nan_to_num(scores)[:, classes]) @ inverse
    steps -= steps.mean(axis=1, keepdims=True)
    changes = working.changes(unknowns, moves) if wanted else None
    return TaskAnswer(steps, np.isnan(steps[:, 0]), None, changes)


def _responses(block: Matrix, inverse: Floats, classes: Ints, n_classes: int) -> Floats:
    """Return each row's C: how its η follows its own score. Coefficients come class by class."""
    columns = np.ascontiguousarray(dense(block).T)
    owned = class_spans(classes, n_classes)
    responses = np.empty((n_classes, n_classes, columns.shape[1]))
    for first, own in enumerate(owned):
        moves = inverse[: own.stop, own] @ columns[own]
        for second, other in enumerate(owned[: first + 1]):
            np.einsum("ji,ji->i", moves[other], columns[other], out=responses[first, second])
            responses[second, first] = responses[first, second]
    return np.ascontiguousarray(responses.transpose(2, 0, 1))


def _left_out_scores(
    responses: Floats, probabilities: Floats, weights: Floats, scores: Floats
) -> Floats:
    """Return (I − F C)⁻¹ s, with F = w (diag(p) − p pᵀ), or NaN in rows of leverage 1."""
    system = probabilities[:, None] @ responses - responses
    system *= (weights[:, None] * probabilities)[..., None]
    system += np.eye(scores.shape[1])
    with np.errstate(invalid="ignore"):
        system[np.linalg.slogdet(system).sign == 0] = np.nan  # or LAPACK would refuse them all
    solved = np.asarray(np.linalg.solve(system, scores[..., None])[..., 0], float)
    solved[np.vecdot(solved, solved) * FULL_LEVERAGE_NEWTON**2 > np.vecdot(scores, scores)] = np.nan
    return solved
