"""What a loader returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lassocv_fast._typing import Floats, Ints


@dataclass(frozen=True)
class DataSet:
    """X is a float64 array or a CSC array. y is numbers, labels, or columns of time and event."""

    X: Any
    y: np.ndarray
    family: str = "gaussian"
    offset: Floats | None = None
    columns: list[str] | None = None
    groups: Ints | None = None
    column_groups: Ints | None = None  # from 0, with each group's columns side by side
    group_classes: bool = False
    relax: bool = False

    @property
    def arguments(self) -> dict[str, Any]:
        """The data's part of a call, as in `loo_cv(**data.arguments, method="exact")`."""
        call = {"X": self.X, "y": self.y, "family": self.family, "offset": self.offset}
        extras = {"groups": self.groups, "column_groups": self.column_groups}
        call |= {name: value for name, value in extras.items() if value is not None}
        return call | {name: True for name in ("group_classes", "relax") if getattr(self, name)}
