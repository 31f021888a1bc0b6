"""`infer` against classical robust fits, its definition by refits, and simulations."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy import sparse, stats

from lassocv_fast import LassoLOO, from_formula, kfold_cv, load, loo_cv
from lassocv_fast.families import family_named
from tests.rscript import literal, run_r

rng = np.random.default_rng(0)
X = rng.normal(size=(1500, 4)) @ (np.eye(4) + 0.4)
ETA = X @ [0.4, -0.3, 0.1, 0.0]
MEAN = np.exp(ETA)
NOISY = ETA + rng.normal(size=1500) * (1 + X[:, 0] ** 2)
EVENTS = (rng.logistic(size=1500) < ETA).astype(float)
COUNTS = rng.poisson(MEAN * rng.gamma(2, 0.5, 1500))
AMOUNTS = MEAN * rng.gamma(2, 0.5, 1500)
ONE = {"lambdas": [0.02], "method": "prefactor", "guard": False}
SMALL = pd.DataFrame(X[:80], columns=["age", "$dose$", "<b>", "idle"])
Y = pd.Series(3 * ETA[:80] + rng.normal(size=80), name="score")


def agree(found, coef, std_err):
    np.testing.assert_allclose(found["coef"] / std_err, coef / std_err, atol=0.12)
    np.testing.assert_allclose(found["std_err"], std_err, rtol=0.05)


@pytest.mark.parametrize(
    ("y", "family"),
    [
        (NOISY, sm.families.Gaussian()),
        (EVENTS, sm.families.Binomial()),
        (EVENTS, sm.families.Binomial(sm.families.links.Probit())),
        (EVENTS, sm.families.Binomial(sm.families.links.CLogLog())),
        (COUNTS, sm.families.Poisson()),
        (COUNTS, sm.families.NegativeBinomial(alpha=0.5)),
        (AMOUNTS, sm.families.Gamma(sm.families.links.Log())),
        (AMOUNTS, sm.families.Tweedie(var_power=1.5)),
    ],
)
def test_on_tall_data_it_is_the_classical_robust_fit(y, family):
    offset = 0.2 * X[:, 3]
    found = loo_cv(X, y, family=family, offset=offset, **ONE).infer(range(4)).to_frame()
    classical = sm.GLM(y, sm.add_constant(X), family, offset).fit(cov_type="HC0")
    agree(found, classical.params[1:], classical.bse[1:])


def test_weights_and_groups_give_the_weighted_fit_with_clustered_errors():
    groups, weights = np.arange(1500) // 5, np.resize([0.0, 1, 3, 2], 1500)
    shared = np.random.default_rng(1).normal(size=(300, 2))[groups]
    Z, y, used = X + shared[:, :1], ETA + 2 * shared[:, 1] + X[::-1, 0], weights > 0
    found = loo_cv(Z, y, weights=weights, groups=groups, **ONE).infer(range(4))
    classical = sm.WLS(y[used], sm.add_constant(Z[used]), weights[used])
    classical = classical.fit(cov_type="cluster", cov_kwds={"groups": groups[used]})
    agree(found.to_frame(), classical.params[1:], classical.bse[1:])
    assert found.df_resid == 299


@pytest.mark.needs_r
def test_cox_has_the_score_residuals_and_the_robust_errors_of_coxph():
    r, strata = np.random.default_rng(2), np.arange(1500) % 3
    Z, weights = X + strata[:, None], r.integers(1, 4, 1500).astype(float)
    stop = np.ceil(20 * r.exponential(np.exp(-ETA - strata)))
    y = np.c_[stop * r.random(1500) / 4, stop, r.random(1500) < 0.7]
    coef, std_err, residuals = run_r(
        f"library(survival); x <- {literal(Z)}; y <- {literal(y)}; s <- {literal(strata)}\n"
        f"fit <- coxph(Surv(y[, 1], y[, 2], y[, 3]) ~ x + strata(s), weights = {literal(weights)},"
        " id = seq_along(s), robust = TRUE)\n"
        'emit(coef(fit), sqrt(diag(vcov(fit))), resid(fit, "score", weighted = TRUE)[, 1])'
    )
    result = loo_cv(Z, y, family="cox", ties="efron", strata=strata, weights=weights, **ONE)
    found = result.infer(range(4))
    agree(found.to_frame(), coef, std_err)
    np.testing.assert_allclose(found.ratios()["ratio"], np.exp(found.to_frame()["coef"]))
    likelihood = family_named("cox", ties="efron").likelihood(result._in_memory.y, weights)
    np.testing.assert_allclose(likelihood.score_residuals(Z @ coef, Z[:, 0]), residuals, atol=1e-7)


def test_on_wide_data_the_intervals_cover_where_the_lasso_is_biased():
    covered, shrunk = [], []
    for seed in range(8):
        r = np.random.default_rng(seed)
        Z = r.normal(size=(70, 100)) + 0.7 * r.normal(size=(70, 1))
        result = loo_cv(Z, Z[:, :5].sum(axis=1) + r.normal(size=70), method="auto")
        table = result.infer(range(5)).to_frame()
        covered += ((table["lower"] < 1) & (table["upper"] > 1)).tolist()
        shrunk += [[*result.coef("min")[:5]], table["coef"].tolist()]
    assert np.mean(covered) >= 0.9
    assert np.mean(shrunk[::2]) < 0.9 < np.mean(shrunk[1::2]) < 1.1


def test_a_rare_column_whose_rows_happen_to_have_no_event_is_no_finding():
    r = np.random.default_rng(0)
    y = r.random(600) < 0.04
    rare = np.isin(np.arange(600), np.flatnonzero(~y)[:25])  # a chance of one in three
    result = loo_cv(np.c_[rare, X[:600]], y, family="binomial", **ONE)
    assert result.infer(0).to_frame()["p"].item() > 0.2


def test_the_table_adjusts_p_for_all_but_the_unpenalised_and_says_so():
    result = loo_cv(SMALL, Y, penalty_factor={"idle": 0}, method="exact")
    found = result.infer(level=0.9)
    table = found.to_frame()
    assert list(table) == ["coef", "std_err", "t", "p", "p_adjusted", "lower", "upper"]
    assert list(table.index) == list(SMALL.columns[result.coef() != 0])
    p = 2 * stats.t.sf(np.abs(table["coef"] / table["std_err"]), found.df_resid)
    np.testing.assert_allclose(table["p"], p)
    n_tried = np.where(table.index == "idle", 1, 4)
    np.testing.assert_allclose(table["p_adjusted"], np.minimum(n_tried * p, 1))
    ends = stats.t.interval(0.9, found.df_resid, table["coef"], table["std_err"])
    np.testing.assert_allclose(table[["lower", "upper"]].T, ends)
    text = " ".join(str(found.summary()).split())
    assert "idle (unpenalised)" in text
    assert "its p misleads" in text
    assert "idle (unpenalised)" in str(result.summary())
    assert "age (unpenalised)" not in str(result.summary())
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).to_frame(), table)


def test_it_does_not_depend_on_how_the_fit_was_tuned_or_stored():
    expected = loo_cv(SMALL, Y).infer(["age", "idle"]).to_frame()
    others = [
        kfold_cv(SMALL, Y, l1_ratio=[0, 0.5], measure="mae").infer(["age", "idle"]),
        loo_cv(SMALL, Y, column_groups=[0, 0, 1, 1], penalty_factor=[2, 2, 1, 1]).infer(
            ["age", "idle"]
        ),
        loo_cv(sparse.csr_array(SMALL), Y.to_numpy(), lower_limits=0).infer([0, "x3"]),
        LassoLOO(relax=True).fit(SMALL, Y).infer(["age", "idle"]),
    ]
    for other in others:
        np.testing.assert_allclose(other.to_frame(), expected, rtol=1e-5)


def test_a_term_stands_for_its_columns():
    table = SMALL.assign(town=np.resize(list("abc"), 80), score=Y)
    found = from_formula("score ~ age + town + poly(idle, 2)", table).infer(
        ["poly(idle,2)", "town"]
    )
    assert [name[:4] for name in found.to_frame().index] == ["poly", "poly", "town", "town"]


def test_a_sum_of_other_columns_has_no_estimate_and_a_near_sum_a_note():
    wobble = 0.1 * X[80:160, 0]
    Z = SMALL.assign(total=SMALL["age"] + SMALL["idle"], near=SMALL["<b>"] + wobble)
    found = loo_cv(Z, Y).infer(["total", "near", "$dose$"])
    assert found.to_frame()["coef"].isna().tolist() == [True, False, False]
    assert "no estimate for 'total'" in found.notes[0]
    assert "variance of 'near'." in found.notes[1]
    assert found.explained["near"] == pytest.approx(1 - wobble.var() / Z["near"].var(), abs=0.005)
    assert "no estimate" in str(found.summary())
    found.plot(Figure().subplots()).figure.draw_without_rendering()


def test_with_no_variable_the_table_is_empty():
    found = loo_cv(SMALL, Y, lambdas=[99.0]).infer()
    assert found.to_frame().shape == (0, 7)
    assert "No variable" in str(found.summary())
    found.plot(Figure().subplots()).figure.draw_without_rendering()


def test_the_forest_plot_draws_the_ratios():
    found = loo_cv(SMALL, Y > 0, family="binomial").infer(["age", "$dose$"])
    for standardized, unit in ((False, 1.0), (True, X[:80, :2].std(axis=0)[:, None])):
        ax = found.plot(Figure().subplots(), standardized=standardized)
        ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
        np.testing.assert_allclose(ends, found.ratios()[["lower", "upper"]] ** unit)
        assert (ax.get_xscale(), ax.get_xlabel()[:10]) == ("log", "Odds ratio")
    assert "Odds ratios" in str(found.summary())


def test_what_it_cannot_do_is_refused_with_the_reason(tmp_path):
    result = loo_cv(SMALL.assign(one=1.0), Y, penalty_factor={"idle": np.inf})
    for variables, reason in [
        ("weight", "no variable 'weight'"),
        ([0], "no variable 0"),
        ([True, False], "not a mask"),
        ("one", "one is constant"),
        ("idle", "idle was excluded"),
    ]:
        with pytest.raises(ValueError, match=reason):
            result.infer(variables)
    with pytest.raises(ValueError, match="between 0 and 1"):
        result.infer(level=95)
    with pytest.raises(ValueError, match="no ratio"):
        result.infer("age").ratios()
    with pytest.raises(ValueError, match="one linear predictor"):
        loo_cv(SMALL, np.arange(80) % 3, family="multinomial", **ONE).infer()
    result.save(tmp_path / "model")
    parts = [pytest.importorskip("dask.array").from_array(own, 500) for own in (X, NOISY)]
    for name in ("infer", "influence"):
        with pytest.raises(ValueError, match="holds no rows"):
            getattr(load(tmp_path / "model"), name)()
        with pytest.raises(ValueError, match="in memory"):
            getattr(loo_cv(*parts), name)()


def test_matched_pairs_have_the_errors_of_a_logistic_fit_to_their_differences():
    pairs, gaps = np.arange(600) // 2, X[:600:2] - X[1:600:2]
    is_first = np.random.default_rng(3).logistic(size=300) < gaps @ [0.4, -0.3, 0.1, 0]
    y = np.c_[np.ones(600), np.c_[is_first, ~is_first].ravel()]
    found = loo_cv(X[:600], y, family="cox", strata=pairs, **ONE).infer(0).to_frame()
    classical = sm.Logit(is_first, gaps).fit(cov_type="HC0", disp=False)
    np.testing.assert_allclose(found["std_err"], classical.bse[0], rtol=0.1)


def test_a_column_of_one_row_one_group_or_one_stratum_has_no_estimate():
    sites = np.arange(80) // 10
    Z = SMALL.assign(site=sites == 2, row=np.arange(80) != 5)
    times = np.c_[np.exp(-Y), np.ones(80)]
    for name, result, reason in [
        ("row", loo_cv(Z, Y), "only one row"),
        ("site", loo_cv(Z, Y, groups=sites, **ONE), "only one row or group"),
        ("site", loo_cv(Z.assign(site=sites < 4), times, family="cox", strata=sites < 4), "strata"),
    ]:
        found = result.infer([name, "age"])
        assert found.to_frame()["coef"].isna().tolist() == [True, False]
        assert reason in found.notes[0]


def test_a_level_with_one_outcome_gets_a_note_and_a_ratio_near_one_its_digits():
    level = (np.arange(400) < 20) * 1.0
    Z = pd.DataFrame({"level": level, "income": 1000 * X[:400, 0]})
    found = loo_cv(Z, np.maximum(EVENTS[:400], level), family="binomial").infer(Z.columns)
    assert "nearly flat at the estimate of 'level'," in found.notes[0]
    shown = [float(cell.data) for cell in found.summary().tables[1][-1][1:]]
    np.testing.assert_allclose(np.log(shown), np.log(found.ratios().loc["income"]), rtol=0.05)
