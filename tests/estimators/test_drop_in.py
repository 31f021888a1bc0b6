"""LassoLOO against LassoCV and ElasticNetCV, given the same arguments."""

import inspect

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import model_selection as ms
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import ElasticNet, ElasticNetCV, LassoCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lassocv_fast import LassoLOO, kfold_cv, loo_cv
from tests.designs import simulate

X, y = simulate(43, 8)
y = 100 * y + 30
GRID = [30, 0.3, 3, 100, 10, 1]
TIGHT = {"tol": 1e-13, "max_iter": 100_000}


def assert_same_fit(model, peer):
    assert peer.coef_.any()
    for name in ("alphas_", "alpha_", "mse_path_", "coef_", "intercept_"):
        assert np.shape(getattr(model, name)) == np.shape(getattr(peer, name))
        np.testing.assert_allclose(getattr(model, name), getattr(peer, name), rtol=1e-6, atol=1e-8)
    assert model.l1_ratio_ == getattr(peer, "l1_ratio_", 1)


@pytest.mark.parametrize(
    "arguments",
    [
        {"cv": 5},
        {"cv": 4, "eps": 0.05},
        {"cv": 3, "alphas": GRID, "positive": True},
        {"cv": 3, "alphas": [1, 10, 1], "fit_intercept": False},
        {"cv": ms.ShuffleSplit(4, test_size=0.3, random_state=0), "alphas": GRID},
        {"cv": ms.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0), "alphas": GRID},
        {"cv": ms.PredefinedSplit([-1] * 30 + [0] * 13), "alphas": GRID},
        {"cv": list(ms.TimeSeriesSplit(3).split(X)), "alphas": GRID},
    ],
)
@pytest.mark.parametrize("mixture", [{}, {"l1_ratio": 0.9}, {"l1_ratio": [0.5, 0.99, 1]}])
def test_the_same_arguments_give_the_same_fit(arguments, mixture):
    arguments = arguments | mixture | TIGHT
    peer = (ElasticNetCV if mixture else LassoCV)(**arguments).fit(X, y)
    assert_same_fit(LassoLOO("min", standardize=False, **arguments).fit(X, y), peer)


def test_weights_and_sparse_data_give_the_same_fit():
    arguments, weights = {"cv": 4, "l1_ratio": 0.7, "eps": 0.01} | TIGHT, np.linspace(1, 9, 43)
    model = LassoLOO("min", standardize=False, **arguments).fit(sparse.csr_array(X), y, weights)
    assert_same_fit(model, ElasticNetCV(**arguments).fit(X, y, weights))


def test_groups_reach_the_splitter():
    groups = np.arange(43) // 6
    model = LassoLOO("min", standardize=False, alphas=GRID, cv=ms.GroupKFold(3))
    peer = LassoCV(alphas=GRID, cv=ms.GroupKFold(3).split(X, groups=groups), **TIGHT)
    assert_same_fit(model.fit(X, y, groups=groups), peer.fit(X, y))


def test_without_cv_each_row_is_a_split():
    model = LassoLOO("min", alphas=GRID, method="exact", convention="glmnet", standardize=False)
    peer = LassoCV(alphas=GRID, cv=ms.LeaveOneOut(), **TIGHT)
    assert_same_fit(model.fit(X, y), peer.fit(X, y))


@pytest.mark.parametrize("count", ["alphas", "n_alphas"])
def test_the_grid_starts_where_a_column_may_enter(count):
    model = LassoLOO(positive=True, standardize=False, **{count: 7}).fit(X, -y)
    largest = (X.T @ (y.mean() - y)).max() / 43
    np.testing.assert_allclose(model.alphas_, np.geomspace(largest, largest / 1000, 7))


def test_an_alpha_of_zero_is_least_squares():
    model = LassoLOO("min", alphas=[0, 1000], standardize=False).fit(X, y)
    assert model.alpha_ == 0
    np.testing.assert_allclose(model.coef_, np.linalg.lstsq(X - X.mean(0), y)[0], rtol=1e-6)


@pytest.mark.parametrize("peer", [LassoCV, ElasticNetCV])
def test_every_argument_and_fitted_attribute_exists(peer):
    assert set(inspect.signature(peer).parameters) <= set(LassoLOO().get_params())
    model = LassoLOO(cv=3).fit(X, y)
    fitted = [name for name in vars(peer(cv=3).fit(X, y)) if name.endswith("_")]
    assert [name for name in fitted if not hasattr(model, name)] == []


@pytest.mark.parametrize("standardize", [False, True])
def test_alpha_stays_on_glmnets_scale_and_comes_with_the_pair_for_elastic_net(standardize):
    model = LassoLOO(l1_ratio=0.5, standardize=standardize).fit(X, y)
    assert model.alpha_ == loo_cv(X, y, l1_ratio=0.5, standardize=standardize).lambda_1se
    net = ElasticNet(**model.elastic_net_params_, **TIGHT)
    peer = make_pipeline(StandardScaler(with_std=standardize), net).fit(X, y)
    np.testing.assert_allclose(model.predict(X), peer.predict(X))


@pytest.mark.parametrize("options", [{}, {"cv": 4}, {"cv": 4, "relax": True}])
def test_paths_that_stop_early_are_padded(options):
    wide, response = simulate(*(90, 200) if "relax" in options else (30, 60), n_true=2)
    options = options | {"l1_ratio": [0.3, 1], "n_lambda": 40, "guard": False}
    full, cut = (LassoLOO(stop_early=s, **options).fit(wide, response) for s in (False, True))
    reached = np.isfinite(cut.alphas_)
    assert cut.mse_path_.shape[:2] == reached.shape
    assert not reached.all()
    start = full.mse_path_[:, : reached.shape[1]]
    np.testing.assert_allclose(cut.mse_path_[reached], start[reached], rtol=1e-6)


def test_several_responses_go_through_multi_output_regressor():
    both = np.c_[y, -y]
    single = LassoLOO().fit(X, y).predict(X)
    predicted = MultiOutputRegressor(LassoLOO()).fit(X, both).predict(X)
    np.testing.assert_allclose(predicted, np.c_[single, -single])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alphas": [1], "lambdas": [1]}, "alphas and lambdas both"),
        ({"alphas": [-1, 1]}, "none negative"),
        ({"alphas": 0}, "at least 1"),
        ({"eps": 2}, "eps must lie"),
        ({"cv": 3, "method": "exact"}, "one or the other"),
        ({"positive": True, "lower_limits": -1}, "one or the other"),
    ],
)
def test_arguments_that_conflict_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        LassoLOO(**arguments).fit(X, y)


def test_a_convention_is_honoured_with_cv():
    rows = X[:42], y[:42]  # so that the folds are of one size
    found = {
        name: LassoLOO(cv=3, alphas=GRID, convention=name).fit(*rows).results_.cvm
        for name in ("paper", "glmnet", None)
    }
    shared = {"folds": ms.KFold(3), "lambdas": GRID, "standardize": LassoLOO().standardize}
    for name in ("paper", "glmnet"):
        np.testing.assert_allclose(found[name], kfold_cv(*rows, convention=name, **shared).cvm)
    np.testing.assert_array_equal(found[None], found["glmnet"])
    assert not np.allclose(found["paper"], found["glmnet"], rtol=0.01)


def test_an_elastic_net_with_cv_on_large_sparse_data():
    rng = np.random.default_rng(0)
    wide = sparse.random(3000, 3000, 0.003, "csc", random_state=0)
    target = wide @ rng.normal(size=3000) + rng.normal(size=3000)
    shared = {"cv": 3, "l1_ratio": 0.5, "alphas": [3e-3, 2e-3, 1e-3]}
    ours = LassoLOO(standardize=False, **shared).fit(wide, target)
    theirs = ElasticNetCV(**shared, **TIGHT).fit(wide, target)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-4)


def test_scikit_learn_may_shuffle_or_make_up_the_labels_of_rows():
    table, target = pd.DataFrame(X), pd.Series(y)
    shuffled = {"n_permutations": 3, "cv": 2}
    on_arrays = ms.permutation_test_score(LassoLOO(), X, y, **shuffled)[1]
    on_tables = ms.permutation_test_score(LassoLOO(), table, target, **shuffled)[1]
    np.testing.assert_allclose(on_tables, on_arrays)

    steps = make_pipeline(StandardScaler(), LassoLOO())
    expected = ms.cross_val_score(steps, X, y, cv=2)
    steps.set_output(transform="pandas")
    np.testing.assert_allclose(ms.cross_val_score(steps, X, target, cv=2), expected)
    with pytest.raises(ValueError, match="index"):
        steps.fit(table, target[::-1])


def test_the_documented_selector_keeps_a_variable_in_large_units():
    selector = SelectFromModel(LassoLOO(method="auto"), threshold=1e-300).fit(X * 1e9, y)
    assert 0 < abs(selector.estimator_.coef_).max() < 1e-5
    np.testing.assert_array_equal(selector.get_support(), selector.estimator_.coef_ != 0)


def test_a_pipeline_may_lose_the_labels_that_other_inputs_have():
    index = np.arange(len(y))[::-1]
    weights = pd.Series(1.0 + index % 3, index)
    expected = make_pipeline(StandardScaler(), LassoLOO())
    expected.fit(X, y, lassoloo__sample_weight=weights.to_numpy())
    to_table = StandardScaler().set_output(transform="pandas")
    for table in (X, pd.DataFrame(X, index)):
        steps = make_pipeline(StandardScaler(), to_table, LassoLOO())
        steps.fit(table, y, lassoloo__sample_weight=weights)
        np.testing.assert_allclose(steps[-1].coef_, expected[-1].coef_)
