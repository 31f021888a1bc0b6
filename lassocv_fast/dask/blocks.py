"""The checked rows of a partition, in blocks and by fold."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._linalg import dense
from .._tasks import Tasks
from .._typing import Bools, Floats, Ints
from ..cv.folds.splits import check_fold_count, deal
from ..cv.linear.row_block import BlockBuffers
from ..data.arrays import Matrix, as_matrix, as_vector
from ..data.partitions import Inputs, Partition, Partitioned, count_rows, edges, unstable_rows
from ..data.per_row import as_ids, check_offset, check_weights
from ..problem.options import Settings
from .passes import add_up
from .route import Folding

Fold = tuple[int, Any]  # the number of the round, and the fold's id

ALL: Fold = (0, None)  # leave-one-out takes all its rows together
_BLOCK = 2**18  # values of X that are worked on at a time, so that they stay in the cache


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of finite float64 values. X may be the user's own array: never write to it."""

    X: Matrix
    y: Floats
    weights: Floats
    offset: Floats | None
    folds: np.ndarray  # rows × rounds; leave-one-out has no rounds
    places: Ints  # among all the rows, once the partitions' sizes are known
    cancelled: Bools
    buffers: BlockBuffers = field(default_factory=BlockBuffers)

    @staticmethod
    def join(blocks: Sequence["Block"]) -> "Block":
        """Return dense blocks as one."""
        X, y, weights, folds, places = (
            np.concatenate([getattr(block, name) for block in blocks])
            for name in ("X", "y", "weights", "folds", "places")
        )
        offsets = [block.offset for block in blocks if block.offset is not None]
        offset = np.concatenate(offsets) if offsets else None
        return Block(X, y, weights, offset, folds, places, np.zeros(1, bool))

    @property
    def response(self) -> Floats:
        """What the columns are to explain."""
        return self.y if self.offset is None else self.y - self.offset

    def values(self) -> Floats:
        """Return dense rows with the response as their last column."""
        return np.column_stack([self.X, self.response])

    def dense(self) -> "Block":
        return replace(self, X=dense(self.X))

    def take(self, rows: Ints | slice) -> "Block":
        offset = None if self.offset is None else self.offset[rows]
        parts = self.X[rows], self.y[rows], self.weights[rows], offset, self.folds[rows]
        return Block(*parts, self.places[rows], self.cancelled, self.buffers)

    def copy_of(self, rows: Ints | slice) -> "Block":
        """Return rows with buffers of their own, so as to spoil no work that is under way."""
        return replace(self.take(rows), buffers=BlockBuffers())

    def blocks(self, times: int = 1) -> Iterator[tuple[Ints, "Block"]]:
        """Yield the rows of positive weight after their positions, dense and a few at a time.

        A block fits the cache, or is so many `times` that size.
        """
        n_rows, n_columns = self.X.shape
        size = max(times * _BLOCK // max(n_columns, 64), 2 * n_columns)  # to outweigh a Gram matrix
        for start in range(0, n_rows, size):
            self.stop_if_cancelled()
            block = self.take(slice(start, start + size))
            used = np.flatnonzero(block.weights)
            if len(used) < len(block.weights):
                block = block.take(used)
            if used.size:
                yield start + used, block.dense()

    def by_fold(self) -> Iterator[tuple[Fold, Ints | slice]]:
        """Yield each fold of each round, with its rows."""
        if not self.folds.shape[1]:
            yield ALL, slice(None)
        for number, ids in enumerate(self.folds.T):
            codes, names = pd.factorize(ids)
            members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
            for name, rows in zip(names.tolist(), members, strict=True):
                yield (number, name), rows

    def stop_if_cancelled(self) -> None:
        if self.cancelled[0]:
            raise CancelledError


def read_rows(partition: Partition) -> Block:
    """Check a partition, raising a ValueError that names the place of its first fault."""

    def checked(inputs: Inputs) -> Block:
        X = as_matrix(inputs["X"])
        n_rows = X.shape[0]
        return Block(
            X.tocsr() if sparse.issparse(X) else X,
            as_vector(inputs["y"], "y", n_rows),
            check_weights(inputs.get("weights"), n_rows),
            check_offset(inputs.get("offset"), n_rows),
            _folds(inputs),
            (partition.start or 0) + np.arange(n_rows),
            partition.cancelled,
        )

    return partition.read(checked)


def with_drawn_folds(data: Partitioned, folding: Folding, given: Settings) -> Partitioned:
    """Add the random folds that a run in memory would draw, wherever the partitions end.

    The input "dealt" has the fold of each of a partition's units, in each round. A unit is a row of
    positive weight, or a group of them. "drawn" has the same for each of its rows.
    """
    are_rows = not data.given.keys() & {"weights", "groups"}
    found: list[Any]
    if are_rows:
        found = list(data.sizes or count_rows(data.X))
    else:
        found = add_up(data, _find_units, "counting", given)
    if folding.groups is None:
        own: list[Any] = [slice(*span) for span in pairwise(edges(found))]
        n_units, what = sum(found), "rows"
    else:
        numbers, groups = pd.factorize(np.concatenate([labels for labels in found if len(labels)]))
        own = np.split(numbers, edges([len(labels) for labels in found])[1:-1])
        n_units, what = len(groups), "groups"
    check_fold_count(folding.folds, n_units, what)
    rng = np.random.default_rng(folding.seed)
    call = (_deal, n_units, folding.folds, folding.repeats, deepcopy(rng))
    rng.random()  # a generator of the caller's gives other folds the next time
    dealt = Tasks.of_calls("deal", [call])
    shares = Tasks.of_calls("folds", ((_share, *dealt.items, units) for units in own), dealt)
    data = data.with_input("dealt", shares)
    drawn = shares if are_rows else data.map(_drawn, "folds")
    return replace(data, given=data.given | {"drawn": drawn})


def _find_units(partition: Partition) -> list[Any]:
    """Return the number of rows of positive weight, or else their distinct groups."""
    _, units, groups = partition.read(_units)
    return [len(units) if groups is None else groups]


def _deal(n_units: int, n_folds: int, repeats: int, rng: np.random.Generator) -> np.ndarray:
    """Draw from a copy, so that a task that is run again deals the same."""
    return deal(n_units, n_folds, repeats, deepcopy(rng))


def _share(dealt: np.ndarray, units: Any) -> np.ndarray:
    return np.array(dealt[:, units].T)


def _drawn(partition: Partition) -> np.ndarray:
    return partition.read(_folds)


def _folds(inputs: Inputs) -> np.ndarray:
    n_rows = inputs["X"].shape[0]
    if "folds" in inputs:
        return np.asarray(as_ids(inputs["folds"], "folds", n_rows))[:, None]
    if "dealt" not in inputs:
        return np.asarray(inputs.get("drawn", np.zeros((n_rows, 0))))
    used, units, _ = _units(inputs)
    dealt = np.asarray(inputs["dealt"])
    if len(dealt) != units.max(initial=-1) + 1:
        raise unstable_rows()
    folds = np.zeros((n_rows, dealt.shape[1]), dealt.dtype)
    folds[used] = dealt[units]
    return folds


def _units(inputs: Inputs) -> tuple[Bools, Ints, Any]:
    """Return which rows have weight, the unit that each is dealt in, and any groups' labels."""
    n_rows = inputs["X"].shape[0]
    used = check_weights(inputs.get("weights"), n_rows) > 0
    if "groups" not in inputs:
        return used, np.arange(used.sum()), None
    units, groups = pd.factorize(as_ids(inputs["groups"], "groups", n_rows).to_numpy()[used])
    return used, units, groups
