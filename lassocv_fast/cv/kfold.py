"""k-fold cross-validation, the baseline."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from .._typing import Floats, Ints
from ..measures import MEASURES, Measure
from ..solvers.coefficients import blend
from .fit import Fit, Outcome
from .methods import Method, kfold_title
from .refit import Split, each_held_out
from .selection import Curve, mean_and_error_bar
from .splits import Round

Refitter = Callable[[Fit, Sequence[Split]], Iterator[tuple[Split, Floats]]]

# The mean rows a fold below which cv.glmnet scores no fold by itself.
_FEWEST_ROWS, _FEWEST_ROWS_FOR_PAIRS = 3, 10


class FoldOutcome(Outcome):  # TEMPORARY
    pass


def kfold_method(rounds: list[Round]) -> Method:
    title = kfold_title(len(rounds[0]), len(rounds))
    return Method(title, partial(kfold, rounds=rounds), refits=True)


def kfold(fit: Fit, rounds: list[Round], refit: Refitter = each_held_out) -> FoldOutcome:
    """Cross-validate once for each round, and average.

    Rounds reuse the same rows, so they smooth the curve but do not shrink its error bar.
    """
    options, tally = fit.options, _Tally(fit.problem.n_rows)
    scores = np.zeros((len(options.gammas), len(options.scored), 2, len(fit.lambdas)))
    for splits in rounds:
        parts = [eta for _, eta in refit(fit, splits)]
        tests = [split.test for split in splits]
        for test, part in zip(tests, parts, strict=True):
            tally.add(test, part)
        eta = np.concatenate(parts, axis=2)
        for number, gamma in enumerate(options.gammas):
            blended = blend(eta[0], eta[1] if options.relax else None, gamma)
            scores[number] += [_score(fit, MEASURES[m], blended, tests) for m in options.scored]
    pooled = tally.pooled(fit)
    return FoldOutcome(
        pooled[0],
        pooled[1] if options.relax else None,
        refitted=np.arange(sum(map(len, rounds))),
        notes=tuple(_notes(fit, rounds, tally.counts)),
        curves=tuple(
            {name: Curve(*curve) for name, curve in zip(options.scored, row, strict=True)}
            for row in scores / len(rounds)
        ),
    )


def _score(fit: Fit, measure: Measure, eta: Floats, tests: list[Ints]) -> Curve:
    """Return one round's curve.

    As in `cv.glmnet`, the error bar is over the folds unless they are tiny, and then over the rows.
    """
    rows = np.concatenate(tests)
    weights = fit.problem.weights[rows] / fit.problem.weights[rows].sum()
    starts, by_fold = np.cumsum([0, *map(len, tests[:-1])]), _by_fold(fit, measure, tests)
    if measure.of_pairs and by_fold:
        parts = zip(tests, np.split(eta, starts[1:], axis=1), strict=True)
        terms = np.hstack([_fold_losses(fit, measure, test, part) for test, part in parts])
    else:
        terms = _fold_losses(fit, measure, rows, eta)
    if not by_fold:
        return mean_and_error_bar(terms, weights)
    fold_weights = np.add.reduceat(weights, starts)
    means = np.add.reduceat(terms * weights, starts, axis=1) / fold_weights
    return mean_and_error_bar(means, fold_weights)


def _fold_losses(fit: Fit, measure: Measure, test: Ints, eta: Floats) -> Floats:
    weights = fit.problem.weights[test]
    return measure.losses(fit.options.family, fit.data.y[test], eta, weights / weights.sum())


def has_large_folds(n_rows: int, n_folds: int, of_pairs: bool = False) -> bool:
    """Tell whether there are rows enough to score each fold by itself."""
    fewest = _FEWEST_ROWS_FOR_PAIRS if of_pairs else _FEWEST_ROWS
    return n_folds > 1 and n_rows >= fewest * n_folds


def _by_fold(fit: Fit, measure: Measure, tests: list[Ints]) -> bool:
    if not has_large_folds(sum(map(len, tests)), len(tests), measure.of_pairs):
        return False
    family, y, weights = fit.options.family, fit.data.y, fit.problem.weights
    return all(measure.can_score(family, y[test], weights[test]) for test in tests)


def _notes(fit: Fit, rounds: list[Round], counts: Ints) -> Iterator[str]:
    measure = MEASURES[fit.options.measure]
    tests = ([split.test for split in splits] for splits in rounds)
    if measure.of_pairs and not all(_by_fold(fit, measure, some) for some in tests):
        yield (
            f"Some folds have too few pairs for their own {measure.title}, so the left-out "
            "predictions of all the folds are pooled."
        )
    if not counts.all():
        yield (
            f"{np.sum(counts == 0)} of the rows are in no test set. They have no left-out "
            "prediction, and no part in the curve."
        )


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
        change = eta - self._mean[..., rows]
        self._mean[..., rows] += change / self.counts[rows]
        if self.counts[rows].max() > 1:
            self._squares[..., rows] += change * (eta - self._mean[..., rows])

    def pooled(self, fit: Fit) -> Floats:
        self._mean[..., self.counts == 0] = np.nan
        mean = np.moveaxis(self._mean, -1, 2)
        if self.counts.max() == 1:
            return mean
        variance = np.moveaxis(self._squares / np.maximum(self.counts, 1), -1, 2)
        return fit.options.family.pool(fit.data.y, mean, variance)
