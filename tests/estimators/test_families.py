"""The classifier, the Poisson and the Cox estimator against scikit-learn and brute force."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.model_selection import cross_val_score

from lassocv_fast import CoxLassoLOO, LogisticLassoLOO, PoissonLassoLOO
from tests.designs import simulate

X, SIGNAL = simulate(60, 4)
SIGNAL = SIGNAL / SIGNAL.std()
RIDGE = {"l1_ratio": 0, "lambdas": [0.05], "standardize": False, "guard": False}


@pytest.mark.parametrize("labels", [["yes", "no"], [True, False], [7, -1, 3], ["z", "b", "m"]])
def test_probabilities_are_those_of_logistic_regression(labels):
    y = pd.qcut(SIGNAL, len(labels), labels)  # its categories are not in sorted order
    model = LogisticLassoLOO(**RIDGE).fit(X, y)
    peer = LogisticRegression(C=1 / (0.05 * 60), tol=1e-12).fit(X, np.asarray(y))
    np.testing.assert_array_equal(model.classes_, peer.classes_)
    np.testing.assert_array_equal(model.predict(X), peer.predict(X))
    for name in ("coef_", "intercept_"):
        np.testing.assert_allclose(getattr(model, name), getattr(peer, name), atol=1e-6)
    for name in ("predict_proba", "predict_log_proba", "decision_function"):
        np.testing.assert_allclose(getattr(model, name)(X), getattr(peer, name)(X), atol=1e-5)


def test_a_missing_label_is_named():
    with pytest.raises(ValueError, match="y has a missing value at row 59"):
        LogisticLassoLOO().fit(X, ["a", "b"] * 29 + ["a", None])


def test_counts_and_their_score_are_those_of_poisson_regressor():
    y = np.random.default_rng(0).poisson(np.exp(SIGNAL))
    model, peer = PoissonLassoLOO(**RIDGE), PoissonRegressor(alpha=0.05, tol=1e-12)
    np.testing.assert_allclose(model.fit(X, y).predict(X), peer.fit(X, y).predict(X), rtol=1e-6)
    assert model.score(X, y) == pytest.approx(peer.score(X, y))


def test_the_score_of_cox_is_the_share_of_concordant_pairs():
    time, event = np.ceil(5 * np.exp(-SIGNAL)), np.arange(60) % 4 > 0
    y = np.rec.fromarrays([event, time], names="died,days")
    model = CoxLassoLOO(n_lambda=10).fit(X, y)
    risk = model.predict(X)
    outlasts = (time[:, None] < time) | ((time[:, None] == time) & ~event)
    right = (1 + np.sign(risk[:, None] - risk)) / 2
    assert model.score(X, y) == pytest.approx(right[event[:, None] & outlasts].mean())
    assert cross_val_score(model, X, y, cv=2).min() > 0.6
    with pytest.raises(ValueError, match="outlasts an event"):
        model.score(X, np.c_[time, np.zeros(60)])


@pytest.mark.parametrize("class_weight", ["balanced", {"yes": 4}])
def test_class_weights_are_those_of_logistic_regression(class_weight):
    y, weights = np.where(SIGNAL > 0.5, "yes", "no"), np.linspace(1, 2, 60)
    model = LogisticLassoLOO(class_weight=class_weight, **RIDGE).fit(X, y, weights)
    total = weights.sum() + 3 * weights[y == "yes"].sum() * (class_weight != "balanced")
    peer = LogisticRegression(C=1 / (0.05 * total), class_weight=class_weight, tol=1e-12)
    np.testing.assert_allclose(model.coef_, peer.fit(X, y, weights).coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("class_weight", "message"),
    [("auto", "or a dict"), ({"Yes": 2}, "names 'Yes'"), ({"no": -1}, "-1 for class 'no'")],
)
def test_bad_class_weights_are_named(class_weight, message):
    with pytest.raises(ValueError, match=message):
        LogisticLassoLOO(class_weight=class_weight).fit(X, np.where(SIGNAL > 0, "yes", "no"))


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("kind", ["bytes", "intervals"])
def test_labels_may_be_bytes_or_intervals(n_classes, kind):
    bins = pd.qcut(pd.Series(SIGNAL), n_classes)
    codes = bins.cat.codes.to_numpy()
    y = bins if kind == "intervals" else np.array([b"a", b"b", b"c"])[codes]
    options = {"lambdas": [0.05], "cv": 3, "class_weight": "balanced"}
    model, plain = (LogisticLassoLOO(**options).fit(X, labels) for labels in (y, codes))
    np.testing.assert_allclose(model.predict_proba(X), plain.predict_proba(X))
    assert list(model.predict(X)) == list(np.unique(y)[plain.predict(X)])
    assert model.score(X, y) == plain.score(X, codes)


def test_an_exposure_of_zero_predicts_no_count_and_leaves_the_score_alone():
    y, offset = np.random.default_rng(0).poisson(np.exp(SIGNAL)), np.zeros(60)
    y[0], offset[0] = 0, -np.inf
    model = PoissonLassoLOO(**RIDGE).fit(X, y, np.isfinite(offset), offset)
    assert model.predict(X, offset)[0] == 0
    assert model.score(X, y, offset=offset) == pytest.approx(model.score(X[1:], y[1:], offset=0))
    with pytest.raises(ValueError, match="count at row 0, where the exposure is 0"):
        model.score(X, y + 1, offset=offset)


def test_counts_that_are_all_equal_have_no_share_of_deviance_to_explain():
    model = PoissonLassoLOO(**RIDGE).fit(X, np.exp(SIGNAL).round())
    for counts in ([3.0], [7.0, 7.0]):
        with pytest.warns(UndefinedMetricWarning):
            assert np.isnan(model.score(X[: len(counts)], counts))
    with pytest.raises(ValueError, match="nothing to score"):
        model.score(X[:3], [1, 2, 3], np.zeros(3))
