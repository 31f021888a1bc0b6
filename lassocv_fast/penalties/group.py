"""The group lasso (Yuan and Lin 2006) and its elastic net: Σ l1 ‖b‖ + ½ l2 ‖b‖², over the blocks b.

Away from 0 a block's gradient is l1 u + l2 b, where u = b / ‖b‖, and its Hessian is
l1 (I − u uᵀ) / ‖b‖ + l2 I.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Bools, Floats, Ints
from .base import Curvature, Penalty
from .block_sums import shrink_blocks, sum_blocks


class GroupLasso(Penalty):
    @classmethod
    def is_asked_for(cls, arguments: Any, shares_variables: bool) -> bool:
        has_groups = getattr(arguments, "column_groups", None) is not None
        return bool(has_groups or arguments.group_classes or shares_variables)

    @cached_property
    def _codes(self) -> Ints:
        """The blocks, numbered from 0 with no gaps."""
        return np.unique(self.blocks, return_inverse=True)[1]

    def _sums(self, values: Floats) -> Floats:
        """Return for each unknown the sum over its block."""
        if values.ndim == 1:
            return np.bincount(self.blocks, values).astype(float, copy=False)[self.blocks]
        sums = np.empty(values.shape)
        sum_blocks(np.ascontiguousarray(values), self._codes, np.empty(len(self.l1)), sums)
        return sums

    def value(self, coef: Floats) -> float:
        squares = coef * coef
        return float(self.l1 @ (squares / self._lengths(coef)) + 0.5 * self.l2 @ squares)

    def proximal(self, points: Floats, steps: Floats) -> Floats:
        flat = np.ascontiguousarray(points if points.ndim == 2 else points[None])
        shrunk, factors = np.empty(flat.shape), 1 / (1 + steps * self.l2)
        shrink_blocks(flat, self._codes, steps * self.l1, factors, np.empty(len(steps)), shrunk)
        return shrunk.reshape(points.shape)

    def pull(self, gradient: Floats) -> Floats:
        return np.sqrt(self._sums(gradient * gradient))

    def free(self, coef: Floats) -> Bools:
        return (self._sums(np.abs(coef)) > 0) | (self.l1 == 0)

    def derivatives(self, coef: Floats) -> tuple[Floats, Curvature]:
        lengths = self._lengths(coef)
        bends = self.l1 / lengths
        return (bends + self.l2) * coef, Curvature(bends + self.l2, np.sqrt(bends) * coef / lengths)

    def stopped(self, start: Floats, end: Floats) -> Floats:
        return np.where((self._sums(start * end) <= 0) & (self.l1 > 0), 0.0, end)

    def _lengths(self, coef: Floats) -> Floats:
        """Return each block's ‖b‖, or 1 in place of 0."""
        lengths = self.pull(coef)
        return np.where(lengths > 0, lengths, 1.0)
