"""Turn the `folds` of `kfold_cv` into training and test rows."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import Message
from ..._typing import Bools, Floats, Ints
from ...data import Data, Labels, Survival, per_row_labels
from ...data.tables import row_name
from ...families import FAMILIES, Family
from ...problem.options import check_count
from .refit import Split

Round = list[Split]  # splits whose scores make one curve; rows are counted among the used ones

_MOST_DEALS = 100  # by outcome; the first serves unless some rows or groups hold several outcomes


def make_rounds(
    folds: Any,
    repeats: int,
    seed: Any,
    groups: Any,
    data: Data,
    labels: Labels,
    family: Family = FAMILIES["gaussian"],
) -> list[Round]:
    """`folds` is a number, an id for each row, a splitter, or pairs of training and test rows."""
    check_count("repeats", repeats, minimum=1)
    used = data.weights > 0
    needed = family.needed_rows(data.y[used], labels.classes)
    if groups is not None:
        groups = per_row_labels(groups, "groups", labels, len(used))
    if isinstance(folds, Iterator):
        folds = list(folds)
    if lists_rows(folds):
        check_single(repeats, "A splitter makes its own splits, so they")
        if _is_splitter(folds):
            folds = folds.split(data.X, _outcomes(data.y, family), groups)
        rounds = _as_rounds(list(_splits(folds, used, needed)), int(used.sum()))
    elif np.ndim(folds) == 0:
        units = np.arange(used.sum()) if groups is None else pd.factorize(groups[used])[0]
        _check_spread(needed, units, groups, used, labels)
        rounds = [_by_id(ids) for ids in draw_folds(folds, repeats, seed, units, needed)]
    else:
        check_single(repeats, "Given fold ids")
        ids, names = _fold_numbers(folds, labels, used)
        for outcome, holders in _holders(needed, ids).items():
            if len(holders) == 1:
                raise _lacks(f"Fold {names[holders[0]]!r}", outcome)
        rounds = [_by_id(ids)]
    if groups is not None:
        _check_groups(rounds, groups[used])
    return rounds


def draw_folds(
    n_folds: Any, repeats: int, seed: Any, units: Ints, needed: Mapping[str, Bools]
) -> list[Ints]:
    """Deal the units, which are rows or numbered groups of them, into folds for each repeat.

    `needed` marks the rows of each outcome. A deal that puts all of one in the same fold is
    replaced by a deal by outcome, and the others stay as they are.
    """
    n_units, rng = int(units.max()) + 1, np.random.default_rng(seed)
    check_fold_count(n_folds, n_units, "rows" if n_units == len(units) else "groups")
    dealt = list(deal(n_units, n_folds, repeats, rng)[:, units].astype(int))
    for number in range(repeats):
        for turn in range(_MOST_DEALS + 1):
            holders = _holders(needed, dealt[number])
            lacking = [outcome for outcome, folds in holders.items() if len(folds) == 1]
            if not lacking:
                break
            if turn == _MOST_DEALS:
                raise _lacks(f"In every deal into {n_folds} folds that was tried, one", lacking[0])
            of_units = _deal_by_outcome(_holders(needed, units), n_units, n_folds, rng)
            dealt[number] = of_units[units]
    return dealt


def _deal_by_outcome(
    holders: Mapping[str, Ints], n_units: int, n_folds: int, rng: np.random.Generator
) -> Ints:
    """Deal round the folds: first the units that hold the rarest outcome, then the next."""
    rarity = np.full(n_units, len(holders))
    for rank, units in reversed(list(enumerate(sorted(holders.values(), key=len)))):
        rarity[units] = rank
    folds = np.empty(n_units, np.int64)
    folds[np.lexsort([rng.random(n_units), rarity])] = np.arange(n_units) % n_folds
    return folds


def _holders(needed: Mapping[str, Bools], codes: Ints) -> dict[str, Ints]:
    """Return the codes that occur among the rows of each outcome."""
    return {outcome: np.unique(codes[has_it]) for outcome, has_it in needed.items()}


def _check_spread(
    needed: Mapping[str, Bools], units: Ints, groups: Any, used: Bools, labels: Labels
) -> None:
    """Refuse an outcome that a single row or group holds, since no deal can help that."""
    for outcome, holders in _holders(needed, units).items():
        if len(holders) == 1:
            rows = np.flatnonzero(used)[units == holders[0]]
            holder = labels.rows(rows)
            if groups is not None:
                holder = f"group {groups[rows].tolist()[0]!r} ({holder})"
            raise ValueError(
                f"Only {holder} has any {outcome}, so the training rows of its fold have none to "
                "learn from. Cross-validation needs them in at least two folds."
            )


def _lacks(fold: str, outcome: str) -> ValueError:
    return ValueError(
        Message(
            "{fold} has no {outcome} among its training rows, so its model cannot predict one. "
            "Give {folds} that spread them out, or a number of folds to be dealt at random.",
            fold=fold,
            outcome=outcome,
        )
    )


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


def _fold_numbers(ids: Any, labels: Labels, used: Bools) -> tuple[Ints, list[Any]]:
    """Return the fold of each used row, numbered from 0, and the id of each fold."""
    if np.shape(ids)[0] != len(used):
        template = "{X} has {n} rows but the {fold_ids:fold ids} have shape {shape}."
        raise ValueError(Message(template, n=len(used), shape=np.shape(ids)))
    if (gaps := np.asarray(pd.isna(ids))).any():
        row = row_name(ids, int(gaps.argmax()))
        raise ValueError(Message("The {fold_id:fold id} of {row} is missing.", row=row))
    codes, distinct = pd.factorize(per_row_labels(ids, "folds", labels, len(used))[used])
    check_several_folds(len(distinct))
    return np.asarray(codes), distinct.tolist()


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
        advice = Message(" would be the same in every repeat. {one_repeat:Leave repeats at 1}.")
        raise ValueError(subject + advice)


def _outcomes(y: Floats, family: Family) -> np.ndarray:
    """Return y as one column for a stratified splitter: the commonest class, or the event."""
    if family.has_baseline:
        return Survival.of(y).event
    shares = family.per_class(y)
    return y if shares.shape[1] == 1 else shares.argmax(axis=1)


def _by_id(ids: Ints) -> Round:
    order = np.argsort(ids, kind="stable")
    return [Split(test) for test in np.split(order, np.cumsum(np.bincount(ids))[:-1])]


def _splits(pairs: Iterable[Any], used: Bools, needed: Mapping[str, Bools]) -> Iterator[Split]:
    for number, pair in enumerate(pairs):
        train, test = np.zeros((2, len(used)), bool)
        name = Message("Split {number} of {folds}", number=number)
        try:
            train[pair[0]], test[pair[1]] = True, True
        except IndexError as error:
            fault = Message(" does not name rows of {X}: {error}.", error=error)
            raise ValueError(name + fault) from None
        if (train & test).any():
            row = (train & test).argmax()
            raise ValueError(name + f" has row {row} among both its training and its test rows.")
        if not train[used].any():
            raise ValueError(name + " has no training row of positive weight.")
        if test[used].any():
            for outcome, has_it in needed.items():
                if not has_it[train[used]].any():
                    raise _lacks(name, outcome)
            is_rest = (train | test)[used].all()
            yield Split(
                np.flatnonzero(test[used]), None if is_rest else np.flatnonzero(train[used])
            )


def _as_rounds(splits: list[Split], n_rows: int) -> list[Round]:
    """Return the repeats of a splitter that tests every row once in each, or else one round."""
    if sum(len(split.test) for split in splits) < 2:
        raise ValueError(Message("{folds} tests fewer than two rows, which gives no error bar."))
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
                Message(
                    "{folds} puts rows of the group {group!r} on both sides of a split. Give a "
                    "number of folds, or a splitter that keeps groups whole, such as GroupKFold.",
                    group=names.tolist()[shared[0]],
                )
            )
