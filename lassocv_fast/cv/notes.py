"""Plain statements of anything doubtful about a run."""

from collections.abc import Iterator

import numpy as np

from .._errors import Message
from .._typing import Ints
from ..data import Labels
from ..data.groups import in_enclosed_stratum
from ..problem import Problem
from ..solvers.coefficients import Coefficients
from ..solvers.grid import SMALLEST_RATIO
from ..solvers.path import convergence_note
from .audit.guard import SMALL_STRATUM, has_small_strata
from .fit import Fit
from .sweep.collected import Run
from .sweep.ending import has_levelled_off, is_separated

_UNSEEN = Message("A curve seldom falls again, but only {stop_early=False} would show that.")
_COPY, _FEWEST_FOR_COPY = 0.99, 20  # a correlation, and the rows on which it is no chance


def doubts(run: Run, path: Coefficients, labels: Labels, n_unused: int) -> tuple[str, ...]:
    fit = run.fit
    notes = [
        *filter(None, [run.complaint]),
        *_about_strata(run),
        *_about_enclosed_strata(fit),
        *run.outcome.notes,
        *lost_intercept(fit, labels),
        *_about_choice(run, path),
        *raised_ratio(fit),
        *_about_columns(fit.problem, labels),
        *_about_leaks(fit, labels),
        *_about_accuracy(run),
        *fit.remarks(),
        *fit.options.family.remarks(fit.data.y),
        *_about_spread(run),
    ]
    if n_unused:
        notes.append(f"Rows of weight 0 take no part and are not counted: {n_unused} of them.")
    return tuple(notes)


def lost_intercept(fit: Fit, labels: Labels) -> Iterator[str]:
    """Say so if a column of ones was meant to be the intercept, and could not be fitted."""
    problem = fit.problem
    is_lost = (problem.sd == 0) & (problem.mean != 0) & ~problem.usable
    lost = np.flatnonzero(is_lost & np.isfinite(fit.data.penalty_factor))
    if lost.size and fit.options.standardize and not problem.fit_intercept:
        yield Message(
            "Column {column} is constant, so it cannot be standardised and is left out, and the "
            "model has no intercept. To give it one, use {fit_intercept=True}. To fit the column, "
            "use {standardize=False}.",
            column=Message.column(lost[0], labels.names(problem.n_columns)[lost[0]]),
        )


def raised_ratio(fit: Fit) -> Iterator[str]:
    """Say so if the grid was laid out for a larger `lambda_min_ratio` than was asked for."""
    options = fit.options
    if options.lambdas is None and (options.lambda_min_ratio or 1) < SMALLEST_RATIO:
        yield Message(
            "As in glmnet, a {lambda_min_ratio} under {least:g} is raised to that. ",
            least=SMALLEST_RATIO,
        ) + Message(
            "The grid goes on below it only while the curve falls."
            if options.method == "auto"
            else "For smaller values of λ, give {lambdas}."
        )


def _routes(run: Run) -> tuple[str, ...]:
    """Name what ran at each λ, whether or not `auto` chose it."""
    return run.outcome.routes or (run.fit.options.method,) * len(run.trial.lambdas)


def _about_strata(run: Run) -> Iterator[str]:
    options = run.fit.options
    is_exact = options.method in ("auto", "exact", "naive") or run.outcome.folds is not None
    if options.family.has_baseline and not is_exact and has_small_strata(run.fit.data, options):
        yield Message(
            "Most strata have under {size} rows. There an approximate error is too hopeful at "
            'small λ, and {method="exact"} is safer.',
            size=SMALL_STRATUM,
        )


def _about_enclosed_strata(fit: Fit) -> Iterator[str]:
    groups, strata = fit.data.groups, fit.options.family.strata(fit.data.y)
    if groups is None or strata is None or fit.options.measure == "deviance":
        return
    if n_enclosed := len(np.unique(strata[in_enclosed_stratum(groups, strata)])):
        yield (
            f"Each of {n_enclosed} strata lies inside one group, wholly or mostly. The "
            "coefficients that score those rows saw none of them, but the rows are compared with "
            "each other, and count in each other's baseline hazard."
        )


def _about_choice(run: Run, path: Coefficients) -> Iterator[str]:
    fit, curve = run.fit, run.trial.curve
    problem, options = fit.problem, fit.options
    has_intercept = options.fit_intercept and options.family.has_intercept
    null = "the intercept-only model" if has_intercept else "the model with no variables"
    if fit.null_deviance == 0:
        yield Message("{y} is constant, so the result is {null}.", null=null)
        return
    if not problem.usable.any():
        yield f"Every column is constant or excluded, so the result is {null}."
        return
    penalised = problem.penalty[path.columns] > 0
    if not penalised.all():
        null = "the unpenalised columns alone"
    is_null = path.nonzero[:, penalised].sum(axis=1) == 0
    best, n_points = curve.index_min, len(path.lambdas)
    if run.complaint and options.method == "auto":  # it has said that the curve is in doubt
        if run.trial.stopped_early:
            yield f"The path was stopped early, after {n_points} values of λ."
        return
    if run.is_rest_unseen and is_null[curve.index_1se]:
        yield f"Down to λ = {path.lambdas[-1]:.3g}, no model clearly beats {null}."
    elif is_null[best]:
        yield f"The null model won: no choice of variables predicts better than {null}."
    elif is_null[curve.index_1se]:
        yield f"The null model won by the one-standard-error rule: no model clearly beats {null}."
    if run.trial.stopped_early:
        yield f"The path was stopped early, after {n_points} values of λ: the curve had turned."
        yield from [_UNSEEN] * run.is_rest_unseen
    elif (
        n_points > 1 and best == n_points - 1 and options.method == "auto" and is_separated(fit)[-1]
    ):
        yield Message(
            "The minimum is at the last λ, where the fit is all but perfect. Smaller values in "
            "{lambdas} would do little but make its predictions more extreme."
        )
    elif n_points > 1 and best == n_points - 1:
        yield Message(
            "The minimum is at the last λ of the grid, so a smaller λ may be better. "
            "Extend the grid with {extension}.",
            extension=Message(_extension(fit)),
        )
    if options.method == "auto" and not run.trial.stopped_early and has_levelled_off(fit):
        if run.is_rest_unseen or options.lambda_min_ratio:
            yield f"The path ended after {n_points} values of λ, since the fit had levelled off."
        yield from [_UNSEEN] * run.is_rest_unseen
    if n_points > 1 and best == 0 and not is_null[0] and options.lambdas is not None:
        yield Message(
            "The minimum is at the first λ of the grid. Extend it with larger values in {lambdas}."
        )


def _extension(fit: Fit) -> str:
    """Return the template of a message that names the option which would take the grid further."""
    options, lambdas = fit.options, fit.lambdas
    if options.max_df is not None and fit.df[-1] > options.max_df:
        return "a larger {max_df}"
    if options.lambdas is not None:
        return "smaller values in {lambdas}"
    if options.method == "auto":  # it has gone on as far as it was allowed, or saw reason to
        is_bounded = lambdas[-1] < 1.001 * (options.lambda_min_ratio or 0) * lambdas[0]
        return "a smaller {lambda_min_ratio}" if is_bounded else "smaller values in {lambdas}"
    if len(lambdas) < options.n_lambda:
        return (
            "smaller values in {lambdas}: the path ended as R² levelled off, whatever "
            "{lambda_min_ratio} is"
        )
    can_extend = lambdas[-1] > 1.001 * SMALLEST_RATIO * lambdas[0]
    return "a smaller {lambda_min_ratio}" if can_extend else "smaller values in {lambdas}"


def _about_columns(problem: Problem, labels: Labels) -> Iterator[str]:
    if problem.usable.all():
        return

    names = labels.names(problem.n_columns)

    def listing(columns: Ints, copies: bool) -> str:
        shown = [Message.column(j, names[j]) for j in columns[:5]]
        if copies:
            originals = (Message.column(j, names[j]) for j in problem.original[columns[:5]])
            shown = [
                own + " (of " + other + ")" for own, other in zip(shown, originals, strict=True)
            ]
        return Message(", ").join(shown) + (
            f" and {len(columns) - 5} more" if len(columns) > 5 else ""
        )

    constant = np.flatnonzero((problem.sd == 0) & ~problem.usable)
    if constant.size:
        yield Message("Constant columns have coefficient 0: {all}.", all=listing(constant, False))
    copies = np.flatnonzero(problem.original != np.arange(problem.n_columns))
    if copies.size and (groups := labels.column_groups) is not None:
        pairs = dict(zip(groups[copies], groups[problem.original[copies]], strict=True))
        shown = [f"{own} (of {other})" for own, other in pairs.items()]
        text = "Groups that copy an earlier one, however they are coded, leave the whole effect to "
        text += "it: {all}."
        if problem.basis and np.bincount(problem.basis.blocks).max() >= problem.n_rows - 1:
            text = (
                "Once they are standardised, groups with as many columns as there are rows all fit "
                "alike, as copies do. So these can never enter: {all}. Use smaller groups, or "
                "{standardize=False}."
            )
        more = f" and {len(shown) - 5} more" * (len(shown) > 5)
        yield Message(text, all=", ".join(shown[:5]) + more)
    elif copies.size:
        yield Message(
            "Columns that copy an earlier one, up to sign and scale, leave the whole coefficient "
            "to it: {all}.",
            all=listing(copies, True),
        )


def _about_leaks(fit: Fit, labels: Labels) -> Iterator[str]:
    """Name the columns that all but copy the response, or one of its parts."""
    problem, y = fit.problem, fit.data.y
    if fit.options.engine == "least_squares":  # whose rows may not be in memory
        if not problem.fit_intercept:
            return
        products = problem.target[None] / (problem.y_scale or np.inf)
    else:
        parts = y[:, :2] if fit.options.family.has_baseline else y.reshape(len(y), -1)
        parts = (parts - problem.weights @ parts).T * np.sqrt(problem.weights)
        lengths = np.linalg.norm(parts, axis=1, keepdims=True)
        products = problem.design.correlate(parts / np.where(lengths > 0, lengths, np.inf))
    is_near = np.abs(products).max(axis=0) * problem.norm > _COPY * problem.sd
    near = np.flatnonzero(is_near & (problem.sd > 0) & problem.usable)
    if near.size and problem.n_rows >= _FEWEST_FOR_COPY:
        names = labels.names(problem.n_columns)
        yield Message(
            "{all} all but {verb} {y}, with a correlation above {least}. A column that is worked "
            "out from the response makes the error meaningless.",
            all=Message("Column" + "s " * (near.size > 1) + " " * (near.size == 1))
            + Message(", ").join(Message.column(j, names[j]) for j in near[:5]),
            verb="copy" if near.size > 1 else "copies",
            least=_COPY,
        )


def _about_spread(run: Run) -> Iterator[str]:
    fit = run.fit
    if fit.options.engine == "least_squares":  # whose rows may not be in memory
        return
    eta = run.best_predictions
    rows = np.isfinite(eta.reshape(len(eta), -1)).all(axis=1)
    if rows.any():
        weights = fit.problem.weights[rows] / fit.problem.weights[rows].sum()
        yield from fit.options.family.left_out_remarks(fit.data.y[rows], eta[rows], weights)


def _about_accuracy(run: Run) -> Iterator[str]:
    is_infinite, options = np.isinf(run.trial.curve.loss), run.fit.options
    if options.refit_may_not_exist:
        own = [trial for trial in run.trials if trial.l1_ratio == options.l1_ratio]
        refit = min(own, key=lambda trial: trial.gamma)
        if refit.gamma < 1 and (is_missing := np.isinf(refit.curve.loss)).any():
            is_infinite &= ~is_missing
            yield (
                f"At {np.count_nonzero(is_missing)} of the {len(is_missing)} values of λ, of which "
                f"the largest is {refit.lambdas[is_missing][0]:.3g}, the chosen variables separate "
                "some of the rows, in the fit to all or in one that leaves rows out. The "
                "unpenalised refit does not exist at those values, so no γ under 1 can win there."
            )
    is_formula = np.isin(_routes(run), ("prefactor", "asymptotic"))
    if n_overflown := np.count_nonzero(is_infinite & ~is_formula):
        yield f"At {n_overflown} values of λ a left-out row is so far off that its error overflows."
    if n_saturated := np.count_nonzero(is_infinite & is_formula):
        yield Message(
            "At {n} values of λ the model has as many parameters as rows, so the formula divides "
            'by zero and the error is set to infinity. {method="exact"} has no such gap.',
            n=n_saturated,
        )
    if note := convergence_note(run.fit):
        yield note
