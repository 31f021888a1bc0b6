"""Cut every per-row input where X is cut, so that a task gets the same rows of each."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from dask.base import get_scheduler
from scipy import sparse

from .._typing import Bools
from ..data.tables import as_pandas, own_index
from .graph import Pieces
from .mapped import Window, window
from .route import is_dask
from .rows import Inputs, Piece

_PARTITION = 2**22  # values, where the cuts are ours to choose
_LARGEST_JOINED = 2**25  # values; chunks of a few columns each may together be all of X
_FRAMES = "frames"  # an input that holds all those that are Dask frames, by name


@dataclass(frozen=True, eq=False)
class Source:
    """The inputs, partition by partition. Nothing is read until a pass runs."""

    X: Any
    inputs: dict[str, Pieces]
    sizes: Sequence[int] | None  # the rows of each partition, if known
    names: frozenset[str] = frozenset()  # of the caller's inputs beside X

    def __len__(self) -> int:
        return len(next(iter(self.inputs.values())).items)

    def map(
        self, work: Callable[[Piece], Any], label: str, cancelled: Bools | None = None
    ) -> Pieces:
        """Return a task for each partition. The graph holds `work` once, however large it is."""
        flag = np.zeros(1, bool) if cancelled is None else cancelled
        shared = Pieces.of_calls("shared", [(_Job, work, tuple(self.inputs), flag)])
        partitions = zip(*(pieces.items for pieces in self.inputs.values()), strict=True)
        starts = None if self.sizes is None else edges(self.sizes)
        calls = (
            (_run, shared.items[0], number, starts and starts[number], *values)
            for number, values in enumerate(partitions)
        )
        return Pieces.of_calls(label, calls, shared, *self.inputs.values())

    def with_input(self, name: str, pieces: Pieces) -> "Source":
        return replace(self, inputs=self.inputs | {name: pieces})


@dataclass(frozen=True, eq=False)
class _Job:
    work: Callable[[Piece], Any]
    names: tuple[str, ...]
    cancelled: Bools


def _run(job: _Job, number: int, start: int | None, *values: Any) -> Any:
    opened = (own.open() if isinstance(own, Window) else own for own in values)
    inputs = dict(zip(job.names, opened, strict=True))
    inputs |= inputs.pop(_FRAMES, {})
    ordered = {"X": inputs["X"]} | inputs  # the others' labels are checked against the first's
    return job.work(Piece(number, start, ordered, job.cancelled))


def is_frame(values: Any) -> bool:
    """Tell whether this is a Dask frame or series."""
    return is_dask(values) and not isinstance(values, da.Array)


def no_rows(values: Any) -> Any:
    """Return a pandas object with a frame's columns and dtypes, or an array of an array's width."""
    return values._meta if is_frame(values) else np.zeros((0, *values.shape[1:]))


def as_rows_and_columns(X: Any) -> Any:
    """Return X as a frame or a two-dimensional array, each of whose chunks has whole rows."""
    if is_frame(X):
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


def cut(X: Any, others: Inputs, by_position: bool = False) -> Source:
    """Line up the other inputs with the partitions of X. Those that are None are left out.

    Dask data with as many partitions as X are taken to be cut alike, unless `by_position`. To cut
    any others anew, the rows of each partition must be counted, which may read the data.
    """
    inputs = {name: _per_row(values) for name, values in others.items() if values is not None}
    alike = {"X": X} | {n: v for n, v in inputs.items() if not by_position and _is_alike(v, X)}
    rest = {name: values for name, values in inputs.items() if name not in alike}
    source = _zipped(alike)
    if source.sizes is None and any(np.ndim(values) for values in rest.values()):
        source = replace(source, sizes=count_rows(X))
    for name, values in rest.items():
        if np.ndim(values):
            assert source.sizes is not None
            source = source.with_input(name, _recut(values, name, source.sizes))
        else:
            source = source.with_input(name, Pieces.of_values([values] * len(source)))
    return replace(source, names=frozenset(inputs))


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


def _zipped(alike: Inputs) -> Source:
    """Frames go into one expression, so that columns of one table are read together."""
    X = alike["X"]
    if not is_dask(X):
        step = _partition_rows(X)
        sizes = np.diff([*range(0, max(len(X), 1), step), len(X)]).tolist()
        return Source(X, {"X": _recut(X, "X", sizes)}, sizes)
    inputs = {name: Pieces.of_collection(v) for name, v in alike.items() if not is_frame(v)}
    if frames := {name: values for name, values in alike.items() if name not in inputs}:
        first, *later = frames.values()
        bundles = first.map_partitions(
            partial(_bundle, tuple(frames)), *later, meta=(None, object), enforce_metadata=False
        )
        inputs[_FRAMES] = Pieces.of_collection(bundles).inlined()
    return Source(X, inputs, _known_sizes(X))


def _bundle(names: tuple[str, ...], *frames: Any) -> Inputs:
    """A series may be a view, which would keep alive the whole table that X was copied from."""
    own = (values.copy() if values.ndim == 1 else values for values in frames)
    return dict(zip(names, own, strict=True))


def _partition_rows(X: Any) -> int:
    return int(max(_PARTITION // max(X.shape[1], 1), 2 * X.shape[1]))


def _known_sizes(values: Any) -> list[int] | None:
    if is_frame(values) or np.isnan(values.shape[0]):
        return None
    return list(values.chunks[0])


def count_rows(values: Any) -> list[int]:
    """Return the length of each partition, from a pass of its own."""
    if is_frame(values) and values.ndim == 2 and len(values.columns):
        values = values.iloc[:, :1]  # a columnar file then gives up no more than that
    pieces = Pieces.of_collection(values)
    counts = Pieces.of_calls("count", ((_length, item) for item in pieces.items), pieces)
    get = get_scheduler(collections=[values])
    return list(get(counts.graph, counts.keys))


def _length(values: Any) -> int:
    return int(values.shape[0])


def edges(sizes: Sequence[int]) -> list[int]:
    return [0, *np.cumsum(sizes).tolist()]


def _recut(values: Any, name: str, sizes: Sequence[int]) -> Pieces:
    """Return the values in pieces of these sizes."""
    own = (_known_sizes(values) or count_rows(values)) if is_dask(values) else [values.shape[0]]
    if sum(own) != sum(sizes):
        raise ValueError(f"X has {sum(sizes)} rows but {name} has {sum(own)}.")
    if not is_dask(values):
        return Pieces.of_values(window(_slice(values, *span)) for span in pairwise(edges(sizes)))
    pieces, ends, calls = Pieces.of_collection(values), edges(own), []
    for start, stop in pairwise(edges(sizes)):
        first = min(bisect_right(ends, start), len(own)) - 1
        last = max(bisect_left(ends, stop), first + 1)
        calls.append((_splice, start - ends[first], stop - ends[first], *pieces.items[first:last]))
    return Pieces.of_calls("splice", calls, pieces)


def _splice(start: int, stop: int, *pieces: Any) -> Any:
    if len(pieces) == 1:
        return _slice(pieces[0], start, stop)
    if isinstance(pieces[0], pd.Series | pd.DataFrame):
        return _slice(pd.concat(pieces), start, stop)
    join = np.ma.concatenate if any(map(np.ma.isMaskedArray, pieces)) else np.concatenate
    return _slice(join(pieces), start, stop)


def _slice(values: Any, start: int, stop: int) -> Any:
    values = values.tocsr() if sparse.issparse(values) else values
    return (values.iloc if isinstance(values, pd.Series | pd.DataFrame) else values)[start:stop]
