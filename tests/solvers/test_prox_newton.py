"""The fit at λ = 0 in the likelihood families, and what is said when a solver falls short."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.solvers import prox_newton
from tests.datasets import load

FAMILIES = ["binomial", "poisson", "cox", "multinomial"]
QUICK = {"method": "prefactor", "guard": False, "n_lambda": 8, "lambda_min_ratio": 0.1}


def sample(family, n_rows=120, n_columns=4):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((n_rows, n_columns))
    eta = 0.8 * X[:, 0] - 0.5 * X[:, 1]
    noisy = eta + rng.logistic(size=n_rows)
    return X, {
        "binomial": 1.0 * (noisy > 0),
        "poisson": rng.poisson(np.exp(eta)),
        "cox": np.c_[rng.exponential(np.exp(-eta)), rng.random(n_rows) < 0.7],
        "multinomial": np.digitize(noisy, [-0.8, 0.8]),
    }[family]


def maximum_likelihood(family, X, y):
    """Return statsmodels' fitted means."""
    if family == "cox":
        return np.exp(X @ sm.PHReg(y[:, 0], X, y[:, 1]).fit().params)
    model = {"binomial": sm.Logit, "poisson": sm.Poisson, "multinomial": sm.MNLogit}[family]
    return model(y, sm.add_constant(X)).fit(disp=False, tol=1e-12).predict()


@pytest.mark.parametrize("l1_ratio", [1.0, 0.0])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("family", FAMILIES)
def test_at_zero_the_fit_is_the_maximum_likelihood(family, form, l1_ratio):
    X, y = sample(family)
    redundant = np.c_[X, X[:, 0] + X[:, 2]]
    result = loo_cv(form(redundant), y, family=family, l1_ratio=l1_ratio, **QUICK)
    fitted = result.predict(redundant, at=0, kind="response")
    np.testing.assert_allclose(fitted, maximum_likelihood(family, X, y), rtol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_at_zero_a_column_that_separates_a_few_rows_is_explained(family):
    X, y = sample(family)
    outcome = y[:, 1] if family == "cox" else y
    flag = np.isin(np.arange(len(X)), np.flatnonzero(outcome == 0)[:3])
    result = loo_cv(np.c_[X, flag], y, family=family, **QUICK)
    with pytest.raises(ValueError, match="no unpenalised fit at λ = 0: the columns separate"):
        result.coef(at=0)


@pytest.mark.parametrize("limit", [0.0, -2.0])
def test_at_zero_a_limit_stops_a_separating_column(limit):
    X, y = sample("binomial")
    flag = np.isin(np.arange(len(X)), np.flatnonzero(y == 0)[:3])
    limits = [-np.inf] * 4 + [limit]
    result = loo_cv(np.c_[X, flag], y, family="binomial", lower_limits=limits, **QUICK)
    expected = sm.Logit(y, sm.add_constant(X), offset=limit * flag).fit(disp=False).params[1:]
    np.testing.assert_allclose(result.coef(at=0), [*expected, limit], rtol=1e-7)


@pytest.mark.parametrize(
    ("n_columns", "reason"), [(25, "the columns separate"), (50, "30 rows cannot determine 50")]
)
def test_at_zero_too_many_columns_are_explained(n_columns, reason):
    result = loo_cv(*sample("binomial", 30, n_columns), family="binomial", **QUICK)
    with pytest.raises(ValueError, match=reason):
        result.coef(at=0)


def test_a_solver_that_runs_out_of_steps_warns(monkeypatch):
    X, y = sample("poisson")
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        result = loo_cv(X, y, family="poisson", **QUICK)
    monkeypatch.setattr(prox_newton, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge at λ = 0.01:") as caught:
        result.coef(at=0.01)
    assert caught[0].filename == __file__
    with pytest.warns(ConvergenceWarning, match="values of λ, from"):
        assert any("not converge" in note for note in loo_cv(X, y, family="poisson", **QUICK).notes)
    with pytest.warns(ConvergenceWarning) as caught:
        kfold_cv(X, y, family="poisson", folds=3, n_lambda=8)
    assert any("in a refit" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", [0, 2])
def test_nearly_collinear_columns_do_not_throw_the_next_start_far_off(seed):
    X, y = load("tecator").X[:100], np.random.default_rng(seed).poisson(1, 100)
    options = {"family": "poisson", "fit_intercept": False, "backend": "native", "guard": False}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = loo_cv(X, y, method="prefactor", **options)
    assert (np.diff(result.to_frame()["r2"]) > -1e-9).all()
