"""One Newton step for each row, on the columns that are in the model: r / (1 − h).

r and h are the row's residual and leverage in the working problem. Other packages call this
approximate leave-one-out (ALO).
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..._typing import Bools, Floats
from ...data.arrays import Matrix
from ...families.likelihood import weighted_gram
from ...problem.design import row_blocks
from ..fit import Outcome
from .anchor import Anchor
from .cells import Task, refit_cells, solve_cells, spread
from .fit import NewtonFit
from .proximal import Homotopy

_FULL_LEVERAGE = 1e-8  # 1 − h below this is mostly rounding error
_STRIP = 48  # columns


def prefactor(fit: NewtonFit) -> Outcome:
    rows = np.arange(fit.problem.n_rows)
    tasks = [Task(point, rows) for point in range(len(fit.lambdas))]
    answers = spread(partial(_at, fit), tasks, fit)
    predictions, undefined, failed = map(np.array, zip(*answers, strict=True))
    refitted = refit_cells(fit, failed, predictions)
    if not undefined.any():
        return Outcome(predictions, refitted=refitted)
    note = (
        'Some rows reach leverage 1, where the formula divides by zero, so method="proximal" '
        "predicts them there."
    )
    return Outcome(predictions, refitted=refitted, notes=(note,))


def _at(fit: NewtonFit, task: Task) -> tuple[Floats, Bools, Bools]:
    """Return the predictions at one λ, where the formula is undefined, and where nothing helps."""
    predictions = _one_step(Anchor(fit, task.point))
    undefined = np.isnan(predictions)
    failed = undefined.copy()
    if undefined.any():
        mended = solve_cells(fit, Homotopy, Task(task.point, task.rows[undefined]))
        predictions[undefined], failed[undefined] = mended.predictions, mended.failed
    return predictions, undefined, failed


def _one_step(anchor: Anchor) -> Floats:
    """Return the left-out predictors, with NaN in rows of leverage 1."""
    model, weights = anchor.model, anchor.working_weights()
    free = model.free.nonzero()[0]
    if not free.size:
        return anchor.eta
    block = model.block if len(free) == len(model.coef) else model.block[:, free]
    hessian = weighted_gram(block, weights)
    hessian.flat[:: len(free) + 1] += model.ridge[free]
    root, is_singular = lapack.dpotrf(hessian.T, overwrite_a=True)
    predictions = np.full(len(weights), np.nan)
    if is_singular:
        return predictions
    inverse = lapack.dtrtri(root, overwrite_c=True)[0]
    for rows in row_blocks(len(weights), 8 * len(free)):
        whitened = _times_triangle(block[rows], inverse)
        response = np.einsum("ij,ij->i", whitened, whitened)  # of the row's η to its own score
        room = 1 - weights[rows] * response
        room[room < _FULL_LEVERAGE] = np.nan
        predictions[rows] = anchor.eta[rows] - anchor.score[rows] * response / room
    return predictions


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
