import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LassoLars

from lassocv_fast import loo_cv
from tests.designs import simulate


@pytest.fixture(scope="module")
def result(diabetes):
    return loo_cv(*diabetes)


@pytest.mark.parametrize("lam", [100, 7.77, 0.3141, 1e-4])
def test_coefficients_are_exact_between_and_beyond_the_grid_points(diabetes, result, lam):
    X, y = diabetes
    scaled = X / X.std(ddof=0)
    peer = LassoLars(lam).fit(scaled, y)
    np.testing.assert_allclose(result.coef(lam, standardized=True), peer.coef_, atol=1e-7)
    np.testing.assert_allclose(result.predict(X, lam), peer.predict(scaled), atol=1e-7)


def test_the_curve_and_the_choices_follow_their_definitions(result):
    terms = result.cv_residuals.to_numpy() ** 2
    np.testing.assert_allclose(result.mse, terms.mean(axis=0))
    np.testing.assert_allclose(result.mse_se, terms.std(axis=0) / np.sqrt(441))
    np.testing.assert_allclose([result.error, result.error_se], [result.mse / 2, result.mse_se / 2])
    best = result.error.argmin()
    assert result.lambda_min == result.lambdas[best]
    limit = result.error[best] + result.error_se[best]
    assert result.lambda_1se == result.lambdas[result.error <= limit].max()


def test_names_and_the_index_reach_every_output(diabetes):
    X, y = (part.set_axis(range(1000, 1442)) for part in diabetes)
    result = loo_cv(X, y)
    assert list(result.params.index) == ["Intercept", *X]
    assert list(result.coef().index) == list(result.coef_path()) == list(X)
    for output in (result.resid, result.fittedvalues, result.cv_residuals, result.predict(X)):
        assert output.index.equals(X.index)
    np.testing.assert_allclose(result.fittedvalues, np.c_[np.ones(442), X] @ result.params)


def test_predict_matches_columns_by_name(diabetes, result):
    X = diabetes[0]
    shuffled = X[X.columns[::-1]].assign(extra="text")
    pd.testing.assert_series_equal(result.predict(shuffled), result.predict(X))
    with pytest.raises(ValueError, match="'bmi'"):
        result.predict(X.drop(columns="bmi"))
    with pytest.raises(ValueError, match="9 columns, but the model has 10"):
        result.predict(np.ones((2, 9)))
    with pytest.raises(ValueError, match="'best'"):
        result.coef("best")


def test_a_result_does_not_change_with_its_input_or_its_outputs():
    X, y = simulate(30, 5)
    result = loo_cv(X, y)
    before = result.coef(0.05), result.resid, result.lambda_min
    X[:], y[:], result.lambdas[:], result.error[:] = 0, 0, 0, 0
    np.testing.assert_equal((result.coef(0.05), result.resid, result.lambda_min), before)


def test_resampling_converges_to_the_error_bar(result):
    drawn = result.resample(4000, seed=1)
    np.testing.assert_allclose(drawn.errors.std(axis=0), result.error_se, rtol=0.04)
    bands = drawn.bands(0.95)
    np.testing.assert_allclose(bands["upper"] - bands["lower"], 3.92 * result.error_se, rtol=0.06)
    np.testing.assert_allclose([drawn.lambda_frequency.sum(), drawn.df_frequency.sum()], 1)
    assert drawn.df_frequency["1se"].idxmax() == result.df_1se
    assert drawn.variable_frequency.loc["bmi", "1se"] == pytest.approx(1)
    assert drawn.variable_frequency.loc["age", "1se"] < 0.05
    np.testing.assert_array_equal(result.resample(4000, seed=1).errors, drawn.errors)


def test_a_result_from_a_later_format_asks_for_an_upgrade(result):
    with pytest.raises(ValueError, match="Upgrade"):
        object.__new__(type(result)).__setstate__(result.__getstate__() | {"format": 99})
