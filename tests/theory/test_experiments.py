import numpy as np
import pytest
from sklearn.linear_model import Lasso

from lassocv_fast import loo_cv, theory
from tests.designs import simulate


@pytest.mark.slow
def test_simulations_agree_with_the_equations_and_reject_the_incorrect_error():
    lambdas = [0.02, 0.1, 0.05]
    found = theory.experiment(500, 0.8, 0.2, lambdas, n_samples=50, seed=0)
    predicted = theory.replica(0.8, 0.2, lambdas)
    for name in (
        "loo1",
        "loo2",
        "loo2_incorrect",
        "rho",
        "tp",
        "fp",
        "rss1",
        "rss2",
        "mse1",
        "mse2",
    ):
        assert (abs(found[name] - predicted[name]) < 2.5 * found[f"{name}_se"]).all(), name
    assert (found["loo2"] - predicted["loo2_incorrect"] > 6 * found["loo2_se"]).all()


@pytest.mark.slow
def test_the_unstable_variables_grow_as_the_root_of_n_and_shrink_only_in_the_lasso():
    small, large = (theory.count_unstable(n, 0.8, 0.2, 0.05, n_samples=15) for n in (100, 900))
    ratio = large / small
    assert 2.2 < ratio["count"] < 4
    assert ratio["size1"] < 0.45
    assert ratio["size2"] > 0.7


def test_the_generator_is_seeded_and_has_the_stated_moments():
    A, y, signal = theory.make_problem(2000, 0.5, 0.2, signal_var=4, noise_var=0.01, seed=1)
    assert A.shape == (1000, 2000)
    moments = [
        A.var() * 2000,
        np.mean(signal != 0),
        signal[signal != 0].var(),
        np.var(y - A @ signal),
    ]
    np.testing.assert_allclose(moments, [1, 0.2, 4, 0.01], rtol=0.15)
    np.testing.assert_array_equal(y, theory.make_problem(2000, 0.5, 0.2, 4, 0.01, seed=1).y)


def test_converted_lambda_solves_the_papers_problem():
    A, y, _ = theory.make_problem(60, 0.8, 0.2)
    lam = theory.convert_lambda(0.05, len(y), to="glmnet")
    coef = Lasso(lam, fit_intercept=False, tol=1e-14, max_iter=10**5).fit(A, y).coef_
    assert np.abs(A.T @ (y - A @ coef)).max() == pytest.approx(0.05)
    assert theory.convert_lambda(lam, len(y), to="paper") == pytest.approx(0.05)


def test_recovery_counts_true_and_false_positives():
    table = theory.recovery([[0, 0, 0, 0, 0], [1, 0, 3, 0, 0]], [2, 1, 0, 0, 0])
    np.testing.assert_allclose(table, [[0, 0, 0, 1], [1 / 2, 1 / 3, 1 / 6, 11 / 5]])


def test_aic_is_the_limit_of_approximation_2():
    X, y = simulate(2000, 10)
    result = loo_cv(X, y, method="asymptotic")
    np.testing.assert_allclose(theory.aic(result), result.error, rtol=3.1 * (11 / 2000) ** 2)
    rss = np.sum((y - result.predict(X, result.lambdas[-1])) ** 2)
    assert theory.aic(result, 2.0)[-1] == pytest.approx((rss + 4 * (result.df[-1] + 1)) / 4000)
