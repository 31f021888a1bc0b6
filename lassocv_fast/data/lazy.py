"""Recognise data that are not in memory: Dask's, and memory-mapped arrays. This needs no Dask."""

import mmap
import os
from typing import Any

import numpy as np


def is_dask(values: Any) -> bool:
    """Tell whether this is a Dask array, frame or series."""
    return type(values).__module__.startswith(("dask.array", "dask.dataframe"))


def is_dask_frame(values: Any) -> bool:
    """Tell whether this is a Dask frame or series."""
    return type(values).__module__.startswith("dask.dataframe")


def no_rows(values: Any) -> Any:
    """Return a pandas object with a frame's columns and dtypes, or an array of an array's width."""
    return values._meta if is_dask_frame(values) else np.zeros((0, *values.shape[1:]))


def is_mapped(values: Any) -> bool:
    return isinstance(values, np.memmap) and _mapping(values) is not None


class Window:
    """Rows of a memory-mapped array, as a place in its file that any process can open.

    It pickles without its values, and holds none of their pages between two readings.
    """

    def __init__(self, rows: np.ndarray, whole: np.memmap) -> None:
        low, high = np.lib.array_utils.byte_bounds(rows)
        self._file, self._layout = str(whole.filename), (rows.shape, rows.dtype)
        self._offset, self._length = whole.offset + low - whole.ctypes.data, high - low
        self._first, self._strides = rows.ctypes.data - low, rows.strides

    def open(self) -> np.ndarray:
        span = np.memmap(self._file, np.uint8, "r", self._offset, self._length)
        return np.ndarray(*self._layout, span, self._first, self._strides)


def window(rows: Any) -> Any:
    """Return a `Window` on these rows if their file still holds them, and otherwise the rows."""
    whole = _mapping(rows)
    if whole is None or not rows.size or whole.mode == "c":  # "c" keeps changes out of the file
        return rows
    if whole.filename is None or not os.path.isfile(whole.filename):
        return rows
    place = Window(rows, whole)
    try:
        is_same = place.open()[:1].tobytes() == rows[:1].tobytes()
    except ValueError:  # a shorter file has taken its name
        is_same = False
    return place if is_same else rows


def _mapping(values: Any) -> np.memmap | None:
    """Return the memory map that this is a view of, if any. A copy of one keeps its class."""
    while isinstance(values, np.ndarray) and not isinstance(values.base, mmap.mmap):
        values = values.base
    return values if isinstance(values, np.memmap) else None
