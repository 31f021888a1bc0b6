"""The terms of a model, against their definition on the coded rows."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lassocv_fast import from_formula, load, loo_cv

rng = np.random.default_rng(0)
TOWNS = {"north": 1.0, "$east$": -1.0, "south": 0.0, "west": 0.0}
TABLE = pd.DataFrame(
    {
        "town": rng.choice(list(TOWNS), 600),
        "age": rng.uniform(0, 6, 600),
        "size": rng.normal(5, 2, 600),
        "noise": rng.choice(list("abcdef"), 600),
    }
)
TABLE["y"] = TABLE["town"].map(TOWNS) + 2 * np.sin(TABLE["age"]) + 0.2 * TABLE["size"]
TABLE["y"] += 0.3 * rng.normal(size=600)
FORMULA = "y ~ town + ns(age, 5) + size + noise"
WEIGHTS = np.resize([0.0, 1, 2], 600)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module", params=[None, "terms"])
def result(request):
    return from_formula(FORMULA, TABLE, column_groups=request.param, method="auto", weights=WEIGHTS)


def test_the_table_is_that_of_the_definition(result):
    lam = 0.9 * result.lambda_min
    coef, table = result.coef(lam), result.terms(lam)
    columns = result._coding(TABLE) * coef
    parts = [columns.loc[:, coef.index.str.startswith(term)].sum(axis=1) for term in table.index]
    covariances = np.cov(parts, aweights=WEIGHTS, ddof=0)
    np.testing.assert_allclose(table["sd"], np.sqrt(covariances.diagonal()))
    np.testing.assert_allclose(table["share"], covariances.sum(axis=1) / covariances.sum())
    assert table["columns"].to_dict() == {"ns(age, 5)": 5, "town": 3, "size": 1, "noise": 5}
    assert table.index.tolist() == ["ns(age, 5)", "town", "size", "noise"]
    assert table["kept"].sum() == np.count_nonzero(coef)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize("has_intercept", [True, False])
def test_the_sizes_are_of_centred_parts_in_any_design(kind, has_intercept):
    X = np.random.default_rng(1).random((600, 4)).round() * TABLE[["size"]].to_numpy()
    Y = X @ [[1, 2], [2, 0], [0, 1], [1, 1]] + TABLE[["y", "age"]].to_numpy()
    options = {"family": "mgaussian", "column_groups": list("aabb"), "fit_intercept": has_intercept}
    fitted = loo_cv(kind(X), Y, **options, n_lambda=5)
    part = X[:, :2] @ fitted.coef().to_numpy()[:2]
    assert fitted.terms().loc["a", "sd"] == pytest.approx(np.sqrt(part.var(axis=0).sum()))
    assert fitted.terms()["share"].sum() == pytest.approx(1)


def test_the_picture_finds_the_true_effects(result):
    curve, levels, line = result.plot_terms("min", ["ns(age, 5)", "town", "size"])
    ages, heights = curve.lines[0].get_data()
    truth = 2 * (np.sin(ages) - np.average(np.sin(TABLE["age"]), weights=WEIGHTS))
    assert np.abs(heights - truth).max() < 0.3
    names = [label.get_text().replace("\\", "") for label in levels.get_xticklabels()]
    truth = pd.Series(TOWNS)[names] - np.average(TABLE["town"].map(TOWNS), weights=WEIGHTS)
    np.testing.assert_allclose(levels.lines[0].get_ydata(), truth, atol=0.08)
    assert np.polyfit(*line.lines[0].get_data(), 1)[0] == pytest.approx(0.2, abs=0.02)
    curve.figure.canvas.draw()


def test_a_factors_columns_are_recognised_without_a_formula():
    X = pd.get_dummies(TABLE["town"], dtype=float).drop(columns="west").join(TABLE[["age", "size"]])
    fitted = loo_cv(X, TABLE["y"], column_groups=list("tttnn"))
    levels, others = fitted.plot_terms("min", ["t", "n"])
    names = [label.get_text().replace("\\", "") for label in levels.get_xticklabels()]
    heights = pd.Series(levels.lines[0].get_ydata(), names)
    np.testing.assert_allclose(
        heights[X.columns[:3]] - heights["(none of these)"], fitted.coef("min")[:3]
    )
    np.testing.assert_allclose(
        others.lines[0].get_ydata(), fitted.coef("min", standardized=True)[3:]
    )


def test_an_empty_model_has_a_table_and_a_picture(result):
    assert not result.terms(1e3)[["kept", "sd", "share"]].to_numpy().any()
    assert result.plot_terms(1e3)[0].texts[0].get_text() == "The model has no terms"
    with pytest.raises(ValueError, match="no term 'age'"):
        result.plot_terms(terms=["age"])


def test_the_summary_the_path_and_stability_speak_in_terms(result):
    is_grouped = result._labels.column_groups is not None
    assert ("of 4 terms" in str(result.summary())) == is_grouped
    assert "of 4 terms" in str(result.summary(terms=True))
    assert "town[T.north]" in str(result.summary(terms=False))
    ax = result.plot_path(terms=True)
    assert ax.get_legend().get_texts()[0].get_text() == "ns(age, 5)"
    shares = result.stability(n_resamples=2, terms=True)
    assert shares[["town", "ns(age, 5)", "size"]].tolist() == [1, 1, 1]
    assert "town" in [
        own.get_text() for own in result.plot_stability(shares=shares).get_yticklabels()
    ]


def test_a_stored_model_keeps_its_terms(result, tmp_path):
    result.save(tmp_path / "model")
    saved, pickled = load(tmp_path / "model"), pickle.loads(pickle.dumps(result))
    for other in (saved, pickled):
        pd.testing.assert_frame_equal(other.terms("min"), result.terms("min"))
        assert str(other.summary()) == str(result.summary())
    between = result.lambdas[20:22].mean()
    np.testing.assert_allclose(saved.terms(between), result.terms(between), atol=1e-3)
    assert len(pickled.plot_terms()) == np.count_nonzero(result.terms()["kept"])
    assert not hasattr(saved, "plot_terms")


def test_dask_data_have_the_same_table():
    parts = pytest.importorskip("dask.dataframe").from_pandas(TABLE, npartitions=3)
    tables = [from_formula("y ~ town + size", own).terms(0.01) for own in (TABLE, parts)]
    pd.testing.assert_frame_equal(*tables)


def test_each_kind_of_variable_gets_its_own_axis():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(600), "D")
    table = TABLE.assign(
        code=TABLE["town"].map({"north": 2, "$east$": 99, "south": 1, "west": 3}),
        grade=pd.Categorical(TABLE["noise"], ordered=True),
        day=days,
        month=days.to_period("M"),
        raw=[b"\xff", b"a"] * 300,
    )
    formula = "y ~ C(code) + grade + day + I(month.dt.month) + C(raw) + bs(age, df=4)"
    fitted = from_formula(formula, table, method="exact", n_lambda=5)
    names = ["C(code)", "grade", "day", "I(month.dt.month)", "C(raw)", "bs(age,df=4)"]
    code, grade, day, *_ = fitted.plot_terms(1e-4, names)
    assert [label.get_text() for label in code.get_xticklabels()] == ["1", "2", "3", "99"]
    assert [label.get_text() for label in grade.get_xticklabels()] == list("abcdef")
    assert pd.Timestamp(day.lines[0].get_xdata()[0]) == days[0]
    day.figure.canvas.draw()


def test_a_group_that_is_named_after_its_variable_is_drawn_against_it():
    groups = {"age": ["age", "I(age**2)"], "size": ["size"]}
    result = from_formula("y ~ age + I(age**2) + size", TABLE, column_groups=groups)
    ages, heights = result.plot_terms("min", ["age"])[0].lines[0].get_data()
    expected = result.predict(pd.DataFrame({"age": ages, "size": 0.0}), "min")
    np.testing.assert_allclose(np.diff(heights), np.diff(expected), atol=1e-9)


def test_a_factor_of_dates_is_labelled_by_its_days():
    days = pd.to_datetime(
        TABLE["town"].map({town: f"2020-0{k + 1}-01" for k, town in enumerate(TOWNS)})
    )
    (ax,) = from_formula("y ~ C(day)", TABLE.assign(day=days)).plot_terms("min")
    assert {label.get_text() for label in ax.get_xticklabels()} == set(days.astype(str))
