"""Sums over the risk sets of survival data, in M log M and without a subtraction.

There is one risk set for each stratum and event time t. It holds the stratum's rows with
start < t ≤ stop. In the order of stratum, and then of time from the last to the first, the sets
that hold a row are consecutive: `first` ≤ k < `last`. Write A for that incidence, sets × rows.
The partial likelihood needs only A v (`over_rows`) and Aᵀ u (`over_sets`).

Risks can differ by a factor of 1e100, so a running total from which rows are taken out again
would lose every digit. Where rows only join, the totals are cumulative sums. Otherwise A is the
product of two sparse matrices, through the nodes of a segment tree over the sets.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from .._linalg import dense
from .._typing import Bools, Floats, Ints
from ..data import Survival
from ..data.arrays import Matrix

_FEW_STRATA, _ROWS_A_STRATUM = 8, 64  # a loop over more and smaller strata loses to the tree


class RiskSets:
    """Stacks of values have the rows, or the sets, on their last axis."""

    def __init__(self, y: Survival, is_event: Bools) -> None:
        times, ranks = np.unique(y.time, return_inverse=True)
        # A key orders (stratum, time) as the sets are ordered. A stratum's `base` follows them all.
        base = y.stratum * (len(times) + 1) + len(times)
        at_stop = base - 1 - ranks
        keys = np.sort(at_stop[is_event])
        keys = keys[keys != np.append(-1, keys[:-1])]
        self.stratum, from_last = np.divmod(keys, len(times) + 1)
        self.time = times[::-1][from_last]
        edges = self.stratum.searchsorted(np.arange(y.stratum.max() + 2))
        self.first, ends = keys.searchsorted(at_stop), edges[y.stratum + 1]
        self.last = ends
        if y.has_starts:
            self.last = keys.searchsorted(base - times.searchsorted(y.start, "right"))

        held = np.flatnonzero(self.first < self.last)
        only_join = (self.last[held] == ends[held]).all()
        self._sums: _CumulativeSums | _SegmentTree
        if only_join and len(edges) <= _FEW_STRATA + len(held) / _ROWS_A_STRATUM:
            self._sums = _CumulativeSums(self.first, held, edges)
        else:
            self._sums = _SegmentTree(self.first, self.last, len(keys))

    def __len__(self) -> int:
        return len(self.time)

    def over_rows(self, values: Floats) -> Floats:
        """Sum a value of each row over the rows of each set."""
        return self._sums.over_rows(values)

    def over_sets(self, values: Floats) -> Floats:
        """Sum a value of each set over the sets that hold each row."""
        return self._sums.over_sets(values)

    def column_sums(self, risks: Floats, block: Matrix) -> Floats:
        """Return A diag(risks) block, which is sets × columns."""
        return self._sums.column_sums(risks, block)

    def hold(self, rows: Ints, sets: Ints) -> Bools:
        """Tell which of these sets hold which of these rows, as rows × sets."""
        return (self.first[rows, None] <= sets) & (sets < self.last[rows, None])


class _CumulativeSums:
    """Within a stratum each set is the one before it and some more rows."""

    def __init__(self, first: Ints, held: Ints, edges: Ints) -> None:
        n_sets = edges[-1]
        self._order = held[first[held].argsort(kind="stable")]
        self._joined = first[self._order].searchsorted(np.arange(n_sets + 1))
        self._ends = self._joined[1:] - 1
        self._sets_by_stratum = [slice(*pair) for pair in pairwise(edges.tolist())]
        self._rows_by_stratum = [slice(*pair) for pair in pairwise(self._joined[edges].tolist())]
        self._first = np.full(len(first), n_sets)  # past the end, for a row that no set holds
        self._first[held] = first[held]

    def over_rows(self, values: Floats) -> Floats:
        totals = values.take(self._order, axis=-1)
        for rows in self._rows_by_stratum:
            part = totals[..., rows]
            part.cumsum(axis=-1, out=part)
        return totals.take(self._ends, axis=-1)

    def over_sets(self, values: Floats) -> Floats:
        totals = np.zeros((*values.shape[:-1], len(self._joined)))
        for sets in self._sets_by_stratum:
            values[..., sets][..., ::-1].cumsum(axis=-1, out=totals[..., sets][..., ::-1])
        return totals.take(self._first, axis=-1)

    def column_sums(self, risks: Floats, block: Matrix) -> Floats:
        if not sparse.issparse(block):
            return self.over_rows(block.T * risks).T
        shape = len(self._ends), len(risks)
        joining = sparse.csr_array((risks[self._order], self._order, self._joined), shape)
        totals = dense(joining @ block)
        for sets in self._sets_by_stratum:
            totals[sets].cumsum(axis=0, out=totals[sets])
        return totals


class _SegmentTree:
    """Set k is node K + k of a binary tree, in which node n has the parent n // 2.

    A row's sets are the leaves under at most 2 log₂ K nodes, and a set has log₂ K ancestors.
    """

    def __init__(self, first: Ints, last: Ints, n_sets: int) -> None:
        rows, nodes = _covering_nodes(first + n_sets, last + n_sets)
        used, nodes = np.unique(nodes, return_inverse=True)
        self._cover = _incidence(nodes, rows, (len(used), len(first)))
        ancestors = np.arange(n_sets, 2 * n_sets)[:, None] >> np.arange(n_sets.bit_length() + 1)
        sets, levels = np.isin(ancestors, used).nonzero()
        nodes = used.searchsorted(ancestors[sets, levels])
        self._lineage = _incidence(sets, nodes, (n_sets, len(used)))
        self._transposes = self._cover.T.tocsr(), self._lineage.T.tocsr()

    def over_rows(self, values: Floats) -> Floats:
        return _applied(self._lineage, self._cover, values)

    def over_sets(self, values: Floats) -> Floats:
        return _applied(*self._transposes, values)

    def column_sums(self, risks: Floats, block: Matrix) -> Floats:
        cover = self._cover
        weighted = sparse.csr_array(
            (risks[cover.indices], cover.indices, cover.indptr), cover.shape
        )
        sums: Floats = self._lineage @ dense(weighted @ block)
        return sums


def _covering_nodes(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Return (row, node) pairs such that a row's nodes cover its leaves, low ≤ leaf < high."""
    rows, pairs = np.arange(len(low)), []
    while rows.size:
        is_open = low < high
        rows, low, high = rows[is_open], low[is_open], high[is_open]
        left, right = low % 2 == 1, high % 2 == 1  # the node at that end has no sibling inside
        pairs += [(rows[left], low[left]), (rows[right], high[right] - 1)]
        low, high = (low + 1) // 2, high // 2
    rows, nodes = np.hstack(pairs)
    return rows, nodes


def _incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


def _applied(outer: Matrix, inner: Matrix, values: Floats) -> Floats:
    """Apply the product of two matrices to a vector, or to each row of a stack."""
    return np.ascontiguousarray((outer @ (inner @ values.T)).T)
