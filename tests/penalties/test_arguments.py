"""How groups and several responses are given, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, loo_cv

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(40, 4)), columns=list("abcd"))
y = X["a"] + X["c"] + rng.normal(size=40)
Y = pd.DataFrame({"u": y, "v": X["a"] + rng.normal(size=40)})
GROUPS = {"first": ["a", "c"], "second": ["b", "d"]}


@pytest.mark.parametrize(
    "groups",
    [
        ["p", "q", "p", "q"],
        np.array([7.0, 3, 7, 3]),
        pd.Categorical(list("pqpq")),
        pd.Series(list("qqpp"), list("dbca")),
        {"a": 1, "b": 2, "c": 1, "d": 2},
        [["a", "c"], ["d", "b"]],
    ],
)
def test_every_way_to_give_the_groups_is_the_same(groups):
    expected = loo_cv(X, y, column_groups=GROUPS, n_lambda=5)
    np.testing.assert_allclose(loo_cv(X, y, column_groups=groups, n_lambda=5).cvm, expected.cvm)


def test_a_formula_takes_groups_of_terms():
    groups = {"first": ["a", "poly(c,2)"], "second": "b"}
    options = {"column_groups": groups, "penalty_factor": {"second": 0}}
    table = from_formula("y ~ a + b + poly(c, 2)", X.assign(y=y), **options).terms(1e3)
    assert table[["columns", "kept"]].to_dict("index") == {
        "first": {"columns": 3, "kept": 0},
        "second": {"columns": 1, "kept": 1},
    }


def test_a_groups_name_gives_its_penalty_factor_and_one_column_may_be_excluded():
    result = loo_cv(X, y, column_groups=GROUPS, penalty_factor={"second": 0, "d": np.inf})
    assert (result.coef(result.lambdas[0]) != 0).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"column_groups": {"g": ["a", "b", "c"]}}, "'d' is in no group"),
        ({"column_groups": ["g", None, "g", "h"]}, "'b' is in no group"),
        ({"column_groups": GROUPS | {"third": ["c"]}}, "'c' is in two groups.*'first' and 'third'"),
        ({"column_groups": GROUPS | {"third": ["e"]}}, "'third'.*names 'e'"),
        ({"column_groups": [1, 1, 2]}, "each of the 4 columns"),
        ({"column_groups": "terms"}, "needs a formula"),
        ({"penalty_factor": [1, 1, 2, 1]}, "group 'first' column 'c' has a factor of 2"),
        ({"column_groups": list("bbaa"), "penalty_factor": {"a": 0}}, "both a group and a column"),
        ({"penalty_factor": {"third": 0}}, "'third'"),
        ({"lower_limits": 0}, "lower_limits.*column_groups"),
        ({"relax": True}, "relax.*column_groups"),
        ({"method": "cavity"}, "cavity.*column_groups"),
        ({"backend": "glmnet"}, "backend.*column_groups"),
        ({"group_classes": True}, "multinomial"),
    ],
)
def test_a_fault_is_named(options, text):
    with pytest.raises(ValueError, match=text):
        loo_cv(X, y, **{"column_groups": GROUPS} | options)


def test_dask_data_are_refused():
    parts = pytest.importorskip("dask.array").from_array(X.to_numpy(), 20)
    with pytest.raises(ValueError, match="On Dask data column_groups"):
        loo_cv(parts, y.to_numpy(), column_groups=[0, 0, 1, 1])


def test_a_gap_in_one_response_is_named():
    with pytest.raises(ValueError, match="row 3, column 'v'"):
        loo_cv(X, Y.assign(v=Y["v"].mask(Y.index == 3)), family="mgaussian")


def test_the_number_of_responses_must_suit_the_family():
    with pytest.raises(ValueError, match='family="mgaussian"'):
        loo_cv(X, Y)
    with pytest.raises(ValueError, match='family="gaussian"'):
        loo_cv(X, y, family="mgaussian")


def test_responses_keep_their_names_and_are_no_classes():
    result = from_formula("cbind(u, v) ~ .", X.join(Y), family="mgaussian")
    assert result.classes is None
    assert result.coef().columns.tolist() == result.predict(X).columns.tolist() == ["u", "v"]
    np.testing.assert_allclose(result.resid, Y - result.predict(X), atol=1e-12)
    np.testing.assert_allclose(np.square(result.cv_residuals).sum(axis=1).mean(axis=0), result.mse)
    assert "summed over the responses" in " ".join(str(result.summary()).split())


def test_a_response_that_drowns_the_others_gets_a_note():
    notes = [loo_cv(X, own, family="mgaussian").notes for own in (Y, Y * [1, 100])]
    assert ["unit variance" in " ".join(own) for own in notes] == [False, True]


def test_a_series_of_every_column_is_read_by_column_whatever_the_groups_are_called():
    factors, unnamed = pd.Series([1, np.inf, 1, 1]), X.set_axis(range(4), axis=1)
    result = loo_cv(unnamed, y, column_groups=[1, 2, 3, 4], penalty_factor=factors)
    assert (result.coef(1e-3) != 0).tolist() == [True, False, True, True]


BY_TERM = {"a": 0, "poly(c,2)": 0, "b": 1}


@pytest.mark.parametrize("groups", [BY_TERM, pd.Series(BY_TERM), [["a", "poly(c,2)"], ["b"]]])
def test_a_formula_takes_the_other_forms_too(groups):
    table = from_formula("y ~ a + b + poly(c, 2)", X.assign(y=y), column_groups=groups).terms()
    assert table["columns"].to_dict() == {0: 3, 1: 1}
