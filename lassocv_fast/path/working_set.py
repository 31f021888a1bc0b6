"""The columns that the path kernel works on, and their Gram matrix."""

import numpy as np

from .._typing import Floats, Ints
from ..problem import Problem
from ..problem.design import DenseDesign, Design, SparseDesign
from ..problem.memory import require_memory
from .gram import implicit_gram, stored_gram

ADVICE = "Stop the path sooner, with a larger lambda_min_ratio or larger lambdas."


class WorkingSet:
    """A set of columns that only grows. `design` and `gram` hold them in the order they came."""

    def __init__(self, problem: Problem) -> None:
        self._whole = problem.design
        self._gathered = np.empty((0, problem.n_rows))
        self.outside = problem.usable.copy()
        self.columns: Ints = np.zeros(0, np.int64)
        self.design: Design = problem.design.columns(self.columns)
        self.gram = stored_gram(np.zeros((1, 1)))

    def extend(self, new: Ints) -> None:
        self.columns = np.concatenate([self.columns, new])
        self.outside[new] = False
        if isinstance(self._whole, SparseDesign):
            self.design = self._whole.columns(self.columns)
            self.gram = implicit_gram(self.design)
        elif len(new) == self._whole.shape[1]:
            self.design = self._whole
            self.gram = stored_gram(self._whole.gram())
        else:
            self._extend_dense(self._whole.matrix[:, new])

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
