import math
import pickle

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, kfold_cv, load, loo_cv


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
        ("b ~ a", "y is not numeric"),
        ("~ a", "y ~ predictors"),
        ("y ~ a | k", "y ~ predictors"),
        ("y ~ 1", "no predictors"),
        ("y ~ log(a", "Cannot use the formula"),
        ("y - k ~ a", r"write 'I\(y - k\) ~"),
        ("y^2 ~ a", r"write 'I\(y\*\*2\) ~"),
        ("y / 100 ~ a", r"write 'I\(y / 100\) ~"),
        ("y + k ~ a", "cbind"),
        ("y ~ I(k^2)", r"Write \*\* for a power"),
        ("y ~ I(3)", "a value for each of the 60 rows"),
        ("y ~ pd.cut(a, [2, 3, 9])", r"missing value at row 'row\d+'"),
        ("y ~ a + k:offset(a)", "a term of its own"),
        ("y ~ a + strata(b)", "needs a response such as Surv"),
        ("Surv(a, k > 0) ~ strata(b)", "no predictors"),
        ("Surv(a, k > 0) ~ y + C(strata(b))", "a term of its own"),
        ("Surv(a, k > 0) ~ y + strata(b, shortlabel=True)", "no other argument"),
        ("Surv(a, a + 1, k, type='interval') ~ y", "not of type 'interval'"),
        ("y ~ a:cluster(b)", "a term of its own"),
        ("y ~ a + cluster(b) + cluster(k)", "more than one variable in cluster"),
        ("y ~ log(a - 2)", r"NaN\) at row 'row\d+', column 'log\(a - 2\)'"),
    ],
)
def test_a_bad_formula_is_explained(data, formula, message):
    with pytest.raises(ValueError, match=message):
        from_formula(formula, data)


@pytest.mark.parametrize(
    ("left", "response"),
    [
        ("I(y - k)", lambda d: d.y - d.k),
        ("y:k", lambda d: d.y * d.k),
        ("{y / 2}", lambda d: d.y / 2),
    ],
)
def test_arithmetic_on_the_left_is_fitted(data, left, response):
    direct = loo_cv(data[["a"]], response(data))
    np.testing.assert_allclose(from_formula(f"{left} ~ a", data).error, direct.error)


@pytest.mark.parametrize("left", ["scale(y)", "log(y + 9)", "Q('y')", "I(`y` - 1)"])
def test_the_dot_never_takes_in_the_response(data, left):
    assert list(from_formula(f"{left} ~ .", data).names) == ["a", "b[T.q]", "b[T.r]", "k"]


@pytest.mark.parametrize("option", ["weights", "folds"])
def test_per_row_options_must_share_the_index_of_the_data(data, option):
    with pytest.raises(ValueError, match=f"data and {option} have different indexes"):
        from_formula("y ~ a", data, **{option: (data.k + 1).sample(frac=1, random_state=0)})


def test_a_variable_of_the_caller_is_checked_and_dropped_like_a_column(data):
    z = data.a**2
    z["row4"] = np.nan
    result = from_formula("y ~ z + b", data, missing="drop")
    kept = data.drop("row4")
    inside = from_formula("y ~ z + b", kept.assign(z=z))
    np.testing.assert_allclose(result.predict(kept), inside.fittedvalues)
    np.testing.assert_allclose(result.predict(kept.assign(z=z)[:3]), inside.fittedvalues[:3])
    with pytest.raises(ValueError, match="Give the new data a column 'z'"):
        result.predict(kept[::-1])
    z = z[::-1]
    with pytest.raises(ValueError, match="data and z have different indexes"):
        from_formula("y ~ z + b", data, missing="drop")


def test_a_column_may_be_named_like_a_transform_or_by_a_number(data):
    odd = data.rename(columns={"a": "C", "k": 2020})
    result = from_formula("y ~ log(C) + C(b) + `2020`", odd)
    expected = from_formula("y ~ log(a) + C(b) + k", data)
    np.testing.assert_allclose(result.predict(odd), expected.predict(data))


def test_a_column_overrides_its_term_in_a_series_of_penalty_factors(data):
    factors = pd.Series({"b[T.r]": 2, "b": 0, "poly(a,2)": 3})
    result = from_formula("y ~ poly(a,2) + b", data, penalty_factor=factors)
    direct = from_formula("y ~ poly(a,2) + b", data, penalty_factor=[3, 3, 0, 2])
    np.testing.assert_array_equal(result.error, direct.error)


@pytest.mark.parametrize("right", [".", "`0` + `1` + `2`"])
def test_a_column_named_1_is_not_the_intercept(data, right):
    X = np.c_[data.k, data.a, data.b == "q"]
    table = pd.DataFrame(X).assign(y=data.y.to_numpy())
    result = from_formula(f"y ~ {right}", table)
    np.testing.assert_allclose(result.predict(table), loo_cv(X, data.y).fittedvalues)


@pytest.mark.parametrize("term", ["b", "C(b, contr.sum)", "C(b):a"])
def test_a_level_may_start_with_underscores(data, term):
    odd = data.assign(b=data.b.map({"p": "A", "q": "__missing__", "r": "z"}))
    result = pickle.loads(pickle.dumps(from_formula(f"y ~ {term}", odd)))
    assert any("__missing__" in name for name in result.names)
    np.testing.assert_allclose(result.predict(odd), from_formula(f"y ~ {term}", data).fittedvalues)


def test_coded_columns_of_one_name_are_refused(data):
    with pytest.raises(ValueError, match="more than one column named 'Intercept'"):
        from_formula("y ~ .", data.rename(columns={"a": "Intercept"}))


def test_a_variable_that_the_model_dropped_may_be_absent_or_missing(data, tmp_path):
    result = from_formula("y ~ log(a) + b + ns(k, 2)", data, penalty_factor={"ns(k, 2)": np.inf})
    result.save(tmp_path / "model")
    for model in (result, load(tmp_path / "model")):
        for rows in (data[["a", "b"]], data.assign(k=np.nan)):
            np.testing.assert_allclose(model.predict(rows), result.fittedvalues)
        with pytest.raises(ValueError, match="'b'"):
            model.predict(data[["a", "k"]])
