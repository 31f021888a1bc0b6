"""Line up every per-row input with the partitions of X, so that a task gets the same rows of each.

Columns of one Dask frame are read together, so their rows agree whatever their order. Any other
input is paired with X by position. That is right only if the order is the same at every reading,
which after a shuffle or a merge it need not be: see `Partitioned.reshuffled`. This imports Dask.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import dask.array as da
import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import Message
from .._tasks import Tasks, check_cluster
from .._typing import Bools
from .lazy import Window, is_dask, is_dask_frame, window
from .per_row import agreed_index, indexes_of
from .tables import as_pandas, label_at, own_index

Answer = TypeVar("Answer")
Inputs = dict[str, Any]  # by the names of the arguments: "X", "y", "weights" and so on

_PARTITION = 2**22  # values, where the cuts are ours to choose
_LARGEST_JOINED = 2**25  # values; chunks of a few columns each may together be all of X
_FRAMES = "frames"  # an input that holds all those that are Dask frames, by name


class MisalignedError(ValueError):
    """Inputs that have as many partitions as X do not line up with it, as they are cut."""


def unstable_rows() -> ValueError:
    return ValueError(
        Message(
            "The rows are not the same, or not in the same order, each time that they are read, so "
            "they would be paired with the wrong values or folds. {persist:A shuffle, a merge or a "
            "repeated index does that. Persist the whole table, as in table = table.persist(), "
            "before you select its columns or take their .values, or write it to Parquet.}"
        )
    )


@dataclass(frozen=True, eq=False)
class Partition:
    """One partition on a worker, with its inputs as they came."""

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
        places = pd.Index([_RowPlace(self, position) for position in range(len(self))], object)
        try:
            reader({name: _labelled(values, places) for name, values in self.inputs.items()})
        except ValueError as error:
            return str(error) if f"of partition {self.number}" in str(error) else None
        return None


@dataclass(frozen=True, eq=False, repr=False)
class _RowPlace:
    """A row's label, for a message that puts "row" before it."""

    partition: Partition
    position: int

    def __repr__(self) -> str:
        start, X = self.partition.start, self.partition.inputs["X"]
        place = f"{self.position} of partition {self.partition.number}"
        if isinstance(X, pd.DataFrame):
            return f"{label_at(X.index, self.position)!r} (row {place})"
        return f"{start + self.position} (row {place})" if start else place


def _labelled(values: Any, index: pd.Index) -> Any:
    values = as_pandas(values.toarray() if sparse.issparse(values) else values)
    if np.ndim(values) not in (1, 2) or len(values) != len(index):
        return values
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values).set_axis(index)


@dataclass(frozen=True, eq=False)
class Partitioned:
    """The inputs, partition by partition. Nothing is read until a task is run."""

    X: Any
    inputs: dict[str, Tasks]
    sizes: Sequence[int] | None  # the rows of each partition, if known
    given: Inputs = field(default_factory=dict)  # the inputs beside X, uncut

    def __len__(self) -> int:
        return len(next(iter(self.inputs.values())).items)

    @property
    def has_shuffle(self) -> bool:
        return any(tasks.has_shuffle for tasks in self.inputs.values())

    @property
    def by_position(self) -> list[str]:
        """The names of the inputs whose rows are tied to those of X by nothing but their order."""
        return [
            name
            for name, values in self.given.items()
            if (isinstance(values, Tasks) or np.ndim(values)) and not _is_aligned(values, self.X)
        ]

    def with_input(self, name: str, tasks: Tasks) -> "Partitioned":
        return replace(self, inputs=self.inputs | {name: tasks})

    def reshuffled(self) -> "Partitioned":
        """Return another reading that Dask might give. A sound result is the same from both."""
        return replace(self, inputs={name: own.reshuffled() for name, own in self.inputs.items()})

    def map(
        self, work: Callable[[Partition], Any], label: str, cancelled: Bools | None = None
    ) -> Tasks:
        """Return a task for each partition. The graph holds `work` once, however large it is."""
        flag = np.zeros(1, bool) if cancelled is None else cancelled
        shared = Tasks.of_calls("shared", [(_PartitionJob, work, tuple(self.inputs), flag)])
        partitions = zip(*(tasks.items for tasks in self.inputs.values()), strict=True)
        starts = None if self.sizes is None else edges(self.sizes)
        calls = (
            (_run, shared.items[0], number, starts and starts[number], *values)
            for number, values in enumerate(partitions)
        )
        return Tasks.of_calls(label, calls, shared, *self.inputs.values())

    def map_frame(self, work: Callable[[Partition], Any], meta: Any) -> Any:
        """Return the answers as a frame that Dask knows to have the rows of X.

        Dask joins any other frame to X by its index, which may be repeated. But it may merge or
        skip the partitions of this one, so their numbers mean nothing. An input that goes by
        position is therefore handed over whole, and each partition takes its own rows of it.
        """
        from .dask_frames import map_rows, row_positions

        whole = {name: _joined(self.given[name]) for name in self.by_position}
        own = {name: values for name, values in self.given.items() if name not in whole}
        frames = {"X": self.X} | {name: v for name, v in own.items() if is_dask_frame(v)}
        whole |= {name: Tasks.of_values([v]) for name, v in own.items() if name not in frames}
        if self.by_position:
            frames["positions"] = row_positions(self.X, edges(self.sizes or count_rows(self.X)))
        call = (_FrameJob, work, tuple(frames), tuple(whole), *(v.items[0] for v in whole.values()))
        job = Tasks.of_calls("shared", [call], *whole.values()).delayed()
        _, *others = frames.values()
        return map_rows(self.X, _run_frame, job, *others, meta=meta)


@dataclass(frozen=True, eq=False)
class _PartitionJob:
    work: Callable[[Partition], Any]
    names: tuple[str, ...]
    cancelled: Bools


def _run(job: _PartitionJob, number: int, start: int | None, *values: Any) -> Any:
    inputs = dict(zip(job.names, map(_opened, values), strict=True))
    inputs |= inputs.pop(_FRAMES, {})
    ordered = {"X": inputs["X"]} | inputs  # the others' labels are checked against the first's
    return job.work(Partition(number, start, ordered, job.cancelled))


class _FrameJob:
    def __init__(
        self, work: Any, frames: tuple[str, ...], names: tuple[str, ...], *whole: Any
    ) -> None:
        self.work, self.frames, self.whole = work, frames, dict(zip(names, whole, strict=True))


def _run_frame(X: pd.DataFrame, job: _FrameJob, *others: Any, partition_info: Any = None) -> Any:
    inputs = dict(zip(job.frames, (X, *others), strict=True))
    positions = np.asarray(inputs.pop("positions", ()), np.int64)
    for name, values in job.whole.items():
        values = _opened(values)
        inputs[name] = _take(values, positions) if np.ndim(values) else values
    return job.work(Partition(partition_info["number"], None, inputs, np.zeros(1, bool)))


def _opened(values: Any) -> Any:
    return values.open() if isinstance(values, Window) else values


def _is_aligned(values: Any, X: Any) -> bool:
    if not (is_dask_frame(values) and is_dask_frame(X)):
        return False
    from .dask_frames import are_aligned  # arrays need none of Dask's frames

    return are_aligned(values, X)


def _joined(values: Any) -> Tasks:
    """Return all the rows of an input as one item."""
    if not (is_dask(values) or isinstance(values, Tasks)):
        return Tasks.of_values([window(values)])
    tasks = values if isinstance(values, Tasks) else Tasks.of_collection(values)
    return Tasks.of_calls("join", [(_splice, 0, None, *tasks.items)], tasks)


def as_rows_and_columns(X: Any) -> Any:
    """Return X as a frame or a two-dimensional array, each of whose chunks has whole rows."""
    if is_dask_frame(X):
        return X.to_frame() if X.ndim == 1 else X
    if X.ndim != 2:
        raise ValueError(
            f"X must have rows and columns, but has shape {X.shape}. Reshape it with "
            "X.reshape(-1, 1) for one predictor."
        )
    if np.isnan(X.shape[1]):
        raise ValueError("The number of columns of X is unknown. Call X.compute_chunk_sizes().")
    if not is_dask(X) or X.numblocks[1] == 1:
        return X
    is_too_large = max(X.chunks[0]) * X.shape[1] > _LARGEST_JOINED
    return X.rechunk((_partition_rows(X), -1) if is_too_large else {1: -1})


def line_up(X: Any, others: Inputs | None = None, by_position: bool = False) -> Partitioned:
    """Cut the other inputs where X is cut. Those that are None are left out.

    Dask data with as many partitions as X are taken to be cut alike, unless `by_position`. To cut
    any others anew, the rows of each partition must be counted, which may read the data.
    """
    check_cluster()
    given = {name: _per_row(v) for name, v in (others or {}).items() if v is not None}
    alike = {"X": X} | {n: v for n, v in given.items() if not by_position and _is_alike(v, X)}
    rest = {name: values for name, values in given.items() if name not in alike}
    data = _zipped(alike)
    if data.sizes is None and any(np.ndim(values) for values in rest.values()):
        data = replace(data, sizes=count_rows(X))
    for name, values in rest.items():
        if np.ndim(values):
            assert data.sizes is not None
            data = data.with_input(name, _recut(values, name, data.sizes))
        else:
            data = data.with_input(name, Tasks.of_values([values] * len(data)))
    return replace(data, given=given)


def _per_row(values: Any) -> Any:
    if isinstance(values, da.Array) and values.ndim > 1:
        return values.rechunk(dict.fromkeys(range(1, values.ndim), -1))
    if is_dask(values):
        return values if np.ndim(values) else values.compute()
    converted = as_pandas(values)
    is_plain = np.isscalar(values) or isinstance(converted, np.ndarray) or sparse.issparse(values)
    if is_plain or own_index(values, converted) is not None:
        return converted
    return np.asarray(converted)  # without any labels that the conversion made up


def _is_alike(values: Any, X: Any) -> bool:
    if not (is_dask(values) and is_dask(X)) or values.npartitions != X.npartitions:
        return False
    own, theirs = _known_sizes(values), _known_sizes(X)
    return own is None or theirs is None or own == theirs


def _zipped(alike: Inputs) -> Partitioned:
    """Frames go into one expression, so that columns of one table are read together."""
    X = alike["X"]
    if not is_dask(X):
        step = _partition_rows(X)
        sizes = np.diff([*range(0, max(len(X), 1), step), len(X)]).tolist()
        return Partitioned(X, {"X": _recut(X, "X", sizes)}, sizes)
    inputs = {name: Tasks.of_collection(v) for name, v in alike.items() if not is_dask_frame(v)}
    if frames := {name: values for name, values in alike.items() if name not in inputs}:
        from .dask_frames import map_rows

        first, *later = frames.values()
        bundles = map_rows(first, partial(_bundle, tuple(frames)), *later, meta=(None, object))
        inputs[_FRAMES] = Tasks.of_collection(bundles).inlined()
    return Partitioned(X, inputs, _known_sizes(X))


def _bundle(names: tuple[str, ...], *frames: Any) -> Inputs:
    """A series may be a view, which would keep alive the whole table that X was copied from."""
    own = (values.copy() if values.ndim == 1 else values for values in frames)
    return dict(zip(names, own, strict=True))


def _partition_rows(X: Any) -> int:
    return int(max(_PARTITION // max(X.shape[1], 1), 2 * X.shape[1]))


def _known_sizes(values: Any) -> list[int] | None:
    if is_dask_frame(values) or np.isnan(values.shape[0]):
        return None
    return list(values.chunks[0])


def count_rows(values: Any) -> list[int]:
    """Return the length of each partition, from a pass of its own."""
    if is_dask_frame(values) and values.ndim == 2 and len(values.columns):
        values = values.iloc[:, :1]  # a columnar file then gives up no more than that
    parts = Tasks.of_collection(values)
    return Tasks.of_calls("count", ((_length, item) for item in parts.items), parts).compute()


def _length(values: Any) -> int:
    return int(values.shape[0])


def edges(sizes: Sequence[int]) -> list[int]:
    return [0, *np.cumsum(sizes).tolist()]


def _recut(values: Any, name: str, sizes: Sequence[int]) -> Tasks:
    """Return the values in parts of these sizes."""
    own = (_known_sizes(values) or count_rows(values)) if is_dask(values) else [values.shape[0]]
    if sum(own) != sum(sizes):
        raise ValueError(f"X has {sum(sizes)} rows but {name} has {sum(own)}.")
    if not is_dask(values):
        return Tasks.of_values(
            window(_take(values, slice(*span))) for span in pairwise(edges(sizes))
        )
    parts, ends, calls = Tasks.of_collection(values), edges(own), []
    for start, stop in pairwise(edges(sizes)):
        first = min(bisect_right(ends, start), len(own)) - 1
        last = max(bisect_left(ends, stop), first + 1)
        calls.append((_splice, start - ends[first], stop - ends[first], *parts.items[first:last]))
    return Tasks.of_calls("splice", calls, parts)


def _splice(start: int, stop: int | None, *parts: Any) -> Any:
    if len(parts) == 1:
        return _take(parts[0], slice(start, stop))
    if isinstance(parts[0], pd.Series | pd.DataFrame):
        return _take(pd.concat(parts), slice(start, stop))
    join = np.ma.concatenate if any(map(np.ma.isMaskedArray, parts)) else np.concatenate
    return _take(join(parts), slice(start, stop))


def _take(values: Any, rows: slice | np.ndarray) -> Any:
    values = values.tocsr() if sparse.issparse(values) else values
    return (values.iloc if isinstance(values, pd.Series | pd.DataFrame) else values)[rows]
