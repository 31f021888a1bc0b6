"""Memory that the blocks of one partition use in turn."""

from typing import Any

import numpy as np

from .._typing import Floats

SMALL = 15_000  # values; an array of no more than this is cheap to make afresh


class Scratch:
    """Dask starts its workers so that they hand every large array back to the system at once.

    Each new one must then be paged in again, which takes as long as the arithmetic on it.
    """

    def __init__(self) -> None:
        self._buffers: dict[str, Floats] = {}

    def array(self, name: str, height: int, width: int) -> Floats:
        """Return a matrix of any values. It lasts until this name is asked for again."""
        size = height * width
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size)
        return self._buffers[name][:size].reshape(height, width)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, ()
