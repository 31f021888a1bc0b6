import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectFwe, SelectKBest, f_regression
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler, TargetEncoder

from lassocv_fast import CoxLassoLOO, LassoLOO, LogisticLassoLOO, PoissonLassoLOO, nested, stability
from tests.results.repeated import GRID, problem

pytestmark = pytest.mark.filterwarnings("ignore::lassocv_fast.ApproximationWarning")

QUICK = GRID | {"select": "min", "backend": "native"}
ROWS = np.arange(30)
SAME = FunctionTransformer(feature_names_out="one-to-one")
WEIGHTS = np.r_[0, np.linspace(0.3, 3, 29)]
CASES = {
    "gaussian": (LassoLOO(**QUICK), {"sample_weight": WEIGHTS, "offset": np.sin(ROWS)}),
    "binomial": (LogisticLassoLOO(cv=PredefinedSplit(ROWS // 10), **QUICK), {}),
    "multinomial": (LogisticLassoLOO(**QUICK), {}),
    "poisson": (PoissonLassoLOO(**QUICK), {"groups": ROWS % 15, "offset": np.cos(ROWS) / 9}),
    "cox": (CoxLassoLOO(**QUICK), {"strata": ROWS // 10}),
}


def filtered(k=2):
    return make_pipeline(SelectKBest(f_regression, k=k), LassoLOO(**QUICK))


@pytest.mark.parametrize("family", CASES)
def test_steps_that_change_nothing_give_the_estimators_own_results(family):
    (X, y), (last, given) = problem(family, 30, signal=2.5), CASES[family]
    X = pd.DataFrame(X, ROWS + 100, list("abcd"))
    fitted, pipeline = clone(last).fit(X, y, **given), make_pipeline(SAME, last)
    ours, own = nested(pipeline, X, y, ROWS % 3, **given), fitted.nested(ROWS % 3)
    assert own.df.max() > 0
    assert ours.cv_predictions.index.equals(X.index)
    np.testing.assert_allclose(ours.cv_predictions, own.cv_predictions, atol=1e-6)
    pd.testing.assert_frame_equal(ours.assess(), own.assess(), atol=1e-6)
    if family == "cox":
        pd.testing.assert_frame_equal(ours._calibration_table(9), own._calibration_table(9))
    if family == "gaussian":
        pd.testing.assert_frame_equal(*(o.predict_interval(X, offset=1) for o in (ours, own)))
    pd.testing.assert_series_equal(stability(pipeline, X, y, 3, **given), fitted.stability(3))
    assert not hasattr(last, "results_")


def test_a_bare_estimator_gives_what_its_own_methods_do(tmp_path):
    X, y = problem()
    fitted = LassoLOO(**QUICK).fit(X, y)
    outer = nested(make_pipeline("passthrough", fitted), X, y, 3, seed=2)
    assert outer.cvm == fitted.nested(3, 2).cvm
    outer.save(tmp_path / "model")
    pd.testing.assert_series_equal(stability(fitted, X, y, 3, 2), fitted.stability(3, 2))


def test_after_a_filter_on_noise_the_error_and_the_intervals_are_honest():
    rng, found = np.random.default_rng(0), []
    for _ in range(4):
        X, y = rng.standard_normal((340, 1000)), rng.standard_normal(340)
        fitted = filtered(10).fit(X[:40], y[:40])
        whole, last = nested(fitted, X[:40], y[:40], 8), fitted[-1].nested(8)
        ends = whole.predict_interval(X[40:]), last.predict_interval(fitted[0].transform(X[40:]))
        covered = [
            np.mean((lower <= y[40:]) & (y[40:] <= upper))
            for lower, upper in map(np.transpose, ends)
        ]
        found.append(
            [np.mean((y[40:] - fitted.predict(X[40:])) ** 2), whole.cvm, last.cvm, *covered]
        )
    true, honest, hopeful, covered, too_few = np.mean(found, axis=0)
    assert honest == pytest.approx(true, rel=0.2)
    assert hopeful < 0.5 < 1 < honest
    assert too_few < 0.7 < 0.87 < covered
    assert "every step of the pipeline" in " ".join(whole.summary().notes)


def test_nested_pipelines_on_raw_tables_equal_a_plain_loop_even_after_pickling(tmp_path):
    X, y = problem(n_rows=30)
    table = pd.DataFrame(X, ROWS + 100, list("abcd")).assign(town=np.array(list("pqr"))[ROWS % 3])
    coder = make_column_transformer((OneHotEncoder(), ["town"]), remainder=StandardScaler())
    pipeline, folds = make_pipeline(make_pipeline(coder), filtered(3)), KFold(3)
    outer = pickle.loads(pickle.dumps(nested(pipeline, table, y, folds)))
    expected = cross_val_predict(pipeline, table, y, cv=folds)
    pd.testing.assert_series_equal(outer.cv_predictions, pd.Series(expected, table.index))
    fits = [clone(pipeline).fit(table.iloc[train], y[train]) for train, _ in folds.split(y)]
    centres = np.repeat([fit.predict(table[:2]) for fit in fits], 10, axis=0).T
    ends = outer.predict_interval(table[:2], 0.8)  # the 25th of 30
    np.testing.assert_allclose(ends["upper"], np.sort(centres + abs(y - expected))[:, 24])
    assert ends.index.tolist() == [100, 101]
    with pytest.raises(ValueError, match=r"holds no code.*Use pickle"):
        outer.save(tmp_path / "model")


def test_a_row_of_weight_zero_teaches_no_step():
    X, y = problem(n_rows=30, signal=0.5)
    X[0, 3] = y[0] = 100.0
    outer = nested(filtered(1), sparse.coo_array(X), y, ROWS % 3, sample_weight=ROWS > 0)
    without = nested(filtered(1), X[1:], y[1:], ROWS[1:] % 3)
    np.testing.assert_allclose(outer.cv_predictions[1:], without.cv_predictions)


def test_workers_get_scikit_learns_settings_and_a_cox_y_may_be_a_tuple():
    X, y = problem("cox", 30)
    y = pd.Series(y[:, 0], ROWS + 100), pd.Series(y[:, 1], ROWS + 100)
    pipeline = make_pipeline(StandardScaler(), CoxLassoLOO(penalty_factor={"x3": 0}, **QUICK))
    with config_context(transform_output="pandas"), parallel_config("threading"):
        outer, alone = (nested(pipeline, X, y, 3, n_jobs=n_jobs) for n_jobs in (2, 1))
    pd.testing.assert_series_equal(outer.cv_predictions, alone.cv_predictions)


def test_gaps_that_reach_the_last_step_are_filled_by_each_repeat():
    X, y = problem(n_rows=30)
    X[::4, 0] = np.nan
    pipeline = make_pipeline(StandardScaler(), LassoLOO(missing="impute", **QUICK))
    outer = nested(pipeline, X, y, KFold(3))
    np.testing.assert_allclose(outer.cv_predictions, cross_val_predict(pipeline, X, y, cv=3))
    assert np.isfinite(outer.predict_interval(X)).all()


def test_stability_follows_features_through_filters_that_keep_others_each_time():
    X, y = problem(n_rows=40, n_columns=200, signal=2)
    table = pd.DataFrame(X[:, ::-1]).add_prefix("gene")
    pipeline = make_pipeline(SelectKBest(f_regression, k=5), StandardScaler(), LassoLOO(**QUICK))
    shares = stability(pipeline, table, y, 12)
    assert shares.index.tolist() == table.columns.tolist()
    assert shares["gene199"] == 1
    assert shares.iloc[:-1].max() < 0.7
    assert np.count_nonzero(shares) > 5  # more than one fit could keep


@pytest.mark.filterwarnings("ignore:No features were selected")
def test_a_selector_that_keeps_nothing_gives_the_empty_model():
    X, y = problem(n_rows=30, signal=0)
    pipeline = make_pipeline(SelectFwe(f_regression, alpha=1e-9), LassoLOO())
    outer, means = nested(pipeline, X, y, ROWS % 2), [y[1::2].mean(), y[::2].mean()]
    np.testing.assert_allclose(outer.cv_predictions, np.tile(means, 15))
    assert np.ptp(outer.predict_interval(X), axis=0).max() == 0
    assert stability(pipeline, X, y, 2).tolist() == [0] * 4


def test_texts_are_rows_and_their_words_features():
    rng = np.random.default_rng(0)
    texts = [f"{'good' if row % 2 else 'so'} word{row} word{rng.integers(5)}" for row in ROWS]
    y = ROWS % 2 * 3 + rng.standard_normal(30)
    shares = stability(make_pipeline(CountVectorizer(), LassoLOO(**QUICK)), texts, list(y), 3)
    assert shares["good"] + shares["so"] >= 1
    assert len(shares) == 32


def test_a_step_with_folds_of_its_own_never_meets_a_rows_copy():
    """Encoded by its copy, a label that no other row has would predict y."""
    rng = np.random.default_rng(0)
    X, y = np.arange(60)[:, None], rng.standard_normal(60)
    pipeline = make_pipeline(TargetEncoder(smooth=0.1), LassoLOO(positive=True, **QUICK))
    assert stability(pipeline, X, y, 5)["x0"] == 0


def test_bad_arguments_are_named():
    X, y = problem()
    with pytest.raises(TypeError, match="ends in a Lasso"):
        nested(make_pipeline(SAME, Lasso()), X, y)
    with pytest.raises(ValueError, match="FunctionTransformer does not name"):
        stability(make_pipeline(FunctionTransformer(np.abs), LassoLOO()), X, y)
    for message, arguments in {
        "strata are for CoxLassoLOO": {"strata": y > 0},
        "n_jobs must be": {"n_jobs": 0},
        "different indexes": {"X": pd.DataFrame(X), "y": pd.Series(y, ROWS[1:19])},
        "rows in memory": {"X": pytest.importorskip("dask.array").from_array(X)},
    }.items():
        with pytest.raises(ValueError, match=message):
            nested(filtered(), **{"X": X, "y": y} | arguments)


def test_a_step_that_works_in_place_changes_neither_the_rows_nor_the_result():
    X, y = problem("gaussian", 30)
    X, found = 5 + 10 * X, []
    for copy in (True, False):
        given, pipeline = X.copy(), make_pipeline(StandardScaler(copy=copy), LassoLOO(**QUICK))
        found.append(nested(pipeline, given, y, 3).predict_interval(given[:2]))
        np.testing.assert_array_equal(given, X)
    np.testing.assert_allclose(*found)
