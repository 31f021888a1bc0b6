"""Each family's response, and the options that name columns, against the arrays they stand for."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit

from lassocv_fast import from_formula, kfold_cv, load, loo_cv

SHORT = {"n_lambda": 8, "guard": False}


@pytest.fixture
def table(data):
    rng = np.random.default_rng(1)
    noisy = data.y + rng.normal(size=60)
    successes = rng.binomial(5, 1 / (1 + np.exp(2.5 - data.y)))
    return data.assign(
        high=noisy > 2.5,
        grade=np.where(noisy > 2.5, "top", "low"),
        third=pd.qcut(noisy, 3, ["low", "mid", "high"]),
        s=successes,
        f=5 - successes,
        time=np.exp(-noisy),
        status=1 + (rng.random(60) < 0.7),
    )


def coded(table):
    return np.c_[table.a, table.b == "q", table.b == "r"]


@pytest.mark.parametrize(
    ("left", "family", "response"),
    [
        ("high", "binomial", lambda t: t.high),
        ("grade", "binomial", lambda t: t.high),
        ("C(grade, levels=['top', 'low'])", "binomial", lambda t: ~t.high),
        ("I(grade == 'top')", "binomial", lambda t: t.high),
        ("cbind(s, f)", "binomial", lambda t: np.c_[t.s, t.f]),
        ("cbind(s, 5 - s)", "binomial", lambda t: np.c_[t.s, t.f]),
        ("third", "multinomial", lambda t: t.third.cat.codes),
        ("C(third)", "multinomial", lambda t: t.third.cat.codes),
        ("s", "poisson", lambda t: t.s),
        ("Surv(time, status)", "cox", lambda t: np.c_[t.time, t.status == 2]),
        ("Surv(event=status == 2, time=time)", "cox", lambda t: np.c_[t.time, t.status == 2]),
        ("Surv(time)", "cox", lambda t: np.c_[t.time, np.ones(60)]),
    ],
)
def test_a_response_is_read_by_its_family_and_saved(table, tmp_path, left, family, response):
    result = from_formula(f"{left} ~ a + b", table, family=family, **SHORT)
    direct = loo_cv(coded(table), response(table), family=family, **SHORT)
    assert direct.df_min > 0
    np.testing.assert_allclose(result.cvm, direct.cvm)
    result.save(tmp_path / "model")
    predicted = load(tmp_path / "model").predict(table[["b", "a"]], "min")
    np.testing.assert_allclose(predicted, direct.predict(coded(table), "min"))


def test_surv_implies_cox_and_keeps_its_columns_out_of_the_dot(table):
    result = from_formula("Surv(time, status) ~ .", table[["time", "status", "a"]], **SHORT)
    assert (result.family, list(result.names)) == ("cox", ["a"])
    with pytest.raises(ValueError, match='is a response for family="cox"'):
        from_formula("Surv(time, status) ~ a", table, family="binomial")


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("a + b + offset(log(t))", {}),
        ("offset(log(t) - k) + a + offset(k) + b", {}),
        (". - t - k", {"offset": "log_t"}),
        ("a + b + offset(log(t) - k)", {"offset": "k"}),
    ],
)
def test_an_offset_is_worked_out_for_new_rows_too(table, tmp_path, right, options):
    table = table[["s", "a", "b", "k"]].assign(t=1 + table.time, log_t=np.log1p(table.time))
    result = from_formula(f"s ~ {right}", table, family="poisson", **options, **SHORT)
    direct = loo_cv(coded(table), table.s, family="poisson", offset=table.log_t, **SHORT)
    np.testing.assert_allclose(result.cvm, direct.cvm)
    result.save(tmp_path / "model")
    np.testing.assert_allclose(load(tmp_path / "model").predict(table), direct.fittedvalues)
    rates = result.predict(table[["a", "b"]], offset=0)
    np.testing.assert_allclose(rates * table.t, direct.fittedvalues)


def test_an_offset_is_given_one_way(data):
    with pytest.raises(ValueError, match="Put both in the formula"):
        from_formula("y ~ a + offset(k)", data, offset=data.a)
    with pytest.raises(ValueError, match="must be one column of numbers"):
        from_formula("y ~ a + offset(b)", data)


def test_groups_offsets_and_limits_follow_the_rows_and_terms(data):
    data = data.assign(k=np.arange(60) % 7)
    data.loc["row5", "k"], offset = np.nan, np.linspace(0, 1, 60)
    result = from_formula(
        "y ~ .",
        data,
        missing="drop",
        folds=GroupKFold(3),
        groups="k",
        offset=offset,
        upper_limits={"b": 0.5},
    )
    kept = data.drop("row5")
    direct = kfold_cv(
        coded(kept),
        kept.y,
        folds=GroupKFold(3),
        groups=kept.k,
        offset=np.delete(offset, 5),
        upper_limits=[np.inf, 0.5, 0.5],
    )
    assert result.coef("min")["b[T.q]"] == pytest.approx(0.5)
    np.testing.assert_allclose(result.cvm, direct.cvm)


@pytest.mark.parametrize("folds", [list(KFold(3).split(range(60))), PredefinedSplit([0, 1] * 30)])
def test_splits_by_position_are_refused_once_rows_are_dropped(data, folds):
    assert from_formula("y ~ a", data, folds=folds, missing="drop").df_min == 1
    with pytest.raises(ValueError, match="lists rows by position"):
        from_formula("y ~ a", data.assign(a=data.a.shift()), folds=folds, missing="drop")


@pytest.mark.parametrize("names", [("failures", "successes"), ("high_no", "high_yes")])
def test_the_first_column_of_cbind_is_the_successes_whatever_its_name(table, names):
    table = table.assign(**dict(zip(names, (table.high, ~table.high), strict=True)))
    result = from_formula(f"cbind({', '.join(names)}) ~ a + b", table, family="binomial", **SHORT)
    direct = loo_cv(coded(table), table.high, family="binomial", **SHORT)
    np.testing.assert_allclose(result.fittedvalues, direct.fittedvalues)


@pytest.mark.filterwarnings("error")
def test_an_exposure_of_zero_has_no_effect_at_weight_zero_and_predicts_no_count(table):
    table = table.assign(t=np.where(np.arange(60) == 4, 0, 1 + table.time))
    formula, options = "s ~ a + offset(log(t))", {"family": "poisson", **SHORT}
    result = from_formula(formula, table, weights=table.t > 0, **options)
    without = from_formula(formula, table[table.t > 0], **options)
    np.testing.assert_allclose(result.cvm, without.cvm)
    assert result.predict(table)["row4"] == without.predict(table)["row4"] == 0
