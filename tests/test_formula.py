import math
import pickle

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, kfold_cv, loo_cv


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"a": rng.uniform(1, 5, 60), "b": rng.choice(["p", "q", "r"], 60), "k": np.arange(60) % 3},
        index=[f"row{i}" for i in range(60)],
    )
    return frame.assign(y=2 * np.log(frame.a) + 2 * (frame.b == "q") + rng.normal(0, 0.3, 60))


def test_equals_the_hand_coded_matrix(data):
    result = from_formula("y ~ log(a) + C(b) + a:k", data, method="exact")
    X = np.c_[np.log(data.a), data.b == "q", data.b == "r", data.a * data.k]
    np.testing.assert_allclose(result.error, loo_cv(X, data.y, method="exact").error)
    assert list(result.params.index) == ["Intercept", "log(a)", "C(b)[T.q]", "C(b)[T.r]", "a:k"]
    for output in (result.resid, result.fittedvalues, result.cv_residuals, result.predict(data)):
        assert output.index.equals(data.index)


@pytest.mark.parametrize("formula", ["y ~ scale(a) + b", "y ~ bs(a, df=4) + C(k):b", "y ~ . - 1"])
def test_predict_reuses_the_training_coding(data, formula):
    result = pickle.loads(pickle.dumps(from_formula(formula, data)))
    some = data.loc[data.b == "q", ["k", "b", "a"]].iloc[:4]
    assert result.df_1se > 0
    pd.testing.assert_series_equal(result.predict(some), result.fittedvalues[some.index])


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ a + C(b)", "y ~ a + C(b.str.lower())"])
def test_an_unseen_level_is_named(data, formula):
    with pytest.raises(ValueError, match="'zebra'"):
        from_formula(formula, data).predict(data.assign(b="zebra"))


@pytest.mark.parametrize("column", ["a", "b", "y"])
def test_missing_values_are_named_or_dropped_and_counted(data, column):
    weights = np.linspace(1, 2, 60)
    data.loc["row7", column] = None
    with pytest.raises(ValueError, match=f"Column '{column}' has a missing value at row 'row7'"):
        from_formula("y ~ scale(a) + b", data)
    result = from_formula("y ~ scale(a) + b", data, missing="drop", weights=weights)
    clean = from_formula("y ~ scale(a) + b", data.drop("row7"), weights=np.delete(weights, 7))
    np.testing.assert_array_equal(result.error, clean.error)
    assert "missing values: 1 of 60" in str(result.summary())


def test_a_missing_level_is_not_predicted_as_the_baseline(data):
    result = from_formula("y ~ a + b", data)
    data.loc["row3", "b"] = None
    with pytest.raises(ValueError, match="'b' has a missing value at row 'row3'"):
        result.predict(data)


def test_gaps_in_unused_columns_and_repeated_row_names_do_not_matter(data):
    odd = data.assign(k=np.nan).set_axis(["same"] * 60)
    result = from_formula("y ~ a + b", odd)
    np.testing.assert_array_equal(result.error, from_formula("y ~ a + b", data).error)
    assert len(result.predict(odd)) == 60


def test_options_may_name_columns_and_terms(data):
    data = data.assign(w=np.linspace(1, 2, 60))
    result = from_formula("y ~ .", data, weights="w", folds="k", penalty_factor={"b": 0})
    X = np.c_[data.a, data.b == "q", data.b == "r"]
    direct = kfold_cv(X, data.y, weights=data.w, folds=data.k, penalty_factor=[1, 0, 0])
    np.testing.assert_allclose(result.error, direct.error)


def test_a_formula_sees_the_names_of_its_caller(data):
    power = 2  # noqa: F841
    result = pickle.loads(pickle.dumps(from_formula("y ~ I(a**power * math.pi) + b", data)))
    X = np.c_[data.a**2 * math.pi, data.b == "q", data.b == "r"]
    np.testing.assert_allclose(result.predict(data), loo_cv(X, data.y).predict(X))


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + b", "y ~ predictors"),
        ("y ~ nowhere", "nowhere"),
        ("y ~ a +", "Cannot use the formula"),
        ("b ~ a", "one numeric column"),
        ("y ~ log(a - 2)", r"NaN\) at row 'row\d+', column 'log\(a - 2\)'"),
    ],
)
def test_a_bad_formula_is_explained(data, formula, message):
    with pytest.raises(ValueError, match=message):
        from_formula(formula, data)
