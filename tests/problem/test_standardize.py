"""Constant columns and copies, as the standardised problem sees them."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.problem.design import make_design
from tests.designs import kkt_violation, simulate

forms = pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])


@forms
@pytest.mark.parametrize(
    ("n_terms", "dtype", "scale"),
    [(5, float, 1), (5, float, -3e40), (5, float, 1e-40), (2000, float, 100), (5, np.float32, 100)],
)
def test_a_column_that_is_constant_but_for_rounding_is_constant(n_terms, dtype, scale, form):
    X, y = simulate(50, 3)
    shares = np.random.default_rng(0).dirichlet(np.ones(n_terms), 50).astype(dtype)
    total = (scale * shares).cumsum(axis=1)[:, -1]
    assert np.ptp(total) > 0
    result = loo_cv(form(np.c_[X, total]), y)
    assert not result.coef_path()["x3"].any()
    assert "Constant columns have coefficient 0: x3" in " ".join(result.notes)
    np.testing.assert_allclose(result.error, loo_cv(X, y).error)


@forms
@pytest.mark.parametrize("mean", [1e6, 2e7, 1e9, 1e13])
def test_a_small_spread_on_a_large_mean_is_kept(mean, form):
    X, y = simulate(50, 3)
    X[:, 0] = 2 * (X[:, 0] > 0)
    result = loo_cv(form(X + np.array([mean, 0, 0])), y)
    assert result.coef_path()["x0"].any()
    np.testing.assert_allclose(result.error, loo_cv(X, y).error, rtol=1e-9)


@forms
@pytest.mark.parametrize("backend", ["glmnet", "native"])
def test_a_column_of_ones_can_stand_in_for_the_intercept(backend, form):
    X, y = simulate(50, 3)
    X, y = np.c_[X, np.ones(50)], y + 10
    options = {"fit_intercept": False, "standardize": False, "lambdas": [0.1], "backend": backend}
    result = loo_cv(form(X), y, **options)
    peer = Lasso(0.1, fit_intercept=False, tol=1e-14).fit(X, y)
    np.testing.assert_allclose(result.coef(), peer.coef_, atol=1e-10)
    assert "Constant" not in " ".join(result.notes)
    for convention in ("paper", "glmnet"):
        exact = loo_cv(form(X), y, method="exact", convention=convention, **options)
        refits = kfold_cv(form(X), y, folds=np.arange(50), convention=convention, **options)
        np.testing.assert_allclose(exact.error, refits.error)
        assert exact.error[0] < 1


@pytest.mark.parametrize(
    ("factor", "lower", "upper", "merged"),
    [
        (2, [0, 0], [np.inf, np.inf], True),
        (-2, [0, -np.inf], [np.inf, 0], True),
        (-2, [0, 0], [np.inf, np.inf], False),
        (2, [-np.inf, -np.inf], [0, np.inf], False),
        (1, [-0.3, -0.3], [0.3, 0.3], False),
    ],
)
def test_copies_are_merged_only_where_their_limits_allow(factor, lower, upper, merged):
    X, noise = simulate(40, 2, n_true=0)
    X[:, 1] = factor * X[:, 0]
    limits = {"lower_limits": np.array(lower), "upper_limits": np.array(upper)}
    for y in (noise + X[:, 0], noise - X[:, 0]):
        result = loo_cv(X, y, **limits)
        assert kkt_violation(result, X, y, **limits) < 1e-9
        assert ("x1 (of x0)" in " ".join(result.notes)) == merged


@pytest.mark.parametrize("centred", [True, False])
def test_sparse_columns_are_standardised_in_chunks_as_dense_ones_are(centred):
    rng = np.random.default_rng(0)
    density = rng.choice([0, 0.02, 0.3, 0.9, 1], 300)
    X = (5 + rng.standard_normal((400, 300))) * (rng.random((400, 300)) < density)
    weights = rng.dirichlet(np.ones(400))
    stored = sparse.csc_array(X)
    design, moments = make_design(stored, weights, centred)
    mean = weights @ X
    sd = np.sqrt(weights @ (X - mean) ** 2)
    np.testing.assert_allclose(moments, [mean, sd], atol=1e-12)
    expected = np.sqrt(weights)[:, None] * (X - centred * mean) / moments.norm(centred)
    np.testing.assert_allclose(design.toarray(), expected, atol=1e-12)
    assert not np.shares_memory(design.matrix.indices, stored.indices)


def test_standardising_sparse_data_takes_little_more_memory_than_its_result():
    X = sparse.random_array((5000, 2000), density=0.05, format="csc", random_state=0)
    tracemalloc.start()
    make_design(X, np.full(5000, 1 / 5000), True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 12 * X.nnz < peak < 16 * X.nnz
