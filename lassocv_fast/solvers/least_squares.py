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
    return _refined(lambda target: solve(design.correlate(target).T).T, design, y)


def wide_least_squares(design: Design, y: Floats, null: Floats) -> Floats:
    """The same for more columns than rows, through the Gram matrix of the rows.

    y and the columns are orthogonal to `null`. Filling that direction in lets Cholesky succeed.
    """
    solve = _solver(design.row_gram(np.ones(design.shape[1])) + np.outer(null, null))
    return _refined(lambda target: design.correlate(solve(target.T).T), design, y)


def _refined(fit: Callable[[Floats], Floats], design: Design, y: Floats) -> Floats:
    coef = fit(y)
    return coef + fit(y - design.combine(coef))  # what squaring lost


def _solver(gram: Floats) -> Callable[[Floats], Floats]:
    if not len(gram):
        return np.copy
    with contextlib.suppress(linalg.LinAlgError):
        # SciPy has a BLAS of its own, whose threads would contend with those of NumPy's.
        factor = np.linalg.cholesky(gram).T, False
        if linalg.lapack.dpocon(factor[0], gram.diagonal().max())[0] > 1e-12:
            return partial(linalg.cho_solve, factor, check_finite=False)
    return partial(np.matmul, np.linalg.pinv(gram, rtol=1e-13, hermitian=True))
