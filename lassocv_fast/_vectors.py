"""Vector operations shared by the kernels, written so that they vectorise."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ._jit import step
from ._typing import Floats, Ints

_LANES = 8  # float64 values in a cache line, and in the widest vector register


def padded(length: int) -> int:
    """Round a length up to whole cache lines."""
    return -(-length // _LANES) * _LANES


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


@intrinsic
def _add_line(typing: Any, out: Any, factor: Any, source: Any, start: Any) -> Any:
    """Add `factor` times one cache line of `source` to that of `out`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        line = ir.VectorType(ir.DoubleType(), _LANES)
        pointers = []
        for i in (0, 2):
            array = context.make_array(signature.args[i])(context, builder, arguments[i])
            first = builder.gep(array.data, [arguments[3]])
            pointers.append(builder.bitcast(first, line.as_pointer()))
        factors = ir.Constant(line, None)
        for lane in range(_LANES):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        old, added = (builder.load(pointer, align=8) for pointer in pointers)
        total = builder.fadd(old, builder.fmul(factors, added, flags=["fast"]), flags=["fast"])
        builder.store(total, pointers[0], align=8)

    return types.none(out, types.float64, source, types.intp), generate


@step
def add_padded(out: Floats, factor: float, source: Floats, length: int) -> None:
    """Do `add_multiple` on `padded(length)` values, which both contiguous arrays must have.

    On a few dozen values, the loops that the compiler makes spend their time on the remainder.
    """
    for start in range(0, length, _LANES):
        _add_line(out, factor, source, start)
