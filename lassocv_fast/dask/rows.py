"""One partition on a worker: its inputs as they came, and its rows once they are checked."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from .._typing import Bools, Floats, Ints
from ..data.arrays import Matrix, as_matrix, as_vector
from ..data.per_row import agreed_index, as_ids, check_offset, check_weights, indexes_of
from ..data.tables import as_pandas, label_at
from .scratch import Scratch

Answer = TypeVar("Answer")
Inputs = dict[str, Any]  # by the names of the arguments: "X", "y", "weights" and so on
Fold = tuple[int, Any]  # the number of the round, and the fold's id

ALL: Fold = (0, None)  # leave-one-out takes all its rows together
_BLOCK = 2**18  # values of X that are worked on at a time, so that they stay in the cache


class MisalignedError(ValueError):
    """Inputs that have as many partitions as X do not line up with it, as they are cut."""


@dataclass(frozen=True, eq=False)
class Piece:
    number: int
    start: int | None  # its first row's place among all the rows, if that is known
    inputs: Inputs
    cancelled: Bools  # one flag, which a client in the same process sets when it gives up

    def __len__(self) -> int:
        return int(self.inputs["X"].shape[0])

    def read(self, reader: Callable[[Inputs], Answer]) -> Answer:
        """Call the reader. Any complaint of its about the inputs comes to name the partition."""
        self._check_lined_up()
        try:
            return reader(self.inputs)
        except ValueError as error:
            message = self._with_place(reader) or f"In partition {self.number}: {error}"
            raise ValueError(message) from None

    def _check_lined_up(self) -> None:
        for name, values in self.inputs.items():
            if name != "dealt" and np.ndim(values) and values.shape[0] != len(self):
                raise MisalignedError(
                    f"Partition {self.number} has {len(self)} rows of X but {values.shape[0]} of "
                    f"{name}. Give them the same partitions."
                )
        try:
            agreed_index(indexes_of(self.inputs))
        except ValueError as error:
            raise MisalignedError(f"In partition {self.number}: {error}") from None

    def _with_place(self, reader: Callable[[Inputs], Answer]) -> str | None:
        """Fail again, on rows whose labels say where they are."""
        places = pd.Index([_Place(self, position) for position in range(len(self))], object)
        try:
            reader({name: _labelled(values, places) for name, values in self.inputs.items()})
        except ValueError as error:
            return str(error) if f"of partition {self.number}" in str(error) else None
        return None


@dataclass(frozen=True, eq=False, repr=False)
class _Place:
    """A row's label, for a message that puts "row" before it."""

    piece: Piece
    position: int

    def __repr__(self) -> str:
        piece, X = self.piece, self.piece.inputs["X"]
        place = f"{self.position} of partition {piece.number}"
        if isinstance(X, pd.DataFrame):
            return f"{label_at(X.index, self.position)!r} (row {place})"
        return f"{piece.start + self.position} (row {place})" if piece.start else place


def _labelled(values: Any, index: pd.Index) -> Any:
    values = as_pandas(values.toarray() if sparse.issparse(values) else values)
    if np.ndim(values) not in (1, 2) or len(values) != len(index):
        return values
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values).set_axis(index)


@dataclass(frozen=True, eq=False)
class Rows:
    """Finite float64 values. X may be the user's own array: never write to it."""

    X: Matrix
    y: Floats
    weights: Floats
    offset: Floats | None
    folds: np.ndarray  # rows × rounds; leave-one-out has no rounds
    cancelled: Bools
    scratch: Scratch = field(default_factory=Scratch)

    @property
    def response(self) -> Floats:
        """What the columns are to explain."""
        return self.y if self.offset is None else self.y - self.offset

    def values(self) -> Floats:
        """Return dense rows with the response as their last column."""
        return np.column_stack([self.X, self.response])

    def take(self, rows: Ints | slice) -> "Rows":
        offset = None if self.offset is None else self.offset[rows]
        parts = self.X[rows], self.y[rows], self.weights[rows], offset, self.folds[rows]
        return Rows(*parts, self.cancelled, self.scratch)

    def blocks(self) -> Iterator[tuple[Ints, "Rows"]]:
        """Yield the rows of positive weight, dense and a few at a time, after their positions."""
        n_rows, n_columns = self.X.shape
        size = max(_BLOCK // max(n_columns, 64), 2 * n_columns)  # it must outweigh a Gram matrix
        for start in range(0, n_rows, size):
            self.stop_if_cancelled()
            block = self.take(slice(start, start + size))
            used = np.flatnonzero(block.weights)
            if len(used) < len(block.weights):
                block = block.take(used)
            if sparse.issparse(block.X):
                block = replace(block, X=block.X.toarray())
            if used.size:
                yield start + used, block

    def by_fold(self) -> Iterator[tuple[Fold, Ints]]:
        """Yield each fold of each round, with its rows."""
        for number, ids in enumerate(self.folds.T):
            codes, names = pd.factorize(ids)
            members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
            for name, rows in zip(names.tolist(), members, strict=True):
                yield (number, name), rows

    def stop_if_cancelled(self) -> None:
        if self.cancelled[0]:
            raise CancelledError


def read_rows(piece: Piece) -> Rows:
    """Check a partition, raising a ValueError that names the place of its first fault."""
    return piece.read(lambda inputs: _checked(inputs, piece.cancelled))


def read_units(piece: Piece) -> tuple[Bools, Ints, Any]:
    """Return what `_units` does, without converting X."""
    return piece.read(lambda inputs: _units(inputs, len(piece)))


def _checked(inputs: Inputs, cancelled: Bools) -> Rows:
    X = as_matrix(inputs["X"])
    n_rows = X.shape[0]
    return Rows(
        X.tocsr() if sparse.issparse(X) else X,
        as_vector(inputs["y"], "y", n_rows),
        check_weights(inputs.get("weights"), n_rows),
        check_offset(inputs.get("offset"), n_rows),
        _folds(inputs, n_rows),
        cancelled,
    )


def _folds(inputs: Inputs, n_rows: int) -> np.ndarray:
    if "folds" in inputs:
        return np.asarray(as_ids(inputs["folds"], "folds", n_rows))[:, None]
    if "dealt" not in inputs:
        return np.zeros((n_rows, 0))
    used, units, _ = _units(inputs, n_rows)
    dealt = np.asarray(inputs["dealt"])
    folds = np.zeros((n_rows, dealt.shape[1]), dealt.dtype)
    folds[used] = dealt[units]
    return folds


def _units(inputs: Inputs, n_rows: int) -> tuple[Bools, Ints, Any]:
    """Return which rows have weight, the unit that each is dealt in, and any groups' labels."""
    used = check_weights(inputs.get("weights"), n_rows) > 0
    if "groups" not in inputs:
        return used, np.arange(used.sum()), None
    units, groups = pd.factorize(as_ids(inputs["groups"], "groups", n_rows).to_numpy()[used])
    return used, units, groups
