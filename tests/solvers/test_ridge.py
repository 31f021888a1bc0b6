"""Ridge regression in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from sklearn.linear_model import RidgeCV

from lassocv_fast import loo_cv
from tests.designs import formula_residuals, kkt_violation, problems, simulate


@settings(max_examples=25)
@given(problems())
def test_the_path_is_stationary_and_the_formula_equals_refits(problem):
    X, y, options = problem
    options = options | {"l1_ratio": 0.0}
    result, naive = (
        loo_cv(X, y, method=m, n_lambda=5, guard=False, **options) for m in ("prefactor", "naive")
    )
    assert kkt_violation(result, X, y, **options) < 1e-9
    np.testing.assert_allclose(result.cv_residuals, naive.cv_residuals, atol=1e-9)


@pytest.mark.parametrize("method", ["prefactor", "exact"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(25, 70), (70, 25), (30, 30)])
def test_the_errors_are_those_of_scikit_learn(shape, form, method):
    X, y = simulate(*shape)
    X[np.abs(X) < 0.5] = 0
    lambdas = np.geomspace(100, 1e-4, 7)
    result = loo_cv(form(X), y, method=method, l1_ratio=0, lambdas=lambdas, standardize=False)
    peer = RidgeCV(len(y) * lambdas / y.std(), gcv_mode="svd", store_cv_results=True).fit(X, y)
    np.testing.assert_allclose(result.mse, peer.cv_results_.mean(axis=0), rtol=1e-7)


@pytest.mark.parametrize("shape", [(20, 30), (30, 12)])
def test_columns_of_very_unequal_scale_lose_no_digits(shape):
    X, y = simulate(*shape)
    X[:, :3] *= 1e6
    result = loo_cv(X, y, l1_ratio=0, lambdas=[0.1], standardize=False, guard=False)
    centred, root = X - X.mean(axis=0), np.sqrt(len(y) * 0.1 / y.std())
    stacked = np.r_[centred, root * np.eye(shape[1])] / X.std(axis=0)
    expected = np.linalg.lstsq(stacked, np.r_[y, np.zeros(shape[1])])[0] / X.std(axis=0)
    np.testing.assert_allclose(result.coef(), expected, rtol=1e-6)


@pytest.mark.parametrize("n_columns", [8, 50])
def test_unpenalised_columns_may_be_dependent_or_fit_one_row(n_columns):
    X, y = simulate(21, n_columns)
    X = np.c_[np.eye(3)[np.arange(21) % 3], np.arange(21) == 0, X]
    options = {"l1_ratio": 0.0, "penalty_factor": np.r_[np.zeros(4), np.ones(n_columns)]}
    result, naive = (
        loo_cv(X, y, method=m, n_lambda=5, guard=False, **options) for m in ("prefactor", "naive")
    )
    assert result.n_refits == 1
    assert kkt_violation(result, X, y, **options) < 1e-9
    np.testing.assert_allclose(result.cv_residuals, naive.cv_residuals, atol=1e-9)
    with np.errstate(all="ignore"):
        expected = formula_residuals(result, X, y, **options)[0]
    np.testing.assert_allclose(result.cv_residuals[1:], expected[1:], rtol=1e-8)
