"""The path by coordinate descent is the active-set solvers' path, to its own tolerance."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from lassocv_fast import loo_cv
from lassocv_fast.solvers import coordinate_descent
from lassocv_fast.solvers.coordinate_descent import KKT
from tests.sparse_samples import FAMILIES, documents, option_sets

SHORT = {"n_lambda": 12, "lambda_min_ratio": 0.15, "guard": False}


@pytest.mark.parametrize("name", ["default", "rows", "columns", "elastic net", "unscaled"])
@pytest.mark.parametrize("family", FAMILIES)
def test_it_fits_what_the_active_set_solvers_fit(family, name):
    X, y = documents(family, 150, 200)
    options = option_sets(family, X)[name] | SHORT | {"family": family}
    ours = loo_cv(X, y, method="cavity", **options)
    exact = loo_cv(X, y, method="prefactor", backend="native", **options)
    assert exact.df[-1] > 3
    assert ours.df[0] == exact.df[0]
    np.testing.assert_allclose(ours.lambdas, exact.lambdas, rtol=1e-6)
    np.testing.assert_allclose(ours.to_frame()["r2"], exact.to_frame()["r2"], atol=1e-3)
    between = np.sqrt(exact.lambdas[-2] * exact.lambdas[-3])
    for at in (exact.lambdas[-1], between):
        where = {"at": at, "kind": "link", "offset": options.get("offset")}
        np.testing.assert_allclose(ours.predict(X, **where), exact.predict(X, **where), atol=0.02)
    assert not any("converge" in note for note in ours.notes)


def test_the_kkt_conditions_hold_to_the_stated_share_of_lambda():
    X, y = documents("binomial")
    result = loo_cv(X, y, family="binomial", method="cavity", guard=False, n_lambda=30)
    scaled = X.toarray() / X.toarray().std(axis=0)
    for lam in result.lambdas[[5, 15, -1]]:
        coef = result.coef(at=lam)
        gradient = scaled.T @ (y - result.predict(X, at=lam)) / len(y)
        assert np.count_nonzero(coef) > 3
        assert np.abs(gradient).max() <= (1 + KKT) * lam
        assert np.abs(gradient - lam * np.sign(coef))[coef != 0].max() <= KKT * lam


def test_ridge_regression_needs_no_dense_rotation():
    X, y = documents("gaussian", 100, 150)
    options = {"l1_ratio": 0.0, "lambdas": [30.0, 3.0], "guard": False}
    ours, exact = (loo_cv(X, y, method=method, **options) for method in ("cavity", "exact"))
    np.testing.assert_allclose(ours.predict(X, at=3.0), exact.predict(X, at=3.0), atol=2e-3)


def test_a_descent_that_runs_out_of_steps_warns_off_the_grid_and_in_refits(monkeypatch):
    X, y = documents("binomial", 150, 200)
    result = loo_cv(X, y, family="binomial", method="cavity", **SHORT)
    monkeypatch.setattr(coordinate_descent, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge at λ"):
        result.coef(at=result.lambdas[-1] / 4)
    with pytest.warns(ConvergenceWarning) as caught:
        loo_cv(X, y, family="binomial", method="cavity", n_lambda=3, lambda_min_ratio=0.01)
    assert any("in a refit" in str(warning.message) for warning in caught)
