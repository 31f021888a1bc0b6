"""The Cox estimator against brute force and scikit-survival."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lassocv_fast import CoxLassoLOO, loo_cv

RNG = np.random.default_rng(0)
X = RNG.normal(size=(70, 3))
TIME = np.ceil(8 * RNG.exponential(np.exp(X @ [-1.0, 0.7, 0.0])))
EVENT, STRATA = np.arange(70) % 4 > 0, np.array(list("uv"))[np.arange(70) % 3 // 2]
Y = np.rec.fromarrays([EVENT, TIME], names="died,days")
RIDGE = {"l1_ratio": 0, "lambdas": [0.05], "standardize": False, "guard": False}


@pytest.fixture
def sksurv():
    for module in ("linear_model", "metrics"):
        pytest.importorskip(f"sksurv.{module}")
    return pytest.importorskip("sksurv")


def share_of_concordant_pairs(risk, comparable=True):
    outlasts = (TIME[:, None] < TIME) | ((TIME[:, None] == TIME) & ~EVENT)
    right = (1 + np.sign(risk[:, None] - risk)) / 2
    return right[EVENT[:, None] & outlasts & comparable].mean()


def test_strata_start_times_and_ties_reach_the_fit_the_curves_and_the_score():
    start = TIME * RNG.uniform(0, 0.6, 70)
    y, given = np.c_[start, TIME, EVENT], {"strata": STRATA, "groups": np.arange(70) // 2}
    model = CoxLassoLOO("min", ties="efron", n_lambda=6).fit(X, y, **given)
    model = pickle.loads(pickle.dumps(model))
    direct = loo_cv(X, y, family="cox", ties="efron", n_lambda=6, **given)
    np.testing.assert_allclose(model.results_.cvm, direct.cvm)
    curves = model.predict_survival_function(X, strata=STRATA)
    expected = direct.predict_survival(X, [0, 2.5, 9, 1e6], "min", strata=STRATA)
    np.testing.assert_allclose([curve([0, 2.5, 9, 1e6]) for curve in curves], expected)
    comparable = (STRATA[:, None] == STRATA) & (start < TIME[:, None])
    expected = share_of_concordant_pairs(model.predict(X), comparable)
    assert model.score(X, y, strata=STRATA) == pytest.approx(expected)
    with pytest.raises(ValueError, match="Pass strata= to score"):
        model.score(X, y)
    with pytest.raises(ValueError, match="needs the new rows' strata"):
        model.predict_survival_function(X)


def test_events_are_coded_as_in_the_fit():
    y = pd.DataFrame({"time": TIME, "status": 1 + EVENT})
    model = CoxLassoLOO(n_lambda=6).fit(X, y)
    assert model.score(X, y) == pytest.approx(share_of_concordant_pairs(model.predict(X)))
    with pytest.raises(ValueError, match="outlasts an event"):
        model.score(X[~EVENT], y[~EVENT])


def test_curves_are_those_of_scikit_survival(sksurv):
    model = CoxLassoLOO(**RIDGE).fit(X, Y)
    peer = sksurv.linear_model.CoxPHSurvivalAnalysis(alpha=0.05 * 70, tol=1e-14).fit(X, Y)
    np.testing.assert_array_equal(model.unique_times_, peer.unique_times_)
    for name in ("predict_survival_function", "predict_cumulative_hazard_function"):
        ours, theirs = getattr(model, name), getattr(peer, name)
        np.testing.assert_allclose(ours(X, True), theirs(X, True), rtol=1e-5, atol=1e-9)
        curve, expected = ours(X)[3], theirs(X)[3]
        assert curve.domain == expected.domain
        assert curve(4.5) == pytest.approx(expected(4.5), rel=1e-5)
        np.testing.assert_allclose(curve(curve.x), expected(expected.x), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("scorer", "settings"),
    [
        ("as_integrated_brier_score_scorer", {"times": [2, 5, 9]}),
        ("as_cumulative_dynamic_auc_scorer", {"times": [2, 5, 9]}),
        ("as_concordance_index_ipcw_scorer", {"tau": 20}),
    ],
)
def test_the_scorers_of_scikit_survival_accept_it_in_a_pipeline(sksurv, scorer, settings):
    peer = sksurv.linear_model.CoxPHSurvivalAnalysis(alpha=0.05 * 70, tol=1e-14)
    ours, theirs = (
        getattr(sksurv.metrics, scorer)(make_pipeline(StandardScaler(), model), **settings)
        .fit(X, Y)
        .score(X[TIME < 30], Y[TIME < 30])
        for model in (CoxLassoLOO(**RIDGE), peer)
    )
    assert ours == pytest.approx(theirs, rel=1e-5)
