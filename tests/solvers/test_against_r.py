"""The grid and the coefficients, for each option alone and for all together."""

import numpy as np
import pytest

from lassocv_fast import loo_cv
from tests.designs import design, random_limits
from tests.rscript import r_call, run_r

pytestmark = pytest.mark.needs_r


def option_sets(n_rows, n_columns):
    rng = np.random.default_rng(0)
    single = {
        "weights": {"weights": np.resize([10.0, 1, 0, 3, 1], n_rows)},
        "factors": {"penalty_factor": rng.uniform(0.3, 3, n_columns)},
        "zero_and_inf": {"penalty_factor": np.r_[0, np.inf, rng.uniform(0.3, 3, n_columns - 2)]},
        "elastic_net": {"l1_ratio": 0.4},
        "unstandardized": {"standardize": False},
        "no_intercept": {"fit_intercept": False},
        "short_grid": {"n_lambda": 20, "lambda_min_ratio": 0.05},
    }
    limits = random_limits(n_columns, 0)
    limits = {
        name: 100 * np.where(np.arange(n_columns) < 2, 0.1, np.abs(value))
        for name, value in limits.items()
    }
    limits["lower_limits"] *= -1
    together = {name: value for options in single.values() for name, value in options.items()}
    return single | {
        "default": {},
        "ridge": {"l1_ratio": 0.0},
        "given_grid": {"lambdas": [30.0, 3, 0.3]},
        "limits": limits,
        "positive": {"lower_limits": 0.0},
        "limits_that_stall_the_path": {"lower_limits": -3.0, "upper_limits": 3.0},
        "ridge_with_limits": limits | {"l1_ratio": 0.0},
        "offset": {"offset": 50 * rng.standard_normal(n_rows)},
        "max_df": {"max_df": 2},
        "together_with_limits": together | limits | {"offset": rng.standard_normal(n_rows)},
        "together": together,
        "together_lasso": together | {"l1_ratio": 1.0},
        "together_standardized": together | {"standardize": True},
        "together_with_intercept": together | {"fit_intercept": True},
    }


@pytest.fixture(scope="module", params=["wide", "tall", "correlated"])
def fitted_in_r(request):
    X, y = design(request.param, 3)
    y = 100 * y / y.std()  # the ridge term depends on the scale of y
    sets = option_sets(*X.shape)
    calls = (f"f <- {r_call('glmnet', X, y, options)}" for options in sets.values())
    answers = run_r("\n".join(f"{call}; emit(f$lambda, f$a0, f$beta)" for call in calls))
    return X, y, {name: (sets[name], answers[3 * i : 3 * i + 3]) for i, name in enumerate(sets)}


@pytest.mark.parametrize("backend", ["glmnet", "native"])
@pytest.mark.parametrize("name", option_sets(5, 5))
def test_grid_and_coefficients_are_those_of_r(fitted_in_r, name, backend):
    X, y, cases = fitted_in_r
    options, (lambdas, intercepts, coefs) = cases[name]
    result = loo_cv(X, y, backend=backend, guard=False, **options)
    assert result.backend == backend
    assert result.df[-1] >= (1 if "lower_limits" in options else 2)
    np.testing.assert_allclose(result.lambdas, lambdas, rtol=1e-9)
    # R reports its fit at λ = ∞ under the first λ, which differs only for ridge regression.
    points = slice(int(name.startswith("ridge")), None)
    coefs = coefs.reshape(len(lambdas), -1)
    np.testing.assert_allclose(result.coef_path().iloc[points], coefs[points], atol=1e-5)
    np.testing.assert_allclose(
        result.to_frame()["intercept"][points], intercepts[points], atol=1e-5
    )
