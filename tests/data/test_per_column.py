"""Column labels are honoured or refused, and never ignored."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from lassocv_fast import loo_cv
from lassocv_fast.data.per_column import check_limits, check_penalty_factor

NAMES = pd.Index(list("abc"))
GROUPED = pd.MultiIndex.from_tuples([("clinic", "age"), ("gene", "p53"), ("clinic", "sex")])


@pytest.mark.parametrize(
    ("factors", "columns", "expected"),
    [
        ({"c": 0}, NAMES, [1, 1, 0]),
        (pd.Series({"c": 3, "a": 2}), NAMES, [2, 1, 3]),
        (pd.DataFrame({"factor": {"c": 3, "a": 2}}), NAMES, [2, 1, 3]),
        (pl.DataFrame({"c": [3], "a": [2]}), NAMES, [2, 1, 3]),
        (pd.Series([1, 2, 3]), NAMES, [1, 2, 3]),
        (pl.Series([1, 2, 3]), NAMES, [1, 2, 3]),
        (pl.Series([1, 2, 3]), pd.Index([2, 1, 0]), [1, 2, 3]),
        (pd.Series([1, 2, 3]), pd.Index([2, 1, 0]), [3, 2, 1]),
        (pd.Series([1, 2, 3])[::-1], pd.RangeIndex(3), [1, 2, 3]),
        (pd.Series([1, 2, 3])[::-1], None, [1, 2, 3]),
        ({0: 2, "x2": 3}, None, [2, 1, 3]),
        ({"clinic": 0}, GROUPED, [0, 1, 0]),
        ({("clinic", "sex"): 5, "clinic": 0}, GROUPED, [0, 1, 5]),
        (pd.Series([1, 2, 3], GROUPED)[::-1], GROUPED, [1, 2, 3]),
    ],
)
def test_labels_say_which_column_is_meant(factors, columns, expected):
    np.testing.assert_array_equal(check_penalty_factor(factors, 3, columns), expected)


@pytest.mark.parametrize(
    ("factors", "columns", "message"),
    [
        ({"age": 0}, GROUPED, "names 'age', which is not a column"),
        (pd.Series({"a": 1, "b": 1, "c": 2}), None, "X has no names"),
        (pd.Series([1, 2], ["a", "a"]), NAMES, "more than one value for 'a'"),
        ({"b": None}, NAMES, "column 'b' has nan"),
        ({"b": "high"}, NAMES, "must be numbers"),
        (2, NAMES, "3 columns but penalty_factor has shape"),
    ],
)
def test_labels_that_say_nothing_are_refused(factors, columns, message):
    with pytest.raises(ValueError, match=message):
        check_penalty_factor(factors, 3, columns)


def test_a_limit_is_a_number_an_array_or_a_mapping():
    np.testing.assert_array_equal(
        check_limits(0, {"clinic": 2}, 3, GROUPED), [[0, 0, 0], [2, np.inf, 2]]
    )


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"lower_limits": {"b": 0.5}}, r"lower_limits must be 0 or less.*column 'b' has 0\.5"),
        ({"upper_limits": -1}, "upper_limits must be 0 or more"),
        ({"upper_limits": [1, np.nan, 1]}, "column 'b' has nan"),
        ({"upper_limits": [1, 1]}, "3 columns but upper_limits"),
    ],
)
def test_limits_must_bracket_zero(X, y, limits, message):
    with pytest.raises(ValueError, match=message):
        loo_cv(X, y, **limits)


def test_a_group_and_a_limit_reach_the_fit(X, y):
    grouped = X.set_axis(GROUPED, axis=1)
    result = loo_cv(grouped, y, penalty_factor={"clinic": 0}, lower_limits={"gene": -1})
    assert result.coef(result.lambdas[0]).ne(0).tolist() == [True, False, True]
    assert result.coef("min")["gene", "p53"] == pytest.approx(-1)
    np.testing.assert_allclose(result.predict(grouped.iloc[:, ::-1]), result.fittedvalues)
