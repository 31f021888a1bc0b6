"""Vector operations shared by the kernels, written so that they vectorise."""

from ._jit import step
from ._typing import Floats, Ints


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
    blocked = len(rows) - len(rows) % 4
    for i in range(0, blocked, 4):
        a, b, c, d = matrix[rows[i]], matrix[rows[i + 1]], matrix[rows[i + 2]], matrix[rows[i + 3]]
        fa, fb, fc, fd = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        for j in range(len(out)):
            out[j] -= fa * a[j] + fb * b[j] + fc * c[j] + fd * d[j]
    for i in range(blocked, len(rows)):
        add_multiple(out, -factors[i], matrix[rows[i]])
