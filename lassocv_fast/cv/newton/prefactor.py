"""One Newton step for each row, on the columns that are in the model: r / (1 − h).

r and h are the row's residual and leverage in the working problem. Other packages call this
approximate leave-one-out (ALO).
"""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from ..._typing import Bools, Floats
from ...families.likelihood import dense, weighted_gram
from ...problem.design import row_blocks
from ..fit import Outcome
from .anchor import Anchor
from .cells import Task, refit_cells, solve_cells, spread
from .fit import NewtonFit
from .proximal import Homotopy

_FULL_LEVERAGE = 1e-8  # 1 − h below this is mostly rounding error


def prefactor(fit: NewtonFit) -> Outcome:
    rows = np.arange(fit.problem.n_rows)
    tasks = [Task(point, rows) for point in range(len(fit.lambdas))]
    predictions, undefined, failed = map(
        np.array, zip(*spread(partial(_at, fit), tasks, fit), strict=True)
    )
    refitted = refit_cells(fit, failed, predictions)
    if not undefined.any():
        return Outcome(predictions)
    note = (
        'Some rows reach leverage 1, where the formula divides by zero, so method="proximal" '
        "predicts them there."
    )
    return Outcome(predictions, refitted=refitted, notes=(note,))


def _at(fit: NewtonFit, task: Task) -> tuple[Floats, Bools, Bools]:
    """Return the predictions at one λ, where the formula is undefined, and where nothing helps."""
    predictions = _one_step(Anchor(fit.objective, fit.path, task.point))
    undefined = np.isnan(predictions)
    failed = undefined.copy()
    if undefined.any():
        mended = solve_cells(fit, Homotopy, None, Task(task.point, task.rows[undefined]))
        predictions[undefined], failed[undefined] = mended.predictions, mended.failed
    return predictions, undefined, failed


def _one_step(anchor: Anchor) -> Floats:
    """Return the left-out predictors, with NaN in rows of leverage 1."""
    model, objective, weights = anchor.model, anchor.objective, anchor.weights
    if not model.free.any():
        return anchor.eta
    block = model.block if model.free.all() else model.block[:, np.flatnonzero(model.free)]
    hessian = weighted_gram(block, weights)
    hessian.flat[:: len(hessian) + 1] += model.ridge[model.free]
    root, is_singular = lapack.dpotrf(hessian.T, overwrite_a=True)
    predictions = np.full(len(weights), np.nan)
    if is_singular:
        return predictions
    inverse = lapack.dtrtri(root, overwrite_c=True)[0]
    for rows in row_blocks(len(weights), 4 * len(hessian)):
        whitened = dense(block[rows] @ inverse)
        response = np.vecdot(whitened, whitened)  # of the row's η to its own score
        left = 1 - weights[rows] * response
        eta = anchor.eta[rows]
        if not objective.family.has_intercept:
            probes = model.probes(rows)
            eta = probes @ model.coef + objective.offset[rows]
            response = np.vecdot(whitened, probes[:, model.free] @ inverse)
        predictions[rows] = eta - anchor.score[rows] * response / np.where(
            left > _FULL_LEVERAGE, left, np.nan
        )
    return predictions
