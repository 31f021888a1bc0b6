"""missing="impute" and unseen="baseline", against tables that are filled by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, load

OPTIONS = {"lambdas": [0.5, 0.1, 0.01], "guard": False}


def make_table(n_rows=60):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.uniform(1, 5, n_rows) for name in ("a", "c", "t")})
    table["b"], table["e"] = rng.choice(["missing", "p", "q"], (2, n_rows))
    table["k"] = pd.array(rng.integers(1, 4, n_rows), "Int64")
    table["flag"] = pd.array(rng.random(n_rows) < 0.4, "boolean")
    table["day"] = pd.Timestamp("2024-01-01", tz="CET") + pd.to_timedelta(table.t * 9 // 1, "D")
    signal = table.a + table.c + (table.b == "q") + 2 * (table.e == "p") + table.k + table.flag
    table["y"] = signal.astype(float) + table.t + 0.2 * rng.normal(size=n_rows)
    table["w"] = np.resize([1, 3, 0, 0.5], n_rows)
    for name in ("a", "b", "k", "flag", "day"):
        table[name] = table[name].mask(rng.random(n_rows) < 0.15)
    return table


TABLE = make_table()


def mean(values, table=TABLE):
    known = values.notna()
    return np.average(values[known].astype(float), weights=table.w[known])


def filled(values):
    return values.astype(float).fillna(mean(values))


def dummies(values, levels):
    return [(values == level).fillna(False) for level in levels] + [values.isna()]


def fit(formula, table=TABLE, **options):
    return from_formula(formula, table, missing="impute", weights="w", **OPTIONS | options)


DAYS = (TABLE.day - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
IS_Q = (TABLE.b == "q").where(TABLE.b.notna())
COLUMNS = {
    "log(a)": [np.log(filled(TABLE.a))],
    "b": dummies(TABLE.b, "pq"),
    "C(k)": dummies(TABLE.k, [2, 3]),
    "C(k, levels=[3, 1, 2])": dummies(TABLE.k, [1, 2]),
    "factor(k, levels=c(2, 3, 1))": dummies(TABLE.k, [3, 1]),
    "relevel(b, 'q')": dummies(TABLE.b, ["missing", "p"]),
    "cut(a, c(0, 3, 9))": [TABLE.a > 3, TABLE.a.isna()],
    "k + C(k)": [filled(TABLE.k), *dummies(TABLE.k, [2, 3])],
    "flag": [filled(TABLE.flag)],
    "flag:c": [(1 - filled(TABLE.flag)) * TABLE.c, filled(TABLE.flag) * TABLE.c],
    "I(b == 'q')": [filled(IS_Q)],
    "day": [filled(DAYS)],
    "a + a:b": [filled(TABLE.a) * own for own in [1, *dummies(TABLE.b, "pq")]],
}


@pytest.mark.parametrize("terms", COLUMNS)
def test_a_number_gets_its_raw_mean_and_a_factor_a_level(terms, tmp_path):
    result = fit(f"y ~ {terms}")
    expected = np.column_stack([np.asarray(own, float) for own in COLUMNS[terms]])
    fitted = result.intercept() + expected @ result.coef().to_numpy()
    np.testing.assert_allclose(result.fittedvalues, fitted)
    result.save(tmp_path / "model")
    coding = load(tmp_path / "model")._coding
    np.testing.assert_allclose(coding(TABLE), expected, rtol=1e-12)
    nothing = pd.DataFrame({name: [None] for name in TABLE}).assign(c=TABLE.c[0])
    if "flag:" not in terms and "a:" not in terms:
        row = TABLE[next(iter(coding.variables))].isna().argmax()
        np.testing.assert_allclose(coding(nothing), expected[[row]], rtol=1e-12)


def test_the_level_for_gaps_is_no_other_level():
    table = TABLE.assign(b=TABLE.b.replace("p", "(missing)"))
    assert list(fit("y ~ b", table).names) == ["b[T.missing]", "b[T.q]", "b[T.((missing))]"]
    ordered = TABLE.assign(b=pd.Categorical(TABLE.b, ["q", "p", "missing"], ordered=True))
    assert list(fit("y ~ b", ordered).names) == ["b[T.p]", "b[T.missing]", "b[T.(missing)]"]


def test_a_column_that_had_no_gap_gets_its_mean_or_its_baseline():
    result, new = fit("y ~ scale(c) + e"), TABLE.head(3)
    with pytest.warns(UserWarning, match="'e' has missing values.* its baseline, 'missing'"):
        found = result.predict(new.assign(c=np.nan, e=None), "min")
    expected = result.predict(new.assign(c=mean(TABLE.c), e="missing"), "min")
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("name", ["y", "w", "t", "e"])
def test_a_row_without_its_response_weight_offset_or_group_is_dropped(name):
    table, formula = TABLE.copy(), "y ~ a + t + offset(t) + cluster(e)"
    table.loc[7, name] = None
    result = fit(formula, table)
    np.testing.assert_array_equal(result.cvm, fit(formula, TABLE.drop(7)).cvm)
    n_gaps = TABLE.a.isna().sum()
    assert result.notes[-3:] == (
        "Rows dropped for missing values: 1 of 60.",
        f"Rows with imputed values: {TABLE.a.drop(7).isna().sum()} of 60.",
        f"Missing values by column: 'a' ({n_gaps}), {name!r} (1).",
    )
    with pytest.raises(ValueError, match="'t' has a missing value"):
        result.predict(TABLE.assign(t=np.nan))


def test_survival_curves_take_gaps_but_none_in_the_strata():
    table = TABLE.assign(time=np.exp(-TABLE.y / 4), event=1)
    result = fit("Surv(time, event) ~ a + c + strata(b)", table, lambdas=[0.1])
    kept = table.dropna(subset="b")
    new = kept.head(3).assign(a=np.nan)
    expected = result.predict_survival(new.assign(a=mean(kept.a, kept)))
    pd.testing.assert_frame_equal(result.predict_survival(new), expected)
    with pytest.raises(ValueError, match="'b' has a missing value"):
        result.predict_survival(new.assign(b=None))


def test_nested_equals_a_loop_of_fits_also_from_a_pickle():
    formula, folds = "y ~ ns(a, 2) + b + C(k) + flag + day", np.arange(60) % 3
    outer = pickle.loads(pickle.dumps(fit(formula))).nested("min", folds)
    for k in range(3):
        rows = (folds == k) & (TABLE.w > 0)
        expected = fit(formula, TABLE[~rows]).predict(TABLE[rows], "min")
        np.testing.assert_allclose(outer.cv_predictions[rows], expected)


def test_a_row_that_is_drawn_twice_counts_twice_in_the_means():
    counts = np.resize([2, 0, 1, 3, 1], 60)
    found = fit("y ~ a + flag")._recoder.learn(np.arange(60).repeat(counts))[1]
    again = fit("y ~ a + flag", TABLE.assign(w=TABLE.w * counts))
    np.testing.assert_allclose(found, again._coding(TABLE))


def test_a_repeat_goes_on_without_a_variables_only_values():
    table = TABLE.assign(lone=np.r_[1, 5, [np.nan] * 58])
    outer = fit("y ~ c + log(lone)", table).nested("min", np.arange(60) // 30)
    expected = fit("y ~ c", table[30:]).predict(table[:2], "min")
    np.testing.assert_allclose(outer.cv_predictions[:2], expected)


def test_the_level_for_gaps_belongs_to_its_term_and_is_drawn():
    result = fit("y ~ log(a) + C(k) + b", column_groups="terms")
    assert result.terms("min")["columns"].to_dict() == {"log(a)": 1, "C(k)": 3, "b": 3}
    curve, levels = result._effects("min", ["log(a)", "C(k)"])
    coef = result.coef("min")
    assert list(levels.places) == ["1", "2", "3", "(missing)"]
    np.testing.assert_allclose(levels.heights[1:, 0] - levels.heights[0], coef.filter(like="C(k)"))
    assert np.ptp(curve.heights[:, 0] - coef["log(a)"] * np.log(curve.places)) < 1e-9


@pytest.mark.parametrize(
    ("term", "baseline"),
    [
        ("e", "missing"),
        ("e - 1", "missing"),
        ("e * c", "missing"),
        ("relevel(e, 'q')", "q"),
        ("factor(e, levels=c('p', 'q', 'missing'))", "p"),
        ("C(e, contr.treatment('p'))", "p"),
        ("C(e, contr.SAS)", "q"),
        ("C(e, contr.sum)", "missing"),
    ],
)
def test_an_unseen_level_is_predicted_as_the_baseline(term, baseline, tmp_path):
    from_formula(f"y ~ {term}", TABLE, unseen="baseline", **OPTIONS).save(tmp_path / "model")
    model, new = load(tmp_path / "model"), TABLE.head(3)
    with pytest.warns(UserWarning, match=f"e.* has the levels 'z', 'x', .* '{baseline}'"):
        found = model.predict(new.assign(e=["z", "p", "x"]), 0.01)
    np.testing.assert_array_equal(
        found, model.predict(new.assign(e=[baseline, "p", baseline]), 0.01)
    )


def test_imputing_alone_lets_no_unseen_level_through():
    with pytest.raises(ValueError, match="'z' at row 0, which the training data did not have"):
        fit("y ~ e").predict(TABLE.assign(e="z"))


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("y ~ a + flag", {"unseen": "baseline"}, "no predictor is one"),
        ("y ~ b", {"unseen": "zero"}, "Unknown unseen"),
        ("y ~ a + empty", {}, "'empty' has no value"),
        ("y ~ C(b, contr.poly)", {}, "no place in the order"),
        ("y ~ C(b, [[1, 0], [0, 1], [1, 1]])", {}, "no row for one more level"),
        ("y ~ hashed(b, 3)", {}, "its levels are fixed"),
        ("y ~ poly(as.numeric(flag), 1)", {}, "several columns from a factor or a truth value"),
    ],
)
def test_what_makes_no_sense_is_refused(formula, options, reason):
    with pytest.raises(ValueError, match=reason):
        fit(formula, TABLE.assign(empty=None), **options)


def test_a_variable_from_outside_the_data_is_not_imputed():
    outside = TABLE.a.to_numpy()  # noqa: F841
    with pytest.raises(ValueError, match="make it a column of the data"):
        from_formula("y ~ outside", TABLE, missing="impute")


def test_on_dask_gaps_are_counted_but_not_imputed():
    frame = pytest.importorskip("dask.dataframe").from_pandas(TABLE[["y", "a", "e"]], 2)
    with pytest.raises(ValueError, match='On Dask data missing="impute" is not offered'):
        from_formula("y ~ a + e", frame, missing="impute")
    result = from_formula("y ~ a + e", frame, missing="drop", unseen="baseline", **OPTIONS)
    assert f"Missing values by column: 'a' ({TABLE.a.isna().sum()})." in result.notes
    with pytest.warns(UserWarning, match="the level 'z'"):
        result.predict(TABLE.dropna().assign(e="z"))


@pytest.mark.parametrize("term", ["I(a.isna())", "I(a.fillna(5))", "np.isnan(a)", "I(b.notna())"])
def test_a_term_that_looks_for_gaps_is_refused_since_it_would_find_none(term):
    with pytest.raises(ValueError, match="looks for gaps"):
        from_formula(f"y ~ c + {term}", TABLE, missing="impute", **OPTIONS)
