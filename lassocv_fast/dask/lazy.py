"""Per-row outputs, as Dask collections with the partitions of X."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import pandas as pd
from dask.task_spec import Alias

from ..data.new import new_table
from .graph import Pieces
from .rows import Inputs, Piece
from .source import Source, as_rows_and_columns, cut, is_frame, no_rows


def by_rows(
    source: Source,
    work: Callable[[Piece], Any],
    columns: pd.Index | None = None,
    dtype: Any = np.float64,
) -> Any:
    """Gather each partition's values, which are rows or rows × `columns`, without computing them.

    A frame gives a frame or a series with its index, and an array gives an array.
    """
    empty = np.empty(0 if columns is None else (0, len(columns)), dtype)
    work = partial(_unless_empty, work, empty)
    if not is_frame(source.X):
        return _as_array(source.map(work, "values"), source.sizes, empty)
    import dask.dataframe as dd

    pieces = source.map(partial(_with_index, work, columns), "values")
    meta = _labelled(empty, no_rows(source.X).index, columns)
    divisions = source.X.divisions if source.X.known_divisions else (None,) * (len(source) + 1)
    return dd.from_graph(pieces.graph, meta, divisions, pieces.keys, "rows")


def _as_array(pieces: Pieces, sizes: Sequence[int] | None, empty: np.ndarray) -> da.Array:
    name, tail = f"rows-{uuid4().hex}", empty.shape[1:]
    keys: list[Any] = [(name, number, *[0] * len(tail)) for number in range(len(pieces.items))]
    chunks = (np.nan,) * len(keys) if sizes is None else tuple(sizes), *zip(tail)
    layer = {key: Alias(key, own) for key, own in zip(keys, pieces.keys, strict=True)}
    return da.Array(pieces.graph | layer, name, chunks, meta=empty)


def _unless_empty(work: Callable[[Piece], Any], empty: np.ndarray, piece: Piece) -> np.ndarray:
    return np.asarray(work(piece), empty.dtype) if len(piece) else empty


def _with_index(work: Callable[[Piece], np.ndarray], columns: pd.Index | None, piece: Piece) -> Any:
    return _labelled(work(piece), piece.inputs["X"].index, columns)


def _labelled(values: np.ndarray, index: pd.Index, columns: pd.Index | None) -> Any:
    return pd.Series(values, index) if columns is None else pd.DataFrame(values, index, columns)


def predict(model: Any, X: Any, kind: str, offset: Any) -> Any:
    """Return what `Model.predict` does, lazily, for a `Model` that has a single λ."""
    X = as_rows_and_columns(X)
    example = _example(model, X, kind, offset)
    columns = pd.Index(model.classes) if example.ndim == 2 else None
    source = cut(X, {"offset": offset})
    return by_rows(source, partial(_predict, model, kind), columns, example.dtype)


def _example(model: Any, X: Any, kind: str, offset: Any) -> np.ndarray:
    """Predict a row of zeros, which meets now any error that does not depend on the values."""
    head, coding = no_rows(X), model._coding
    if coding is None:
        width = new_table(head, model._labels.columns).shape[1]
    elif is_frame(X):
        new_table(head.rename(columns=str), pd.Index(list(coding.variables), dtype=object))
        width, offset = model.n_columns, 0.0
    else:
        raise ValueError("This model codes its variables, so it predicts from a frame of them.")
    zeros, bare = np.zeros((1, width)), replace(model, _coding=None)
    return np.asarray(bare.predict(zeros, model.lambdas[0], kind, None if offset is None else 0.0))


def _predict(model: Any, kind: str, piece: Piece) -> Any:
    def reader(inputs: Inputs) -> Any:
        return model.predict(inputs["X"], model.lambdas[0], kind, inputs.get("offset"))

    return piece.read(reader)
