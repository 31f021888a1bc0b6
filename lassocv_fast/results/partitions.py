"""Per-row outputs on Dask data, as Dask collections with the rows of X. This imports Dask."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import pandas as pd
from dask.task_spec import Alias

from .._tasks import Tasks
from .._typing import Ints
from ..data.lazy import is_dask_frame, no_rows
from ..data.new import new_table
from ..data.partitions import (
    Inputs,
    MisalignedError,
    Partition,
    Partitioned,
    as_rows_and_columns,
    line_up,
    unstable_rows,
)


def by_rows(
    data: Partitioned,
    work: Callable[[Partition], Any],
    columns: pd.Index | None = None,
    dtype: Any = np.float64,
) -> Any:
    """Gather each partition's values, which are rows or rows × `columns`, without computing them.

    A frame gives a frame or a series with its index, and an array gives an array.
    """
    empty = np.empty(0 if columns is None else (0, len(columns)), dtype)
    work = partial(_unless_empty, work, empty)
    if not is_dask_frame(data.X):
        return _as_array(data.map(work, "values"), data.sizes, empty)
    meta = _labelled(empty, no_rows(data.X).index, columns)
    return data.map_frame(partial(_with_index, work, columns), meta)


def _as_array(tasks: Tasks, sizes: Sequence[int] | None, empty: np.ndarray) -> da.Array:
    name, tail = f"rows-{uuid4().hex}", empty.shape[1:]
    keys: list[Any] = [(name, number, *[0] * len(tail)) for number in range(len(tasks.items))]
    chunks = (np.nan,) * len(keys) if sizes is None else tuple(sizes), *zip(tail)
    layer = {key: Alias(key, own) for key, own in zip(keys, tasks.keys, strict=True)}
    return da.Array(tasks.graph | layer, name, chunks, meta=empty)


def _unless_empty(work: Callable[[Partition], Any], empty: np.ndarray, part: Partition) -> Any:
    return np.asarray(work(part), empty.dtype) if len(part) else empty


def _with_index(work: Callable[[Partition], Any], columns: pd.Index | None, part: Partition) -> Any:
    return _labelled(work(part), part.inputs["X"].index, columns)


def _labelled(values: np.ndarray, index: pd.Index, columns: pd.Index | None) -> Any:
    return pd.Series(values, index) if columns is None else pd.DataFrame(values, index, columns)


def predict(model: Any, needed: Ints, X: Any, kind: str, offset: Any) -> Any:
    """Return what `Model.predict` does, lazily, for a `Model` that has a single λ.

    `needed` are the columns whose coefficients are not zero there.
    """
    X = as_rows_and_columns(X)
    example = _example(model, needed, X, kind, offset)
    columns = pd.Index(model._outputs) if example.ndim == 2 else None
    data = line_up(X, {"offset": offset})
    if data.by_position and data.has_shuffle:
        _check_pairing(data)
    return by_rows(data, partial(_predict, model, kind), columns, example.dtype)


def _example(model: Any, needed: Ints, X: Any, kind: str, offset: Any) -> np.ndarray:
    """Predict a row of zeros, which meets now any error that does not depend on the values."""
    head, coding = no_rows(X), model._coding
    if coding is None:
        width = new_table(head, model._labels.columns, needed).shape[1]
    elif is_dask_frame(X):
        variables = coding.variables_for(model.names[needed].tolist())
        new_table(head.rename(columns=str), pd.Index(list(variables), dtype=object))
        width, offset = model.n_columns, 0.0
    else:
        raise ValueError("This model codes its variables, so it predicts from a frame of them.")
    zeros, bare = np.zeros((1, width)), replace(model, _coding=None)
    return np.asarray(bare.predict(zeros, model.lambdas[0], kind, None if offset is None else 0.0))


def _predict(model: Any, kind: str, part: Partition) -> Any:
    def reader(inputs: Inputs) -> Any:
        return model.predict(inputs["X"], model.lambdas[0], kind, inputs.get("offset"))

    return part.read(reader)


def _check_pairing(data: Partitioned) -> None:
    """Refuse an offset that would meet other rows of X at another reading."""
    try:
        first, second = (
            sum(reading.map(_checksum, "checking").compute()) % 2**64
            for reading in (data, data.reshuffled())
        )
    except MisalignedError:
        raise unstable_rows() from None
    if first != second:
        raise unstable_rows()


def _checksum(part: Partition) -> int:
    """Return a number that depends on which offset each row has, but not on the rows' order."""

    def hashed(values: Any) -> np.ndarray:
        table = pd.DataFrame(values).select_dtypes(exclude=object).assign(one=1)
        return np.asarray(pd.util.hash_pandas_object(table, index=False))

    return part.read(lambda inputs: int(hashed(inputs["X"]) @ hashed(inputs["offset"])))
