"""The first pass: check every row, and add up the sums of each fold."""

import operator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..data.per_row import MIN_ROWS, check_enough_rows
from ..problem.memory import require_memory
from ..problem.options import Settings
from .passes import add_up, added
from .rows import ALL, Fold, Piece, read_rows
from .source import Source
from .sums import Sums


@dataclass(frozen=True, eq=False)
class Census:
    sizes: list[int]  # the rows of each partition
    n_used: list[int]  # and those of positive weight
    sums: dict[Fold, Sums]

    def __add__(self, other: "Census") -> "Census":
        sums = _checked_size(added(self.sums, other.sums))
        return Census(self.sizes + other.sizes, self.n_used + other.n_used, sums)

    @cached_property
    def rounds(self) -> list[dict[Fold, Sums]]:
        rounds: dict[int, dict[Fold, Sums]] = {}
        for fold, sums in self.sums.items():
            rounds.setdefault(fold[0], {})[fold] = sums
        return list(rounds.values())

    @cached_property
    def total(self) -> Sums:
        return reduce(operator.add, self.rounds[0].values())


def take_census(source: Source, given: Settings) -> Census:
    census = add_up(source, _census_of, "summing", given)
    if (n_used := sum(census.n_used)) < MIN_ROWS:
        check_enough_rows(np.repeat([1.0, 0.0], [n_used, sum(census.sizes) > n_used]))
    return census


def _census_of(piece: Piece) -> Census:
    every = read_rows(piece)
    census = Census([len(piece)], [int(np.count_nonzero(every.weights))], {})
    for _, block in every.blocks():
        folds = block.by_fold() if block.folds.size else [(ALL, slice(None))]
        for fold, rows in folds:
            sums = Sums.of(block.take(rows))
            census.sums[fold] = census.sums[fold] + sums if fold in census.sums else sums
            _checked_size(census.sums)
    return census


def _checked_size(sums: dict[Fold, Sums]) -> dict[Fold, Sums]:
    """Adding two censuses takes room for a third."""
    if len(sums) > 1:
        size = next(iter(sums.values())).covariance.size
        what = f"Keeping the sums of {len(sums):,} folds"
        require_memory(len(sums) * size, what, "Use fewer folds or repeats, or loo_cv.")
    return sums
