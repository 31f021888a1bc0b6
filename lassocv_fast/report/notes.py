"""Plain statements of anything doubtful about a result."""

from collections.abc import Iterator

import numpy as np

from .._typing import Ints
from ..cv.fit import Fit
from ..data import Labels
from ..selection import Curve


def doubts(fit: Fit, curve: Curve, labels: Labels, n_unused: int) -> tuple[str, ...]:
    notes = [*_about_choice(fit, curve), *_about_columns(fit, labels), *_about_accuracy(fit, curve)]
    if n_unused:
        notes.append(f"Rows of weight 0 take no part and are not counted: {n_unused} of them.")
    return tuple(notes)


def _about_choice(fit: Fit, curve: Curve) -> Iterator[str]:
    problem, path, options = fit.problem, fit.path, fit.options
    null = "the intercept-only model" if problem.fit_intercept else "the model that predicts 0"
    if problem.y_scale == 0:
        yield f"y is constant, so the result is {null}."
        return
    if not problem.usable.any():
        yield f"Every column is constant or excluded, so the result is {null}."
        return
    if path.active[0, problem.penalty[path.columns] == 0].any():
        null = "the unpenalised columns alone"
    is_null = path.active[:, problem.penalty[path.columns] > 0].sum(axis=1) == 0
    best, n_points = curve.index_min, len(path.lambdas)
    if is_null[best]:
        yield f"The null model won: no choice of variables predicts better than {null}."
    elif is_null[curve.index_1se]:
        yield f"The null model won by the one-standard-error rule: no model clearly beats {null}."
    if n_points == 1:
        return
    if best == n_points - 1:
        ran_out = options.lambdas is None and n_points == options.n_lambda
        can_extend = ran_out and path.lambdas[-1] > 1.001e-6 * path.lambdas[0]
        remedy = "a smaller lambda_min_ratio" if can_extend else "smaller values in lambdas"
        if options.lambdas is None and not ran_out:
            remedy += ": the path ended as R² levelled off, whatever lambda_min_ratio is"
        yield (
            "The minimum is at the last λ of the grid, so a smaller λ may be better. "
            f"Extend the grid with {remedy}."
        )
    elif best == 0 and not is_null[0] and options.lambdas is not None:
        yield "The minimum is at the first λ of the grid. Extend it with larger values in lambdas."


def _about_columns(fit: Fit, labels: Labels) -> Iterator[str]:
    problem = fit.problem
    if problem.usable.all():
        return

    names = labels.names(problem.n_columns)

    def listing(columns: Ints, copies: bool) -> str:
        shown = [
            f"{names[j]}" + (f" (of {names[problem.original[j]]})" if copies else "")
            for j in columns[:5]
        ]
        return ", ".join(shown) + (f" and {len(columns) - 5} more" if len(columns) > 5 else "")

    constant = np.flatnonzero(problem.sd == 0)
    if constant.size:
        yield f"Constant columns have coefficient 0: {listing(constant, False)}."
    copies = np.flatnonzero(problem.original != np.arange(problem.n_columns))
    if copies.size:
        yield (
            "Columns that copy an earlier one, up to sign and scale, leave the whole coefficient "
            f"to it: {listing(copies, True)}."
        )


def _about_accuracy(fit: Fit, curve: Curve) -> Iterator[str]:
    n_infinite = np.count_nonzero(np.isinf(curve.error))
    if n_infinite:
        yield (
            f"At {n_infinite} values of λ the model has as many parameters as rows, so the formula "
            'divides by zero and the error is set to infinity. method="exact" has no such gap.'
        )
    worst = fit.path.violations.max()
    if worst > 1e-10:
        yield (
            f"The solver met the KKT conditions only to {worst:.1g} of sd(y), because some columns "
            "are almost collinear. Coefficients at the smallest λ may be inexact."
        )
