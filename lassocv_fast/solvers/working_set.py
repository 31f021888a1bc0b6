"""The columns that the path kernel works on, and their Gram matrix."""

import numpy as np

from .._typing import Floats, Ints
from ..problem import Problem
from ..problem.design import DenseDesign, Design, SparseDesign
from ..problem.memory import require_memory
from .gram import implicit_gram, stored_gram

_FEW_COLUMNS = 320  # up to here, screening costs more than it saves
ADVICE = "Stop the path sooner, with a larger lambda_min_ratio or larger lambdas."


class WorkingSet:
    """A set of columns that only grows. `design` and `gram` hold them in the order they came."""

    def __init__(self, problem: Problem) -> None:
        self._whole, self._y = problem.design, problem.y
        self._places = np.zeros(problem.n_columns, np.int64)
        self._gathered = np.empty((0, problem.n_rows))
        self.outside = problem.usable.copy()
        self.columns: Ints = np.zeros(0, np.int64)
        self.design: Design = problem.design.columns(self.columns)
        self.gram = stored_gram(np.zeros((1, 1)))
        if self.outside.any() and _takes_all(problem.design):
            self.extend(np.flatnonzero(self.outside))

    def extend(self, new: Ints) -> None:
        self._places[new] = len(self.columns) + np.arange(len(new))
        self.columns = np.concatenate([self.columns, new])
        self.outside[new] = False
        if isinstance(self._whole, SparseDesign):
            self.design = self._whole.columns(self.columns)
            is_stored = not self.outside.any() and _worth_storing(self.design)
            self.gram = stored_gram(self.design.gram()) if is_stored else implicit_gram(self.design)
        elif len(new) == self._whole.shape[1]:
            self.design = self._whole
            self.gram = stored_gram(self._whole.gram())
        else:
            self._extend_dense(self._whole.matrix[:, new])

    @property
    def _is_implicit(self) -> bool:
        is_stored = len(self.columns) and len(self.gram.matrix)
        return isinstance(self._whole, SparseDesign) and not is_stored

    def locate(self, columns: Ints) -> tuple[Design, Ints, Floats]:
        """Return a design that holds `columns`, their places in it, and their Gram matrix."""
        if self._is_implicit:
            return self._whole, columns, self._whole.columns(columns).gram()
        if self.outside[columns].any():
            self.extend(np.sort(columns[self.outside[columns]]))
        places = self._places[columns]
        return self.design, places, self.gram.matrix.take(places, axis=0).take(places, axis=1)

    def correlations(self, coef: Floats, target: Floats) -> Floats:
        """Return Zᵀ(y − Z coef) for the usable columns, given Zᵀy, by the cheaper route."""
        if self._is_implicit or self.outside.any():
            return self._whole.correlate(self._y - self._whole.combine(coef))
        correlations, size = target.copy(), len(self.columns)
        correlations[self.columns] -= self.gram.matrix[:size, :size] @ coef[self.columns]
        return correlations

    def _extend_dense(self, block: Floats) -> None:
        size = len(self.columns)
        old = size - block.shape[1]
        if size > len(self._gathered):
            self._grow(old, size)
        self._gathered[old:size] = block.T
        self.design = DenseDesign(self._gathered[:size].T)
        gram, new = self.gram.matrix, self._gathered[old:size]
        np.matmul(new, new.T, out=gram[old:size, old:size])
        np.matmul(new, self._gathered[:old].T, out=gram[old:size, :old])
        gram[:old, old:size] = gram[old:size, :old].T

    def _grow(self, old: int, size: int) -> None:
        n_rows = self._whole.shape[0]
        capacity = min(max(3 * size // 2, 1024), size + int(self.outside.sum()))
        require_memory(capacity * (capacity + n_rows), f"Following {size:,} columns", ADVICE)
        # Allocated apart, they go back to the system after each fit, and the page faults of taking
        # them again cost a third of a small fit's time.
        first, second = np.split(np.empty(capacity * (n_rows + capacity)), [capacity * n_rows])
        gathered, gram = first.reshape(capacity, n_rows), second.reshape(capacity, capacity)
        gathered[:old] = self._gathered[:old]
        gram[:old, :old] = self.gram.matrix[:old, :old]
        self._gathered, self.gram = gathered, stored_gram(gram)


def _takes_all(design: Design) -> bool:
    n_rows, n_columns = design.shape
    if n_columns <= _FEW_COLUMNS:
        return True
    return n_columns <= n_rows and (isinstance(design, DenseDesign) or _worth_storing(design))


def _worth_storing(design: SparseDesign) -> bool:
    """Say whether the Gram matrix is small beside the two passes over the data that it saves."""
    n_rows, n_columns = design.shape
    return bool(n_columns**2 <= 16 * (design.matrix.nnz + n_rows))
