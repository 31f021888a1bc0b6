"""The outer folds of a nested cross-validation: how they are made, and what each repeat gives."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import Message
from .._typing import Floats, Ints
from ..coding import Coding
from ..cv.curve.ranking import tie_blocks
from ..cv.folds.grouping import Groups
from ..cv.folds.refit import Split
from ..cv.folds.splits import make_rounds
from ..cv.kfold import entries, has_pairs_within
from ..data import Survival
from ..data.groups import stratum_means
from ..families import Family
from ..solvers.coefficients import Coefficients
from .held_out import Entries
from .repeats import BaseRepeater, Transformer, text_of
from .survival import Baseline
from .training import Training

# Where the folds hold too few pairs, rows are compared in this many rounds of this many others.
PAIR_ROUNDS, _PAIR_FOLDS = 5, 10


class OuterFold(NamedTuple):
    """One repeat's model, and its linear predictors of the rows that it left out."""

    rows: Ints
    model: Coefficients
    coding: Coding | None
    steps: Transformer | None  # only if the family has intervals
    is_pipeline: bool
    baseline: Baseline | None  # only if its rows are compared, and it has seen their strata
    eta: Floats
    centred: Floats  # as in `Entries`
    whole: Floats | None  # the same for every row, if its rows are compared


def outer_splits(training: Training, repeater: BaseRepeater, folds: Any, seed: Any) -> list[Split]:
    if folds is None:
        return _by_fold(repeater.units)
    # The folds are given for every row, so those of weight 0 return, in any group.
    used, weights, groups = training.used, np.zeros(len(training.used)), None
    weights[used] = repeater.given.weights
    if repeater.groups is not None:
        groups = np.full(len(used), repeater.groups[0])
        groups[used] = repeater.groups
        if (names := repeater.labels.groups) is not None:
            groups = names.to_numpy()[groups]
    X, y = np.empty((len(used), 0)), training.y
    data = replace(repeater.given, X=X, y=y, weights=weights, offset=None, groups=None)
    rounds = make_rounds(folds, 1, seed, groups, data, repeater.labels, repeater.family)
    splits = [split for own in rounds for split in own]
    times_tested = np.bincount(np.concatenate([split.test for split in splits]))
    if times_tested.max() > 1:
        row = repeater.labels.rows(np.flatnonzero(used)[[times_tested.argmax()]])
        text = "{folds} leaves out {row} more than once, but each row gets one prediction here. "
        raise ValueError(Message(text + "Give folds whose test rows do not overlap.", row=row))
    return splits


def _by_fold(ids: Ints) -> list[Split]:
    return [Split(rows) for rows in Groups.of_codes(ids)]


def is_a_partition(splits: list[Split], n_rows: int) -> bool:
    tests_all = sum(len(split.test) for split in splits) == n_rows
    return tests_all and all(split.train is None for split in splits)


def lack_pairs(family: Family, y: Floats, splits: list[Split]) -> bool:
    rows, folds = entries([split.test for split in splits])
    outcomes = y.T if family.n_predictors(y) > 1 else [y]
    return not all(has_pairs_within(outcome[rows], folds) for outcome in outcomes)


def splits_for_pairs(repeater: BaseRepeater, units: Ints, seed: Any) -> list[Split]:
    """Deal the units of rows so that each fold gets its share of the events, or of each class."""
    rng, y = np.random.default_rng(seed), repeater.given.y
    outcomes = Survival.of(y).event if repeater.family.has_baseline else y
    holds = [np.bincount(units, column) > 0 for column in np.atleast_2d(outcomes.T)]
    n_units = len(holds[0])
    n_folds, splits = max(2, min(_PAIR_FOLDS, n_units // 2)), []
    for _ in range(PAIR_ROUNDS):
        order = np.lexsort([rng.random(n_units), *holds])
        splits += _by_fold((np.argsort(order) % n_folds)[units])
    return splits


def repeat_without(
    repeater: BaseRepeater, splits: list[Split], is_compared: bool
) -> list[OuterFold]:
    return list(repeater.each(partial(_outer_fold, repeater, is_compared), splits, "nested"))


def _outer_fold(repeater: BaseRepeater, is_compared: bool, split: Split) -> OuterFold:
    counts, rows = np.full(repeater.n_rows, int(split.train is None)), split.test
    counts[rows if split.train is None else split.train] = split.train is not None
    try:
        found = repeater.fit(counts)
    except ValueError as error:
        without = repeater.labels.rows(np.flatnonzero(repeater.used)[counts == 0])
        raise ValueError(
            f"The fit cannot be repeated without {without}. On the other rows: " + text_of(error)
        ) from error
    eta = found.eta if found.offset is None else found.eta + found.offset
    centred = eta - _stratum_means(repeater, found.eta)
    strata = repeater.family.strata(repeater.given.y)
    has_curves = strata is None or np.isin(strata[rows], strata[counts > 0]).all()
    return OuterFold(
        rows=rows,
        model=found.model,
        coding=found.coding,
        steps=found.steps if repeater.family.engine == "least_squares" else None,
        is_pipeline=found.steps is not None,
        baseline=found.baseline if is_compared and has_curves else None,
        eta=eta[rows],
        centred=centred[rows],
        whole=centred if is_compared else None,
    )


def _stratum_means(repeater: BaseRepeater, eta: Floats) -> Floats:
    """Return for each row the mean over its stratum, or over all the rows if there are none."""
    strata = repeater.family.strata(repeater.given.y)
    codes = np.zeros(len(eta), np.int64) if strata is None else strata
    means = stratum_means(eta.reshape(len(eta), -1), repeater.given.weights, codes)
    return means[codes].reshape(eta.shape)


def entries_of(parts: list[OuterFold]) -> Entries:
    wholes, alike = [part.whole for part in parts if part.whole is not None], np.zeros(0, np.int64)
    if wholes:
        *others, last = np.atleast_2d(np.median(wholes, axis=0).T)
        alike = tie_blocks(last, *map(tie_blocks, others))
    return Entries(
        *entries([part.rows for part in parts]),
        eta=np.concatenate([part.eta for part in parts]),
        centred=np.concatenate([part.centred for part in parts]),
        alike=alike,
        baselines=tuple(part.baseline for part in parts if part.baseline is not None),
    )
