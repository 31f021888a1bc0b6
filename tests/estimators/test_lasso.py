import pickle

import numpy as np
import pytest
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lassocv_fast import LassoLOO, PoissonLassoLOO, loo_cv
from tests.designs import simulate


def test_alpha_is_on_the_scale_of_lasso():
    X, y = simulate(60, 12)
    model = LassoLOO("min", standardize=False).fit(X, y)
    peer = Lasso(model.alpha_, tol=1e-14).fit(X, y)
    assert model.coef_.any()
    np.testing.assert_allclose(model.coef_, peer.coef_, atol=1e-9)
    np.testing.assert_allclose(model.predict(X), peer.predict(X), atol=1e-9)


def test_can_reproduce_lassocv_with_leave_one_out_folds():
    X, y = simulate(40, 12)
    model = LassoLOO("min", method="exact", convention="glmnet", standardize=False).fit(X, y)
    peer = LassoCV(alphas=model.alphas_, cv=LeaveOneOut(), tol=1e-12).fit(X, y)
    np.testing.assert_allclose(model.results_.mse, peer.mse_path_.mean(axis=1), rtol=1e-8)
    assert model.alpha_ == peer.alpha_


def test_works_inside_the_tools_of_scikit_learn(diabetes):
    X, y = diabetes
    selector = SelectFromModel(LassoLOO()).fit(X, y)
    coef = loo_cv(X, y).coef()
    assert list(selector.get_feature_names_out()) == list(coef.index[coef != 0])
    assert cross_val_score(make_pipeline(StandardScaler(), LassoLOO()), X, y).mean() > 0.4
    search = GridSearchCV(LassoLOO(), {"select": ["1se", "min"]}).fit(X, y)
    assert search.best_params_ == {"select": "min"}


def test_keeps_names_weights_and_results_through_a_pickle(diabetes):
    X, y = diabetes
    weights = np.linspace(1, 3, len(y))
    model = pickle.loads(pickle.dumps(LassoLOO().fit(X, y, sample_weight=weights)))
    direct = loo_cv(X, y, weights=weights)
    assert list(model.feature_names_in_) == list(model.results_.names) == list(X)
    np.testing.assert_allclose(model.predict(X[X.columns[::-1]]), direct.predict(X))


def test_names_a_bad_cell_and_a_bad_rule(diabetes):
    X, y = diabetes
    with pytest.raises(ValueError, match="Column 'sex' of X is not numeric"):
        LassoLOO().fit(X.assign(sex="f"), y)
    with pytest.raises(ValueError, match="Unknown select 'best'"):
        LassoLOO("best").fit(X, y)


@pytest.mark.parametrize("as_frame", [True, False])
def test_dask_data_stay_in_their_partitions(diabetes, as_frame):
    dd = pytest.importorskip("dask.dataframe")
    X, y = (dd.from_pandas(part, npartitions=3) for part in diabetes)
    if not as_frame:
        X, y = X.to_dask_array(lengths=True), y.to_dask_array(lengths=True)
    model, in_memory = LassoLOO(l1_ratio=0.5).fit(X, y), LassoLOO(l1_ratio=0.5).fit(*diabetes)
    assert model.n_features_in_ == 10
    assert model.elastic_net_params_ == pytest.approx(in_memory.elastic_net_params_)
    np.testing.assert_allclose(model.predict(X).compute(), in_memory.predict(diabetes[0]))
    np.testing.assert_allclose(model.mse_path_, in_memory.mse_path_, rtol=1e-6)
    assert model.score(X, y) == pytest.approx(in_memory.score(*diabetes))
    with pytest.raises(ValueError, match="cv is not offered on Dask data"):
        LassoLOO(cv=3).fit(X, y)
    with pytest.raises(ValueError, match="only the gaussian family"):
        PoissonLassoLOO().fit(X, y)


def test_an_object_array_of_numerals_is_a_response(diabetes):
    X, y = diabetes
    spelt = LassoLOO(n_lambda=5).fit(X, y.to_numpy().astype(str).astype(object))
    np.testing.assert_array_equal(spelt.coef_, LassoLOO(n_lambda=5).fit(X, y).coef_)
