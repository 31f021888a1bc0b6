"""Least squares on a set of columns, for debiasing and for the unpenalised fit."""

import contextlib
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from .._typing import Floats
from ..problem.design import Design


def least_squares(design: Design, y: Floats, gram: Floats) -> Floats:
    """Return the coefficients for y, or for each row of y; the shortest if they are not unique."""
    solve = _solver(gram)
    coef = solve(design.correlate(y).T).T
    correction = solve(design.correlate(y - design.combine(coef)).T).T  # what squaring lost
    return coef + correction


def _solver(gram: Floats) -> Callable[[Floats], Floats]:
    if not len(gram):
        return np.copy
    with contextlib.suppress(linalg.LinAlgError):
        # SciPy has a BLAS of its own, whose threads would contend with those of NumPy's.
        factor = np.linalg.cholesky(gram).T, False
        if linalg.lapack.dpocon(factor[0], 1.0)[0] > 1e-12:
            return partial(linalg.cho_solve, factor, check_finite=False)
    return partial(np.matmul, linalg.pinvh(gram, rtol=1e-13, check_finite=False))
