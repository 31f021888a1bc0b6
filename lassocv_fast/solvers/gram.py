"""Products with the Gram matrix of the working set: all that the path kernel knows of X."""

from typing import NamedTuple

import numpy as np

from .._jit import step
from .._typing import Floats, Ints
from .._vectors import fill, subtract_rows
from ..problem.design import SparseDesign

_NO_FLOATS, _NO_INTS = np.zeros(0), np.zeros(0, np.int64)


class Gram(NamedTuple):
    """G = ZᵀZ. It is stored for dense data, and applied as AᵀA − offsets offsetsᵀ for sparse."""

    matrix: Floats  # may be larger than the working set; empty for sparse data
    values: Floats  # A, in compressed columns
    indices: Ints
    starts: Ints
    offsets: Floats
    fitted: Floats  # scratch, one value a row


def stored_gram(matrix: Floats) -> Gram:
    return Gram(matrix, _NO_FLOATS, _NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS)


def implicit_gram(design: SparseDesign) -> Gram:
    matrix = design.matrix
    indices, starts = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    fitted = np.zeros(design.shape[0])
    return Gram(np.zeros((0, 0)), matrix.data, indices, starts, design.offsets, fitted)


@step
def subtract_product(out: Floats, gram: Gram, columns: Ints, coefs: Floats) -> None:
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
