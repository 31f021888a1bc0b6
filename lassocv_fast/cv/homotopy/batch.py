"""The arrays that the homotopy's kernels are given."""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from ..._vectors import aligned
from . import local
from .lanes import padded

# The rows of `Batch.columns`. The limits are the coefficient's, and UNSHRUNK is the value under
# least squares on the same active set.
STATE, LEAST, MOST, UNSHRUNK = range(4)
# The columns of `Batch.cells`: three that go in, of which ROOM is 1 − h, and three that come out.
RESIDUAL, ROOM, LEAST_SQUARES, LEFT_OUT, DEBIASED, STATUS = range(6)
# The rows of `Workspace.lines`. A coefficient is END times ACTIVE, plus HELD.
START, END, LOWER, UPPER, PENALTY, ACTIVE, HELD, SCRATCH = range(8)


class Batch(NamedTuple):
    """Rows to take out at one λ. `values` and `penalties` have one row for all, or one for each."""

    table: Floats  # as Tableau.both
    places: Ints  # of the rows, in `table`
    columns: Floats
    values: Floats
    penalties: Floats
    cells: Floats
    scale: float
    debias: bool


class Workspace(NamedTuple):
    matrix: Floats  # these three are a row's own tableau, as in local.py
    members: Floats
    names: Ints
    lines: Floats  # a value for each column
    listed: Ints  # scratch


def make_workspace(n_columns: int, most_members: int) -> Workspace:
    width, capacity = padded(n_columns + 1), padded(min(n_columns + 1, most_members) + 1)
    return Workspace(
        matrix=aligned(capacity, capacity + 8),  # an odd stride spreads the rows over the cache
        members=aligned(local.N_FIELDS, capacity + 8),
        names=np.tile(np.arange(capacity), (2, 1)),
        lines=aligned(SCRATCH + 1, width),
        listed=np.zeros(width, np.int64),
    )
