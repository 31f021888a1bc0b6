"""The user's data after checking, and the names that go with it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from .._typing import Bools, Floats, Ints
from .arrays import Matrix, as_matrix, as_table, as_vector, row_name
from .labels import Labels

MIN_ROWS = 3


@dataclass(frozen=True, eq=False)
class Data:
    """Finite float64 data in the user's units. X may be the user's own array: never write to it."""

    X: Matrix
    y: Floats
    weights: Floats
    penalty_factor: Floats
    offset: Floats | None  # one value a row, or rows × classes
    lower: Floats  # the limits of each coefficient, which bracket 0
    upper: Floats

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def rows(self, rows: Bools | Ints) -> "Data":
        offset = None if self.offset is None else self.offset[rows]
        return replace(
            self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows], offset=offset
        )


class Response(NamedTuple):
    """y as its family reads it."""

    values: Floats  # M, or M × 2 for time and event, or M × classes
    counts: Floats | None = None  # the observations that each row stands for; they scale its weight
    classes: tuple[Any, ...] | None = None


class ResponseReader(Protocol):
    """The part of a family that concerns its y."""

    def read_response(self, y: Any, n_rows: int) -> Response: ...

    def check_response(
        self, y: Floats, weights: Floats, classes: tuple[Any, ...] | None
    ) -> None: ...


def check_data(
    X: Any,
    y: Any,
    family: ResponseReader,
    *,
    weights: Any = None,
    offset: Any = None,
    penalty_factor: Any = None,
    lower_limits: Any = -np.inf,
    upper_limits: Any = np.inf,
) -> tuple[Data, Labels]:
    """Check the input, raising a ValueError that names the place of the first fault."""
    X = as_table(X)
    matrix = as_matrix(X)
    n_rows, n_columns = matrix.shape
    if n_columns == 0:
        raise ValueError("X has no columns.")
    response = family.read_response(y, n_rows)
    index = _shared_index(X=X, y=y, weights=weights, offset=offset)
    labels = Labels(_column_names(X), index, _target_name(y), response.classes)
    row_weights = _check_weights(weights, n_rows)
    if response.counts is not None:
        row_weights = _check_weights(row_weights * response.counts, n_rows)
    used = row_weights > 0
    family.check_response(response.values[used], row_weights[used], response.classes)
    factors = _check_penalty_factor(penalty_factor, n_columns, labels.columns)
    shift = None if offset is None else as_vector(offset, "offset", n_rows)
    lower, upper = (np.full(n_columns, limits, float) for limits in (lower_limits, upper_limits))
    return Data(matrix, response.values, row_weights, factors, shift, lower, upper), labels


def _column_names(X: Any) -> pd.Index | None:
    if not isinstance(X, pd.DataFrame):
        return None
    if X.columns.has_duplicates:
        name = X.columns[X.columns.duplicated()].tolist()[0]
        raise ValueError(f"X has more than one column named {name!r}. Rename or drop one.")
    return X.columns.copy()


def _target_name(y: Any) -> str | None:
    name = y.columns[0] if isinstance(y, pd.DataFrame) else getattr(y, "name", None)
    return None if name is None else str(name)


def _shared_index(**inputs: Any) -> pd.Index | None:
    indexes = [(k, v.index) for k, v in inputs.items() if isinstance(v, pd.Series | pd.DataFrame)]
    if not indexes:
        return None
    first_name, first = indexes[0]
    for name, index in indexes[1:]:
        if index.equals(first) or len(index) != len(first):
            continue
        for position, (ours, theirs) in enumerate(zip(first.tolist(), index.tolist(), strict=True)):
            if ours != theirs:
                raise ValueError(
                    f"{first_name} and {name} have different indexes: at position {position} "
                    f"{first_name} has {ours!r} and {name} has {theirs!r}. Align them with "
                    f"{name}.loc[{first_name}.index], or match by position with {name}.values."
                )
    return first.copy()


def _check_weights(weights: Any, n_rows: int) -> Floats:
    values = np.ones(n_rows) if weights is None else as_vector(weights, "weights", n_rows)
    negative = np.flatnonzero(values < 0)
    if negative.size:
        raise ValueError(
            f"weights must not be negative, but {row_name(weights, negative[0])} has "
            f"{values[negative[0]]:g}. A weight of 0 leaves a row out."
        )
    n_used = np.count_nonzero(values)
    if n_used < MIN_ROWS:
        which = "" if n_used == n_rows else " whose weight is not zero"
        raise ValueError(f"Cross-validation needs at least {MIN_ROWS} rows{which}, not {n_used}.")
    return values


def _check_penalty_factor(factors: Any, n_columns: int, names: pd.Index | None) -> Floats:
    if factors is None:
        return np.ones(n_columns)
    index = pd.RangeIndex(n_columns) if names is None else names
    labelled = isinstance(factors, pd.Series) and not isinstance(factors.index, pd.RangeIndex)
    if isinstance(factors, Mapping) or (labelled and names is not None):
        by_name = dict(factors)
        unknown = [name for name in by_name if name not in index]
        if unknown:
            raise ValueError(f"penalty_factor names {unknown[0]!r}, which is not a column of X.")
        factors = [by_name.get(name, 1.0) for name in index]
    try:
        values = np.array(factors, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"penalty_factor must be numbers: {error}.") from None
    if values.shape != (n_columns,):
        raise ValueError(f"X has {n_columns} columns but penalty_factor has shape {values.shape}.")
    bad = np.flatnonzero(~(values >= 0))
    if bad.size:
        raise ValueError(
            f"penalty_factor must be zero, positive or inf, but column "
            f"{index.tolist()[bad[0]]!r} has {values[bad[0]]:g}."
        )
    if not values.any():
        raise ValueError("penalty_factor is 0 for every column, so there is no λ to choose.")
    return values
