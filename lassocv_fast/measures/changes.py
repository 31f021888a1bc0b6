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
        columns = np.unique(np.concatenate([part.columns for part in parts]))
        return Changes(columns, np.concatenate([part.on(columns).values for part in parts]))

    def on(self, columns: Ints) -> "Changes":
        """Return the same over more columns, which increase."""
        if len(columns) == len(self.columns):
            return self
        places, shape = np.searchsorted(columns, self.columns), self.values.shape[:-1]
        if sparse.issparse(self.values):
            old = sparse.csr_array(self.values)
            parts = old.data, places[old.indices], old.indptr
            return Changes(columns, sparse.csr_array(parts, (*shape, len(columns))), self.lines)
        values = np.zeros((*shape, len(columns)))
        values[..., places] = self.values
        return Changes(columns, values, self.lines)

    def without(self, dropped: Bools) -> "Changes":
        """Return the same with some of `columns` held still."""
        kept = np.flatnonzero(~dropped)
        values = self.values[:, kept] if sparse.issparse(self.values) else self.values[..., kept]
        return Changes(self.columns[kept], values, self.lines)

    def updated(self, lines: Ints, better: "Changes") -> "Changes":
        """Return these changes with some lines of `values` replaced by those of `better`."""
        columns = np.union1d(self.columns, better.columns)
        old, new = self.on(columns).values, better.on(columns).values
        if sparse.issparse(old):
            order = np.arange(old.shape[0])
            order[lines] = len(order) + np.arange(len(lines))
            both = sparse.vstack([old, sparse.csr_array(new)], format="csr")
            return Changes(columns, both[order], self.lines)
        values = old.copy() if old is self.values else old
        values[lines] = new.toarray() if sparse.issparse(new) else new
        return Changes(columns, values, self.lines)
