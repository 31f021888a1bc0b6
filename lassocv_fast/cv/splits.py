"""Turn the `folds` of `kfold_cv` into training and test rows."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools, Ints
from ..data import Data, Labels, per_row_labels
from ..data.tables import row_name
from ..problem.options import check_count
from .refit import Split

Round = list[Split]  # splits whose scores make one curve; rows are counted among the used ones


def make_rounds(
    folds: Any, repeats: int, seed: Any, groups: Any, data: Data, labels: Labels
) -> list[Round]:
    """`folds` is a number, an id for each row, a splitter, or pairs of training and test rows."""
    check_count("repeats", repeats, minimum=1)
    used = data.weights > 0
    if groups is not None:
        groups = per_row_labels(groups, "groups", labels, len(used))
    if isinstance(folds, Iterator):
        folds = list(folds)
    if lists_rows(folds):
        check_single(repeats, "A splitter makes its own splits, so they")
        if _is_splitter(folds):
            folds = folds.split(data.X, _strata(data, labels), groups)
        rounds = _as_rounds(list(_splits(folds, used)), int(used.sum()))
    elif np.ndim(folds) == 0:
        units = np.arange(used.sum()) if groups is None else pd.factorize(groups[used])[0]
        rounds = [_by_id(ids) for ids in draw_folds(folds, repeats, seed, units)]
    else:
        check_single(repeats, "Given fold ids")
        rounds = [_by_id(fold_numbers(folds, labels, used))]
    if groups is not None:
        _check_groups(rounds, groups[used])
    return rounds


def draw_folds(n_folds: Any, repeats: int, seed: Any, units: Ints) -> list[Ints]:
    """Deal the units, which are rows or numbered groups of them, into folds for each repeat."""
    n_units = int(units.max()) + 1
    check_fold_count(n_folds, n_units, "rows" if n_units == len(units) else "groups")
    return list(deal(n_units, n_folds, repeats, np.random.default_rng(seed))[:, units].astype(int))


def deal(n_units: int, n_folds: int, repeats: int, rng: np.random.Generator) -> np.ndarray:
    """Return the fold of each unit, as repeats × units. Up to 256 folds take a byte a unit."""
    one_each = np.arange(n_folds, dtype=np.min_scalar_type(n_folds - 1))
    dealt = np.tile(one_each, (repeats, -(-n_units // int(n_folds))))[:, :n_units]
    for folds in dealt:
        rng.shuffle(folds)
    return dealt


def check_fold_count(n_folds: Any, n_units: int, what: str) -> None:
    check_count("folds", n_folds, minimum=2)
    if n_folds > n_units:
        raise ValueError(f"Cannot split {n_units} {what} into {n_folds} folds. Use fewer folds.")


def check_several_folds(n_folds: int) -> None:
    if n_folds < 2:
        raise ValueError("The fold ids name only one fold, which leaves no rows to fit.")


def fold_numbers(ids: Any, labels: Labels, used: Bools) -> Ints:
    """Return the fold of each used row, numbered from 0."""
    if np.shape(ids)[0] != len(used):
        raise ValueError(f"X has {len(used)} rows but the fold ids have shape {np.shape(ids)}.")
    if (gaps := np.asarray(pd.isna(ids))).any():
        raise ValueError(f"The fold id of {row_name(ids, int(gaps.argmax()))} is missing.")
    codes, distinct = pd.factorize(per_row_labels(ids, "folds", labels, len(used))[used])
    check_several_folds(len(distinct))
    return np.asarray(codes)


def lists_rows(folds: Any) -> bool:
    """Tell whether `folds` gives the row numbers of each split, or is a splitter that will."""
    return isinstance(folds, Iterator) or _is_splitter(folds) or _are_pairs(folds)


def _is_splitter(folds: Any) -> bool:
    return hasattr(type(folds), "split") and not isinstance(folds, str | bytes)


def _are_pairs(folds: Any) -> bool:
    first = folds[0] if isinstance(folds, list | tuple) and folds else None
    return isinstance(first, list | tuple) and len(first) == 2 and np.ndim(first[0]) == 1


def check_single(repeats: int, subject: str) -> None:
    if repeats != 1:
        raise ValueError(f"{subject} would be the same in every repeat. Leave repeats at 1.")


def _strata(data: Data, labels: Labels) -> np.ndarray:
    """Return y as one column for a stratified splitter: the class, or else the event."""
    if data.y.ndim == 1:
        return data.y
    return data.y[:, -1] if labels.classes is None else data.y.argmax(axis=1)


def _by_id(ids: Ints) -> Round:
    order = np.argsort(ids, kind="stable")
    return [Split(test) for test in np.split(order, np.cumsum(np.bincount(ids))[:-1])]


def _splits(pairs: Iterable[Any], used: Bools) -> Iterator[Split]:
    for number, pair in enumerate(pairs):
        train, test = np.zeros((2, len(used)), bool)
        try:
            train[pair[0]], test[pair[1]] = True, True
        except IndexError as error:
            raise ValueError(f"Split {number} of folds does not name rows of X: {error}.") from None
        if (train & test).any():
            raise ValueError(
                f"Split {number} of folds has row {(train & test).argmax()} among both its "
                "training and its test rows."
            )
        if not train[used].any():
            raise ValueError(f"Split {number} of folds has no training row of positive weight.")
        if test[used].any():
            is_rest = (train | test)[used].all()
            yield Split(
                np.flatnonzero(test[used]), None if is_rest else np.flatnonzero(train[used])
            )


def _as_rounds(splits: list[Split], n_rows: int) -> list[Round]:
    """Return the repeats of a splitter that tests every row once in each, or else one round."""
    if sum(len(split.test) for split in splits) < 2:
        raise ValueError("folds tests fewer than two rows, which gives no error bar.")
    rounds: list[Round] = [[]]
    tested = np.zeros(n_rows, np.int64)
    for split in splits:
        rounds[-1].append(split)
        tested[split.test] += 1
        if (tested == len(rounds)).all():
            rounds.append([])
    return [splits] if rounds[-1] else rounds[:-1]


def _check_groups(rounds: list[Round], groups: np.ndarray) -> None:
    codes, names = pd.factorize(groups)
    for split in (split for splits in rounds for split in splits):
        train = np.delete(codes, split.test) if split.train is None else codes[split.train]
        shared = np.intersect1d(train, codes[split.test])
        if shared.size:
            raise ValueError(
                f"folds puts rows of the group {names.tolist()[shared[0]]!r} on both sides of a "
                "split. Give a number of folds, or a splitter that keeps groups whole, such as "
                "GroupKFold."
            )
