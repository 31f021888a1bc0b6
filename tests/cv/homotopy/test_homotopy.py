"""The entry points that take plain arrays, checked against the KKT conditions of each fold."""

import numpy as np
import pytest

from lassocv_fast.cv.homotopy import CHANGED, FAILED, RowBlock, Solutions, leave_rows_out
from lassocv_fast.solvers.quadratic import Quadratic
from tests.designs import simulate


def solved(shape, ridge=0.0, limit=np.inf):
    Z, y = simulate(*shape)
    Z /= np.linalg.norm(Z, axis=0)
    lambdas, ones = np.array([[2.0], [1.0], [0.3]]), np.ones(shape[1])
    penalties, lower = lambdas * (np.arange(shape[1]) > 0), -limit * ones
    lower[1::7] = 0 if np.isfinite(limit) else -np.inf
    coefs, active = np.zeros(penalties.shape), np.zeros(penalties.shape, bool)
    for point, l1 in enumerate(penalties):
        problem = Quadratic(Z.T @ Z, l1, ridge * l1, lower, limit * ones)
        coefs[point], active[point] = problem.solve(y @ Z), problem.active
    residuals, scale = y - coefs @ Z.T, np.linalg.norm(y)
    fields = coefs, active, residuals @ Z, penalties, ridge * penalties, lower, limit * ones, scale
    return Z, y, Solutions(*fields), residuals


def assert_optimal(Z, y, solutions, rows, out):
    assert (out.status == CHANGED).any()
    assert (out.status != FAILED).all()
    for point, coefs in enumerate(out.coefs):
        residuals, own = y - coefs @ Z.T, (np.arange(len(rows)), rows)
        np.testing.assert_allclose(out.residuals[point], residuals[own], atol=1e-10)
        residuals[own] = 0
        step = coefs + residuals @ Z - solutions.ridge[point] * coefs
        step -= np.clip(step, -solutions.penalties[point], solutions.penalties[point])
        np.testing.assert_allclose(step.clip(solutions.lower, solutions.upper), coefs, atol=1e-10)


@pytest.mark.parametrize("limit", [np.inf, 0.8])
@pytest.mark.parametrize("ridge", [0.0, 0.5])
def test_a_block_of_rows_needs_only_the_gram_matrix(ridge, limit):
    Z, y, solutions, residuals = solved((30, 50), ridge, limit)
    rows = np.arange(5, 20)
    block = RowBlock(Z[rows], np.zeros(len(rows)), residuals[:, rows])
    assert_optimal(
        Z, y, solutions, rows, leave_rows_out(Z.T @ Z, solutions, block, keep_coefs=True)
    )


@pytest.mark.parametrize("ridge", [0.0, 0.1])
def test_one_walk_also_gives_the_residual_of_least_squares(ridge):
    Z, y, solutions, residuals = solved((30, 20), ridge)
    rows = RowBlock(Z, np.zeros(30), residuals)
    out = leave_rows_out(Z.T @ Z, solutions, rows, debias=True, keep_coefs=True)
    assert_optimal(Z, y, solutions, np.arange(30), out)
    for point, row in np.ndindex(out.status.shape):
        A, kept = Z[:, out.coefs[point][row] != 0], np.arange(30) != row
        expected = y[row] - A[row] @ np.linalg.lstsq(A[kept], y[kept])[0]
        assert out.debiased[point, row] == pytest.approx(expected, abs=1e-9)
