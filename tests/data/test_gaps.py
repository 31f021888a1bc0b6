"""missing="impute" in the functions and the estimators, against means that are taken by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimators_pickle

from lassocv_fast import LassoLOO, LogisticLassoLOO, kfold_cv, load, loo_cv
from lassocv_fast.data.gaps import column_means, gap_notes

RNG = np.random.default_rng(0)
WHOLE = RNG.normal(2, 1, (40, 4)) * (RNG.random((40, 4)) < 0.8)
Y = WHOLE @ [2, -2, 1, 0] + 0.3 * RNG.normal(size=40)
X = np.where((RNG.random((40, 4)) < 0.15) & [True, True, False, True], np.nan, WHOLE)
WEIGHTS = np.resize([1, 3, 0, 0.5], 40)
NEW = np.where(np.eye(4) > 0, np.nan, WHOLE[:4])  # the third column had no gap in training
OPTIONS = {"lambdas": [1, 0.3, 0.1, 0.03], "guard": False}
FORMS = {
    "array": np.asarray,
    "sparse": sparse.csr_array,
    "masked": np.ma.masked_invalid,
    "nullable": lambda values: pd.DataFrame(values, columns=list("abcd")).astype("Float64"),
    "levels": lambda values: pd.DataFrame(values, columns=[list("ppqq"), [1, 2, 1, 2]]),
}


def by_hand(rows, weights=WEIGHTS):
    means = np.ma.average(np.ma.masked_invalid(X), axis=0, weights=weights)
    return np.where(np.isnan(rows), means, rows)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_gaps_get_the_weighted_training_mean_also_once_stored(form, tmp_path):
    given = form(X.copy())
    result = loo_cv(given, Y, weights=WEIGHTS, missing="impute", **OPTIONS)
    expected = loo_cv(form(by_hand(X)), Y, weights=WEIGHTS, **OPTIONS)
    np.testing.assert_allclose(result.cvm, expected.cvm)
    assert str(given) == str(form(X))
    result.save(tmp_path / "model")
    wanted = expected.predict(form(by_hand(NEW)), "min")
    for model in (result, load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        found = model.predict(form(NEW), "min")
        assert type(found) is type(wanted)
        np.testing.assert_allclose(found, wanted)


def test_the_notes_count_the_gaps_by_column_with_the_most_first():
    table = pd.DataFrame(WHOLE, columns=list("abcd"))
    table.loc[[1], "a"] = table.loc[[1, 2, 3], "c"] = np.nan
    assert kfold_cv(table, Y, folds=4, missing="impute").notes[-2:] == (
        "Rows with imputed values: 3 of 40.",
        "Missing values by column: 'c' (3), 'a' (1).",
    )
    many = gap_notes({f"x{j}": 2 for j in range(23)}, 9)
    assert many[0].endswith("x19 (2), and 3 more columns (6).")


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_a_constant_column_stays_constant_and_an_empty_one_has_no_mean(form):
    matrix = np.c_[np.r_[np.nan, np.full(39, 0.1)], np.full(40, np.nan), np.r_[np.nan, [0] * 39]]
    np.testing.assert_array_equal(column_means(form(matrix), RNG.random(40)), [0.1, np.nan, 0])


def test_each_repeat_learns_its_own_means(tmp_path):
    folds, options = np.arange(40) % 4, OPTIONS | {"missing": "impute"}
    outer = loo_cv(X, Y, **options).nested("min", folds)
    fits = [loo_cv(X[folds != k], Y[folds != k], **options) for k in range(4)]
    left_out = np.choose(folds, [fit.predict(X, "min") for fit in fits])
    np.testing.assert_allclose(outer.cv_predictions, left_out)
    means = np.array([fit.predict(NEW, "min") for fit in fits])[folds]
    upper = np.sort(means + np.abs(Y - left_out)[:, None], axis=0)[32]  # the ⌈0.8 × 41⌉th
    outer.save(tmp_path / "model")
    np.testing.assert_allclose(load(tmp_path / "model").predict_interval(NEW, 0.8)[:, 1], upper)


def test_a_row_that_is_drawn_twice_counts_twice_in_the_means():
    counts = np.resize([2, 0, 1, 3, 1], 40)
    recoder = loo_cv(X, Y, weights=WEIGHTS, missing="impute", **OPTIONS)._recoder
    found = recoder.learn(np.arange(40).repeat(counts))[1]
    np.testing.assert_allclose(found, by_hand(X, WEIGHTS * counts))


def test_a_repeat_goes_on_without_a_columns_only_values():
    lone, folds = np.c_[X, np.r_[1, 5, [np.nan] * 38]], np.arange(40) // 10
    outer = loo_cv(lone, Y, missing="impute", **OPTIONS).nested("min", folds)
    rest = loo_cv(X[10:], Y[10:], missing="impute", **OPTIONS)
    np.testing.assert_allclose(outer.cv_predictions[:10], rest.predict(X[:10], "min"))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"y": np.r_[np.nan, Y[1:]]}, "y has a missing value"),
        ({"weights": np.r_[np.nan, WEIGHTS[1:]]}, "weights has a missing value"),
        ({"offset": np.r_[np.nan, Y[1:]]}, "offset has a missing value"),
        ({"X": np.c_[X, np.r_[np.nan, np.inf, Y[2:]]]}, "infinite value .* row 1, column 4"),
        ({"X": np.c_[X, np.where(WEIGHTS, np.nan, 1)], "weights": WEIGHTS}, "4 has no value"),
        ({"missing": "drop"}, "is for formulas"),
        ({"missing": "mean"}, "Unknown missing 'mean'"),
        ({"unseen": "baseline"}, "X holds only numbers"),
    ],
)
def test_what_cannot_be_imputed_is_refused(change, reason):
    with pytest.raises(ValueError, match=reason):
        loo_cv(**{"X": X, "y": Y, "missing": "impute"} | change)


def test_dask_data_are_refused():
    da = pytest.importorskip("dask.array")
    with pytest.raises(ValueError, match='On Dask data missing="impute" is not offered'):
        loo_cv(da.from_array(X), da.from_array(Y), missing="impute")


@pytest.mark.parametrize(
    ("kind", "y", "options", "method"),
    [
        (LassoLOO, Y, OPTIONS, "predict"),
        (LassoLOO, Y, {"cv": 3, "alphas": 5, "l1_ratio": [0.5, 1]}, "predict"),
        (LogisticLassoLOO, Y > 1, OPTIONS, "predict_proba"),
    ],
)
def test_an_estimator_equals_a_pipeline_with_an_imputer(kind, y, options, method):
    ours = kind(select="min", missing="impute", **options).fit(X, y)
    theirs = make_pipeline(SimpleImputer(), kind(select="min", **options)).fit(X, y)
    np.testing.assert_allclose(getattr(ours, method)(NEW), getattr(theirs, method)(NEW))
    assert get_tags(ours).input_tags.allow_nan
    assert not get_tags(theirs[-1]).input_tags.allow_nan


def test_an_estimator_passes_the_check_that_scikit_learn_makes_with_gaps():
    check_estimators_pickle("LassoLOO", LassoLOO(missing="impute", n_lambda=5, guard=False))


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csc_array])
def test_the_na_of_r_is_a_gap_like_any_other(form):
    matrix = form(np.c_[[*range(1, 19), np.nan, 100], np.ones(20)])
    values = matrix.data if sparse.issparse(matrix) else matrix.T.reshape(-1)
    values.view(np.uint64)[18] = 0x7FF00000000007A2
    np.testing.assert_allclose(column_means(matrix, np.ones(20)), [271 / 19, 1])
