"""One Newton step for each row of a multinomial model: Obuchi and Kabashima's formula of 2018.

For one row, let s be its score and F its curvature, classes × classes. Let C = Z H⁺ Zᵀ, where Z
maps the free coefficients to the row's η and H is their Hessian. The left-out predictor is then

    η − C (I − F C)⁻¹ s.

H is singular, but only along changes that move all of a row's η alike, which neither s nor F sees.
So any largest set of independent coefficients can stand for them all.
"""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from ..._typing import Floats, Ints
from ...data.arrays import Matrix
from ...families.likelihood import dense
from ...families.multinomial import class_spans
from ...problem.design import row_blocks
from ..fit import Outcome
from .cells import Task, refit_cells, spread
from .fit import NewtonFit

_DEPENDENT = 1e-11  # a squared distance from the span of the other coefficients, of unit curvature
_FULL_LEVERAGE = 1e-8  # 1 − h below this is mostly rounding error


def block_prefactor(fit: NewtonFit) -> Outcome:
    predictions = np.ascontiguousarray(fit.coefficients().predict(fit.data.X, fit.data.offset))
    tasks = [Task(point, np.arange(fit.problem.n_rows)) for point in range(len(fit.lambdas))]
    predictions -= spread(partial(_steps, fit), tasks, fit)
    undefined = np.isnan(predictions[..., 0])
    if not undefined.any():
        return Outcome(predictions)
    note = "Some rows reach leverage 1, where the formula divides by zero, so they are refitted."
    refitted = refit_cells(fit, undefined, predictions)
    return Outcome(predictions, refitted=refitted, notes=(note,))


def _steps(fit: NewtonFit, task: Task) -> Floats:
    """Return how far each row's own score has moved its η, with NaN in rows of leverage 1."""
    objective, point = fit.objective, fit.path.at(np.array([task.point]))
    eta, (n_classes, width) = point.predictors(objective)[0], objective.shape
    unknowns = np.arange(n_classes)[:, None] * width + point.columns
    coefs, (l1, l2, lower, upper) = point.coefs[0], objective.penalty.of(unknowns)
    free = ((coefs != 0) | (l1 == 0)) & (lower < coefs) & (coefs < upper)
    free &= objective.usable[unknowns]
    classes, columns = np.divmod(unknowns[free], width)
    if not classes.size:
        return np.zeros(eta.shape)

    block = objective.block(columns)
    hessian = objective.likelihood.hessian(eta, block, classes, np.arange(len(classes)))
    hessian.flat[:: len(hessian) + 1] += point.lambdas[0] * l2[free]
    inverse = _generalised_inverse(hessian)
    chances, scores = objective.family.mean(eta), objective.likelihood.score(eta)
    steps = np.empty(eta.shape)
    for rows in row_blocks(len(eta), 4 * len(classes)):
        responses = _responses(block[rows], inverse, classes, n_classes)
        steps[rows] = _left_out_steps(
            responses, chances[rows], fit.problem.weights[rows], scores[rows]
        )
    return steps


def _generalised_inverse(hessian: Floats) -> Floats:
    """Invert on a largest independent set, found by pivoted Cholesky, and put zeros elsewhere."""
    norm = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    scales = np.outer(norm, norm)
    root, order, rank, _ = lapack.dpstrf((hessian / scales).T, _DEPENDENT, overwrite_a=True)
    inverse = np.zeros(hessian.shape)
    if rank:
        whitening = np.zeros((len(norm), rank))
        whitening[order[:rank] - 1] = np.triu(lapack.dtrtri(root[:rank, :rank])[0])
        np.matmul(whitening, whitening.T, out=inverse)
    return inverse / scales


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


def _left_out_steps(responses: Floats, chances: Floats, weights: Floats, scores: Floats) -> Floats:
    """Return C (I − F C)⁻¹ s, centred over the classes, with F = w (diag(p) − p pᵀ)."""
    system = chances[:, None] @ responses - responses
    system *= (weights[:, None] * chances)[..., None]
    system += (1 + 1e-14) * np.eye(chances.shape[1])  # the excess keeps LAPACK from refusing any
    pulls = np.linalg.solve(system, scores[..., None])
    steps: Floats = (responses @ pulls)[..., 0]
    growth = np.vecdot(pulls[..., 0], pulls[..., 0]) * _FULL_LEVERAGE**2
    steps[growth > np.vecdot(scores, scores)] = np.nan
    return steps - steps.mean(axis=1, keepdims=True)
