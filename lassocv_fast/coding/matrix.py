"""The coding of columns that are numbers already, which only fills their gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..data.arrays import Matrix
from ..data.gaps import column_means, filled
from ..data.labels import default_names
from ..data.new import new_rows
from ..data.tables import CodedRows
from .table import TableCoding


@dataclass(frozen=True, eq=False)
class MatrixCoding:
    """Puts each column's training mean in its gaps. `labels` is None if the columns had none."""

    kind: ClassVar[str] = "matrix"

    means: Floats
    labels: list[Any] | None

    @property
    def variables(self) -> dict[str, str]:
        return self.variables_for(self._names.tolist())

    @property
    def imputed(self) -> list[str]:
        return list(self.variables)

    def __call__(
        self, data: Any, needed: Sequence[str] | None = None, compact: bool = False
    ) -> CodedRows:
        """Return the predictors, which stay sparse if they are. `Coding` explains `needed`."""
        names = self._names
        places = {name: place for place, name in enumerate(names.tolist())}
        own = np.array([places[name] for name in (places if needed is None else needed)], np.int64)
        columns = None if self.labels is None else names
        matrix, index = new_rows(data, columns, len(names), own, with_gaps=True)
        return CodedRows(filled(matrix[:, own], self.means[own]), index)

    def with_means(self, means: Floats) -> Self:
        return replace(self, means=means)

    def variables_for(self, needed: Sequence[str], with_strata: bool = False) -> dict[str, str]:
        return dict.fromkeys(map(str, needed), "number")

    def offsets(self, data: Any) -> None:
        return None

    def strata_of(self, data: Any) -> None:
        return None

    def to_plain(self) -> dict[str, Any]:
        return {"means": self.means, "labels": self.labels}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any], trust: bool = False) -> Self:
        """There is no code in it, so it needs no trust."""
        return cls(**plain)

    @property
    def _names(self) -> pd.Index:
        return default_names(len(self.means)) if self.labels is None else pd.Index(self.labels)


@dataclass(frozen=True, eq=False)
class MeanRecoder:
    """Coded training rows with their gaps, for a fit on some of them to learn its own means."""

    coding: MatrixCoding | TableCoding
    X: Matrix
    weights: Floats

    def learn(self, rows: Ints) -> tuple[MatrixCoding | TableCoding, Matrix, None]:
        """Return the coding that these rows teach, and by it the predictors of all.

        A row counts as often as it is listed. A column with no value in these rows becomes 0.
        """
        counts = np.bincount(rows, minlength=len(self.weights))
        means = np.nan_to_num(column_means(self.X, self.weights * counts))
        return self.coding.with_means(means), filled(self.X, means), None
