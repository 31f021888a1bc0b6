"""Awkward but valid input, in every method and both backends."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lassocv_fast import kfold_cv, loo_cv
from tests.designs import design, simulate

METHODS = ["prefactor", "asymptotic", "exact", "naive", "kfold"]


@pytest.fixture(params=["glmnet", "native"])
def backend(request):
    return request.param


@pytest.fixture(params=METHODS)
def run(request, backend):
    def one_row_a_fold(X, y, **options):  # so that shuffling the rows changes no fold
        return kfold_cv(X, y, folds=np.arange(len(y)), **options)

    method = partial(loo_cv, method=request.param, guard=False)
    return partial(
        one_row_a_fold if request.param == "kfold" else method, backend=backend, n_lambda=15
    )


def assert_same_curve(first, second):
    np.testing.assert_allclose(first.lambdas, second.lambdas, rtol=1e-10)
    np.testing.assert_allclose(
        [first.error, first.error_se], [second.error, second.error_se], rtol=1e-7
    )
    assert (first.df_min, first.df_1se) == (second.df_min, second.df_1se)


def notes(result):
    return " ".join(str(result.summary()).split())


def test_shuffling_or_running_twice_changes_nothing(run):
    X, y = design("wide", 0)
    rows, columns = (np.random.default_rng(0).permutation(n) for n in X.shape)
    result = run(X, y)
    np.testing.assert_array_equal(run(X, y).cv_residuals, result.cv_residuals)
    assert_same_curve(run(X[rows][:, columns], y[rows]), result)


@pytest.mark.parametrize("grid", [[0.01, 0.1, 1], [0.1, 1, 0.01, 0.1], [0.1], 0.1])
def test_the_grid_is_sorted(run, grid):
    result = run(*simulate(20, 6), lambdas=grid)
    np.testing.assert_array_equal(result.lambdas, np.unique(grid)[::-1])
    assert result.lambda_1se >= result.lambda_min


def test_lambda_max_is_right_under_uneven_weights(run):
    result = run(*design("tall", 0), weights=np.resize([10, 1], 40))
    assert not result.coef(result.lambdas[0]).any()
    assert result.coef(result.lambdas[0] * (1 - 1e-7)).any()


def test_a_row_of_zero_weight_has_no_effect(run):
    X, y = design("tall", 0)
    X[[2, 5]], y[[2, 5]] = 1e6, -1e6
    kept = ~np.isin(np.arange(40), [2, 5])
    result = run(X, y, weights=kept)
    assert_same_curve(result, run(X[kept], y[kept]))
    np.testing.assert_allclose(result.fittedvalues, result.predict(X))
    assert result.cv_residuals.shape == (40, len(result.lambdas))


def test_a_constant_column_gets_zero(run):
    X, y = design("tall", 0)
    result = run(np.c_[np.full(40, 0.1), X], y)
    assert_same_curve(result, run(X, y))
    assert not result.coef_path()["x0"].any()
    assert "Constant columns have coefficient 0: x0" in notes(result)


@pytest.mark.parametrize("constant", ["X", "y"])
def test_constant_data_give_the_intercept_only_model(run, constant):
    X, y = simulate(12, 3)
    X, y = (np.full_like(X, 0.3), y) if constant == "X" else (X, np.full(12, 0.7))
    result = run(X, y)
    assert not result.coef().any()
    assert result.intercept() == pytest.approx(y.mean())
    np.testing.assert_allclose(result.cv_residuals[:, 0], (y - y.mean()) * 12 / 11, atol=1e-14)
    assert "the intercept-only model" in notes(result)
    assert result.plot().figure is not result.plot_path().figure


def test_a_copied_column_leaves_the_error_as_it_was(run):
    X, y = design("tall", 0)
    result = run(np.c_[X, X[:, 0], 3 - 2 * X[:, 1]], y)
    assert_same_curve(result, run(X, y))
    assert "x6 (of x0), x7 (of x1)" in notes(result)


def test_a_full_set_of_dummies_gives_finite_errors(run):
    X, y = simulate(24, 2)
    group = np.arange(24) % 4
    result = run(np.c_[X, np.eye(4)[group]], y + 3 * group)
    assert result.df[-1] == 5
    assert np.isfinite([result.error, result.error_se]).all()


def test_a_row_of_leverage_one(run, backend):
    X, y = simulate(25, 4)
    X, y[0] = np.c_[X, np.arange(25) == 0], y[0] + 10
    result = run(X, y)
    assert result.coef_path()["x4"].iloc[3:].all()
    assert np.isfinite(result.cv_residuals).all()
    if result.method in ("prefactor", "exact"):
        naive = loo_cv(X, y, method="naive", n_lambda=15, backend=backend)
        np.testing.assert_allclose(result.cv_residuals[0, 3:], naive.cv_residuals[0, 3:], atol=1e-9)


def test_a_saturated_model_does_not_win(run):
    result = run(*simulate(15, 40, seed=1, n_true=2), lambdas=np.geomspace(2, 1e-6, 25))
    assert result.df[-1] == 14
    assert result.df_min < 14
    assert not np.isnan([result.error, result.error_se]).any()


@pytest.mark.parametrize("shape", [(20, 1), (3, 1), (3, 5)])
def test_the_smallest_problems_fit(run, shape):
    X, y = simulate(*shape)
    result = run(X, y)
    assert result.df[-1] > 0
    assert np.isfinite(result.predict(X)).all()
    assert np.isfinite(result.error[0])


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "float32": lambda a: a.astype(np.float32),
    "integer": lambda a: a.astype(np.int16),
    "boolean": lambda a: a.astype(bool),
    "big_endian": lambda a: a.astype(">f8"),
    "nullable": lambda a: pd.DataFrame(a).astype("Int64"),
    "list": lambda a: a.tolist(),
    "read_only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::2],
    "column": lambda a: a.reshape(len(a), -1),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_layout_gives_the_float64_result_and_is_not_changed(run, form):
    X, y = design("binary", 2)
    X, y = X[:, :6], 1.0 * (y > np.median(y))
    given_X, given_y = FORMS[form](X.copy()), FORMS[form](y.copy())
    assert_same_curve(run(given_X, given_y), run(X, y))
    np.testing.assert_array_equal(np.asarray(given_X, float), X)
    np.testing.assert_array_equal(np.asarray(given_y, float).ravel(), y)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
@pytest.mark.parametrize("n_columns", [12, 400])
def test_sparse_and_dense_agree(run, kind, n_columns):
    X, y = simulate(24, n_columns)
    X = np.c_[X * (np.abs(X) > 0.7), 1000 + X[:, 0]]
    given, weights = kind(X), np.linspace(1, 2, 24)
    result = run(given, y, weights=weights)
    assert_same_curve(result, run(X, y, weights=weights))
    np.testing.assert_allclose(result.predict(given), result.predict(X))
    np.testing.assert_array_equal(given.toarray(), X)


def test_pure_noise_says_that_the_null_model_won(run):
    X, y = simulate(40, 5, n_true=0)
    assert "The null model won" in notes(run(X, y))


def test_a_minimum_at_the_end_names_the_option_that_extends_the_grid(run):
    X, y = simulate(40, 5)
    assert "smaller lambda_min_ratio" in notes(run(X, y, lambda_min_ratio=0.5))
    assert "smaller values in lambdas" in notes(run(X, y, lambdas=[0.5, 0.4]))


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_units_do_not_matter(run, scale):
    X, y = design("wide", 0)
    np.testing.assert_allclose(
        run(X / scale, y * scale).error, run(X, y).error * scale**2, rtol=1e-7
    )
