"""The group penalties in the estimators, against scikit-learn's own where it has them."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import MultiTaskElasticNet, MultiTaskElasticNetCV

from lassocv_fast import CoxLassoLOO, LassoLOO, LogisticLassoLOO, PoissonLassoLOO, loo_cv
from tests.penalties.cases import call_of

X, Y = (call_of("mgaussian")[name] for name in ("X", "y"))


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_several_targets_are_those_of_the_multi_task_estimators(l1_ratio):
    shared = {"l1_ratio": l1_ratio, "cv": 3, "alphas": 8, "tol": 1e-13, "max_iter": 10**5}
    theirs = MultiTaskElasticNetCV(**shared).fit(X, Y)
    ours = LassoLOO(select="min", standardize=False, **shared).fit(X, Y)
    for name in ("alpha_", "alphas_", "coef_", "intercept_", "mse_path_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)
    again = MultiTaskElasticNet(**ours.elastic_net_params_, tol=1e-13).fit(X, Y)
    np.testing.assert_allclose(ours.predict(X), again.predict(X), atol=1e-6)


def test_without_cv_each_row_is_a_split():
    model = LassoLOO(n_lambda=5).fit(X, Y)
    np.testing.assert_allclose(3 * model.mse_path_.mean(axis=1), model.results_.mse)


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        (LassoLOO, "gaussian"),
        (LogisticLassoLOO, "binomial"),
        (LogisticLassoLOO, "grouped classes"),
        (PoissonLassoLOO, "poisson"),
        (CoxLassoLOO, "cox"),
    ],
)
def test_every_estimator_takes_groups(kind, model):
    call = call_of(model) | {"n_lambda": 6}
    own = {name: value for name, value in call.items() if name not in ("X", "y", "family")}
    fitted = pickle.loads(pickle.dumps(clone(kind(**own)).fit(call["X"], call["y"])))
    np.testing.assert_allclose(fitted.coef_.squeeze(), np.asarray(loo_cv(**call).coef()).T)
    assert len(fitted.stability(2)) == len(set(call["column_groups"]))


def test_grouping_the_classes_of_two_changes_nothing():
    call = call_of("binomial")
    plain, grouped = (
        LogisticLassoLOO(method="exact", group_classes=flag) for flag in (False, True)
    )
    coefs = (model.fit(call["X"], call["y"]).coef_ for model in (plain, grouped))
    np.testing.assert_allclose(*coefs)
