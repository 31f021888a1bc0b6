"""Missing values among numbers: the means that fill them, and the notes that count them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._errors import Message
from .._typing import Floats
from .arrays import Matrix

_MOST_COUNTED = 20  # of the columns in a note


def gaps_in(matrix: Matrix) -> Any:
    """Return a matrix of the same kind that is true where a value is missing."""
    if not sparse.issparse(matrix):
        return np.isnan(matrix)
    return sparse.csc_array((np.isnan(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


def column_means(matrix: Matrix, weights: Floats) -> Floats:
    """Return Σ w x / Σ w over the values that each column has, or NaN if none has any weight."""
    if not weights.all():
        matrix, weights = matrix[weights > 0], weights[weights > 0]
    if not len(weights):
        return np.full(matrix.shape[1], np.nan)
    # R's NA is a signalling NaN, at which the least and the greatest would start afresh.
    gaps, matrix = gaps_in(matrix), filled(matrix, np.full(matrix.shape[1], np.nan))
    with np.errstate(divide="ignore", invalid="ignore"):
        if sparse.issparse(matrix):
            present = weights.sum() - weights @ gaps
            low, high = (own(axis=0).toarray().ravel() for own in (matrix.nanmin, matrix.nanmax))
        else:
            present, low, high = weights @ ~gaps, np.fmin.reduce(matrix), np.fmax.reduce(matrix)
        means = weights @ filled(matrix, np.zeros(matrix.shape[1])) / present
    # Otherwise rounding could turn a constant column into a mark of its gaps.
    return np.asarray(np.clip(means, low, high))


def filled(matrix: Matrix, means: Floats) -> Matrix:
    """Return the matrix with each column's mean in its gaps. It is copied if it has any."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    if not (gaps := np.isnan(values)).any():
        return matrix
    if not sparse.issparse(matrix):
        return np.where(gaps, means, matrix)
    whole = sparse.csc_array(matrix, copy=True)
    whole.data[gaps] = means.repeat(np.diff(whole.indptr))[gaps]
    return whole


def no_values(column: str) -> ValueError:
    """Return the error for a column that has nothing to impute from. `column` is ready to show."""
    return ValueError(
        Message(
            "Column {column} has no value in any row that is fitted, so there is nothing to fill "
            "its gaps with. Leave it out.",
            column=column,
        )
    )


def gap_notes(
    counts: Mapping[str, int], n_rows: int, n_dropped: int = 0, n_imputed: int = 0
) -> list[str]:
    """Count the rows that were dropped or imputed, and the gaps. `counts` has names to show."""
    notes = [f"Rows dropped for missing values: {n_dropped} of {n_rows}."] * bool(n_dropped)
    notes += [f"Rows with imputed values: {n_imputed} of {n_rows}."] * bool(n_imputed)
    most_first = sorted((item for item in counts.items() if item[1]), key=lambda item: -item[1])
    parts = [name + f" ({count})" for name, count in most_first[:_MOST_COUNTED]]
    if rest := most_first[_MOST_COUNTED:]:
        columns = f"{len(rest)} more column{'s' * (len(rest) > 1)}"
        parts.append(f"and {columns} ({sum(count for _, count in rest)})")
    by_column = Message("Missing values by column: {found}.", found=Message(", ").join(parts))
    return notes + [by_column] * bool(parts)
