import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from lassocv_fast import CVResults, Model, from_formula, kfold_cv, load, loo_cv
from tests.dask.cases import SIZES, M, chunked, partitioned, table, tall, unreadable

PER_ROW = ["cv_predictions", "cv_residuals", "fittedvalues", "resid"]


@pytest.fixture(scope="module")
def frame():
    return table()


@pytest.fixture(scope="module")
def pair(frame):
    """The same run on a Dask frame and in memory."""
    options = {"relax": [0.5], "n_lambda": 20, "offset": np.arange(M) / M}
    options["weights"] = np.arange(M) % 4
    tables = dd.from_pandas(frame, 3), frame
    return [loo_cv(data.drop(columns="y"), data["y"], **options) for data in tables]


def test_the_result_reports_as_one_in_memory_does(pair, tmp_path):
    result, expected = pair
    assert isinstance(result, CVResults)
    assert str(result.summary()) == str(expected.summary().as_text()).replace("glmnet", "native")
    assert result.plot().get_lines()
    assert result.plot_path().get_lines()
    result.save(tmp_path / "model")
    pd.testing.assert_series_equal(load(tmp_path / "model").coef(), expected.coef(), rtol=1e-7)


def test_it_solves_off_the_grid(pair):
    result, expected = pair
    for lam in (0.123, 0.0):
        pd.testing.assert_series_equal(result.coef(lam), expected.coef(lam), rtol=1e-7)


@pytest.mark.parametrize("name", PER_ROW)
def test_per_row_members_of_a_frame_are_lazy_and_labelled(pair, name):
    lazy, expected = (getattr(result, name) for result in pair)
    assert isinstance(lazy, dd.DataFrame | dd.Series)
    assert lazy.known_divisions
    found, wanted = pd.DataFrame(lazy.compute()), pd.DataFrame(expected)
    pd.testing.assert_index_equal(found.index, wanted.index)
    np.testing.assert_allclose(found.columns, wanted.columns, rtol=1e-7)
    np.testing.assert_allclose(found, wanted, rtol=1e-7)


def test_per_row_members_of_an_array_have_its_chunks():
    X, y = tall()
    result, expected = loo_cv(chunked(X), y), loo_cv(X, y)
    for name in PER_ROW:
        assert getattr(result, name).chunks[0] == SIZES
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), rtol=1e-7)


def test_predictions_are_lazy_and_match_columns_by_name(pair, frame):
    result, expected = pair
    lazy = result.predict(partitioned(frame.iloc[:, ::-1]), 0.123, offset=partitioned(frame["a"]))
    wanted = expected.predict(frame, 0.123, offset=frame["a"])
    pd.testing.assert_series_equal(lazy.compute(), wanted, rtol=1e-7)
    assert result.predict(unreadable((100, 7)), offset=0).shape == (100,)
    assert isinstance(result.predict(frame, offset=0), pd.Series)


def test_a_prediction_that_cannot_work_fails_at_once(pair, frame):
    with pytest.raises(ValueError, match="X has 5 columns, but the model has 7"):
        pair[0].predict(unreadable(), offset=0)
    with pytest.raises(ValueError, match="need the new rows' offset"):
        pair[0].predict(unreadable((100, 7)))
    with pytest.raises(ValueError, match="lacks 1 of the fitted columns"):
        pair[0].predict(partitioned(frame.drop(columns="c")), offset=0)


@pytest.mark.parametrize("kind", ["response", "class"])
def test_a_classifier_fitted_in_memory_predicts_lazily(frame, kind):
    X, classes = frame.drop(columns="y"), pd.cut(frame["y"], 3, labels=["low", "mid", "high"])
    model = kfold_cv(X, classes, family="multinomial", folds=2, lambdas=[0.05])
    expected = model.predict(X, kind=kind)
    for lazy in (partitioned(X), chunked(X.values), partitioned(X).values):
        found = np.asarray(model.predict(lazy, kind=kind).compute())
        assert found.shape == expected.shape
        assert found.ravel().tolist() == pytest.approx(np.ravel(expected).tolist())


def test_a_pickle_holds_the_model_and_no_rows(pair):
    model = pickle.loads(pickle.dumps(pair[0]))
    assert type(model) is Model
    np.testing.assert_array_equal(model.coef_path(), pair[0].coef_path())


def test_resampled_curves_have_the_spread_of_those_in_memory(pair):
    drawn, expected = (result.resample(3000).errors for result in pair)
    np.testing.assert_allclose(drawn.mean(axis=0), expected.mean(axis=0), rtol=0.02)
    np.testing.assert_allclose(drawn.std(axis=0), expected.std(axis=0), rtol=0.08)
    np.testing.assert_array_equal(*(pair[0].resample(5, seed=1).errors for _ in range(2)))


def test_a_generator_deals_other_folds_each_time_and_the_lazy_rows_keep_theirs():
    X, y = tall()
    rng = np.random.default_rng(0)
    first, second = (kfold_cv(da.from_array(X, 50), y, seed=rng, n_lambda=5) for _ in range(2))
    assert not np.allclose(first.mse, second.mse)
    np.testing.assert_allclose(np.mean(first.cv_residuals**2, axis=0), first.mse)


def test_new_rows_may_lack_a_variable_that_the_model_dropped(frame):
    X, y = frame.drop(columns="y"), frame["y"]
    for model in (loo_cv(X, y, lambdas=[0.5]), from_formula("y ~ .", frame, lambdas=[0.5])):
        kept = X.loc[:, model.coef() != 0]
        assert 0 < kept.shape[1] < X.shape[1]
        np.testing.assert_allclose(model.predict(partitioned(kept)).compute(), model.predict(X))


@pytest.mark.parametrize("name", ["nested", "stability"])
def test_what_repeats_the_fit_is_refused(pair, name):
    with pytest.raises(ValueError, match="needs the rows in memory"):
        getattr(pair[0], name)()
