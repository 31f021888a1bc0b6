"""Rows that cannot be taken out of the sums, because they hold nearly all of some variance.

A run that has to refit without such a row finds that out in its second pass. One more pass then
keeps those rows apart. There is at most one for each column, one for y and one for the weights.
"""

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .rows import Piece, Rows, read_rows
from .sums import Sums


@dataclass(frozen=True, eq=False)
class Sifted:
    ordinary: tuple[Sums, ...] = ()  # at most one
    outliers: tuple[Rows, ...] = ()  # of one row each

    def __add__(self, other: "Sifted") -> "Sifted":
        both = self.ordinary + other.ordinary
        return Sifted((reduce(operator.add, both),) if both else (), self.outliers + other.outliers)

    def without(self, row: Rows) -> Sums:
        """Return the sums of all the rows but this outlier, by addition alone."""
        others = (own for own in self.outliers if not np.array_equal(own.values(), row.values()))
        return reduce(operator.add, [*self.ordinary, *map(Sums.of, others)])


def sift(total: Sums, piece: Piece) -> Sifted:
    sifted = Sifted()
    for _, block in read_rows(piece).blocks():
        is_outlier = total.is_dominated_by(block)
        ordinary = () if is_outlier.all() else (Sums.of(block.take(np.flatnonzero(~is_outlier))),)
        sifted += Sifted(ordinary, tuple(map(block.take, np.argwhere(is_outlier))))
    return sifted
