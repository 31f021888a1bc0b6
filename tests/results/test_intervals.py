import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold, LeaveOneOut

from lassocv_fast import from_formula, load, loo_cv
from tests.results.repeated import GRID, problem

OPTIONS = GRID | {"guard": False, "backend": "native"}


class Tuned(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.result_ = loo_cv(X, y, **OPTIONS)
        return self

    def predict(self, X):
        return self.result_.predict(X)


@pytest.fixture(scope="module")
def outer():
    return loo_cv(*problem(n_rows=9), **OPTIONS).nested()


@pytest.mark.parametrize(("n_rows", "folds"), [(24, LeaveOneOut()), (19, KFold(4))])
def test_intervals_equal_mapies(n_rows, folds):
    regression = pytest.importorskip("mapie.regression")
    (X, y), new, levels = problem(n_rows=n_rows), problem(seed=1)[0], [0.6, 0.8, 0.9]
    peer = regression.CrossConformalRegressor(Tuned(), levels, method="plus", cv=folds)
    expected = peer.fit_conformalize(X, y).predict_interval(new)[1]
    outer = loo_cv(X, y, **OPTIONS).nested(folds=folds)
    found = np.stack([outer.predict_interval(new, level) for level in levels], axis=-1)
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("degrees", [3, 1000])
def test_intervals_cover_new_rows(degrees):
    """One simulation's coverage has a spread of about 0.05, so the mean of 16 has 0.013."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(16):
        X = rng.standard_normal((330, 40))
        y = X[:, :3].sum(axis=1) + rng.standard_t(degrees, 330)
        lower, upper = loo_cv(X[:30], y[:30], **OPTIONS).nested(folds=6).predict_interval(X[30:]).T
        covered.append(np.mean((lower <= y[30:]) & (y[30:] <= upper)))
    assert 0.88 <= np.mean(covered) <= 0.96


def test_too_few_rows_give_infinite_ends_and_say_why(outer):
    X = problem()[0]
    assert np.isfinite(outer.predict_interval(X, 0.9)).all()
    with pytest.warns(
        UserWarning, match="95% needs the errors of at least 19 rows, and there are 9"
    ):
        assert (outer.predict_interval(X, 0.95) == [-np.inf, np.inf]).all()


@pytest.mark.parametrize("level", [0, 1, 90, np.nan, "0.9"])
def test_a_level_must_be_a_share(outer, level):
    with pytest.raises(ValueError, match="level must lie between 0 and 1"):
        outer.predict_interval(problem()[0], level)


def test_an_offset_moves_both_ends():
    (X, y), offset = problem(), np.arange(18.0)
    plain = loo_cv(X, y, **OPTIONS).nested(folds=3).predict_interval(X)
    outer = loo_cv(X, y + offset, offset=offset, **OPTIONS).nested(folds=3)
    np.testing.assert_allclose(outer.predict_interval(X, offset=offset), plain + offset[:, None])
    with pytest.raises(ValueError, match="offset"):
        outer.predict_interval(X)


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ bs(a, df=4) + scale(b)"])
def test_saved_intervals_need_no_training_data(formula, tmp_path):
    X, y = problem()
    table = pd.DataFrame(X, list("abcdefghijklmnopqr"), list("abcd")).assign(y=y)
    result = from_formula(formula, table, **OPTIONS)
    outer = result.nested("min", folds=3)
    outer.save(tmp_path / "model")
    model, expected = load(tmp_path / "model"), outer.predict_interval(table, 0.8)
    assert list(expected.columns) == ["lower", "upper"]
    pd.testing.assert_index_equal(expected.index, table.index)
    pd.testing.assert_frame_equal(model.predict_interval(table, 0.8), expected)
    pd.testing.assert_series_equal(model.predict(table), result.predict(table))
    assert outer.predict_interval(table[:0]).shape == (0, 2)


def test_models_without_intervals_say_how_to_get_them():
    X, y = problem("poisson")
    with pytest.raises(ValueError, match=r"nested\(\)"):
        loo_cv(X, y, **OPTIONS).predict_interval(X)
    with pytest.raises(ValueError, match="gaussian family"):
        loo_cv(X, y, family="poisson", **OPTIONS).nested(folds=2).predict_interval(X)
