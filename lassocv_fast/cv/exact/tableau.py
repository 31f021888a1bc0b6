"""The Gram matrix swept on the active set, which all rows share at one λ."""

import numpy as np

from ..._jit import kernel
from ..._typing import Bools, Floats, Ints
from ..._vectors import aligned, subtract_rows
from .pivots import SINGULAR, Pivots, bring_up_to_date, make_pivots, push

_BATCH = 32


def padded_width(n_columns: int) -> int:
    """Return room for the columns and a row's indicator, in whole vector registers."""
    return (n_columns + 16) // 16 * 16


class Tableau:
    """For active columns S, inactive columns C, G = Z_SᵀZ_S and hat matrix H:

                     S             C                 last
    table, S       −G⁻¹          G⁻¹ Z_SᵀZ_C
    table, C       (symmetric)   Z_Cᵀ (I − H) Z_C
    own, row μ     G⁻¹ z_μS      [(I − H) Z_C]_μ     1 − h_μ
    """

    def __init__(self, gram: Floats, rows: Floats, base_leverage: Floats) -> None:
        self._gram, self._rows, self._base_leverage = gram, rows, base_leverage
        size, width = len(gram), padded_width(len(gram))
        self._both = aligned(size + len(rows), width)
        self.table, self.own = self._both[:size], self._both[size:]
        self._pivots = make_pivots(_BATCH, width + len(rows))
        self.active: Bools | None = None

    def build(self, active: Bools, ridge: Floats | None = None) -> bool:
        """Sweep on this active set afresh, by matrix products. Return False if it is singular."""
        gram, size, inside = self._gram, len(self.table), np.flatnonzero(active)
        ridge = np.zeros(size) if ridge is None else ridge
        self.active, strip = None, gram[inside]
        try:
            root = np.linalg.cholesky(strip[:, inside] + np.diag(ridge[inside]))
        except np.linalg.LinAlgError:
            return False
        if (np.diag(root) ** 2 < SINGULAR).any():
            return False
        inverse = np.linalg.inv(root)
        # The c/√d of all the sweeps, in the notation of pivots.py, and their run down `own`.
        vectors, tails = inverse @ strip, self._rows[:, inside] @ inverse.T
        vectors[:, inside] = -inverse

        table, own = self.table[:, :size], self.own[:, :size]
        np.subtract(gram, np.matmul(vectors.T, vectors, out=table), out=table)
        table[inside] -= strip
        table[:, inside] = table[inside].T
        table[np.diag_indices(size)] += ridge * ~active
        np.subtract(self._rows * ~active, np.matmul(tails, vectors, out=own), out=own)
        self.own[:, size] = 1 - self._base_leverage - np.einsum("ij,ij->i", tails, tails)
        self.active = active
        return True

    def activate(self, active: Bools) -> bool:
        """Sweep to this active set from the last one. Return False if it is singular."""
        if self.active is None:
            return self.build(active)
        leaving, entering = (
            np.flatnonzero(self.active > active),
            np.flatnonzero(self.active < active),
        )
        changes = np.concatenate([leaving, entering])
        self.active = active
        for start in range(0, len(changes), _BATCH):
            if not _sweep(self.table, self.own, changes[start : start + _BATCH], self._pivots):
                self.active = None
                return False
        return True

    def solve(self, target: Floats, y: Floats, active: Bools) -> Floats:
        """Solve G b = target. Return the coefficients or correlations, then the residuals."""
        size = len(self.table)
        known = np.concatenate([np.where(active, 0.0, target), y])
        return known - self._both[:, :size] @ np.where(active, target, 0.0)


@kernel
def _sweep(table: Floats, own: Floats, indices: Ints, pivots: Pivots) -> bool:
    """Apply a batch of sweeps in one pass. Each vector runs on past the table, down `own`."""
    size, width = table.shape
    pivots.size[0] = 0
    for j in indices:
        column = pivots.vectors[pivots.size[0]]
        for i in range(width):
            column[i] = table[j, i]
        for i in range(len(own)):
            column[width + i] = own[i, j]
        bring_up_to_date(pivots, j, column)
        if -1e-300 < column[j] < SINGULAR:
            return False
        push(pivots, j)
    numbers, factors = pivots.numbers[: len(indices)], pivots.factors
    for j in indices:
        for i in range(size):
            table[j, i] = 0.0
    for i in range(size + len(own)):
        row = table[i] if i < size else own[i - size]
        entry = i if i < size else width + i - size
        for n in numbers:
            factors[n] = pivots.vectors[n, entry] / pivots.diagonals[n]
            row[indices[n]] = 0.0
            if i >= size:
                row[size] -= factors[n] * pivots.vectors[n, entry]
        subtract_rows(row, pivots.vectors, numbers, factors)
    return True
