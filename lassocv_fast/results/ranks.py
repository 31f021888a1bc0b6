"""How the rows rank at one λ, for ROC curves, calibration bins and risk groups.

Left-out predictors come from different fits, so they cannot rank rows (`measures.leave_pair_out`).
k-fold ranks the rows of each fold under that fold's model. Leave-one-out scores a row by the share
of its pairs that it wins, and for that the method is run again at the one λ. Either way, rows that
the chosen model cannot tell apart get one score.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._errors import Message
from .._typing import Floats, Ints
from ..cv.curve.ranking import tie_blocks, wins_within
from ..cv.fit import pair_path
from ..cv.folds.splits import make_rounds
from ..cv.kfold import has_large_folds, has_pairs_within, kfold
from ..cv.methods import method_named, offered
from ..cv.newton import LikelihoodSolver, NewtonFit
from ..cv.newton.prepared import Prepared
from ..cv.sparse import descent
from ..data import Data
from ..problem import Options
from ..solvers.coefficients import blend
from ..solvers.objective import make_objective
from .record import Record
from .training import Training, unstandardized

_FOLDS = 10  # where the method cannot say how a row changes the coefficients


class Ranks(NamedTuple):
    """Scores that may be compared within a fold. An entry is one row in one fold."""

    rows: Ints  # of each entry, among the rows of positive weight
    folds: Ints  # all 0 for leave-one-out
    scores: Floats  # entries × classes; one column, for the event, unless the model is multinomial
    shares: Floats  # likewise, but by row, and comparable across folds; NaN if never tested

    @property
    def has_large_folds(self) -> bool:
        return has_large_folds(len(self.rows), int(self.folds.max()) + 1, of_pairs=True)


def left_out_ranks(record: Record, training: Training, point: int) -> Ranks:
    """Rank the rows at one point of the grid."""
    y, at = training.y[training.used], record._coefficients.at(np.array([point]))
    fitted = by_class(training.fitted(at)[0, training.used])
    alike = [tie_blocks(column) for column in fitted.T]
    groups, weights = training.groups, training.weights
    if training.folds is not None:
        rows, folds = training.folds
        outcomes = y.T if fitted.shape[1] > 1 else [y]
        if all(has_pairs_within(outcome[rows], folds) for outcome in outcomes):
            kept = training.fold_eta
            eta = training.predictions[point, rows] if kept is None else kept[point]
            return _within_folds(record, training, rows, folds, eta, alike)
        if not training.were_tested.all():
            raise ValueError(
                Message(
                    "This plot compares rows of one test set, but those of {folds} hold too few "
                    "rows with different outcomes. Use larger test sets."
                )
            )
        if groups is None and len(rows) == len(y) > folds.max() + 1:
            groups = folds[rows.argsort()]
    if not any(blocks.any() for blocks in alike):
        even = np.full(fitted.shape, 0.5)
        return Ranks(np.arange(len(y)), np.zeros(len(y), np.int64), even, even)
    fit = _restored(record, training, point, groups)
    if fit.options.method == "kfold":
        rounds = make_rounds(
            min(_FOLDS, len(y) if groups is None else len(np.unique(groups))),
            *(1, 0, groups, fit.data, replace(record._labels, index=None), record._family),
        )
        outcome = kfold(fit, rounds)
        assert outcome.folds is not None
        rows, folds = outcome.folds
        eta = blend(outcome.predictions, outcome.debiased, record.gamma)[0, rows]
        if not np.isfinite(eta).all():
            raise ValueError(
                "This plot ranks the rows of a relaxed model within ten folds, but without one of "
                "those the unpenalised refit does not exist. Draw it at a larger λ."
            )
        return _within_folds(record, training, rows, folds, eta, alike)
    outcome = method_named(fit.options.method, fit.options, fit.data).run(fit)
    assert outcome.changes is not None
    wins = evened(pair_path(fit, outcome.changes).wins(0, outcome.predictions[0]), weights, alike)
    return Ranks(np.arange(len(y)), np.zeros(len(y), np.int64), wins, wins)


def by_class(eta: Floats) -> Floats:
    """Return, as rows × classes, a value that rises with the class's probability or the risk."""
    if eta.ndim == 1:
        return eta[:, None]
    others = [special.logsumexp(np.delete(eta, k, axis=1), axis=1) for k in range(eta.shape[1])]
    return eta - np.transpose(others)


def evened(scores: Floats, weights: Floats, alike: list[Ints]) -> Floats:
    """Give each class's score its mean over the rows with the same code in `alike`."""
    means = [
        np.bincount(codes, weights * column)[codes] / np.bincount(codes, weights)[codes]
        for column, codes in zip(scores.T, alike, strict=True)
    ]
    return np.transpose(means)


def _within_folds(
    record: Record, training: Training, rows: Ints, folds: Ints, eta: Floats, alike: list[Ints]
) -> Ranks:
    weights, strata = training.weights[rows], record._family.strata(training.y[training.used][rows])
    of_entries = [codes[rows] for codes in alike]
    in_fold = [tie_blocks(np.zeros(len(rows)), folds, codes) for codes in of_entries]
    scores = evened(by_class(eta), weights, in_fold)
    wins = np.transpose([wins_within(column, weights, folds, strata) for column in scores.T])
    shares = np.full((len(training.weights), len(alike)), np.nan)
    shares[rows] = evened(wins, weights, of_entries)  # a row's entries are all alike
    return Ranks(rows, folds, scores, shares)


def _restored(record: Record, training: Training, point: int, groups: Ints | None) -> NewtonFit:
    """Return the fit at one point, with options that name a method and ask for its changes."""
    solver, family = training.solver, record._family
    assert isinstance(solver, LikelihoodSolver)
    problem, offset = solver.problem, solver.offset
    X, ones = unstandardized(problem, np.arange(problem.n_rows)), np.ones(problem.n_columns)
    lower, upper = np.outer([-np.inf, np.inf], ones) if problem.limits is None else problem.limits
    data = Data(X, solver.y, problem.weights, ones, offset, lower, upper, groups)
    # Under the paper's convention a refit takes its penalties from `problem`, not from these.
    options = Options(
        family=family, measure="auc", fit_intercept=problem.fit_intercept, progress=False
    )
    name, kind = {"naive": "exact"}.get(record.method, record._rung or record.method), NewtonFit
    if isinstance(solver, descent.DescentSolver):
        objective, kind = (
            descent.sparse_objective(family, problem, solver.y, offset),
            descent.DescentFit,
        )
        if name not in ("cavity", "auto") or offset.ndim == 2 or groups is not None:
            name, options = "kfold", replace(options, measure="deviance")
        else:
            name = "cavity"
    else:
        objective = make_objective(family, problem, solver.y, offset)
        options = replace(options, penalty=problem.penalty_name)
        usual = family.methods[0] if options.penalty == "lasso" else "exact"
        name = name if name in family.methods and name in offered(options) else usual
    if record.gamma < 1:  # the refit jumps, so no fit without two rows can be put together
        refits: dict[str, Any] = {"relax": True, "gammas": (record.gamma,)}
        name, options = "kfold", replace(options, measure="deviance", **refits)
    options, path = replace(options, method=name), solver.path.at(np.array([point]))
    prepared = Prepared(data, options, objective)
    return kind(data, options, objective, prepared, path, record._sample.null_deviance)
