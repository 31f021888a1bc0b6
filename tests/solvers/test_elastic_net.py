"""The solver for large elastic nets, which takes over from the kernel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from lassocv_fast import loo_cv
from lassocv_fast.solvers import elastic_net
from tests.designs import formula_residuals, kkt_violation, problems, random_limits, simulate


@settings(max_examples=60)
@given(problems(), st.sampled_from([0.01, 0.5, 1 - 1e-6, 1 - 1e-13]), st.booleans())
def test_it_agrees_with_the_kernel_on_small_problems(problem, l1_ratio, limited):
    X, y, options = problem
    options = options | {"l1_ratio": l1_ratio} | (random_limits(X.shape[1], 0) if limited else {})
    common = {"method": "asymptotic", "n_lambda": 20, "guard": False, **options}
    results = []
    for large in (0, np.inf):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(elastic_net, "_LARGE", large)
            results.append(loo_cv(X, y, **common))
    assert kkt_violation(results[0], X, y, **options) < 1e-9
    np.testing.assert_array_equal(results[0].df, results[1].df)
    unsaturated = results[1].error < 1e6
    np.testing.assert_allclose(*(result.error[unsaturated] for result in results), rtol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("shape", [(30, 900), (450, 400)], ids=["dual", "primal"])
def test_a_large_model_has_the_leverages_of_its_hat_matrix(shape, limited, form):
    X, y = simulate(*shape, noise=3)
    X[np.abs(X) < 0.8], X[:, -1] = 0, X[:, 4]
    rng = np.random.default_rng(0)
    options = {
        "l1_ratio": 0.01,
        "weights": rng.uniform(0.5, 2, shape[0]),
        "penalty_factor": np.r_[0, 0, np.inf, rng.uniform(0.5, 2, shape[1] - 3)],
    } | (random_limits(shape[1], 0) if limited else {})
    result = loo_cv(form(X), y, n_lambda=12, lambda_min_ratio=0.005, guard=False, **options)
    assert result.df[-1] > 200
    assert kkt_violation(result, X, y, **options) < 1e-9
    expected = formula_residuals(result, X, y, **options)[0]
    np.testing.assert_allclose(result.cv_residuals, expected, rtol=1e-7, atol=1e-10)


def test_one_small_lambda_or_one_off_the_grid_gives_the_path_s_solution():
    X, y = simulate(30, 600)
    path = loo_cv(X, y, l1_ratio=0.02, guard=False)
    lam = path.lambdas[-1]
    alone = loo_cv(X, y, l1_ratio=0.02, lambdas=[lam], guard=False)
    coarse = loo_cv(X, y, l1_ratio=0.02, lambdas=[3 * lam], guard=False)
    assert path.df[-1] > 200
    np.testing.assert_allclose([alone.coef(), coarse.coef(lam)], [path.coef(lam)] * 2, atol=1e-12)


def test_a_ratio_near_zero_gives_ridge_regression():
    X, y = simulate(20, 300)
    near, ridge = (loo_cv(X, y, l1_ratio=a, n_lambda=5, guard=False) for a in (1e-200, 0))
    np.testing.assert_allclose(near.error, ridge.error, rtol=1e-9)


def test_the_refit_of_more_columns_than_rows_is_the_shortest():
    X, y = simulate(15, 60)
    result = loo_cv(X, y, method="naive", debias=True, l1_ratio=0.05, lambdas=[0.5])
    used = np.flatnonzero(result.coef())
    Z = (X[:, used] - X[:, used].mean(axis=0)) / X[:, used].std(axis=0)
    assert len(used) > 15
    shortest = np.linalg.lstsq(Z, y - y.mean())[0] / X[:, used].std(axis=0)
    np.testing.assert_allclose(np.asarray(result.coef())[used], shortest, atol=1e-10)
