"""Sets of rows that are left out together. Leave-one-out is the case of one row in each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..._typing import Bools, Floats, Ints

Array = TypeVar("Array", Floats, Ints, Bools)


@dataclass(frozen=True, eq=False)
class Groups:
    """Group g holds rows[starts[g] : starts[g + 1]], and is not empty.

    A *place* is an index into `rows`. Values that belong to the rows come in that order.
    """

    rows: Ints
    starts: Ints

    @staticmethod
    def singles(rows: Ints) -> "Groups":
        return Groups(np.ascontiguousarray(rows, np.int64), np.arange(len(rows) + 1))

    @staticmethod
    def of_codes(codes: Ints, chosen: Ints | None = None) -> "Groups":
        """Return the groups of rows that share a code, or those of the chosen codes, in order."""
        rows = np.arange(len(codes)) if chosen is None else np.flatnonzero(np.isin(codes, chosen))
        rows = rows[codes[rows].argsort(kind="stable")]
        return Groups(rows, np.append(np.unique(codes[rows], return_index=True)[1], len(rows)))

    @staticmethod
    def of(rows: "Ints | Groups | None", n_rows: int) -> "Groups":
        """Return the groups as given, or else one for each of the rows, by default of all."""
        if isinstance(rows, Groups):
            return rows
        return Groups.singles(np.arange(n_rows) if rows is None else rows)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[Ints]:
        return iter(np.split(self.rows, self.starts[1:])[:-1])

    @property
    def are_single(self) -> bool:
        return len(self.rows) == len(self)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Ints:
        """The group at each place."""
        return np.arange(len(self)).repeat(self.sizes)

    @property
    def firsts(self) -> Ints:
        """The first row of each group."""
        return self.rows[self.starts[:-1]]

    def take(self, which: Ints | Bools | slice) -> "Groups":
        """Return some of the groups, in the order given."""
        if self.are_single:
            return Groups.singles(self.rows[which])
        sizes = self.sizes[which]
        starts = np.append(0, sizes.cumsum())
        shifts = (self.starts[:-1][which] - starts[:-1]).repeat(sizes)
        return Groups(self.rows[shifts + np.arange(starts[-1])], starts)

    def at(self, which: Ints) -> "Groups":
        """Return some of the groups, with their places standing for their rows."""
        if self.are_single:
            return Groups.singles(which)
        return Groups(np.arange(len(self.rows)), self.starts).take(which)

    def spread(self, values: Array) -> Array:
        """Repeat values that have a group to each row of their first axis, place by place."""
        return values if self.are_single else values[self.owners]

    def sum(self, values: Floats) -> Floats:
        """Add up values that have a place to each row of their first axis, group by group."""
        return values if self.are_single else np.add.reduceat(values, self.starts[:-1])

    def split(self, most: int) -> list["Groups"]:
        """Cut the groups into equal runs of at most so many."""
        if len(self) <= most:
            return [self]
        return [
            self.take(run) for run in np.array_split(np.arange(len(self)), -(-len(self) // most))
        ]

    def by_size(self) -> Iterator[tuple[Ints, Ints]]:
        """For each size, yield the groups of that size and their places, as groups × size."""
        for size in [1] if self.are_single and len(self) else np.unique(self.sizes).tolist():
            which = np.flatnonzero(self.sizes == size)
            yield which, self.starts[which, None] + np.arange(size)


def stacked(values: Floats, places: Ints) -> Floats:
    """Return values[places] for groups of one size: a view, if they are all the groups."""
    return (
        values.reshape(*places.shape, values.shape[1])
        if places.size == len(values)
        else values[places]
    )


def reaches_leverage(blocks: Floats, level: float) -> Bools:
    """Say for each U of a stack whether the hat matrix U Uᵀ has an eigenvalue above `level`."""
    is_high: Bools = np.einsum("gij,gij->g", blocks, blocks) > level  # the trace is a bound
    if is_high.any() and min(blocks.shape[1:]) > 1:
        high = blocks[is_high] if blocks.shape[1] <= blocks.shape[2] else blocks[is_high].mT
        is_high[is_high] = np.linalg.eigvalsh(high @ high.mT)[:, -1] > level
    return is_high
