import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit
from sklearn import metrics
from sklearn.model_selection import TimeSeriesSplit
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

from lassocv_fast import loo_cv
from tests.results.repeated import GRID, problem, refit
from tests.stored.make import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::lassocv_fast.ApproximationWarning")

QUICK = {"guard": False, "backend": "native"}


def axes():
    return Figure().subplots()


def test_the_measures_do_not_depend_on_which_chose_lambda():
    X, y = problem("binomial", 60)
    folds, weights = np.arange(60) % 3, np.linspace(0.5, 2, 60)
    by_auc, outer = (
        loo_cv(X, y, family="binomial", measure=measure, weights=weights, **GRID).nested(
            0.03, folds
        )
        for measure in ("auc", "deviance")
    )
    outer = pickle.loads(pickle.dumps(outer))
    table, p = outer.assess(), expit(outer.cv_predictions)
    pd.testing.assert_frame_equal(table, by_auc.assess(), rtol=1e-5)
    parts = [folds == fold for fold in range(3)]
    areas = [metrics.roc_auc_score(y[own], p[own], sample_weight=weights[own]) for own in parts]
    auc = np.average(areas, weights=np.bincount(folds, weights))
    false, true = outer.plot_roc(axes()).lines[1].get_data()
    assert [table.value["auc"], by_auc.cvm, np.trapezoid(true, false)] == pytest.approx([auc] * 3)
    np.testing.assert_array_equal(outer._roc_table().to_numpy().T, [false, true])
    brier = metrics.brier_score_loss(y, p, sample_weight=weights)
    assert table.value["brier"] == pytest.approx(brier)
    assert f"{brier:.5g}" in str(outer.summary())
    bins = outer._calibration_table()
    assert bins["rows"].sum() == 60
    np.testing.assert_allclose(
        outer.plot_calibration(axes()).lines[1].get_xydata(), bins[["predicted", "observed"]]
    )
    losses = -2 * np.log(np.where(y, p, 1 - p))
    assert np.average(losses, weights=weights) == pytest.approx(outer.cvm)


@pytest.mark.parametrize("family", ["binomial", "multinomial", "cox"])
def test_an_empty_model_shows_no_skill_when_each_row_is_left_out(family):
    """Pooled, its predictions would put every pair of classes in the wrong order."""
    X, y = problem(family, 12, signal=0)
    outer = loo_cv(X, y, family=family, lambdas=[50.0], **QUICK).nested()
    values, time = outer.assess()["value"], 6 if family == "cox" else None
    assert (outer._calibration_table(time)["rows"] == 12).all()
    if family == "cox":
        assert values["C"] == pytest.approx(0.5)
        return
    np.testing.assert_allclose(*outer._roc_table().to_numpy().T, atol=1e-9)
    assert "no signal in reverse" in outer.notes[1]
    if family == "binomial":
        assert values["auc"] == pytest.approx(0.5)
        assert np.isnan(values["calibration_slope"])
        assert "the same prediction" in " ".join(outer.summary().notes)


def test_the_slope_is_not_driven_by_the_repeats_intercepts():
    """With a tiny coefficient, the pooled slope is about minus the number of folds."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 1))
    y = rng.random(600) < expit(X[:, 0])
    result = loo_cv(X, y, family="binomial", lambdas=[1e-4], **QUICK)
    true = result.nested(folds=5).assess()
    assert true["value"]["calibration_slope"] == pytest.approx(1, abs=0.05)
    assert true["value"]["calibration_intercept"] == pytest.approx(0, abs=0.02)
    ridge = loo_cv(X, y, family="binomial", lambdas=[50.0], l1_ratio=0, **QUICK)
    shrunk = ridge.nested(folds=5).assess()["value"]["calibration_slope"]
    assert shrunk == pytest.approx(result.coef()[0] / ridge.coef()[0], rel=0.1)


def test_cox_calibration_has_each_repeats_own_curves_against_kaplan_meier():
    X, y = problem("cox", 48)
    folds, strata = np.arange(48) % 3, np.arange(48) // 24
    options = {"family": "cox", "strata": strata, "lambdas": [0.05], "offset": X[:, 1] / 9} | QUICK
    outer, (risk, order) = loo_cv(X, y, **options).nested(folds=folds), np.empty((2, 48))
    for test in (folds == fold for fold in range(3)):
        model = refit(loo_cv, X, y, ~test, **options)
        curves = model.predict_survival(X, [20], offset=options["offset"], strata=strata)
        eta = pd.Series(model.predict(X, kind="link", offset=0))
        risk[test] = 1 - curves[20][test]
        order[test] = (eta - eta.groupby(strata).transform("mean") + options["offset"])[test]
    bins = outer._calibration_table(20)
    for found, rows in zip(bins.itertuples(), np.split(order.argsort(), 2), strict=True):
        curve = SurvfuncRight(*y[rows].T)
        alive = np.append(1, curve.surv_prob)[curve.surv_times.searchsorted(20, "right")]
        error = np.append(0, curve.surv_prob_se)[curve.surv_times.searchsorted(20, "right")]
        n = alive * (1 - alive) / error**2 if error else 24
        upper = proportion_confint((1 - alive) * n, n, 0.3173, "wilson")[1]
        expected = risk[rows].mean(), 1 - alive, upper
        assert (found.predicted, found.observed, found.upper) == pytest.approx(expected)
    drawn = outer.plot_calibration(axes(), time=pd.Timedelta(days=20)).lines[1].get_xydata()
    np.testing.assert_allclose(drawn, bins[["predicted", "observed"]])
    for message, time in {"at one time": None, "no row is followed beyond 48": 49}.items():
        with pytest.raises(ValueError, match=message):
            outer.plot_calibration(axes(), time=time)
    with pytest.raises(ValueError, match="for classifiers"):
        outer.plot_roc(axes())


def test_a_stratum_that_is_left_out_whole_has_no_calibration():
    (X, y), sites = problem("cox"), np.arange(18) % 3
    outer = loo_cv(X, y, family="cox", strata=sites, groups=sites, lambdas=[0.1], **QUICK).nested()
    assert outer.assess()["value"]["C"] > 0.6
    with pytest.raises(ValueError, match="left out a whole stratum"):
        outer.plot_calibration(axes(), time=5)


def test_a_true_cox_model_is_calibrated_though_its_riskiest_rows_start_late():
    rng, patients = np.random.default_rng(0), np.arange(600)
    x, first = rng.standard_normal(600), rng.exponential(2, 600)
    alive = first > 1  # at time 1 their predictor jumps
    second = 1 + rng.exponential(np.exp(-1 - x / 2) * 2)[alive]
    X = np.r_[np.zeros(600), 2 + x[alive]][:, None]
    y = np.r_[np.c_[0 * x, first.clip(max=1), ~alive], np.c_[second * 0 + 1, second, second > 0]]
    groups = np.r_[patients, patients[alive]]
    outer = loo_cv(X, y, family="cox", groups=groups, lambdas=[1e-4], **QUICK).nested(folds=3)
    bins, table = outer._calibration_table(1.3), outer.assess()
    assert bins["rows"][bins["observed"].isna()].tolist() == [600]  # these all end at time 1
    bins = bins.dropna()
    assert len(bins) > 3
    assert (abs(bins.observed - bins.predicted) < 3 * (bins.upper - bins.lower) / 2).all()
    assert table["value"].isna().tolist() == [False, False, True]


def test_further_repeats_keep_the_users_folds_whole_and_their_order_in_time():
    X, y = problem("binomial", 24, signal=0)
    order = y.argsort()
    result, folds = loo_cv(X[order], y[order], family="binomial", lambdas=[0.1]), np.arange(24) // 3
    compared = result.nested(folds=folds)._held_out.compared
    assert compared.folds.max() == 19
    assert (pd.crosstab(folds[compared.rows], compared.folds) % 3 == 0).all(axis=None)
    ahead = loo_cv(X, y, family="binomial", lambdas=[0.1]).nested(
        folds=TimeSeriesSplit(4, test_size=1)
    )
    assert ahead.n_fits == 4
    assert np.isnan(ahead.assess()["value"]["auc"])
    with pytest.raises(ValueError, match="No fold has a row of class"):
        ahead.plot_roc(axes())


def test_further_repeats_that_cannot_be_fitted_cost_only_what_needs_them():
    X = problem(n_rows=4)[0]
    outer = loo_cv(X, np.c_[1:5, [1, 1, 1, 1]], family="cox", lambdas=[0.1], **QUICK).nested()
    assert outer.assess()["value"].isna().tolist() == [False, True, False]
    assert "at least 3 rows" in outer.notes[0]
    with pytest.raises(ValueError, match="needs repeats with larger folds"):
        outer.plot_calibration(axes(), time=2)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "mgaussian"])
def test_the_other_families_have_their_measures_and_no_plots(family):
    X, y = problem("poisson")
    y = np.c_[y, X[:, 1]] if family == "mgaussian" else y
    outer = loo_cv(X, y, family=family, groups=np.arange(18) % 6, measure="mae", **GRID).nested()
    table = outer.assess()
    assert set(table.index) == {"mse", "mae", "deviance"}
    assert table.loc["mae"].tolist() == pytest.approx([outer.cvm, outer.cvsd])
    assert "penalty factors made from y are not repeated" in " ".join(outer.summary().notes)
    with pytest.raises(ValueError, match="for classifiers and Cox"):
        outer.plot_calibration(axes())


@pytest.mark.parametrize("name", ["assess", "plot_roc", "plot_calibration"])
def test_an_earlier_releases_result_opens_and_says_what_it_lacks(name):
    old = pickle.loads((FOLDER / "format3" / "added" / "results.pickle").read_bytes())["intervals"]
    assert f"{old.cvm:.5g}" in str(pickle.loads(pickle.dumps(old)).summary())
    with pytest.raises(ValueError, match=f"{name} needs .* earlier release"):
        getattr(old, name)()


def test_the_calibration_of_large_strata_tells_their_risks_apart():
    rng, strata = np.random.default_rng(0), np.arange(120) % 2
    y = np.c_[rng.exponential(np.where(strata, 1.0, 5.0)), np.ones(120)]
    result = loo_cv(rng.normal(size=(120, 2)), y, family="cox", strata=strata, lambdas=[9.0])
    bins = result.nested(folds=3)._calibration_table(1.0)
    shares = [np.mean(y[strata == code, 0] <= 1) for code in (0, 1)]
    np.testing.assert_allclose(bins["observed"], shares)
    np.testing.assert_allclose(bins["predicted"], shares, atol=0.03)


def test_strata_that_differ_only_by_chance_show_no_range_of_risk():
    rng = np.random.default_rng(1)
    y, strata = np.c_[rng.exponential(size=300), np.ones(300)], np.arange(300) // 30
    result = loo_cv(rng.normal(size=(300, 2)), y, family="cox", strata=strata, lambdas=[9.0])
    assert len(result.nested(folds=3)._calibration_table(1.0)) == 1
