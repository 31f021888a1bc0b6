"""Vector operations shared by the kernels, written so that they vectorise."""

import math

import numpy as np

from ._jit import step
from ._typing import Floats, Ints


def aligned(*shape: int) -> Floats:
    """Return zeros that start on a cache line, so that no wide load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 7)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size].reshape(shape)


@step
def fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@step
def copy(out: Floats, source: Floats) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@step
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@step
def add_multiple(out: Floats, factor: float, source: Floats) -> None:
    for i in range(len(out)):
        out[i] += factor * source[i]


@step
def subtract_rows(out: Floats, matrix: Floats, rows: Ints, factors: Floats) -> None:
    """Subtract factors[i] * matrix[rows[i]] from `out` for every i, four rows to a pass."""
    last = len(rows) - 1
    for i in range(0, len(rows), 4):
        # A short group repeats its last row with a factor of 0.
        i2, i3, i4 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b, c, d = matrix[rows[i]], matrix[rows[i2]], matrix[rows[i3]], matrix[rows[i4]]
        fa, fb = factors[i], factors[i2] * (i2 > i)
        fc, fd = factors[i3] * (i3 > i2), factors[i4] * (i4 > i3)
        for j in range(len(out)):
            out[j] -= fa * a[j] + fb * b[j] + fc * c[j] + fd * d[j]
