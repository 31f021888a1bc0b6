"""Leave out one group of rows at a time, in any family.

`exact` and `proximal` are the methods for single rows, with an indicator for each row of the group.
`prefactor` is the block formula. Let t be the residuals of the least-squares problem, or of a
likelihood's working problem, and H = U Uᵀ its hat matrix on the active columns. If leaving out the
rows g keeps the active set, their residuals become

    (I − H_gg)⁻¹ t_g = t_g + U_g δ,
    δ = U_gᵀ (I − U_g U_gᵀ)⁻¹ t_g = (I − U_gᵀU_g)⁻¹ U_gᵀ t_g,

and the coefficients of U's columns move by −δ. A group of the multinomial family counts each of its
rows once for each class.

Each method takes the codes of some groups, by default of all. Its predictions are λ × `rows_of`
those groups, and `refitted` holds codes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._linalg import add_ridge, gram, invert_root, pivoted_cholesky
from .._tolerances import DEPENDENT_PIVOTED, FULL_LEVERAGE_DAMPED
from .._typing import Bools, Floats, Ints
from ..families.likelihood import RAREST
from ..measures.changes import Changes
from ..solvers.ridge import hat_factors, is_plain_ridge
from . import newton
from .fit import Fit, Outcome, needs_changes
from .folds.grouping import Groups, reaches_leverage
from .folds.naive import naive as refit
from .linear.driver import exact as by_homotopy
from .linear.fit import LeastSquaresFit, formula_is_exact
from .newton import NewtonFit
from .newton.driver import RowTask, TaskAnswer, gather, share_out, solve_rows
from .newton.exact import NewtonSteps
from .newton.proximal import ProximalStep
from .newton.working import WorkingColumns, WorkingProblem, dense_rows

REFUSED = {
    "asymptotic": "it gives every row the mean leverage, and so ignores how a group's rows overlap",
    "cavity": "it is trusted by itself for one row at a time only, and needs an audit for groups",
}

_VALUES_AT_ONCE = 2**20  # of U
_PIVOTED = 64  # rows of a group that are always quicker to pivot on than to refit


def rows_of(fit: Fit, groups: Ints | None = None) -> Ints:
    """Return the rows that the methods predict for these codes, in increasing order."""
    return np.sort(_chosen(fit, groups).rows)


def naive(fit: Fit, groups: Ints | None = None) -> Outcome:
    """Refit the path without each group."""
    chosen = _chosen(fit, groups)
    return _by_row(fit, [(chosen, refit(fit, chosen))])


def exact(fit: Fit, groups: Ints | None = None, is_rough: bool = False) -> Outcome:
    """Give what refits would, by the homotopy or by Newton steps."""
    if not isinstance(fit, LeastSquaresFit):
        return _pivot_or_refit(fit, groups, partial(newton.exact, is_rough=is_rough))
    if formula_is_exact(fit.problem, fit.options):
        return replace(prefactor(fit, groups), stable_share=np.ones(len(fit.lambdas)), notes=())
    return _pivot_or_refit(fit, groups, by_homotopy)


def proximal(fit: Fit, groups: Ints | None = None) -> Outcome:
    """Leave each group out of the working problem exactly. In least squares that is `exact`."""
    if isinstance(fit, LeastSquaresFit):
        return exact(fit, groups)
    return _pivot_or_refit(fit, groups, newton.proximal)


def prefactor(fit: Fit, groups: Ints | None = None) -> Outcome:
    """Apply the block formula. Where I − H_gg is singular, the group is solved by pivoting."""
    chosen = _chosen(fit, groups)
    if isinstance(fit, LeastSquaresFit):
        outcome, undefined = _least_squares_formula(fit, chosen)
    else:
        assert isinstance(fit, NewtonFit)
        outcome, undefined = _likelihood_formula(fit, chosen)
    note = (
        f"{np.count_nonzero(undefined)} of the groups reach leverage 1, where the formula divides "
        "by zero, so columns may enter and leave for them there."
    )
    return _by_row(fit, [(chosen, replace(outcome, notes=(note,) if undefined.any() else ()))])


def _chosen(fit: Fit, groups: Ints | None) -> Groups:
    assert fit.data.groups is not None
    return Groups.of_codes(fit.data.groups, groups)


def _is_refitted(fit: Fit, groups: Groups) -> Bools:
    """Mark the groups for which refits are faster than pivots.

    Pivoting on k indicators takes k³ steps at each λ, and a refit about one for each value of X.
    Ridge regression on wide data would need a tableau of all the columns.
    """
    problem, is_large = fit.problem, groups.sizes**3.0 > _PIVOTED**3 + fit.data.X.size
    is_wide_ridge = is_plain_ridge(problem) and problem.n_columns > 2 * problem.n_rows
    return is_large | (is_wide_ridge and isinstance(fit, LeastSquaresFit))


def _pivot_or_refit(
    fit: Fit, groups: Ints | None, pivot: Callable[[Any, Groups], Outcome]
) -> Outcome:
    chosen = _chosen(fit, groups)
    is_refitted = _is_refitted(fit, chosen)
    routes = (pivot, chosen.take(~is_refitted)), (refit, chosen.take(is_refitted))
    return _by_row(fit, [(some, method(fit, some)) for method, some in routes if len(some)])


def _by_row(fit: Fit, parts: Sequence[tuple[Groups, Outcome]]) -> Outcome:
    """Join outcomes whose predictions go group by group into one that goes row by row."""
    assert fit.data.groups is not None
    outcomes, order = [part[1] for part in parts], np.hstack([g.rows for g, _ in parts]).argsort()

    def joined(arrays: list[Any]) -> Floats:
        whole: Floats = arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=1)
        return whole if (np.diff(order) == 1).all() else whole.take(order, axis=1)

    changes = None
    if outcomes[0].changes is not None:
        sizes = np.hstack([groups.sizes for groups, _ in parts])
        lines = np.arange(len(sizes)).repeat(sizes)[order]
        by_point = zip(*(outcome.changes or () for outcome in outcomes), strict=True)
        changes = [Changes.stacked(own)._replace(lines=lines) for own in by_point]
    return replace(
        outcomes[0],
        predictions=joined([outcome.predictions for outcome in outcomes]),
        debiased=joined([outcome.debiased for outcome in outcomes]) if fit.options.relax else None,
        refitted=np.sort(fit.data.groups[np.hstack([outcome.refitted for outcome in outcomes])]),
        changes=changes,
    )


# ---- The block formula.


def block_formula(U: Floats, t: Floats) -> tuple[Floats, Bools]:
    """Return δ for a stack of groups, and which are singular. U is groups × rows × columns."""
    # Nearer to 1, the subtraction from I has lost too many of its digits.
    singular = reaches_leverage(U, 1 - FULL_LEVERAGE_DAMPED)
    U, t = U * ~singular[:, None, None] if singular.any() else U, t[..., None]
    if U.shape[1] <= U.shape[2]:
        moves = U.mT @ np.linalg.solve(np.eye(U.shape[1]) - U @ U.mT, t)
    else:
        moves = np.linalg.solve(np.eye(U.shape[2]) - U.mT @ U, U.mT @ t)
    return moves[..., 0], singular


def _whitening(hessian: Floats) -> Floats:
    """Return W with W Wᵀ the inverse, on a largest independent set of the columns."""
    if not hessian.size:
        return hessian
    norm = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    root, order = pivoted_cholesky(hessian / np.outer(norm, norm), DEPENDENT_PIVOTED)
    whitening = np.zeros(root.shape)
    whitening[order[: root.shape[1]]] = invert_root(root[: root.shape[1]]).T
    return whitening / norm[:, None]


def _stacks(groups: Groups, width: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield groups of one size and their places, few enough for `width` values in each row."""
    for which, places in groups.by_size():
        count = 1 + _VALUES_AT_ONCE // (places.shape[1] * (width + 1))
        for start in range(0, len(which), count):
            yield which[start : start + count], places[start : start + count]


def _least_squares_formula(fit: LeastSquaresFit, groups: Groups) -> tuple[Outcome, Bools]:
    """Return the outcome, group by group, and which groups the formula ever fails for."""
    problem, rows = fit.problem, groups.rows
    residuals, base = fit.path.residuals(problem)[:, rows], np.sqrt(problem.base_leverage)
    undefined = np.zeros((len(residuals), len(groups)), bool)
    for t, singular, (width, factor) in zip(residuals, undefined, _hat_factors(fit), strict=True):
        for which, places in _stacks(groups, width):
            own = rows[places.ravel()]
            U = np.c_[base[own], factor(own)].reshape(*places.shape, -1)
            moves, singular[which] = block_formula(U, t[places])
            t[places] += (U @ moves[..., None])[..., 0]
    eta = fit.data.y[rows] - residuals / np.sqrt(problem.weights[rows])
    ever = np.asarray(undefined.any(axis=0))
    points, which = np.flatnonzero(undefined.any(axis=1)), np.flatnonzero(ever)
    if not which.size:
        return Outcome(eta), ever
    some, block = groups.take(which), np.ix_(points, groups.at(which).rows)
    mended = (refit if _is_refitted(fit, some).any() else by_homotopy)(fit.at(points), some)
    eta[block] = np.where(groups.spread(undefined.T).T[block], mended.predictions, eta[block])
    return Outcome(eta, refitted=mended.refitted), ever


def _hat_factors(fit: LeastSquaresFit) -> Iterator[tuple[int, Callable[[Ints], Floats]]]:
    """Yield for each λ the width of U without the intercept, and what gives some of its rows."""
    problem, path = fit.problem, fit.path
    if is_plain_ridge(problem):  # one decomposition serves every λ
        span, values, scores = hat_factors(problem, path.lambdas[-1])
        both = np.c_[span, scores]
        for lam in path.lambdas:
            scales = np.r_[np.ones(span.shape[1]), 1 / np.sqrt(values + lam)]
            yield len(scales), partial(lambda by, rows: both[rows] * by, scales)
        return
    design = problem.design.columns(path.columns)
    products = design.gram()
    for lam, active in zip(path.lambdas, path.active, strict=True):
        hessian = add_ridge(
            products[np.ix_(active, active)], lam * problem.l2[path.columns[active]]
        )
        part, whitening = design.columns(np.flatnonzero(active)), _whitening(hessian)
        yield len(hessian), partial(lambda Z, W, rows: Z.rows(rows).combine(W.T).T, part, whitening)


def _likelihood_formula(fit: NewtonFit, groups: Groups) -> tuple[Outcome, Bools]:
    """Return the outcome, group by group, and which groups the formula ever fails for."""
    tasks = [RowTask(point, groups) for point in range(len(fit.lambdas))]
    solved, undefined = zip(*share_out(partial(_mended_step, fit), tasks, fit), strict=True)
    return gather(fit, groups, solved), np.any(undefined, axis=0)


def _mended_step(fit: NewtonFit, task: RowTask) -> tuple[TaskAnswer, Bools]:
    """Solve one λ, by pivots where the formula fails. Also return those groups."""
    groups = task.groups
    predictions, undefined, _, changes = _newton_step(WorkingProblem(fit, task.point), groups)
    failed, which = undefined.copy(), np.flatnonzero(undefined & ~_is_refitted(fit, groups))
    if which.size:
        kind = NewtonSteps if fit.objective.likelihood.classes_shape else ProximalStep
        mended = solve_rows(fit, kind, RowTask(task.point, groups.take(which)))
        predictions[groups.at(which).rows], failed[which] = mended.predictions, mended.failed
        if changes is not None and mended.changes is not None:
            changes = changes.updated(which, mended.changes)
    return TaskAnswer(predictions, failed, None, changes), undefined


def _newton_step(working: WorkingProblem, groups: Groups) -> TaskAnswer:
    """Take one Newton step for each group, on the columns that are in the model."""
    has_classes = bool(working.objective.likelihood.classes_shape)
    unknowns = (
        working.free_unknowns() if has_classes else working.model.unknowns[working.model.free]
    )
    columns = WorkingColumns(working, unknowns)
    block = columns.block[:, columns.places] if has_classes else columns.centred(working.weights)
    hessian = columns.hessian(working.eta) if has_classes else gram(block, working.weights)
    whitening = _whitening(add_ridge(hessian, columns.ridge))
    eta, moves = working.eta[groups.rows], np.zeros((len(groups), len(unknowns)))
    failed = np.zeros(len(groups), bool)
    for which, places in _stacks(groups, len(unknowns) * eta[0].size):
        rows, shape = groups.rows[places.ravel()], (len(which), places.shape[1] * eta[0].size)
        X = dense_rows(block, rows)
        if has_classes:
            Z, t = _rows_by_class(working, rows, X, columns.classes)
        else:
            roots = np.sqrt(working.weights[rows])
            Z, t = X * roots[:, None], working.score[rows] / roots
        U = (Z @ whitening).reshape(*shape, whitening.shape[1])
        steps, failed[which] = block_formula(U, t.reshape(shape))
        moves[which] = -steps @ whitening.T
        X = X.reshape(*places.shape, len(unknowns))
        if has_classes:
            eta[places] += X * moves[which, None] @ np.eye(eta.shape[1])[columns.classes]
        else:
            eta[places] += np.vecdot(X, moves[which, None])
    if has_classes:  # all of a row's predictors can shift together: keep the full fit's mean
        fit = working.fit.at(np.array([working.point]))
        fitted = fit.coefficients().predict(fit.data.X, fit.data.offset)[0, groups.rows]
        eta += (fitted - eta).mean(axis=1, keepdims=True)
    changes = working.changes(unknowns, moves) if needs_changes(working.fit.options) else None
    return TaskAnswer(eta, failed, None, changes)


def _rows_by_class(
    working: WorkingProblem, rows: Ints, X: Floats, classes: Ints
) -> tuple[Floats, Floats]:
    """Return the rows and residuals of a multinomial working problem: one for each class.

    A row's curvature w (diag(p) − p pᵀ) is RᵀR, where R = diag(√(w p)) (I − 1 pᵀ).
    """
    p = np.maximum(working.objective.family.mean(working.eta[rows]), RAREST)
    roots = np.sqrt(working.objective.problem.weights[rows, None] * p)
    Z = roots[..., None] * (np.eye(p.shape[1])[:, classes] - p[:, None, classes]) * X[:, None]
    return Z.reshape(p.size, len(classes)), working.score[rows] / roots
