"""Gather a finished run into its result."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats
from ..coding.columns import densified
from ..coding.matrix import MatrixCoding, MeanRecoder
from ..cv.curve.selection import best_trial
from ..cv.notes import doubts
from ..cv.sweep.collected import Run
from ..data import Data, Labels
from ..data.arrays import as_matrix
from ..data.gaps import column_means, gap_notes, gaps_in
from ..data.per_row import check_weights
from ..families import Family
from ..measures import likeliest_class
from ..problem import Options
from .cv_results import CVResults
from .model import RULES
from .record import Record, Totals
from .repeats import InnerFolds, Tuning
from .terms import TermAxis, Terms
from .training import Training


def make_results(
    data: Data,
    labels: Labels,
    run: Run,
    title: str,
    supplied: bool,
    candidates: Sequence[Options] = (),
    folds: InnerFolds | None = None,
) -> CVResults:
    """Gather the result, which keeps none of the caller's arrays.

    `data` has the rows of weight 0 too. The `candidates`, with the `folds` if the method is k-fold,
    are what it takes to repeat the fit.
    """
    fit, outcome, used = run.fit, run.outcome, data.weights > 0
    family = fit.options.family
    given = deepcopy(replace(data, X=np.empty((len(used), 0))).rows(used))
    training = Training(
        fit.solver(),
        used,
        outcome.predictions,
        data.y,
        data.offset,
        data.X[~used],
        given,
        terms=outcome.terms,
        folds=outcome.folds,
        fold_eta=outcome.fold_eta,
    )
    if supplied:  # its λ are the grid, but its coefficients have seen every row
        candidates = [replace(own, lambdas=fit.options.lambdas) for own in candidates]
    sample = Totals(
        n_rows=fit.problem.n_rows,
        total_weight=float(data.weights.sum()),
        weighted=bool(np.ptp(fit.data.weights) > 0),
        has_offset=data.offset is not None,
        sd=fit.problem.sd,
        null_deviance=float(fit.null_deviance),
        facts=family.facts(fit.data.y, fit.data.weights, labels.classes),
        n_groups=None if given.groups is None else len(np.unique(given.groups)),
        unpenalised=np.flatnonzero(data.penalty_factor == 0),
    )
    record = make_record(run, labels, sample, title, supplied, n_unused=int(np.sum(~used)))
    confusion = None if labels.classes is None else _confusion(family, training, fit.data)
    tuner = Tuning(tuple(candidates), folds) if candidates else None
    result = record._as(CVResults, _confusion=confusion, _training=training, _tuner=tuner)
    if family.has_baseline:
        return replace(result, _baselines={rule: result._baseline(rule) for rule in RULES})
    return result


def make_record(
    run: Run, labels: Labels, sample: Totals, title: str, supplied: bool, n_unused: int
) -> Record:
    """Return the part of a result that needs no rows."""
    outcome, options, path = run.outcome, run.fit.options, run.fit.coefficients()
    family = options.family
    return Record(
        family=family.name,
        measure=options.measure,
        method=options.method,
        convention=options.convention,
        backend="supplied" if supplied else options.backend,
        debias=bool(options.debias),
        notes=doubts(run, path, labels, n_unused),
        stable_share=outcome.stable_share,
        n_refits=len(outcome.refitted),
        _method_title=title,
        _penalty=options.penalty,
        _joins_classes=options.joins_classes,
        _parameters=family.parameters,
        _fit_intercept=bool(options.fit_intercept and family.has_intercept),
        _trials=tuple(run.trials),
        _chosen=[trial is run.trial for trial in run.trials].index(True),
        _path=path,
        _labels=labels,
        _sample=sample,
        _routes=tuple(outcome.routes),
        _gap=outcome.gap,
        _rung=run.method,
    )


def with_imputation(result: CVResults, X: Any, weights: Any, missing: str) -> CVResults:
    """If the gaps of X were filled, count them, and keep what predictions and repeats need."""
    if missing != "impute":
        return result
    matrix = as_matrix(X, with_gaps=True).copy()
    weights, gaps = check_weights(weights, matrix.shape[0]), gaps_in(matrix)
    columns, names = result._labels.columns, result.names.tolist()
    coding = MatrixCoding(column_means(matrix, weights), None if columns is None else names)
    by_column, by_row = gaps.sum(axis=0), gaps.sum(axis=1)
    counts: dict[str, int] = {
        Message.column(j, repr(names[j])): by_column[j] for j in by_column.nonzero()[0].tolist()
    }
    notes = (*result.notes, *gap_notes(counts, len(by_row), n_imputed=int(np.sum(by_row > 0))))
    recoder = MeanRecoder(coding, matrix, weights)
    return replace(result, notes=notes, _coding=coding, _recoder=recoder)


def with_terms(
    result: CVResults, terms: Mapping[str, list[str]], variables: Mapping[str, pd.Series]
) -> CVResults:
    """Add each term's columns, and the raw `variables` of those that are made from just one."""
    term_of = {name: term for term, names in terms.items() for name in names}
    labels = replace(result._labels, terms=pd.Index([term_of[name] for name in result.names]))
    if not isinstance(training := result._training, Training):
        return replace(result, _labels=labels)
    found = Terms.of(labels, result.n_columns)
    sources: dict[int, dict[object, pd.Series | None]] = defaultdict(dict)
    for code, name in zip(found.codes.tolist(), result.names, strict=True):
        variable = variables.get(term_of[name])
        sources[code][None if variable is None else variable.name] = variable
    axes = {}
    for code, (variable, *others) in ((code, own.values()) for code, own in sources.items()):
        if variable is None or others:
            continue
        is_the_column = (
            found.names[code] == variable.name in term_of and variable.dtype.kind in "iuf"
        )
        if not (
            is_the_column and np.count_nonzero(found.codes == code) == 1
        ):  # which the result holds
            values = densified(variable)[training.used]
            known = np.flatnonzero(values.notna())  # a row with a gap has no place on the axis
            axis = TermAxis.of(values.iloc[known])
            axes[found.names[code]] = axis._replace(rows=known[axis.rows])
    return replace(result, _labels=labels, _axes=axes)


def best_of(results: Sequence[CVResults]) -> CVResults:
    """Return the result whose curve has the lowest minimum, with the others as its candidates."""
    trials = tuple(trial for result in results for trial in result._trials)
    best = best_trial([result._trial for result in results])
    winner = next(result for result in results if result._trial is best)
    return replace(winner, _trials=trials, _chosen=[t is best for t in trials].index(True))


def _confusion(family: Family, training: Training, used: Data) -> Floats:
    """Return the weight of each observed class that is predicted as each class, at each λ."""
    y, eta, weights = training.tested()
    observed = family.per_class(y).T * (weights * used.weights[training.were_tested].sum())
    choices = np.eye(len(observed))
    with np.errstate(invalid="ignore"):
        return np.array([observed @ choices[likeliest_class(family, point)] for point in eta])
