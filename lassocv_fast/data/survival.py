"""Survival times: how a Cox model's y is laid out.

y has the columns time and event. A third, if any, is the stratum's code, and a fourth the start.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints


class Survival(NamedTuple):
    """The columns of y by name. A row is at risk in its stratum at each t with start < t ≤ time."""

    time: Floats
    event: Floats  # 1, or 0 if the row is censored
    stratum: Ints  # a position in `Labels.strata`; 0 if there are no strata
    start: Floats  # −inf if there are no start times

    @classmethod
    def of(cls, y: Floats) -> "Survival":
        n_rows, width = y.shape
        stratum = y[:, 2].astype(np.int64) if width > 2 else np.zeros(n_rows, np.int64)
        return cls(y[:, 0], y[:, 1], stratum, y[:, 3] if width > 3 else np.full(n_rows, -np.inf))

    @property
    def has_starts(self) -> bool:
        return bool(np.isfinite(self.start[:1]).any())

    @property
    def has_strata(self) -> bool:
        return bool(self.stratum.any())

    def as_y(self) -> Floats:
        """Return the fewest columns that hold all this."""
        width = 4 if self.has_starts else 3 if self.has_strata else 2
        return np.column_stack(self[:width]).astype(np.float64, copy=False)
