"""The user's data after checking, and the names that go with it."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from .._errors import Message, warn
from .._typing import Bools, Floats, Ints
from .arrays import Matrix, as_matrix
from .column_groups import check_column_groups, check_shared_factors
from .gaps import column_means, filled, no_values
from .groups import check_groups, check_strata, code_sets
from .labels import Labels, column_names, target_name
from .per_column import check_limits, check_penalty_factor, name_column
from .per_row import agreed_index, check_enough_rows, check_offset, check_weights, indexes_of
from .survival import Survival
from .tables import as_table, own_index

_CLEAR = 0.05  # a gain in log likelihood, for each count
_ABSURD = 15.0  # a range of logarithms: the exposures would differ by millions of times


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
    groups: Ints | None = None  # a code for each row; rows that share one are left out together
    column_groups: Ints | None = None  # a code for each column, for the group lasso

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def rows(self, rows: Bools | Ints) -> "Data":
        offset = None if self.offset is None else self.offset[rows]
        groups = None if self.groups is None else self.groups[rows]
        X, y, weights = self.X[rows], self.y[rows], self.weights[rows]
        return replace(self, X=X, y=y, weights=weights, offset=offset, groups=groups)


class Response(NamedTuple):
    """y as its family reads it."""

    values: Floats  # M, or M × classes, or the columns of `Survival`
    counts: Floats | None = None  # the observations that each row stands for; they scale its weight
    classes: tuple[Any, ...] | None = None
    events: tuple[Any, Any] | None = None  # how censoring and an event were written
    responses: tuple[Any, ...] | None = None  # their names, if there are several


class ResponseReader(Protocol):
    """The part of a family that concerns its y."""

    has_exposure: ClassVar[bool]

    def read_response(self, y: Any, n_rows: int) -> Response: ...

    def check_response(
        self, y: Floats, weights: Floats, classes: tuple[Any, ...] | None
    ) -> None: ...

    def needed_rows(self, y: Floats, classes: tuple[Any, ...] | None) -> dict[str, Bools]: ...


def check_data(
    X: Any,
    y: Any,
    family: ResponseReader,
    *,
    weights: Any = None,
    offset: Any = None,
    groups: Any = None,
    strata: Any = None,
    column_groups: Any = None,
    penalty_factor: Any = None,
    lower_limits: Any = -np.inf,
    upper_limits: Any = np.inf,
    impute: bool = False,
) -> tuple[Data, Labels]:
    """Check the input, raising a ValueError that names the place of the first fault.

    With `impute`, the gaps in X get their columns' weighted means.
    """
    table = as_table(X)
    matrix = as_matrix(table, with_gaps=impute)
    n_rows, n_columns = matrix.shape
    if n_columns == 0:
        raise ValueError("X has no columns.")
    response = family.read_response(y, n_rows)
    per_row = {"y": y, "weights": weights, "offset": offset, "groups": groups, "strata": strata}
    index = _row_labels(X, table, per_row)
    labels = Labels(column_names(table), index, target_name(y), response.classes)
    labels = replace(labels, responses=response.responses)
    if response.events is not None:
        labels = replace(labels, events=(response.events[0], response.events[1]))
    row_weights = check_weights(weights, n_rows)
    if impute:
        check_enough_rows(row_weights)
        means = column_means(matrix, row_weights)
        if np.isnan(means).any():
            raise no_values(name_column(int(np.isnan(means).argmax()), labels.columns))
        matrix = filled(matrix, means)
    if response.counts is not None:
        row_weights *= response.counts
    check_enough_rows(row_weights)
    used = row_weights > 0
    family.check_response(response.values[used], row_weights[used], response.classes)
    if column_groups is not None:
        found = check_column_groups(column_groups, n_columns, labels.columns)
        labels = replace(labels, column_groups=found)
    factors = check_penalty_factor(penalty_factor, n_columns, labels.columns, labels.column_groups)
    lower, upper = check_limits(lower_limits, upper_limits, n_columns, labels.columns)
    classes = labels.outputs if response.values.ndim == 2 else None  # an offset for each
    shift = check_offset(offset, n_rows, classes=classes, is_exposure=family.has_exposure)
    if shift is not None and family.has_exposure:
        _check_exposed(np.isinf(shift) & used, labels)
        _doubt_logarithm(shift[used], response.values[used], row_weights[used])
    data = Data(matrix, response.values, row_weights, factors, shift, lower, upper)
    if labels.column_groups is not None:
        check_shared_factors(factors, labels.column_groups, labels.columns)
        data = replace(data, column_groups=pd.factorize(labels.column_groups)[0].astype(np.int64))
    if strata is not None:
        codes, names = code_sets(strata, "strata", used)
        check_strata(codes, used)
        data = replace(data, y=Survival.of(data.y)._replace(stratum=codes).as_y())
        labels = replace(labels, strata=names[: codes[used].max() + 1])
    if groups is not None:
        codes, names = code_sets(groups, "groups", used)
        data, labels = replace(data, groups=codes), replace(labels, groups=names)
        check_groups(codes, used, family.needed_rows(data.y, labels.classes), labels)
    return data, labels


def _check_exposed(unexposed: Bools, labels: Labels) -> None:
    if unexposed.any():
        raise ValueError(
            Message(
                "{offset} has an infinite value (−inf) at {rows}, which is an exposure of 0. Such "
                "a row says nothing of the rate: drop it, or give it a weight of 0.",
                rows=labels.rows(unexposed),
            )
        )


def _doubt_logarithm(offset: Floats, counts: Floats, weights: Floats) -> None:
    """Warn of an offset that fits far worse than none, if it looks like an exposure itself.

    It does if the counts follow it, or if as a logarithm it would span an absurd range.
    """
    if offset.min() < 0 or not counts.any():
        return
    logs = np.log(np.maximum(offset, np.finfo(float).tiny))
    as_given, as_exposure, without = (
        np.average(own - logsumexp(own, b=weights), weights=weights * counts)
        for own in (offset, logs, np.zeros(len(offset)))
    )
    if without - as_given > _CLEAR and (as_exposure > without or np.ptp(offset) > _ABSURD):
        warn(
            Message(
                "{offset} seems to be an exposure, but is added to the logarithm of the rate. If "
                "it is one, {exposure:pass its logarithm}."
            )
        )


def _row_labels(X: Any, table: Any, others: dict[str, Any]) -> pd.Index | None:
    """Return the labels on which the inputs agree. Failing any, a table's rows count from 0."""
    index = agreed_index({"X": own_index(X, table)} | indexes_of(others))
    return table.index if index is None and isinstance(table, pd.DataFrame) else index
