"""A problem known only by its sums of products, as N + 1 rows that have the same path."""

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats
from ..data import Data
from .design import DenseDesign, Moments
from .options import Options
from .standardize import Problem, Response, assemble, merge_copies

_RANK_TOLERANCE = 1e-14  # a squared distance from the span of the columns before


def from_gram(
    gram: Floats,
    target: Floats,
    moments: Moments,
    y_center: float,
    y_scale: float,
    columns_of: Data,
    options: Options,
) -> Problem:
    """Return a problem with this ZᵀZ, Zᵀy and length of y, for columns Z of unit length.

    `columns_of` gives the penalty factors and the limits. The rows, their weights and their
    leverages stand for nothing.
    """
    size, unit = len(target) + 1, y_scale or 1.0
    products = np.block([[gram, target[:, None] / unit], [target / unit, float(y_scale > 0)]])
    root, pivots, rank, _ = lapack.dpstrf(products, tol=_RANK_TOLERANCE)
    rows = np.zeros((size, size))
    rows[:rank, pivots - 1] = np.triu(root[:rank])
    response = Response(unit * rows[:, -1], y_center, np.full(size, 1 / size))
    design = DenseDesign(rows[:, :-1].copy())
    return merge_copies(assemble(design, moments, response, columns_of, options))
