"""The group lasso's kernels, on stacks of vectors. `codes` number the blocks from 0."""

import numpy as np

from .._jit import kernel
from .._typing import Floats, Ints
from .._vectors import fill


@kernel
def sum_blocks(values: Floats, codes: Ints, totals: Floats, out: Floats) -> None:
    """Give each entry of `out` the sum of its block's values. `totals` is a buffer."""
    for i in range(len(values)):
        fill(totals, 0.0)
        for j in range(len(codes)):
            totals[codes[j]] += values[i, j]
        for j in range(len(codes)):
            out[i, j] = totals[codes[j]]


@kernel
def shrink_blocks(
    points: Floats, codes: Ints, thresholds: Floats, factors: Floats, totals: Floats, out: Floats
) -> None:
    """Shorten each block by its threshold, down to 0, and multiply it by its factor."""
    for i in range(len(points)):
        fill(totals, 1e-300)
        for j in range(len(codes)):
            totals[codes[j]] += points[i, j] * points[i, j]
        for j in range(len(codes)):
            out[i, j] = totals[codes[j]]
        for j in range(len(codes)):
            kept = max(1 - thresholds[j] / np.sqrt(out[i, j]), 0.0)
            out[i, j] = kept * factors[j] * points[i, j]
