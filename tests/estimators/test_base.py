"""Folds, groups, routing and repeats, which all four estimators share."""

import inspect

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn import model_selection as ms
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lassocv_fast import CoxLassoLOO, LassoLOO, LogisticLassoLOO, PoissonLassoLOO, kfold_cv, loo_cv
from tests.estimators.test_checks import CASES, NOISY, X, link

SHORT = {"n_lambda": 6, "guard": False}
GROUPS = np.arange(80) % 8
AS_LASSOCV = {"select": "min", "standardize": False}
each_family = pytest.mark.parametrize("family", CASES)


@each_family
def test_groups_without_cv_are_left_out_one_at_a_time(family):
    kind, y = CASES[family]
    model = kind(**SHORT).fit(X, y, groups=GROUPS)
    direct = loo_cv(X, np.asarray(y), family=family, groups=GROUPS, **SHORT)
    np.testing.assert_allclose([model.results_.cvm, model.results_.cvsd], [direct.cvm, direct.cvsd])


@pytest.mark.parametrize("family", list(CASES)[1:])
@pytest.mark.parametrize("groups", [None, GROUPS])
def test_a_number_of_folds_is_the_splitter_that_suits(family, groups):
    kind, y = CASES[family]
    splitters = [ms.KFold, ms.GroupKFold]
    if kind is LogisticLassoLOO:
        splitters = [ms.StratifiedKFold, ms.StratifiedGroupKFold]
    folds = splitters[groups is not None](3)
    direct = kfold_cv(X, y, family=family, folds=folds, groups=groups, n_lambda=6)
    model = kind(cv=3, n_lambda=6).fit(X, y, groups=groups)
    np.testing.assert_allclose(model.results_.cvm, direct.cvm)


@each_family
def test_a_column_that_the_model_dropped_may_be_absent_or_missing(family):
    kind, y = CASES[family]
    model = kind(penalty_factor={"c": np.inf}, **SHORT).fit(X, y)
    for rows in (X[["b", "a"]], X.assign(c=np.nan)):
        np.testing.assert_allclose(link(model, rows), link(model, X))
    with pytest.raises(ValueError, match="column 'a'"):
        model.predict(X.assign(a=np.nan))


@pytest.mark.parametrize("inner", [ms.KFold(3), ms.GroupKFold(3)])
def test_routing_gives_groups_only_to_a_splitter_that_wants_them(inner):
    with config_context(enable_metadata_routing=True):
        ours, theirs = (
            ms.cross_val_score(model, X, NOISY, cv=ms.GroupKFold(2), params={"groups": GROUPS})
            for model in (LassoLOO(cv=inner, **AS_LASSOCV), LassoCV(cv=inner, tol=1e-12))
        )
    np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize("asks", [False, True])
def test_routing_gives_groups_to_leave_one_out_if_it_asks(asks):
    with config_context(enable_metadata_routing=True):
        model = LassoLOO(**SHORT).set_fit_request(groups=True) if asks else LassoLOO(**SHORT)
        model, given = make_pipeline(StandardScaler(), model), {"params": {"groups": GROUPS}}
        run = ms.cross_validate(
            model, X, NOISY, cv=ms.GroupKFold(2), return_estimator=True, **given
        )
    assert run["estimator"][0][-1].results_._sample.n_groups == (4 if asks else None)


@pytest.mark.parametrize("made_up", ["X", "y"])
def test_row_labels_that_a_transformer_made_up_do_not_clash(made_up):
    rows, y = X[::-1], NOISY[::-1]
    scores = []
    for model in (LassoLOO(cv=3, **AS_LASSOCV), LassoCV(cv=3, tol=1e-12)):
        if made_up == "y":
            model = TransformedTargetRegressor(model, transformer=StandardScaler())
        else:
            model, rows = make_pipeline(StandardScaler(), model), np.asarray(rows)
        with config_context(transform_output="pandas"):
            scores.append(
                [*ms.cross_val_score(model, rows, y, cv=2), model.fit(rows, y).score(rows, y)]
            )
    np.testing.assert_allclose(*scores)
    with config_context(transform_output="pandas"), pytest.raises(ValueError, match="indexes"):
        LassoLOO().fit(X, y)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"l1_ratio": [0.5, 1]}),
        ("gaussian", {"l1_ratio": [0.5, 1], "cv": 3, "eps": 0.05}),
        ("gaussian", {"alphas": [0.5, 0.1, 0.01], "l1_ratio": 0.5}),
        ("binomial", {"cv": 3}),
        ("cox", {"ties": "efron"}),
    ],
)
def test_nested_is_a_loop_of_fit_and_predict(family, options):
    (kind, y), folds = CASES[family], np.arange(80) % 3
    model = kind("min", **options, **SHORT)
    outer = np.asarray(clone(model).fit(X, y).nested(folds).cv_predictions)
    for fold in range(3):
        test = folds == fold
        gaps = outer[test] - link(model.fit(X[~test], y[~test]), X[test])
        np.testing.assert_allclose(gaps - gaps[0] * (family == "cox"), 0, atol=1e-7)


def test_intervals_and_stability_follow_select_and_the_latest_fit():
    model = LassoLOO("min", **SHORT)
    for y in (NOISY[:20], 3 * NOISY[:20]):
        direct = loo_cv(X[:20], y, **SHORT)
        expected = direct.nested("min").predict_interval(X[20:23], 0.8)
        np.testing.assert_allclose(model.fit(X[:20], y).predict_interval(X[20:23], 0.8), expected)
    pd.testing.assert_series_equal(model.stability(5, seed=1), direct.stability("min", 5, 1))


@pytest.mark.parametrize("kind", [LassoLOO, LogisticLassoLOO, PoissonLassoLOO, CoxLassoLOO])
def test_each_declares_its_own_signature_for_the_reference(kind):
    assert "__init__" in vars(kind)
    names = list(inspect.signature(kind).parameters)
    assert names[0] == "select"
    assert {"cv", "method", "stop_early"} <= set(names)
