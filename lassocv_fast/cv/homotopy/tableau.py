"""The Gram matrix swept on the active set, which all the groups share at one λ.

For active columns S, inactive columns C, G = Z_SᵀZ_S and hat matrix H, it holds

                 S             C
    table, S     −G⁻¹          G⁻¹ Z_SᵀZ_C
    table, C     (symmetric)   Z_Cᵀ (I − H) Z_C
    own, row i   G⁻¹ z_iS      [(I − H) Z_C]_i

So `own` has the entries of each row's indicator, and I − H those of two indicators. A ridge term
adds to the diagonal of ZᵀZ. This is the symmetric sweep operator of stepwise regression.
"""

import numpy as np

from ..._errors import Message
from ..._jit import kernel
from ..._linalg import add_ridge, cholesky, invert_root
from ..._simd import WIDTH, load, padded, store, subtract_weighted
from ..._tolerances import DEPENDENT
from ..._typing import Bools, Floats, Ints
from ..._vectors import aligned
from ...problem.memory import require_memory
from ..folds.grouping import stacked
from .subproblem import Subproblem

_BATCH = 32  # sweeps
_CHUNK = 128  # rows
_ORDER = np.arange(_BATCH)
_DRIFT = 1e-11  # an error of the tableau, over the length of y, that forces a rebuild
_MOST_INVERSE = 3e3  # the largest entry of G⁻¹ with which a tableau is extended
_DUAL = 1.1  # active columns to a row, beyond which the rows' space is the cheaper to work in
_LEAST_RIDGE = 1e-4  # dividing by less would cost too many digits


class Tableau:
    """`both` holds `table` at its top, `own` at its bottom, and between them zeros to grow into.

    `complement` holds 1 − h for each row of `own`.
    """

    def __init__(self, size: int, n_rows: int, spare: int = 0) -> None:
        self.size, self.complement = size, np.zeros(n_rows)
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
        # The c / √d of all the sweeps, in the notation of `sweep`, and their run down `own`.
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
        self.complement[:] = 1 - base_leverage - np.einsum("ij,ij->j", tails, tails)
        self.active = active
        return True

    def build_from_rows(
        self, Z: Floats, base_leverage: Floats, active: Bools, ridge: Floats
    ) -> bool:
        """Sweep afresh from all the rows, which is cheaper if the active columns outnumber them.

        Each of those needs a ridge, D. By Woodbury's identity I − H = (I + Z_S D⁻¹ Z_Sᵀ)⁻¹, and
        G⁻¹ Z_Sᵀ = D⁻¹ Z_Sᵀ (I − H).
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
        self.complement[:] = np.einsum("ij,ij->j", inverse, inverse) - base_leverage
        self.active = active
        return True

    def complements(self, subproblem: Subproblem) -> Floats:
        """Return each group's block of I − H. A row has its entries with the rows of its group."""
        groups = subproblem.groups
        if groups.are_single:
            return self.complement[:, None]
        assert self.active is not None
        inside, base = subproblem.block * self.active, np.sqrt(subproblem.base_leverage)[:, None]
        blocks = np.zeros((len(base), groups.sizes.max()))
        for _, places in groups.by_size():
            hat = stacked(inside, places) @ stacked(self.own, places).mT
            hat += base[places] * base[places].mT
            within = np.arange(places.shape[1])
            blocks[places, : len(within)] = -0.5 * (hat + hat.mT)
            blocks[places, within] = self.complement[places]
        return blocks

    def activate(self, active: Bools) -> bool:
        """Sweep to this active set from the last one. Return False if that cannot be done."""
        if self.active is None:
            return False
        changes = np.flatnonzero(self.active != active)
        changes = changes[active[changes].argsort(kind="stable")]  # those that leave go first
        self.active = None
        for start in range(0, len(changes), _BATCH):
            batch = changes[start : start + _BATCH]
            if not sweep(self.both, self.complement, self.size, batch, self._scratch, _ORDER):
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
        """Grow to so many columns, and leave their entries at zero."""
        if size > self.capacity:
            table, own = self.table, self.own
            self._allocate(size + size // 8)
            self.table[:], self.own[:] = table, own
        self.size = size

    def _allocate(self, size: int) -> None:
        self.capacity = padded(max(size, 1))
        self.both = aligned(
            self.capacity + len(self.complement), self.capacity + 8
        )  # an odd stride
        self._scratch = aligned(_BATCH + 2, padded(max(len(self.both), _BATCH)))


class PathTableau:
    """Carries a tableau from one λ to the next: updated where it can be, and otherwise rebuilt."""

    def __init__(self, subproblem: Subproblem, ridged: bool, spare: int) -> None:
        self._subproblem, self._ridged = subproblem, ridged
        self.tableau = Tableau(
            len(subproblem.solutions.lower), len(subproblem.base_leverage), spare
        )
        self._built_at = 0

    def move(self, point: int) -> bool:
        """Sweep on the active set of this λ. Return False if it is singular."""
        solutions, tableau = self._subproblem.solutions, self.tableau
        active = solutions.active[point]
        if tableau.active is not None and not self._ridged:
            if np.array_equal(tableau.active, active):
                return True
            if tableau.activate(active) and not self._has_drifted(point):
                return True
        return self._build(point)

    def extend(self, point: int, products: Floats, block: Floats) -> bool:
        """Take in the subproblem's new inactive columns. Return False if it is singular.

        Extending multiplies by G⁻¹ itself, which loses twice as many digits as a build does.
        """
        tableau = self.tableau
        if tableau.active is None or tableau.largest_inverse > _MOST_INVERSE:
            tableau.resize(products.shape[1])
            return self._build(point)
        ridge = self._subproblem.solutions.ridge[point, -len(products) :] * self._ridged
        tableau.extend(products, block, ridge)
        return True

    def _build(self, point: int) -> bool:
        solutions, tableau = self._subproblem.solutions, self.tableau
        self._built_at, active = point, solutions.active[point]
        subproblem, ridge = self._subproblem, solutions.ridge[point] * self._ridged
        is_wide = (
            self._ridged
            and subproblem.has_all_rows
            and active.sum() > _DUAL * len(tableau.complement)
        )
        if is_wide and ridge[active].min() > _LEAST_RIDGE:
            return tableau.build_from_rows(
                subproblem.block, subproblem.base_leverage, active, ridge
            )
        subproblem.write_gram(tableau.table)
        return tableau.build(subproblem.block, subproblem.base_leverage, active, ridge)

    def _has_drifted(self, point: int) -> bool:
        """Check that the tableau, after its updates, still links two solutions of the path."""
        solutions = self._subproblem.solutions
        coefs = solutions.coefs[point] - solutions.coefs[self._built_at]
        correlations = solutions.correlations[point] - solutions.correlations[self._built_at]
        active = solutions.active[point]
        error = self.tableau.table @ np.where(active, -correlations, coefs)
        error += np.where(active, coefs, correlations)
        return not np.abs(error).max() <= _DRIFT * solutions.scale


@kernel
def sweep(
    both: Floats, complement: Floats, size: int, indices: Ints, scratch: Floats, order: Ints
) -> bool:
    """Sweep on each of `indices` in turn. Return False, with nothing changed, if one is singular.

    A sweep on j zeroes row and column j and then subtracts c cᵀ / d. Here d is the diagonal entry,
    and c is column j with c_j = −sign(d). Row n of `scratch` takes the nth c, with zeros where
    later sweeps fall, and the last two rows the 1 / d and some factors. `order` is 0, 1, 2, …
    """
    count, first_row = len(indices), len(both) - len(complement)
    inverses, factors = scratch[len(scratch) - 2], scratch[len(scratch) - 1]
    for n in range(count):
        j, column = indices[n], scratch[n]
        for i in range(0, first_row, WIDTH):
            store(column, i, load(both, (j, i)))
        for i in range(first_row, len(both)):
            column[i] = both[i, j]
        for earlier in range(n):
            column[indices[earlier]] = 0.0
            factors[earlier] = scratch[earlier, j] * inverses[earlier]
        subtract_weighted(column, column, len(both), scratch, order[:n], factors)
        for earlier in range(n):
            scratch[earlier, j] = 0.0
        if -1e-300 < column[j] < DEPENDENT:
            return False
        inverses[n], column[j] = 1 / column[j], -1.0 if column[j] > 0 else 1.0
    for j in indices:
        for i in range(0, first_row, WIDTH):
            store(both, (j, i), 0.0)
    for i in range(len(both)):
        if size <= i < first_row:
            continue
        lost = 0.0
        for n in range(count):
            factors[n] = scratch[n, i] * inverses[n]
            lost += factors[n] * scratch[n, i]
            both[i, indices[n]] = 0.0
        subtract_weighted(both[i], both[i], size, scratch, order[:count], factors)
        if i >= first_row:
            complement[i - first_row] -= lost
    return True


def require_tableau_memory(n_columns: int) -> None:
    """Raise MemoryError unless a tableau of this many columns can be built."""
    advice = Message(
        "Stop the path sooner with {stop_early} or a larger {lambda_min_ratio}, or use {kfold_cv}."
    )
    require_memory(2.5 * n_columns**2, f"Exact leave-one-out on {n_columns:,} columns", advice)


def _chunks(length: int, size: int = _CHUNK) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def _lower_product(lower: Floats, matrix: Floats) -> Floats:
    """Multiply by a lower triangular matrix, in place."""
    for rows in reversed(_chunks(len(lower))):
        matrix[rows] = lower[rows, : rows.stop] @ matrix[: rows.stop]
    return matrix


def _inverse_root(gram: Floats, ridge: Floats) -> Floats | None:
    """Return L⁻¹, where L Lᵀ is `gram` plus the ridge, or None if that is singular."""
    root = cholesky(add_ridge(gram, ridge), DEPENDENT)
    return None if root is None else invert_root(root)
