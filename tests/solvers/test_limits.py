"""Limits, offsets and max_df on awkward input, in every method and both backends."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import kfold_cv, loo_cv
from tests.designs import design, random_limits, simulate


@pytest.fixture(
    params=[
        ("prefactor", "glmnet"),
        ("prefactor", "native"),
        ("asymptotic", "native"),
        ("exact", "glmnet"),
        ("kfold", "glmnet"),
    ],
    ids="-".join,
)
def run(request):
    method, backend = request.param

    def one_row_a_fold(X, y, **options):
        return kfold_cv(X, y, folds=np.arange(len(y)), **options)

    function = one_row_a_fold if method == "kfold" else partial(loo_cv, method=method, guard=False)
    return partial(function, backend=backend, n_lambda=12)


def assert_same_curve(first, second):
    np.testing.assert_allclose(first.lambdas, second.lambdas, rtol=1e-10)
    np.testing.assert_allclose(first.error, second.error, rtol=1e-7)


def test_limits_follow_their_columns_through_shuffling_units_and_sparsity(run):
    X, y = design("wide", 0)
    limits, order = random_limits(45, 0), np.random.default_rng(0).permutation(45)
    scale = 10.0 ** (order % 9 - 4)
    moved = {name: limit[order] / scale for name, limit in limits.items()}
    result = run(X, y, **limits)
    assert result.df[-1] > 10
    assert_same_curve(run(sparse.csc_array(X[:, order] * scale), y, **moved), result)


def test_a_coefficient_at_its_limit_is_exactly_that_also_off_the_grid(run):
    X, y = design("tall", 0)
    result = run(X, y, lower_limits=-0.1 / 3, upper_limits=0.1 / 7, lambdas=[0.3, 0.01])
    for at in (0.01, 0.02):
        assert (result.coef(at).min(), result.coef(at).max()) == (-0.1 / 3, 0.1 / 7)


@pytest.mark.parametrize("limits", [{"upper_limits": 0}, {"lower_limits": 0, "upper_limits": 0}])
def test_limits_that_bar_every_column_give_the_intercept_only_model(run, limits):
    X, noise = simulate(12, 1, n_true=0)
    y = 5 * X[:, 0] + noise
    result = run(X, y, **limits)
    assert not result.df.any()
    np.testing.assert_allclose(result.cv_residuals[:, -1], (y - y.mean()) * 12 / 11)


def test_an_offset_is_taken_from_y_even_in_a_row_of_no_weight(run):
    X, y = design("tall", 0)
    offset, weights = np.r_[1e9, np.sin(np.arange(39))], np.r_[0, np.linspace(1, 3, 39)]
    result = run(X, y, offset=offset, weights=weights)
    assert_same_curve(result, run(X[1:], (y - offset)[1:], weights=weights[1:]))


def test_an_offset_that_explains_all_but_rounding_leaves_nothing_to_fit(run):
    X, y = simulate(12, 3)
    result = run(X, 1e4 * y + 0.1, offset=1e4 * y)
    assert not result.df.any()
    assert result.intercept() == pytest.approx(0.1)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.05])
@pytest.mark.parametrize("grid", [None, np.geomspace(1, 0.01, 12)])
def test_max_df_cuts_the_path_and_changes_nothing_before(run, grid, l1_ratio):
    X, y = simulate(16, 300)
    grid = None if grid is None else 3 * grid / l1_ratio
    whole = run(X, y, lambdas=grid, l1_ratio=l1_ratio)
    max_df = int(whole.df[5])
    cut = run(X, y, lambdas=grid, l1_ratio=l1_ratio, max_df=max_df)
    length = np.argmax(whole.df > max_df) + 1
    assert 5 < len(cut.df) == length < len(whole.df)
    np.testing.assert_allclose(cut.error, whole.error[:length], rtol=1e-7)
