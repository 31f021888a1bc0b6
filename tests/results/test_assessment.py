import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from scipy.special import logit
from sklearn import metrics

from lassocv_fast import from_formula, load, loo_cv
from tests.results.repeated import GRID, problem
from tests.rscript import literal, r_call, response, run_r

pytestmark = pytest.mark.filterwarnings("ignore::lassocv_fast.ApproximationWarning")

OLD, NEW = slice(50), slice(50, None)
WEIGHTS = np.r_[0, np.linspace(0.3, 3, 39)]


def fitted(family, **options):
    X, y = problem("binomial" if family == "probit" else family, 90, signal=1)
    return loo_cv(X[OLD], y[OLD], family=family, **GRID, **options), X[NEW], y[NEW]


@pytest.mark.parametrize("family", ["binomial", "probit"])
def test_two_classes_match_scikit_learn_and_statsmodels(family):
    result, X, y = fitted(family)
    p, own = result.predict(X, "min"), {"sample_weight": WEIGHTS}
    table = result.assess(sparse.csr_array(X), y, "min", weights=WEIGHTS)
    z, glm = logit(p[1:]), {"family": sm.families.Binomial(), "var_weights": WEIGHTS[1:]}
    slope = sm.GLM(y[1:] * 1.0, sm.add_constant(z), **glm).fit(cov_type="HC0", tol=1e-13)
    level = sm.GLM(y[1:] * 1.0, np.ones(39), offset=z, **glm).fit(cov_type="HC0", tol=1e-13)
    expected = {
        "deviance": 2 * metrics.log_loss(y, p, **own),
        "class": metrics.zero_one_loss(y, p > 0.5, **own),
        "auc": metrics.roc_auc_score(y, p, **own),
        "mse": 2 * metrics.brier_score_loss(y, p, **own),
        "mae": 2 * metrics.mean_absolute_error(y, p, **own),
        "brier": metrics.brier_score_loss(y, p, **own),
        "calibration_slope": slope.params[1],
        "calibration_intercept": level.params[0],
    }
    assert list(table) == ["value", "std_err"]
    assert table["value"].to_dict() == pytest.approx(expected, rel=1e-7)
    sandwich = np.array([slope.bse[1], level.bse[0]]) * np.sqrt(39 / 38)
    np.testing.assert_allclose(table["std_err"].iloc[-2:], sandwich, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.needs_r
def test_the_values_are_those_of_assess_glmnet():
    code, ours = [], []
    for family in ("gaussian", "binomial", "poisson", "multinomial", "cox"):
        X, y = problem(family, 90, signal=1)
        y, options = y * 1.0, {"family": family, "lambdas": [0.05]}
        table = loo_cv(X[OLD], y[OLD], **options).assess(X[NEW], y[NEW], weights=WEIGHTS + 1)
        names = [name for name in table.index if not name.startswith(("brier", "calib"))]
        names = {"gaussian": ["mse", "mae"], "cox": ["C"]}.get(family, names)
        ours.append(table["value"][names])
        fit, new = r_call("glmnet", X[OLD], y[OLD], options), response(y[NEW], family)
        code.append(
            f"found <- assess.glmnet({fit}, {literal(X[NEW])}, {new}, {literal(WEIGHTS + 1)})\n"
            f"emit(unlist(found[c({', '.join(map(literal, names))})]))"
        )
    for own, theirs in zip(ours, run_r("\n".join(code)), strict=True):
        np.testing.assert_allclose(own, theirs, rtol=1e-5)


def test_cox_matches_scikit_survival_even_when_loaded(tmp_path):
    scores = pytest.importorskip("sksurv.metrics")
    result, X, y = fitted("cox")
    result.save(tmp_path / "model")
    model, (time, event) = load(tmp_path / "model"), y.T
    rows = np.array(list(zip(event, time, strict=True)), [("event", bool), ("time", float)])
    times = np.sort(time[(event > 0) & (time <= np.sort(time)[35])])
    curves = result.predict_survival(X, times, "min")
    table = model.assess(X, rows, "min")["value"]
    assert table["brier"] == pytest.approx(scores.integrated_brier_score(rows, rows, curves, times))
    risk = result.predict(X, "min")
    assert table["C"] == pytest.approx(scores.concordance_index_censored(event > 0, time, risk)[0])
    between = model.assess(X, y, result.lambdas[2] * 0.99)
    assert between["value"].isna().tolist() == [False, False, True]
    assert 'only at "1se" and "min"' in between.attrs["notes"][0]


def test_strata_part_the_pairs_and_a_new_one_has_no_brier_score():
    result, X, y = fitted("cox", strata=np.arange(50) % 2)
    strata, risk = np.arange(40) % 2, result.predict(X, "min")
    pairs = (y[:, None, 0] < y[:, 0]) & (y[:, [1]] > 0) & (strata[:, None] == strata)
    known, unknown = (result.assess(X, y, "min", strata=strata + s)["value"] for s in (0, 5))
    assert known["C"] == unknown["C"] == pytest.approx((risk[:, None] > risk)[pairs].mean())
    assert 0 < known["brier"] < 0.25
    assert np.isnan(unknown["brier"])
    with pytest.raises(ValueError, match="needs the new rows' strata"):
        result.assess(X, y)
    late = result.assess(X, np.c_[y[:, 0] / 2, y], "min", strata=0)
    assert "start–stop" in late.attrs["notes"][0]
    assert result.assess(X, y * [1, 0], strata=0)["value"].isna().all()


def test_groups_count_once_in_the_standard_errors():
    result, X, y = fitted("binomial")
    copies = np.arange(40).repeat(3)
    grouped = result.assess(X[copies], y[copies], "min", groups=copies)
    pd.testing.assert_frame_equal(grouped, result.assess(X, y, "min"), rtol=1e-6)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_the_new_rows_may_lack_a_class_but_have_no_other(family):
    X, y = problem(family, 90)
    y = pd.Categorical.from_codes(y.astype(int), ["z", "a", "m"])
    result, rows = loo_cv(X, y, family=family, **GRID), y == "a"
    chances = result.predict(X[rows])
    expected = -2 * np.log(chances if family == "binomial" else chances[:, 1]).mean()
    table = result.assess(X[rows], ["a"] * rows.sum())
    assert table["value"]["deviance"] == pytest.approx(expected)
    assert len(table.attrs["notes"]) == table["value"].isna().sum() == 3 * (family == "binomial")
    dummies = pd.get_dummies(np.asarray(y))  # in another order than the fit's
    pd.testing.assert_frame_equal(result.assess(X, dummies), result.assess(X, y))
    with pytest.raises(ValueError, match="class 'b' at row 1, which the fit never saw"):
        result.assess(X[:2], ["a", "b"])


def test_counts_of_trials_weigh_as_their_rows_would():
    result, X, y = fitted("binomial")
    counts = np.c_[1 + y, np.arange(40) % 3]
    rows, labels = np.arange(40).repeat(2).repeat(counts.ravel()), np.tile([1, 0], 40)
    long = result.assess(X[rows], labels.repeat(counts.ravel()), "min")
    same = ["class", "auc", "calibration_slope", "calibration_intercept"]
    np.testing.assert_allclose(result.assess(X, counts, "min").value[same], long.value[same])


def test_several_responses_are_matched_by_name():
    X, y = problem(n_rows=30)
    Y = pd.DataFrame({"a": y, "b": X[:, 1] - y})
    result = loo_cv(X, Y, family="mgaussian", **GRID)
    expected = np.square(Y - result.predict(X)).sum(axis=1)
    table = result.assess(X, Y[["b", "a"]])
    assert table.loc["mse"].tolist() == pytest.approx([expected.mean(), expected.sem()])
    with pytest.raises(ValueError, match="the model's are for 'a'"):
        result.assess(X, Y.rename(columns={"a": "c"}))


def test_an_empty_model_or_one_that_separates_has_no_slope():
    result, X, y = fitted("binomial")
    empty = result.assess(X, y, 50.0)["value"]
    assert empty["auc"] == pytest.approx(0.5)
    assert empty.index[empty.isna()].tolist() == ["calibration_slope"]
    parted = result.assess(X, result.predict(X, "min", "class"), "min")["value"]
    assert parted.index[parted.isna()].tolist() == ["calibration_slope"]
    assert result.assess(X[:1], y[:1])["std_err"].isna().all()


def test_a_formula_reads_the_response_and_the_offset_from_the_table(tmp_path):
    X, y = problem("poisson", 40)
    table = pd.DataFrame(X, columns=list("abcd")).assign(
        y=y, hours=np.linspace(1, 2, 40), w=WEIGHTS
    )
    from_formula("y ~ a + b + offset(log(hours))", table, family="poisson", **GRID).save(
        tmp_path / "model"
    )
    model = load(tmp_path / "model")
    expected = metrics.mean_poisson_deviance(y, model.predict(table), sample_weight=WEIGHTS)
    assert model.assess(table, weights="w")["value"]["deviance"] == pytest.approx(expected)
    logged = pickle.loads(pickle.dumps(from_formula("np.log(y + 1) ~ a", table, **GRID)))
    pd.testing.assert_frame_equal(logged.assess(table), logged.assess(table, np.log(y + 1)))
    for result, rows in (
        (logged, table.drop(columns="y")),
        (from_formula("scale(y) ~ a", table, **GRID), table),
        (from_formula("np.cumsum(y) ~ a", table, **GRID), table),
    ):
        with pytest.raises(ValueError, match="Pass it as y"):
            result.assess(rows)
    with pytest.raises(ValueError, match="exposure of 0 at row 3"):
        model.assess(table.assign(hours=np.arange(40) != 3).astype(float))


def test_a_formula_reads_a_response_of_several_columns_from_the_table(tmp_path):
    X, y = problem("cox", 40)
    columns = {"a": X[:, 0], "days.seen": y[:, 0], "the end": 1 + y[:, 1], "site": X[:, 1] > 1}
    table = pd.DataFrame(columns)
    from_formula("Surv(days.seen, `the end` == 2) ~ a + strata(site)", table, **GRID).save(
        tmp_path / "model"
    )
    model = load(tmp_path / "model")
    pd.testing.assert_frame_equal(model.assess(table), model.assess(table, y))
    assert model.assess(table)["value"].notna().all()
    trials = from_formula("cbind(`the end`, days.seen) ~ a", table, family="binomial", **GRID)
    counts = np.c_[1 + y[:, 1], y[:, 0]]
    pd.testing.assert_frame_equal(trials.assess(table), trials.assess(table, counts))


def test_bad_input_is_named():
    result, X, y = fitted("gaussian")
    for message, arguments in {
        "y is needed": {"X": X},
        "40 rows but y has 39": {"X": X, "y": y[1:]},
        "different indexes": {"X": pd.DataFrame(X), "y": pd.Series(y, np.arange(40) + 1)},
        "no row of positive weight": {"X": X, "y": y, "weights": 0 * y},
        "not a column": {"X": X, "y": y, "groups": "id"},
        "omit strata": {"X": X, "y": y, "strata": y > 0},
    }.items():
        with pytest.raises(ValueError, match=message):
            result.assess(**arguments)
    with pytest.raises(ValueError, match="assess takes rows in memory"):
        result.assess(pytest.importorskip("dask.array").from_array(X), y)


def test_counts_have_the_brier_score_of_their_trials():
    X, _ = problem("binomial", 30)
    successes = np.arange(30) % 4
    result = loo_cv(X, np.c_[successes, 3 - successes], family="binomial", **GRID)
    trials = (np.arange(3) < successes[:, None]).ravel()
    expected = metrics.brier_score_loss(trials, result.predict(X, "min").repeat(3))
    found = result.assess(X, np.c_[successes, 3 - successes], "min")
    assert found.value["brier"] == pytest.approx(expected)
    with pytest.raises(ValueError, match="no rows"):
        result.assess(X[:0], successes[:0])


def test_a_formula_finds_its_weights_and_clusters_in_new_rows(tmp_path):
    X, y = problem("gaussian", 40)
    table = pd.DataFrame({"x": X[:, 0], "y": y, "w": WEIGHTS, "g": np.arange(40) // 4})
    from_formula("y ~ x + cluster(g)", table, weights="w", **GRID).save(tmp_path / "model")
    model, bare = load(tmp_path / "model"), table[["x", "y"]]
    expected = model.assess(bare, weights=table.w, groups=table.g)
    pd.testing.assert_frame_equal(model.assess(table), expected)
    assert "count as independent" in model.assess(bare).attrs["notes"][0]
