"""Random folds that are those of a run in memory, wherever the partitions end."""

from copy import deepcopy
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..cv.splits import check_fold_count, deal
from ..problem.options import Settings
from .graph import Pieces
from .passes import add_up
from .route import Folding
from .rows import Piece, read_units
from .source import Source, count_rows, edges


def with_drawn_folds(source: Source, folding: Folding, given: Settings) -> Source:
    """Give each partition the input "dealt": the fold of each of its units, in each round.

    A unit is a row of positive weight, or a group of them. One task deals them all.
    """
    if source.names & {"weights", "groups"}:
        found = add_up(source, _find_units, "counting", given)
    else:
        found = list(source.sizes or count_rows(source.X))
    if folding.groups is None:
        own: list[Any] = [slice(*span) for span in pairwise(edges(found))]
        n_units, what = sum(found), "rows"
    else:
        numbers, groups = pd.factorize(np.concatenate([labels for labels in found if len(labels)]))
        own = np.split(numbers, edges([len(labels) for labels in found])[1:-1])
        n_units, what = len(groups), "groups"
    check_fold_count(folding.folds, n_units, what)
    rng = np.random.default_rng(folding.seed)
    dealt = Pieces.of_calls(
        "deal", [(_deal, n_units, folding.folds, folding.repeats, deepcopy(rng))]
    )
    rng.random()  # a generator of the caller's gives other folds the next time
    shares = Pieces.of_calls("folds", ((_share, *dealt.items, units) for units in own), dealt)
    return source.with_input("dealt", shares)


def _find_units(piece: Piece) -> list[Any]:
    """Return the number of rows of positive weight, or else their distinct groups."""
    _, units, groups = read_units(piece)
    return [len(units) if groups is None else groups]


def _deal(n_units: int, n_folds: int, repeats: int, rng: np.random.Generator) -> np.ndarray:
    """Draw from a copy, so that a task that is run again deals the same."""
    return deal(n_units, n_folds, repeats, deepcopy(rng))


def _share(dealt: np.ndarray, units: Any) -> np.ndarray:
    return np.array(dealt[:, units].T)
