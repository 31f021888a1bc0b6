"""Leave out one group of rows at a time, in any family.

`exact` and `proximal` are the methods for single rows, with an indicator for each row of the group.
`prefactor` is the formula of `folds.one_step`, on the group's block.

Each method takes the codes of some groups, by default of all. Its predictions are λ × `rows_of`
those groups, and `refitted` holds codes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._linalg import add_ridge
from .._tolerances import FULL_LEVERAGE_DAMPED
from .._typing import Bools, Floats, Ints
from ..families.likelihood import RowCurvatures
from ..measures.changes import Changes
from ..solvers.hessian import inverse_root
from ..solvers.ridge import hat_factors, is_plain_ridge
from . import newton
from .fit import Fit, Outcome
from .folds.grouping import Groups
from .folds.naive import naive as refit
from .folds.one_step import Inverse, one_step, stacks
from .linear.driver import exact as by_homotopy
from .linear.fit import LeastSquaresFit, formula_is_exact
from .newton import NewtonFit
from .newton.prefactor import by_formula

REFUSED = {
    "asymptotic": "it gives every row the mean leverage, and so ignores how a group's rows overlap",
    "cavity": "it is trusted by itself for one row at a time only, and needs an audit for groups",
}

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
        steps = newton.exact if fit.problem.penalty_name == "lasso" else newton.by_splitting
        return _pivot_or_refit(fit, groups, partial(steps, is_rough=is_rough))
    if formula_is_exact(fit.problem, fit.options):
        return replace(prefactor(fit, groups), stable_share=np.ones(len(fit.lambdas)), notes=())
    return _pivot_or_refit(fit, groups, by_homotopy)


def proximal(fit: Fit, groups: Ints | None = None) -> Outcome:
    """Leave each group out of the working problem exactly. In least squares that is `exact`."""
    if isinstance(fit, LeastSquaresFit):
        return exact(fit, groups)
    is_lasso = fit.problem.penalty_name == "lasso"
    return _pivot_or_refit(fit, groups, newton.proximal if is_lasso else newton.by_few_steps)


def prefactor(fit: Fit, groups: Ints | None = None) -> Outcome:
    """Apply the block formula. Where I − H_gg is singular, the group is solved by pivoting."""
    chosen = _chosen(fit, groups)
    if isinstance(fit, LeastSquaresFit):
        outcome, undefined = _least_squares_formula(fit, chosen)
    else:
        assert isinstance(fit, NewtonFit)
        outcome, undefined = by_formula(fit, chosen, _is_refitted(fit, chosen))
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


# ---- The formula in least squares, whose path has a decomposition of its own.


def _least_squares_formula(fit: LeastSquaresFit, groups: Groups) -> tuple[Outcome, Bools]:
    """Return the outcome, group by group, and which groups the formula ever fails for."""
    problem, rows = fit.problem, groups.rows
    residuals, base = fit.path.residuals(problem)[:, rows], np.sqrt(problem.base_leverage)
    undefined = np.zeros((len(residuals), len(groups)), bool)
    for t, singular, (width, factor) in zip(residuals, undefined, _hat_factors(fit), strict=True):
        for which, places in stacks(groups, width):
            U, ones = np.c_[base[rows[places]], factor(rows[places])], np.ones((len(places), 1))
            parts = Inverse(width + 1), U, RowCurvatures(ones), t[places, None]
            step = one_step(*parts, len(which), FULL_LEVERAGE_DAMPED)
            t[places], singular[which] = step.scores[:, 0], step.is_singular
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
        part, whitening = design.columns(np.flatnonzero(active)), inverse_root(hessian)
        yield len(hessian), partial(lambda Z, W, rows: Z.rows(rows).combine(W.T).T, part, whitening)
