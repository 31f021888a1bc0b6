"""The factorisation of the active set, carried along the path by updates, and its leverages.

For k active columns with Gram matrix G (ridge included) it holds the lower-triangular V with
G⁻¹ = VᵀV, the inverse of the Cholesky factor. Solving takes one pass over V, with no substitution
to wait on. The vectors Z v, for the rows v of V, are orthonormal, so the leverages are sums of
their squares, and each update changes that sum by one term. The journal records those terms.
A column leaves by Givens rotations, as in updating a QR factorisation.

Rows are packed in groups of four, padded with zeros to the length of the group's last row.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, step
from .._typing import Floats, Ints
from .._vectors import copy, fill
from ..problem.design import Design, combine, row_blocks

GAINED, LOST, CLEARED = 1.0, -1.0, 0.0


class Factor(NamedTuple):
    packed: Floats
    members: Ints  # the active columns, in the order of V
    size: Ints  # one element: k


class Journal(NamedTuple):
    """Directions that the active span has gained or lost. With no capacity it records nothing."""

    directions: Floats  # entries × working set
    kinds: Floats  # GAINED, LOST or CLEARED
    size: Ints  # one element: the number of entries
    covered: Ints  # one element: how many leading rows of V the entries account for


def packed_size(capacity: int) -> int:
    groups = -(-capacity // 4)
    return 8 * groups * (groups + 1)


def make_factor(capacity: int) -> Factor:
    packed = np.zeros(packed_size(capacity))
    return Factor(packed, np.zeros(capacity, np.int64), np.zeros(1, np.int64))


def make_journal(capacity: int, n_columns: int, covered: Ints) -> Journal:
    return Journal(
        np.empty((capacity, n_columns)), np.empty(capacity), np.zeros(1, np.int64), covered
    )


@step
def row(i: int) -> slice:
    """Return where row i of V lies in the packed array."""
    group = i // 4
    length = 4 * (group + 1)
    start = (2 * group + i % 4) * length
    return slice(start, start + length)


@step
def apply_group(factor: Factor, group: int, rhs: Floats, out: Floats) -> None:
    """Add v (v · rhs) to `out` for the four rows v of one group."""
    a, b = factor.packed[row(4 * group)], factor.packed[row(4 * group + 1)]
    c, d = factor.packed[row(4 * group + 2)], factor.packed[row(4 * group + 3)]
    fa = fb = fc = fd = 0.0
    for j in range(len(a)):
        fa += a[j] * rhs[j]
        fb += b[j] * rhs[j]
        fc += c[j] * rhs[j]
        fd += d[j] * rhs[j]
    for j in range(len(a)):
        out[j] += fa * a[j] + fb * b[j] + fc * c[j] + fd * d[j]


@step
def add_solution(factor: Factor, rhs: Floats, out: Floats, first_group: int) -> None:
    """Add G⁻¹ rhs to `out`, leaving out the groups before `first_group`."""
    for group in range(first_group, (factor.size[0] + 3) // 4):
        apply_group(factor, group, rhs, out)


@step
def append(factor: Factor, column: int, regression: Floats, distance: float) -> None:
    """Add a column, given its regression on the members and its distance from their span."""
    k = factor.size[0]
    new = factor.packed[row(k)]
    for j in range(k):
        new[j] = -regression[j] / distance
    new[k] = 1.0 / distance
    factor.members[k] = column
    factor.size[0] = k + 1


@step
def remove(factor: Factor, journal: Journal, position: int, lost: Floats) -> None:
    """Remove a member by Givens rotations, and leave in `lost` the v with G⁻¹ − v vᵀ the result."""
    k = factor.size[0]
    fill(lost[:k], 0.0)
    copy(lost[: position + 1], factor.packed[row(position)])
    for i in range(position, k):
        if i > position:
            old, new = factor.packed[row(i)], factor.packed[row(i - 1)]
            length = np.sqrt(old[position] ** 2 + lost[position] ** 2)
            cos, sin = lost[position] / length, old[position] / length
            _rotate(new[:position], old, lost, cos, sin)
            _rotate(new[position:i], old[position + 1 :], lost[position + 1 :], cos, sin)
            lost[position] = length
        if i == journal.covered[0] - 1:  # `lost` is now what the covered rows alone have lost
            record(journal, factor.members[: i + 1], lost, LOST)
            journal.covered[0] = i
    fill(factor.packed[row(k - 1)], 0.0)
    for i in range(position, k - 1):
        factor.members[i] = factor.members[i + 1]
    factor.size[0] = k - 1


@step
def _rotate(new: Floats, old: Floats, carried: Floats, cos: float, sin: float) -> None:
    for j in range(len(new)):
        new[j] = cos * old[j] - sin * carried[j]
        carried[j] = cos * carried[j] + sin * old[j]


@step
def clear(factor: Factor, journal: Journal) -> None:
    for i in range(factor.size[0]):
        fill(factor.packed[row(i)], 0.0)
    factor.size[0] = 0
    if journal.covered[0]:
        record(journal, factor.members[:0], factor.packed, CLEARED)
        journal.covered[0] = 0


@step
def is_full(journal: Journal) -> bool:
    return 0 < len(journal.kinds) <= journal.size[0] + 1


@step
def record(journal: Journal, columns: Ints, direction: Floats, kind: float) -> None:
    entry = journal.directions[journal.size[0]]
    fill(entry, 0.0)
    for i in range(len(columns)):
        entry[columns[i]] = direction[i]
    journal.kinds[journal.size[0]] = kind
    journal.size[0] += 1


@step
def record_gains(factor: Factor, journal: Journal) -> bool:
    """Bring the journal up to date. Return False if it fills up first."""
    while len(journal.kinds) and journal.covered[0] < factor.size[0]:
        if is_full(journal):
            return False
        i = journal.covered[0]
        record(journal, factor.members[: i + 1], factor.packed[row(i)], GAINED)
        journal.covered[0] = i + 1
    return True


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
