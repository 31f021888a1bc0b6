"""scikit-learn's own checks, and what all four estimators promise."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from lassocv_fast import (
    CoxLassoLOO,
    GLMLassoLOO,
    LassoLOO,
    LogisticLassoLOO,
    PoissonLassoLOO,
    loo_cv,
)

WHY = "Leave-one-out drops a weighted row whole, but only one copy of a repeated row."
EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": WHY,
    "check_sample_weight_equivalence_on_sparse_data": WHY,
}


class CoxOnTimes(CoxLassoLOO):
    """The checks can only make a y of one column, so this takes it for times that all end."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self._all_events(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self._all_events(y))

    def _all_events(self, y):
        if y is None:
            return None
        times = np.exp(np.asarray(y, float))
        return np.c_[times, np.ones(len(times))]


@pytest.mark.filterwarnings(
    "ignore::lassocv_fast.ApproximationWarning", "ignore:invalid value", "ignore:Casting complex"
)
@parametrize_with_checks(
    [
        LassoLOO(),
        *(kind(n_lambda=20) for kind in (LogisticLassoLOO, PoissonLassoLOO, CoxOnTimes)),
        *(GLMLassoLOO(family=name, n_lambda=10) for name in ("negative_binomial", "probit")),
    ],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)
def test_passes_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(80, 3)), columns=list("abc"))
ETA = X @ [1.0, -1.0, 0.0]
NOISY = ETA + 0.5 * RNG.normal(size=80)
CASES = {
    "gaussian": (LassoLOO, NOISY),
    "binomial": (LogisticLassoLOO, (NOISY > 0).map({True: "yes", False: "no"})),
    "multinomial": (LogisticLassoLOO, pd.qcut(NOISY, 3, ["p", "q", "r"])),
    "poisson": (PoissonLassoLOO, pd.Series(RNG.poisson(np.exp(ETA)))),
    "cox": (CoxLassoLOO, pd.DataFrame({"time": np.exp(-NOISY), "event": RNG.random(80) < 0.7})),
}


@pytest.fixture(params=CASES)
def family(request):
    return request.param


@pytest.fixture
def model(family):
    return CASES[family][0]("min", n_lambda=10, guard=False)


@pytest.fixture
def y(family):
    return CASES[family][1]


def link(model, *arguments):
    eta = getattr(model, "decision_function", model.predict)(*arguments)
    return np.log(eta) if isinstance(model, PoissonLassoLOO) else eta


def test_is_loo_cv_with_weights_an_offset_and_limits(model, y, family):
    weights, options = np.linspace(1, 2, 80), {"upper_limits": {"a": 0.3}, "l1_ratio": [0.5, 1]}
    offset = np.random.default_rng(1).normal(0, 0.2, (80, 3) if family == "multinomial" else 80)
    model.set_params(**options).fit(X, y, weights, offset)
    options |= {"weights": weights, "offset": offset, "n_lambda": 10, "guard": False}
    direct = loo_cv(X, y, family=family, **options)
    assert (model.alpha_, model.l1_ratio_) == (direct.lambda_min, direct.l1_ratio)
    assert np.atleast_2d(model.coef_)[:, 0].max() == pytest.approx(0.3)
    np.testing.assert_allclose(link(model, X, offset), direct.predict(X, "min", "link", offset))
    assert model.score(X, y, weights, offset) > 0.3
    with pytest.raises(ValueError, match="fitted with an offset"):
        model.predict(X)


def test_columns_are_matched_by_label_whatever_its_type(model, y):
    numbered = X.set_axis([10, 20, 30], axis=1)
    model.fit(numbered, y)
    np.testing.assert_array_equal(link(model, numbered[[30, 20, 10]]), link(model, numbered))
    with pytest.raises(ValueError, match="lacks 1 of the fitted columns, first 10"):
        model.predict(X.set_axis([40, 20, 30], axis=1))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
@pytest.mark.parametrize("factors", [{"a": np.inf}, pd.Series({"c": 1, "b": 1, "a": np.inf})])
def test_any_table_keeps_its_names(model, y, convert, factors):
    model.set_params(penalty_factor=factors).fit(convert(X), y)
    assert list(model.feature_names_in_) == list(model.results_.names) == list("abc")
    assert np.atleast_2d(model.coef_).any(axis=0)[:2].tolist() == [False, True]
    np.testing.assert_allclose(link(model, convert(X[["c", "b", "a"]])), link(model, X))


def test_row_labels_that_disagree_are_refused(model, y):
    with pytest.raises(ValueError, match="X and y have different indexes"):
        model.fit(X, y[::-1])
    with pytest.raises(ValueError, match="X and weights have different indexes"):
        model.fit(X, y, sample_weight=X.a.abs()[::-1])
    with pytest.raises(ValueError, match="X and y have different indexes"):
        model.fit(X, y).score(X, y[::-1])


def test_a_masked_cell_is_named(model, y):
    with pytest.raises(ValueError, match=r"missing value .* row 2, column 1"):
        model.fit(np.ma.masked_equal(X.to_numpy(), X.b[2]), y)


def test_a_pickle_holds_no_pandas(model, y):
    stored = pickle.dumps(model.fit(X, y))
    words = {str(argument) for _, argument, _ in pickletools.genops(stored)}
    assert not [word for word in words if word.startswith(("pandas", "pyarrow"))]
    np.testing.assert_array_equal(pickle.loads(stored).predict(X), model.predict(X))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_released_pickle_predicts_and_can_be_cloned(diabetes):
    old = pickle.loads((Path(__file__).parents[1] / "stored" / "format1.pickle").read_bytes())[3]
    rows, response = (part[:40] for part in diabetes)
    new = clone(old).fit(rows, response)
    np.testing.assert_allclose(old.predict(rows), new.predict(rows))
    np.testing.assert_allclose(old.mse_path_, new.mse_path_)
