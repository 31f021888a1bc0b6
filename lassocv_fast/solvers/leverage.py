"""Leverages along the path, from the journal of the factorisation."""

import numpy as np

from .._jit import kernel
from .._typing import Floats, Ints
from .._vectors import copy, fill
from ..problem.design import Design, combine, row_blocks
from .factor import CLEARED, Journal


class Leverages:
    """Fills in `values` (λ × rows) with the diagonal of the active columns' hat matrix."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self._current = np.zeros(values.shape[1])

    def absorb(self, design: Design, journal: Journal, first: int, entries: Ints) -> None:
        """Empty the journal. Point `first + i` of the grid was reached after `entries[i]` of it."""
        directions = journal.directions[: journal.size[0]]
        used = np.flatnonzero(directions.any(axis=0))
        directions = directions[:, used]
        blocks = row_blocks(design.shape[0], len(directions))
        for rows in blocks:
            basis = combine(design.rows(rows) if len(blocks) > 1 else design, used, directions)
            _accumulate(
                self._current[rows], basis, journal.kinds, entries, self.values[first:], rows.start
            )
        journal.size[0] = 0


@kernel
def _accumulate(
    current: Floats, basis: Floats, kinds: Floats, entries: Ints, out: Floats, first_row: int
) -> None:
    point = 0
    for entry in range(len(basis) + 1):
        while point < len(entries) and entries[point] == entry:
            copy(out[point, first_row : first_row + len(current)], current)
            point += 1
        if entry == len(basis):
            break
        kind, vector = kinds[entry], basis[entry]
        if kind == CLEARED:
            fill(current, 0.0)
        for i in range(len(current)):
            current[i] += kind * vector[i] ** 2
