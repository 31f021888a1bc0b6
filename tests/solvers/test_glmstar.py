import signal
import sys

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import loo_cv
from lassocv_fast.data import check_data
from lassocv_fast.families import family_named
from lassocv_fast.problem import Options
from lassocv_fast.solvers import glmstar
from tests.designs import design, simulate


@pytest.mark.filterwarnings("ignore")
def test_calling_glmstars_routine_directly_equals_its_estimator():
    from glmnet import GaussNet

    X, y = design("wide", 0)
    weights = np.linspace(1, 2, len(y))
    public = GaussNet(response_id=0, weight_id=1, alpha=0.8).fit(X.copy(), np.c_[y, weights])
    options = Options(l1_ratio=0.8)
    data = check_data(X, y, options.family, weights=weights)[0]
    guess = glmstar.rough_path("gaussnet", data, options, None, y=y.copy(), w=weights / 2, ka=2)
    np.testing.assert_allclose(guess.lambdas, public.lambda_values_, rtol=1e-10)
    np.testing.assert_allclose(guess.coefs, public.coefs_[:, guess.columns], atol=1e-10)

    shared = {"weights": weights, "l1_ratio": 0.8, "guard": False}
    supplied = loo_cv(X, y, path=public, **shared)
    np.testing.assert_allclose(supplied.error[1:], loo_cv(X, y, **shared).error[1:], rtol=1e-8)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_inside_glmstars_routine_is_not_swallowed(monkeypatch):
    routine = glmstar._module("gaussnet").gaussnet

    def interrupted(**arguments):
        signal.setitimer(signal.ITIMER_REAL, 0.001)
        return routine(**arguments)

    monkeypatch.setattr(glmstar._module("gaussnet"), "gaussnet", interrupted)
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            loo_cv(*simulate(300, 3000))
    finally:
        signal.signal(signal.SIGALRM, handler)


def test_the_native_solver_stands_in_for_a_missing_glmstar(monkeypatch):
    monkeypatch.setattr(glmstar, "_module", lambda routine: None)
    assert "native" in str(loo_cv(*simulate(20, 5)).summary())


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("has_strata", [False, True])
@pytest.mark.parametrize("has_starts", [False, True])
def test_the_rough_cox_path_is_that_of_the_same_model(
    has_starts, has_strata, ties, form, monkeypatch
):
    monkeypatch.setattr(glmstar, "_FOR_NEWTON", glmstar._DescentBudget(1e-14, 10**5, 10**5, 1.0))
    rng = np.random.default_rng(0)
    X, strata = rng.standard_normal((90, 4)), np.arange(90) % 3
    X[:, 1] += strata
    stop = np.ceil(2 * rng.exponential(np.exp(strata - X[:, 0])))
    y = np.c_[np.floor(stop * rng.random(90)), stop, rng.random(90) < 0.8][:, 1 - has_starts :]
    given = {"strata": strata if has_strata else None}
    lambdas = np.geomspace(0.1, 0.02, 4)
    exact = loo_cv(
        X,
        y,
        family="cox",
        ties=ties,
        lambdas=lambdas,
        method="prefactor",
        guard=False,
        backend="native",
        **given,
    )
    options = Options(family=family_named("cox", ties=ties), lambdas=lambdas)
    guess = glmstar.rough_guess(check_data(form(X), y, options.family, **given)[0], options)
    assert exact.df[-1] > 1
    np.testing.assert_allclose(
        guess.coefs, exact.coef_path().to_numpy()[:, guess.columns], atol=1e-5
    )
