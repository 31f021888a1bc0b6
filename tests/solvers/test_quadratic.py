"""The kernel on one problem at a time, held to the KKT conditions, which prove a minimum."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from lassocv_fast.solvers.quadratic import Quadratic


def degenerate_problem(rng):
    """Return X and y, often wide, discrete or with copied and empty columns, and the penalties."""
    n_rows, n_columns = rng.integers(3, 30, 2)
    X = rng.standard_normal((n_rows, n_columns))
    if rng.random() < 0.5:
        X = 1.0 * (X > 0.5)
    X[:, -1] = X[:, 0] * rng.choice([-1, 0, 1])
    X *= rng.choice([0.01, 1, 50], n_columns)
    y = rng.standard_normal(n_rows)
    size = np.linalg.norm(X, axis=0) + 1e-3
    l1 = size * 10 ** rng.uniform(-4, 0) * rng.choice([0, 1, 1, 1, 1], n_columns)
    l2 = size**2 * rng.choice([0, 0, 0.1])
    lower, upper = rng.choice([0, 0.1, 0.5, np.inf], (2, n_columns)) / size
    return X, y, l1, l2, -lower, upper


def test_solutions_meet_the_kkt_conditions_from_any_start():
    rng, n_held = np.random.default_rng(0), 0
    for _ in range(1000):
        X, y, l1, l2, lower, upper = degenerate_problem(rng)
        problem = Quadratic(X.T @ X, l1, l2, lower, upper)
        lengths = np.sqrt(np.sum(X**2, axis=0) + l2)
        for start in (rng.standard_normal(len(l1)), None):
            y, l1 = y + rng.standard_normal(len(y)), l1 / 2
            coef = problem.solve(X.T @ y, start, l1)
            pull = X.T @ (y - X @ coef) - l2 * coef
            gain_up = np.where(coef < upper, pull - np.where(coef < 0, -l1, l1), 0)
            gain_down = np.where(coef > lower, -pull - np.where(coef > 0, -l1, l1), 0)
            assert ((lower <= coef) & (coef <= upper)).all()
            assert (np.maximum(gain_up, gain_down) <= 1e-9 * lengths).all()
            n_held += np.count_nonzero(coef[~problem.active])
    assert n_held > 1000


def test_without_a_penalty_it_is_bounded_least_squares():
    rng = np.random.default_rng(1)
    X, y = rng.standard_normal((40, 12)), rng.standard_normal(40)
    lower, upper = np.full(12, -0.05), np.full(12, 0.1)
    expected = lsq_linear(X, y, (lower, upper), "bvls").x
    problem = Quadratic(X.T @ X, np.zeros(12), lower=lower, upper=upper)
    assert problem.solve(X.T @ y) == pytest.approx(expected, abs=1e-12)
    assert 0 < problem.active.sum() < 12


def test_a_problem_with_no_columns_has_an_empty_solution():
    assert Quadratic(np.zeros((0, 0)), np.zeros(0)).solve(np.zeros(0)).size == 0
