import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

from lassocv_fast import loo_cv
from lassocv_fast.cv.linear import prefactor
from lassocv_fast.cv.sweep import loop
from tests.datasets import load
from tests.designs import design, formula_residuals, problems, simulate, word_counts


@pytest.mark.parametrize("backend", ["glmnet", "native"])
@pytest.mark.parametrize("method", ["prefactor", "asymptotic"])
def test_match_the_reference_curves(supernova_table, supernova_curves, method, backend):
    result = loo_cv(*supernova_table, method=method, backend=backend, guard=False)
    np.testing.assert_array_equal(result.df, supernova_curves["df"])
    np.testing.assert_allclose(result.lambdas, supernova_curves["lambda"], rtol=1e-7)
    np.testing.assert_allclose(result.error, supernova_curves[f"{method}_error"], rtol=1e-7)
    np.testing.assert_allclose(result.error_se, supernova_curves[f"{method}_error_se"], rtol=1e-7)
    assert (result.df_min, result.df_1se) == {"prefactor": (16, 8), "asymptotic": (32, 14)}[method]


@settings(max_examples=30)
@given(problems(["wide", "tall", "correlated", "screened"]))
def test_residuals_are_the_formulas_on_an_explicit_hat_matrix(problem):
    X, y, options = problem
    options = options | {"l1_ratio": 1.0, "n_lambda": 8, "lambda_min_ratio": 0.25, "guard": False}
    first, second = (loo_cv(X, y, method=m, **options) for m in ("prefactor", "asymptotic"))
    root = np.sqrt(options.get("weights", np.ones(len(y))))
    for i, lam in enumerate(first.lambdas):
        columns = np.c_[
            np.ones((len(y), int(options["fit_intercept"]))), X[:, first.coef(lam) != 0]
        ]
        if columns.shape[1] < len(y):
            h = np.sum(np.linalg.qr(root[:, None] * columns)[0] ** 2, axis=1)
            r = y - first.predict(X, lam)
            np.testing.assert_allclose(first.cv_residuals[:, i], r / (1 - h), rtol=1e-6)
            np.testing.assert_allclose(second.cv_residuals[:, i], r / (1 - h.mean()), rtol=1e-6)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_leverage_just_below_one_costs_no_digits(fit_intercept):
    X, y = simulate(30, 4)
    X[7, 0] = 3e4
    result = loo_cv(X, y, lambdas=[1e-5], fit_intercept=fit_intercept)
    columns = np.c_[np.ones((30, int(fit_intercept))), X]
    free = np.sum(np.linalg.qr(columns, "complete")[0][7, columns.shape[1] :] ** 2)
    assert result.df[0] == 4
    assert free < 1e-7
    assert result.cv_residuals[7, 0] == pytest.approx(result.resid[7] / free, rel=1e-10)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("kind", ["tall", "correlated"])
def test_a_column_held_at_a_limit_is_not_free(kind, l1_ratio):
    X, y = design(kind, 1)
    options = {"l1_ratio": l1_ratio, "lower_limits": -0.1, "upper_limits": 0.2}
    first, second = (
        loo_cv(X, y, method=method, n_lambda=10, lambda_min_ratio=0.03, guard=False, **options)
        for method in ("prefactor", "asymptotic")
    )
    assert np.isin(first.coef_path().iloc[-1], [-0.1, 0.2]).any()
    expected = formula_residuals(first, X, y, **options)
    np.testing.assert_allclose([first.cv_residuals, second.cv_residuals], expected, rtol=1e-8)


def test_nearly_dependent_columns_cost_neither_backend_its_digits():
    cox2 = load("cox2")
    polished, native = (loo_cv(cox2.X, cox2.y, backend=b) for b in ("glmnet", "native"))
    np.testing.assert_allclose(polished.error, native.error, rtol=1e-7)
    expected = formula_residuals(native, cox2.X, cox2.y)[0]
    np.testing.assert_allclose(native.mse, np.mean(expected**2, axis=0), rtol=1e-7)


def test_rows_of_leverage_one_are_exact_while_few_and_then_keep_their_residuals(monkeypatch):
    X, y = word_counts(60, 400, 12)
    options = {"n_lambda": 30, "lambda_min_ratio": 0.05, "guard": False, "backend": "native"}
    mended = loo_cv(sparse.csc_array(X), y, **options)
    monkeypatch.setattr(prefactor, "_FREE_WORK", 1.5e6)
    carried = loo_cv(sparse.csc_array(X), y, **options)
    assert "λ before" in " ".join(carried.notes)
    assert "λ before" not in " ".join(mended.notes)
    points, rows = np.nonzero(np.abs(carried.cv_residuals - mended.cv_residuals).T > 1e-9)
    assert points.min() > 5
    kept = carried.cv_residuals[rows, points]
    np.testing.assert_array_equal(kept, carried.cv_residuals[rows, points - 1])

    monkeypatch.setattr(loop, "points_until", lambda turned: None)
    in_stretches = loo_cv(sparse.csc_array(X), y, stop_early=True, **options)
    np.testing.assert_allclose(in_stretches.cv_residuals, carried.cv_residuals, atol=1e-9)
    alone = loo_cv(sparse.csc_array(X), y, **options | {"lambdas": mended.lambdas[-1:]})
    assert np.isfinite(alone.error).all()


def test_prefactor_is_exact_for_ridge_regression():
    X, y = simulate(20, 30)
    options = {"l1_ratio": 0.0, "lambdas": [10, 1, 0.1]}
    naive = loo_cv(X, y, method="naive", **options)
    np.testing.assert_allclose(loo_cv(X, y, **options).cv_residuals, naive.cv_residuals, atol=1e-9)


@pytest.mark.parametrize("method", ["prefactor", "asymptotic"])
@pytest.mark.parametrize("option", [{"debias": True}, {"convention": "glmnet"}])
def test_what_they_cannot_do_points_to_the_exact_method(method, option):
    with pytest.raises(ValueError, match='Use method="exact"'):
        loo_cv(*simulate(20, 5), method=method, **option)
