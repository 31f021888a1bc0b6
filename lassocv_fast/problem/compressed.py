"""A problem known only by its sums of products, as a few stand-in rows that have the same path."""

import numpy as np

from .._linalg import pivoted_cholesky
from .._tolerances import RANK
from .._typing import Floats
from .design import DenseDesign
from .standardize import ScaledResponse, check_length


def from_products(
    products: Floats, y_center: float, n_rows: int, centred: bool
) -> tuple[DenseDesign, ScaledResponse]:
    """Return a Z and a y with these sums of products, y's being last. Z's columns have unit length.

    There is a row for each column and for y, but never more than the real `n_rows`. The rows, their
    weights and their leverages stand for nothing.
    """
    y_scale, size = np.sqrt(max(products[-1, -1], 0.0)), min(len(products), n_rows)
    check_length(y_scale)
    scales = np.append(np.ones(len(products) - 1), y_scale or 1.0)
    root, order = pivoted_cholesky(products / np.outer(scales, scales), RANK)
    rank = min(root.shape[1], n_rows - centred)
    rows = np.zeros((size, len(products)))
    rows[:rank, order] = root[:, :rank].T
    response = ScaledResponse(y_scale * rows[:, -1], float(y_center), np.full(size, 1 / size))
    return DenseDesign(_with_exact_copies(rows[:, :-1], products[:-1, :-1])), response


def _with_exact_copies(Z: Floats, gram: Floats) -> Floats:
    """Small pivots magnify the rounding between copies of a column, which would then hide them."""
    columns = np.arange(len(gram))
    is_copy = np.abs(gram) > 1 - RANK / 2
    is_copy[columns, columns] = True
    original = is_copy.argmax(axis=0)
    return np.ascontiguousarray(Z[:, original] * np.sign(gram[original, columns]))
