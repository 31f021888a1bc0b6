"""The Gram matrix swept on the active set, which all rows share at one λ."""

import numpy as np
from scipy.linalg import lapack

from ..._typing import Bools, Floats
from ..._vectors import aligned
from ...problem.memory import require_memory
from .lanes import padded
from .local import SINGULAR
from .sweep import sweep

_BATCH = 32  # sweeps
_CHUNK = 128  # rows
_ORDER = np.arange(_BATCH)


class Tableau:
    """For active columns S, inactive columns C, G = Z_SᵀZ_S and hat matrix H:

                     S             C
    table, S       −G⁻¹          G⁻¹ Z_SᵀZ_C
    table, C       (symmetric)   Z_Cᵀ (I − H) Z_C
    own, row μ     G⁻¹ z_μS      [(I − H) Z_C]_μ

    `room` holds 1 − h_μ. `both` holds `table` at its top, `own` at its bottom, and in between
    zeros, into which the tableau can grow.
    """

    def __init__(self, size: int, n_rows: int, spare: int = 0) -> None:
        self.size, self.room = size, np.zeros(n_rows)
        self.active: Bools | None = None
        self._allocate(size + spare)

    @property
    def table(self) -> Floats:
        return self.both[: self.size, : self.size]

    @property
    def own(self) -> Floats:
        return self.both[self.capacity :, : self.size]

    @property
    def largest_inverse(self) -> float:
        """The largest entry of G⁻¹, which shows how nearly the active columns are dependent."""
        return -float(self.table.diagonal().min(initial=0))

    def build(self, block: Floats, base_leverage: Floats, active: Bools, ridge: Floats) -> bool:
        """Sweep afresh, by matrix products, on the Gram matrix that has been put in `table`.

        Return False if the active set is singular.
        """
        inside, table, own = np.flatnonzero(active), self.table, self.own
        self.active, vectors = None, table[inside]
        inverse = _inverse_root(vectors.take(inside, axis=1), ridge[inside])
        if inverse is None:
            return False
        # The c / √d of all the sweeps, in the notation of sweep.py, and their run down `own`.
        vectors, tails = _lower_product(inverse, vectors), _lower_product(inverse, block.T[inside])
        vectors[:, inside] = -inverse
        table[inside], outside = 0.0, 1.0 - active
        for rows in _chunks(self.size):  # a triangle, in parts that stay in the cache
            part = table[rows, : rows.stop]
            part *= outside[: rows.stop]
            part -= vectors[:, rows].T @ vectors[:, : rows.stop]
            table[: rows.start, rows] = part[:, : rows.start].T
        np.einsum("ii->i", table)[:] += ridge * outside
        for rows in _chunks(len(own), 2 * _CHUNK):
            np.subtract(block[rows] * outside, tails[:, rows].T @ vectors, out=own[rows])
        self.room[:] = 1 - base_leverage - np.einsum("ij,ij->j", tails, tails)
        self.active = active
        return True

    def build_from_rows(
        self, Z: Floats, base_leverage: Floats, active: Bools, ridge: Floats
    ) -> bool:
        """Do the same from all the rows, with a ridge D on every active column.

        By Woodbury's identity I − H = (I + Z_S D⁻¹ Z_Sᵀ)⁻¹, and G⁻¹ Z_Sᵀ = D⁻¹ Z_Sᵀ (I − H).
        """
        self.active, scales = None, 1 / np.where(active, ridge, 1.0)
        inside = Z.compress(active, axis=1) * np.sqrt(scales[active])
        inverse = _inverse_root(inside @ inside.T, np.ones(len(Z)))
        if inverse is None:
            return False
        vectors = inverse @ (Z * scales)
        np.matmul(vectors.T.copy(), vectors, out=self.table)  # with few rows, symmetry costs time
        np.einsum("ii->i", self.table)[:] += np.where(active, -scales, ridge)
        np.matmul(inverse.T, vectors, out=self.own)
        self.room[:] = np.einsum("ij,ij->j", inverse, inverse) - base_leverage
        self.active = active
        return True

    def activate(self, active: Bools) -> bool:
        """Sweep to this active set from the last one. Return False if that cannot be done."""
        if self.active is None:
            return False
        changes = np.flatnonzero(self.active != active)
        changes = changes[active[changes].argsort(kind="stable")]  # those that leave go first
        self.active = None
        for start in range(0, len(changes), _BATCH):
            batch = changes[start : start + _BATCH]
            if not sweep(self.both, self.room, self.size, batch, self._scratch, _ORDER):
                return False
        self.active = active
        return True

    def extend(self, products: Floats, block: Floats, ridge: Floats) -> None:
        """Add inactive columns, given their rows of the larger Gram matrix and their part of Z."""
        assert self.active is not None
        old, size = self.size, products.shape[1]
        inside = products[:, :old] * self.active
        strip = products[:, :old] - inside - inside @ self.table
        corner = products[:, old:] + np.diag(ridge) - inside @ strip.T
        own = block - self.own @ inside.T
        self.resize(size)
        self.table[old:, :old], self.table[:old, old:] = strip, strip.T
        self.table[old:, old:], self.own[:, old:] = (corner + corner.T) / 2, own
        self.active = np.concatenate([self.active, np.zeros(size - old, bool)])

    def resize(self, size: int) -> None:
        """Make room for more columns, and leave their entries at zero."""
        if size > self.capacity:
            table, own = self.table, self.own
            self._allocate(size + size // 8)
            self.table[:], self.own[:] = table, own
        self.size = size

    def _allocate(self, size: int) -> None:
        self.capacity = padded(max(size, 1))
        self.both = aligned(self.capacity + len(self.room), self.capacity + 8)  # an odd stride
        self._scratch = aligned(_BATCH + 2, padded(max(len(self.both), _BATCH)))


def require_room(n_columns: int) -> None:
    """Raise MemoryError unless a tableau of this many columns can be built."""
    require_memory(
        2.5 * n_columns**2,
        f"Exact leave-one-out on {n_columns:,} columns",
        "Stop the path sooner with stop_early or a larger lambda_min_ratio, or use kfold_cv.",
    )


def _chunks(length: int, size: int = _CHUNK) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def _lower_product(lower: Floats, matrix: Floats) -> Floats:
    """Multiply by a lower triangular matrix, in place."""
    for rows in reversed(_chunks(len(lower))):
        matrix[rows] = lower[rows, : rows.stop] @ matrix[: rows.stop]
    return matrix


def _inverse_root(gram: Floats, ridge: Floats) -> Floats | None:
    """Return L⁻¹, where L Lᵀ is `gram` plus the ridge, or None if that is singular."""
    if not len(gram):
        return gram
    gram.flat[:: len(gram) + 1] += ridge
    try:
        root = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return None
    if root.diagonal().min() ** 2 < SINGULAR:
        return None
    inverse: Floats = lapack.dtrtri(root.T, overwrite_c=True)[0].T
    return inverse
