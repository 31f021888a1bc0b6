"""The Gram matrix G = ZᵀZ of a working set, which is all that the active-set kernel knows of X.

For dense data it is stored, and grows by a border as columns join, as in glmnet's covariance
updates. For sparse data it is mostly applied as two products with the stored values.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._jit import step
from .._linalg import gather
from .._typing import Bools, Floats, Ints
from .._vectors import fill, subtract_rows
from ..problem import Problem
from ..problem.design import DenseDesign, Design, SparseDesign
from ..problem.memory import SHORTER_PATH, require_memory
from .screening import WorkingSet

_FEW_COLUMNS = 320  # up to here, screening costs more than it saves
_MOST_IN_SINGLE = 2**24  # values, above which a third copy of X is not worth its memory
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_NO_FLOATS, _NO_INTS = np.zeros(0), np.zeros(0, np.int64)


class GramOperator(NamedTuple):
    """G = ZᵀZ. It is stored for dense data, and applied as AᵀA − offsets offsetsᵀ for sparse."""

    matrix: Floats  # may be larger than the working set; empty for sparse data
    values: Floats  # A, in compressed columns
    indices: Ints
    starts: Ints
    offsets: Floats
    fitted: Floats  # scratch, one value a row


def stored_gram(matrix: Floats) -> GramOperator:
    return GramOperator(matrix, _NO_FLOATS, _NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS)


def implicit_gram(design: SparseDesign) -> GramOperator:
    matrix = design.matrix
    indices, starts = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    fitted = np.zeros(design.shape[0])
    return GramOperator(np.zeros((0, 0)), matrix.data, indices, starts, design.offsets, fitted)


@step
def subtract_product(out: Floats, gram: GramOperator, columns: Ints, coefs: Floats) -> None:
    """Subtract G[:, columns] @ coefs from `out`."""
    if len(gram.matrix):
        subtract_rows(out, gram.matrix, columns, coefs)
        return
    fill(gram.fitted, 0.0)
    shift = 0.0
    for i in range(len(columns)):
        j = columns[i]
        shift += coefs[i] * gram.offsets[j]
        for entry in range(gram.starts[j], gram.starts[j + 1]):
            gram.fitted[gram.indices[entry]] += coefs[i] * gram.values[entry]
    for j in range(len(out)):
        total = -shift * gram.offsets[j]
        for entry in range(gram.starts[j], gram.starts[j + 1]):
            total += gram.values[entry] * gram.fitted[gram.indices[entry]]
        out[j] -= total


class GramCache(WorkingSet):
    """A working set that only grows. `design` and `gram` hold its members in their order."""

    def __init__(self, problem: Problem, may_stop: bool) -> None:
        super().__init__(problem.usable, problem.penalty_on())
        self._whole, self._y = problem.design, problem.y
        self._places = np.zeros(problem.n_columns, np.int64)
        self._gathered = np.empty((0, problem.n_rows))
        self.design: Design = problem.design.columns(self.members)
        self.gram = stored_gram(np.zeros((1, 1)))
        if _takes_all(problem.design, may_stop):
            self.extend(problem.usable)

    def extend(self, wanted: Bools) -> Ints:
        new = super().extend(wanted)
        if not new.size:
            return new
        self._places[new] = np.arange(len(self) - len(new), len(self))
        if isinstance(self._whole, SparseDesign):
            self.design = self._whole.columns(self.members)
            is_stored = self.is_complete and _worth_storing(self.design)
            self.gram = stored_gram(self.design.gram()) if is_stored else implicit_gram(self.design)
        elif len(new) == self._whole.shape[1]:
            self.design = self._whole
            self.gram = stored_gram(self._whole.gram())
        else:
            self._extend_dense(new)
        return new

    @property
    def _is_implicit(self) -> bool:
        is_stored = len(self) and len(self.gram.matrix)
        return isinstance(self._whole, SparseDesign) and not is_stored

    def locate(self, columns: Ints) -> tuple[Design, Ints, Floats]:
        """Return a design that holds `columns`, their places in it, and their Gram matrix."""
        if self._is_implicit:
            return self._whole, columns, self._whole.columns(columns).gram()
        self.extend(np.bincount(columns, minlength=len(self.screened)) > 0)
        places = self._places[columns]
        return self.design, places, self.gram.matrix.take(places, axis=0).take(places, axis=1)

    def check(self, residuals: Floats, lambdas: Floats) -> tuple[Floats, Bools]:
        """Return the correlations, and at which λ a screened column violates the KKT conditions.

        The correlations may be good to single precision only, but the verdict is exact.
        """
        if self._single is None:
            correlations = self._whole.correlate(residuals)
            return correlations, self._is_violated(correlations, lambdas)
        unit = np.sqrt(np.vecdot(residuals, residuals).max()) or 1.0
        correlations = ((residuals / unit).astype(np.float32) @ self._single).astype(np.float64)
        correlations *= unit
        error = unit * _SINGLE_EPSILON * (len(self._y) + 4)  # the worst, for columns of length 1
        worst = self.excess(correlations, lambdas).max(axis=0)
        near = np.flatnonzero((worst > -error) & self.screened)
        if not near.size:
            return correlations, np.zeros(len(lambdas), np.bool_)
        correlations[:, near] = self._whole.columns(near).correlate(residuals)
        return correlations, self._is_violated(correlations, lambdas)

    def _is_violated(self, correlations: Floats, lambdas: Floats) -> Bools:
        return np.asarray((self.excess(correlations, lambdas) > 0).any(axis=1))

    @cached_property
    def _single(self) -> Any:
        """Z in single precision, which halves the time of a check, if checks are the main cost."""
        if isinstance(self._whole, DenseDesign):
            n_rows, n_columns = self._whole.shape
            if n_columns > n_rows and n_rows * n_columns <= _MOST_IN_SINGLE:
                return self._whole.matrix.astype(np.float32)
        return None

    def correlations(self, coef: Floats, target: Floats) -> Floats:
        """Return Zᵀ(y − Z coef) for the usable columns, given Zᵀy, by the cheaper route."""
        if self._is_implicit or not self.is_complete:
            return self._whole.correlate(self._y - self._whole.combine(coef))
        correlations, size = target.copy(), len(self)
        correlations[self.members] -= self.gram.matrix[:size, :size] @ coef[self.members]
        return correlations

    def _extend_dense(self, columns: Ints) -> None:
        size = len(self)
        old = size - len(columns)
        if size > len(self._gathered):
            self._grow(old, size)
        gather(self._whole.matrix, columns, self._gathered[old:size].T)
        self.design = DenseDesign(self._gathered[:size].T)
        gram, new = self.gram.matrix, self._gathered[old:size]
        np.matmul(new, new.T, out=gram[old:size, old:size])
        np.matmul(new, self._gathered[:old].T, out=gram[old:size, :old])
        gram[:old, old:size] = gram[old:size, :old].T

    def _grow(self, old: int, size: int) -> None:
        n_rows = self._whole.shape[0]
        # On tall data there is no second growth, whose two copies could be most of X each.
        wanted = n_rows if self.n_usable <= n_rows else max(3 * size // 2, 1024)
        capacity = min(wanted, self.n_usable)
        require_memory(capacity * (capacity + n_rows), f"Following {size:,} columns", SHORTER_PATH)
        # Allocated apart, they go back to the system after each fit, and the page faults of taking
        # them again cost a third of a small fit's time.
        first, second = np.split(np.empty(capacity * (n_rows + capacity)), [capacity * n_rows])
        gathered, gram = first.reshape(capacity, n_rows), second.reshape(capacity, capacity)
        gathered[:old] = self._gathered[:old]
        gram[:old, :old] = self.gram.matrix[:old, :old]
        self._gathered, self.gram = gathered, stored_gram(gram)


def _takes_all(design: Design, may_stop: bool) -> bool:
    """Say whether to screen nothing: on tall data a whole path uses most of the columns."""
    n_rows, n_columns = design.shape
    if n_columns <= _FEW_COLUMNS:
        return True
    is_cheaper = not may_stop if isinstance(design, DenseDesign) else _worth_storing(design)
    return n_columns <= n_rows and is_cheaper


def _worth_storing(design: SparseDesign) -> bool:
    """Say whether the Gram matrix is small beside the two passes over the data that it saves."""
    n_rows, n_columns = design.shape
    return bool(n_columns**2 <= 16 * (design.matrix.nnz + n_rows))
