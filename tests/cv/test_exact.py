import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoLars

from lassocv_fast import loo_cv
from tests.designs import KINDS, design, problems, simulate

REFERENCES = {
    "exact": {},
    "exact_debiased": {"debias": True},
    "glmnet_convention": {"convention": "glmnet"},
}


def assert_exact_equals_naive(X, y, **options):
    exact, naive = (loo_cv(X, y, method=method, **options) for method in ("exact", "naive"))
    assert exact.df[-1] > 0
    np.testing.assert_allclose(exact.cv_residuals, naive.cv_residuals, rtol=0, atol=1e-8 * y.std())
    return exact


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("convention", ["paper", "glmnet"])
@pytest.mark.parametrize("debias", [False, True])
@settings(max_examples=10, phases=[Phase.generate])
@given(data=st.data())
def test_equals_naive_in_every_residual(kind, convention, debias, data):
    X, y, options = data.draw(problems([kind]))
    X = sparse.csr_array(X) if data.draw(st.booleans()) else X
    assert_exact_equals_naive(X, y, convention=convention, debias=debias, n_lambda=12, **options)


@pytest.mark.parametrize("options", REFERENCES.values())
@pytest.mark.parametrize("shape", [(90, 1200), (700, 15)], ids=["screened", "blocks"])
def test_equals_naive_without_refitting_on_larger_problems(shape, options):
    X, y = simulate(*shape, n_true=15)
    assert assert_exact_equals_naive(X, y, n_lambda=20, backend="native", **options).n_refits == 0


@pytest.mark.parametrize("debias", [False, True])
def test_naive_equals_refits_by_scikit_learn(debias):
    X, y = design("correlated", 1)
    n_rows, lambdas = len(y), [0.5, 0.1, 0.02]
    expected = np.empty((n_rows, 3))
    for row, point in np.ndindex(expected.shape):
        Z, kept = X / X.std(axis=0), np.arange(n_rows) != row
        fit = LassoLars(lambdas[point] * n_rows / (n_rows - 1)).fit(Z[kept], y[kept])
        A = np.c_[np.ones(n_rows), Z[:, np.abs(fit.coef_) > 1e-12]]
        refit = A @ np.linalg.lstsq(A[kept], y[kept])[0]
        expected[row, point] = y[row] - (refit if debias else fit.predict(Z))[row]
    found = loo_cv(X, y, method="naive", lambdas=lambdas, debias=debias)
    np.testing.assert_allclose(found.cv_residuals, expected, atol=1e-9)


@pytest.mark.parametrize("backend", ["glmnet", "native"])
@pytest.mark.parametrize("column", REFERENCES)
def test_matches_the_reference_curves(supernova_table, supernova_curves, column, backend):
    result = loo_cv(*supernova_table, method="exact", backend=backend, **REFERENCES[column])
    np.testing.assert_allclose(result.error, supernova_curves[f"{column}_error"], rtol=1e-7)
    np.testing.assert_allclose(result.error_se, supernova_curves[f"{column}_error_se"], rtol=1e-7)
    assert (result.df_1se, result.n_refits) == (8, 0)


def test_matches_lars_refits_of_the_diabetes_data():
    lambdas = np.array([500, 100, 22.179, 5]) / 442
    result = loo_cv(
        *load_diabetes(return_X_y=True), method="exact", standardize=False, lambdas=lambdas
    )
    np.testing.assert_allclose(
        result.mse, [4045.023522, 3099.749664, 2993.776280, 3006.624066], rtol=1e-9
    )


def test_the_stable_share_counts_the_rows_that_keep_the_active_set():
    X, y = simulate(30, 20)
    options = {"standardize": False, "guard": False}
    result = loo_cv(X, y, method="exact", lambdas=[0.3], **options)
    kept = [
        loo_cv(np.delete(X, row, 0), np.delete(y, row), lambdas=[0.3 * 30 / 29], **options).coef()
        for row in range(30)
    ]
    share = np.mean([np.array_equal(coef != 0, result.coef() != 0) for coef in kept])
    assert 0 < share < 1
    assert result.stable_share == pytest.approx([share])


@pytest.mark.parametrize("convention", ["paper", "glmnet"])
def test_rows_that_meet_a_tie_are_refitted_and_counted(convention):
    X, y = simulate(20, 4)
    X = np.c_[X, X[:, 0] + (np.arange(20) == 3)]  # without row 3, a copy of column 0
    result = assert_exact_equals_naive(X, y, standardize=False, convention=convention)
    assert result.n_refits == 1
    assert "Rows refitted" in str(result.summary())


@pytest.mark.parametrize(("debias", "n_refits"), [(False, 0), (True, 1)])
def test_one_independent_column_on_its_boundary_is_a_tie_only_for_the_refit(debias, n_refits):
    X, y = simulate(20, 4)
    rest = X[1:] - X[1:].mean(axis=0)
    knot = np.abs(rest.T @ y[1:]).max() / 20  # where the first column enters, without row 0
    options = {"lambdas": [knot, knot / 10], "standardize": False, "debias": debias}
    assert assert_exact_equals_naive(X, y, **options).n_refits == n_refits


def test_debiased_results_are_least_squares_on_the_active_set():
    X, y = simulate(40, 15)
    lasso, refit = (loo_cv(X, y, method="exact", debias=debias) for debias in (False, True))
    for at in (refit.lambda_1se, 0.123):
        A = np.c_[np.ones(40), X[:, lasso.coef(at) != 0]]
        assert 1 < A.shape[1] < 16
        np.testing.assert_allclose(refit.predict(X, at), A @ np.linalg.lstsq(A, y)[0])
    assert "least-squares refit" in " ".join(str(refit.summary()).split())
