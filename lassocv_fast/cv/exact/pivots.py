"""Sweeps of a symmetric matrix T, kept as a list instead of being applied.

Sweeping T on j makes column j active if it was inactive (T_jj > 0), and the reverse (T_jj < 0).
After any sweeps the matrix is

    T with the swept rows and columns zeroed  −  Σ c cᵀ / d,

with one term a sweep: d is T_jj at the time, and c is column j at the time, with c_j = −sign(d)
and with zeros wherever a later sweep falls. A column of the result therefore costs one pass over
the list, and T itself can be shared.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import step
from ..._typing import Floats, Ints
from ..._vectors import aligned, copy, fill, subtract_rows

SINGULAR = 1e-9  # an entering column's squared distance from the active span must exceed this


class Pivots(NamedTuple):
    vectors: Floats  # c for each sweep; the first unused row is where the next is built
    diagonals: Floats  # d
    indices: Ints  # j
    size: Ints  # one element: the number of sweeps
    factors: Floats  # scratch
    numbers: Ints  # 0, 1, 2, …


def make_pivots(capacity: int, width: int) -> Pivots:
    return Pivots(
        aligned(capacity + 1, width), np.empty(capacity), np.empty(capacity, np.int64),
        np.zeros(1, np.int64), np.empty(capacity), np.arange(capacity),
    )  # fmt: skip


@step
def replay(pivots: Pivots, out: Floats) -> None:
    """Zero the swept entries of `out`, and subtract the vectors times `factors`."""
    m = pivots.size[0]
    for i in range(m):
        out[pivots.indices[i]] = 0.0
    subtract_rows(out, pivots.vectors, pivots.numbers[:m], pivots.factors)


@step
def bring_up_to_date(pivots: Pivots, j: int, column: Floats) -> None:
    """Turn column j of T into column j of the swept matrix."""
    for i in range(pivots.size[0]):
        pivots.factors[i] = pivots.vectors[i, j] / pivots.diagonals[i]
        if pivots.indices[i] == j:
            fill(column, 0.0)
    replay(pivots, column)


@step
def stage(pivots: Pivots, table: Floats, own: Floats, j: int) -> None:
    """Build the current column j in the first unused vector.

    The matrix is `table` bordered by one more row and column, `own`, whose index is len(table).
    """
    column, last = pivots.vectors[pivots.size[0]], len(table)
    copy(column, own if j == last else table[j])
    column[last] = own[j]
    bring_up_to_date(pivots, j, column)


@step
def push(pivots: Pivots, j: int) -> None:
    """Sweep on j, whose current column is in the first unused vector."""
    m = pivots.size[0]
    diagonal = pivots.vectors[m, j]
    for i in range(m):
        pivots.vectors[i, j] = 0.0
    pivots.vectors[m, j] = -1.0 if diagonal > 0 else 1.0
    pivots.diagonals[m], pivots.indices[m] = diagonal, j
    pivots.size[0] = m + 1
