"""How the coefficients move when a row is left out, which is what leave-pair-out needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Bools, Ints
from ..data.arrays import Matrix


class Changes(NamedTuple):
    """β₋ᵢ − β at one λ, in the user's units, without the intercept.

    `values` are left-out rows × `columns`, dense or sparse. A multinomial model's are dense, and
    rows × classes × columns. Columns that are not listed do not move. Where rows are left out
    together, `values` has a line for each group, and `lines` gives each row's.
    """

    columns: Ints  # of X, increasing
    values: Matrix
    lines: Ints | None = None

    @staticmethod
    def stacked(parts: Sequence["Changes"]) -> "Changes":
        """Return the lines of the parts, which are dense, one after another."""
        if len(parts) == 1:
            return parts[0]
        columns = union(*(part.columns for part in parts))
        return Changes(columns, np.concatenate([part.on(columns).values for part in parts]))

    def on(self, columns: Ints) -> "Changes":
        """Return the same over more columns, which increase."""
        if len(columns) == len(self.columns):
            return self
        places, shape = np.searchsorted(columns, self.columns), self.values.shape[:-1]
        if sparse.issparse(self.values):
            old, counts = sparse.csc_array(self.values), np.zeros(len(columns) + 1, np.int64)
            counts[places + 1] = np.diff(old.indptr)
            parts = old.data, old.indices, counts.cumsum().astype(old.indptr.dtype)
            return Changes(columns, sparse.csc_array(parts, (*shape, len(columns))), self.lines)
        values = np.zeros((*shape, len(columns)))
        values[..., places] = self.values
        return Changes(columns, values, self.lines)

    def without(self, dropped: Bools) -> "Changes":
        """Return the same with some of `columns` held still."""
        kept, values = np.flatnonzero(~dropped), self.values
        values = values.tocsc()[:, kept] if sparse.issparse(values) else values[..., kept]
        return Changes(self.columns[kept], values, self.lines)

    def trimmed(self) -> "Changes":
        """Return the same without the columns that no row moves."""
        if not sparse.issparse(self.values):
            return self.without(~self.values.any(axis=tuple(range(self.values.ndim - 1))))
        values = sparse.csc_array(self.values, copy=True)
        values.eliminate_zeros()
        return self._replace(values=values).without(np.diff(values.indptr) == 0)

    def updated(self, lines: Ints, better: "Changes") -> "Changes":
        """Return these changes with some lines of `values` replaced by those of `better`."""
        columns = union(self.columns, better.columns)
        old, new = self.on(columns).values, better.on(columns).values
        if sparse.issparse(old):
            order = np.arange(old.shape[0])
            order[lines] = len(order) + np.arange(len(lines))
            both = sparse.vstack([old, sparse.csr_array(new)], format="csr")
            return Changes(columns, both[order], self.lines)
        values = old.copy() if old is self.values else old
        values[lines] = new.toarray() if sparse.issparse(new) else new
        return Changes(columns, values, self.lines)


def union(*sets: Ints) -> Ints:
    """Return the columns that are in any set, increasing. It is far quicker than `np.union1d`."""
    return np.bincount(np.concatenate(sets)).nonzero()[0]
