"""k-fold cross-validation, the baseline.

As in `cv.glmnet`, the curve is the weighted mean of the folds' scores, and its error bar is their
spread, or that of the rows if the folds are tiny. The AUC and C compare rows within a fold. Where
folds hold too few pairs for that, rows of two folds are compared by leave-pair-out.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from .._errors import Message, ScantRowsError
from .._typing import Floats, Ints
from ..measures import MEASURES, Measure
from ..measures.changes import Changes
from ..measures.concordance import Timeline, concordance_terms, has_pairs
from ..solvers.coefficients import blend
from .curve.selection import Curve, by_group, curve_of, mean_and_error_bar
from .fit import Fit, Outcome, needs_changes, pair_path
from .folds.refit import Trainer, refit_splits, train_path
from .folds.splits import Round
from .methods import REFIT_STRETCH, Method, kfold_title, refuse_refits_of_pairs

Report = Callable[[Floats], None]

# The mean rows a fold below which cv.glmnet scores no fold by itself.
_FEWEST_ROWS, _FEWEST_ROWS_FOR_PAIRS = 3, 10


def kfold_method(
    rounds: list[Round], train: Trainer = train_path, report: Report | None = None
) -> Method:
    title = kfold_title(len(rounds[0]), len(rounds))
    run = partial(kfold, rounds=rounds, train=train, report=report)
    return Method(title, run, refits=True, stretch=REFIT_STRETCH)


def kfold(
    fit: Fit,
    rounds: list[Round],
    train: Trainer = train_path,
    report: Report | None = None,
) -> Outcome:
    """Cross-validate once for each round, and average.

    Rounds reuse the same rows, so they smooth the curve but do not shrink its error bar. With a
    `report`, the curve is scikit-learn's, in which each split counts the same whatever its size.
    The report is given the splits' own mean losses, as γ × λ × splits.
    """
    options, tally = fit.options, _Tally(fit.problem.n_rows)
    scores = np.zeros((len(options.gammas), len(options.scored), 2, len(fit.lambdas)))
    rows, folds = entries([split.test for splits in rounds for split in splits])
    ranks_rows = options.family.has_baseline or "class" in options.family.measures
    keeps_eta = ranks_rows and np.bincount(rows).max() > 1
    pair_scores, kept = _PairScores(fit), []
    by_split: list[list[Floats]] = [[] for _ in options.gammas]
    for splits in rounds:
        tests = [split.test for split in splits]
        is_across = needs_changes(options) and _compares_across(fit, splits)
        eta, changes = refit_splits(fit, splits, train, with_changes=is_across)
        for test, part in zip(tests, np.split(eta, _starts(tests)[1:], axis=2), strict=True):
            tally.add(test, part)
        kept += [eta] * int(keeps_eta)
        for number, gamma in enumerate(options.gammas):
            blended = blend(eta[0], eta[1] if options.relax else None, gamma)
            for place, measure in enumerate(MEASURES[name] for name in options.scored):
                if measure.of_pairs:
                    scores[number, place] += pair_scores.add(blended, tests, changes)
                    continue
                means, variances, totals = _moments(fit, measure, blended, tests)
                scores[number, place] += round_curve(means, variances, totals, eta.shape[2])
                by_split[number] += [means] * (place == 0)
    scores /= len(rounds)
    if report is not None:
        report(losses := np.array([np.hstack(means) for means in by_split]))
        scores[:, 0, 0] = losses.mean(axis=-1)
    pooled, by_entry = tally.pooled(fit), np.concatenate(kept, axis=2) if kept else None
    terms = pair_scores.terms(scores[0, 0, 0], tally.counts) if needs_changes(options) else None
    return Outcome(
        pooled[0],
        pooled[1] if options.relax else None,
        refitted=np.arange(sum(map(len, rounds))),
        notes=(*pair_scores.notes, *_notes(tally.counts)),
        curves=tuple(
            {name: Curve(*curve) for name, curve in zip(options.scored, row, strict=True)}
            for row in scores
        ),
        terms=terms,
        folds=np.array([rows, folds]) if ranks_rows else None,
        fold_eta=None if by_entry is None else by_entry[0],
        debiased_fold_eta=by_entry[1] if by_entry is not None and options.relax else None,
    )


def entries(tests: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Return the rows of the test sets one after another, and the number of each one's set."""
    return np.concatenate(tests), np.arange(len(tests)).repeat([len(test) for test in tests])


def _starts(tests: Sequence[Ints]) -> Ints:
    return np.cumsum([0, *map(len, tests[:-1])])


def has_large_folds(n_rows: int, n_folds: int, of_pairs: bool = False) -> bool:
    """Tell whether there are rows enough to score each fold by itself."""
    fewest = _FEWEST_ROWS_FOR_PAIRS if of_pairs else _FEWEST_ROWS
    return n_folds > 1 and n_rows >= fewest * n_folds


def round_curve(means: Floats, variances: Floats, weights: Floats, n_rows: int) -> Curve:
    """Return one round's curve, from the moments of the losses in each fold (the last axis).

    The folds' weights sum to one.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        mean = means @ weights
        between = np.square(means - mean[..., None]) @ weights
        if has_large_folds(n_rows, len(weights)):
            return curve_of(mean, between, len(weights))
        return curve_of(mean, between + variances @ weights, n_rows)


def _moments(fit: Fit, measure: Measure, eta: Floats, tests: list[Ints]) -> tuple[Floats, ...]:
    """Return the mean and the variance of the losses in each fold, and the folds' weights."""
    (rows, folds), starts = entries(tests), _starts(tests)
    weights = fit.problem.weights[rows] / fit.problem.weights[rows].sum()
    losses = measure.losses(fit.options.family, fit.data.y[rows], eta, weights)
    totals = np.add.reduceat(weights, starts)
    means = np.add.reduceat(losses * weights, starts, axis=1) / totals
    with np.errstate(invalid="ignore", over="ignore"):
        losses -= means[:, folds]
        variances = np.add.reduceat(np.square(losses, out=losses) * weights, starts, axis=1)
    return means, variances / totals, totals


def _notes(counts: Ints) -> Iterator[str]:
    if not counts.all():
        yield (
            f"{np.sum(counts == 0)} of the rows are in no test set. They have no left-out "
            "prediction, and no part in the curve."
        )


# ---- Measures that compare rows.


def has_pairs_within(y: Floats, folds: Ints) -> bool:
    """Tell whether the folds hold pairs enough of their own. y and `folds` are of the entries.

    They do not if they are tiny, or if most events have their partners only in other folds, as
    when each fold is one patient with one diagnosis.
    """
    within, anywhere = (np.count_nonzero(Timeline.of(y, by).n_partners()) for by in (folds, None))
    return bool(len(y) >= _FEWEST_ROWS * (folds.max() + 1) and 0 < anywhere <= 2 * within)


def within_folds(y: Floats, eta: Floats, weights: Floats, folds: Ints) -> tuple[Curve, Floats]:
    """Return the curve of the AUC or C that compares rows within a fold, and its losses.

    The arguments are of the entries, η is λ × entries, and the weights sum to one. Large folds
    count by their weight, as in `cv.glmnet`, and small ones by their pairs.
    """
    n_folds = int(folds.max()) + 1
    if has_large_folds(len(y), n_folds, of_pairs=True):
        parts = np.split(folds.argsort(kind="stable"), np.bincount(folds).cumsum()[:-1])
        parts = [part for part in parts if has_pairs(y[part])]
        if len(parts) > 1:
            losses, counted = np.zeros(eta.shape), np.zeros(len(y), bool)
            for part in parts:
                own = weights[part] / weights[part].sum()
                losses[:, part], counted[part] = -concordance_terms(y[part], eta[:, part], own), 1
            share = weights[counted].sum()
            by_fold = by_group(losses[:, counted], weights[counted] / share, folds[counted])
            curve = mean_and_error_bar(*by_fold)
            mean = curve.loss[:, None]
            return curve, mean + (losses - mean) * (counted / share)
    losses = -concordance_terms(y, eta, weights, folds)
    return mean_and_error_bar(losses.copy(), weights), losses


def _compares_across(fit: Fit, splits: Round) -> bool:
    """Tell whether a round needs leave-pair-out. Refuse one that can compare no rows."""
    rows, folds = entries([split.test for split in splits])
    y, title = fit.data.y[rows], MEASURES[fit.options.measure].title
    if has_pairs_within(y, folds):
        return False
    is_partition = len(np.unique(rows)) == len(rows) == fit.problem.n_rows
    if is_partition and all(split.train is None for split in splits):
        refuse_refits_of_pairs(fit.options)
        return True
    if Timeline.of(y, folds).n_partners().any():
        return False
    raise ScantRowsError(
        Message(
            "No test set of {folds} has two rows that can be put in order, so there is no {title}. "
            "Use larger test sets, or another {measure}.",
            title=title,
        )
    )


class _PairScores:
    """Scores rounds by the AUC or C, and sums each row's influence on them."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._n_rounds = fit, 0
        self._influence: Floats | float = 0.0
        self.notes: tuple[str, ...] = ()

    def add(self, eta: Floats, tests: list[Ints], changes: list[Changes] | None) -> Curve:
        """Return a round's curve: by leave-pair-out if there are `changes`, a line a fold."""
        fit, (rows, folds) = self._fit, entries(tests)
        weights = fit.problem.weights[rows] / fit.problem.weights[rows].sum()
        if changes is None:
            eta = np.where(np.isfinite(eta), eta, 0.0)  # `scored` rules out such a λ
            curve, losses = within_folds(fit.data.y[rows], eta, weights, folds)
        else:
            lines = folds[rows.argsort()]
            losses = pair_path(fit, [c._replace(lines=lines) for c in changes]).losses()[:, rows]
            curve = mean_and_error_bar(*by_group(losses, weights, folds))
            self.notes = (
                f"The folds hold too few pairs for their own {MEASURES[fit.options.measure].title}"
                ", so rows of two folds are compared by leave-pair-out.",
            )
        influence = (losses - curve.loss[:, None]) * weights
        self._influence += np.array([np.bincount(rows, v, fit.problem.n_rows) for v in influence])
        self._n_rounds += 1
        return curve

    def terms(self, loss: Floats, counts: Ints) -> Floats:
        """Return a term for each row. Their weighted mean over the tested rows is the `loss`."""
        weights = self._fit.problem.weights
        scales = weights[counts > 0].sum() / (weights * self._n_rounds)
        return loss[:, None] + self._influence * scales


class _Tally:
    """The mean and variance of each row's predictors over its test sets, by Welford's updates."""

    def __init__(self, n_rows: int) -> None:
        self.counts = np.zeros(n_rows, np.int64)
        self._mean = self._squares = np.zeros(0)  # rows come last

    def add(self, rows: Ints, eta: Floats) -> None:
        eta = np.moveaxis(eta, 2, -1)
        if not self._mean.size:
            shape = (*eta.shape[:-1], len(self.counts))
            self._mean, self._squares = np.zeros(shape), np.zeros(shape)
        self.counts[rows] += 1
        with np.errstate(invalid="ignore"):  # a refit that does not exist predicts infinity
            change = eta - self._mean[..., rows]
            mean = self._mean[..., rows] + change / self.counts[rows]
            self._mean[..., rows] = np.where(np.isnan(mean), np.inf, mean)
            if self.counts[rows].max() > 1:
                self._squares[..., rows] += change * (eta - mean)

    def pooled(self, fit: Fit) -> Floats:
        self._mean[..., self.counts == 0] = np.nan
        mean = np.moveaxis(self._mean, -1, 2)
        if self.counts.max() == 1:
            return mean
        variance = np.moveaxis(self._squares / np.maximum(self.counts, 1), -1, 2)
        return fit.options.family.pool(fit.data.y, mean, variance)
