import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.metrics import roc_auc_score

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.cv.curve import ranking
from lassocv_fast.data import Survival
from lassocv_fast.results.report.diagnostics import kaplan_meier, quantile_groups, roc_curve
from tests.families.samples import sample
from tests.measures.test_concordance import spells
from tests.rscript import literal, run_r

RUNS = {
    "proximal": loo_cv,
    "cavity": lambda X, y, **options: loo_cv(
        sparse.csr_array(X), y, method="cavity", guard=False, **options
    ),
    "folds": lambda X, y, **options: kfold_cv(X, y, folds=4, repeats=2, **options),
    "one row a fold": lambda X, y, **options: kfold_cv(X, y, folds=len(y), **options),
}
SHORT = {"n_lambda": 2, "lambda_min_ratio": 0.1, "backend": "native"}


def axes():
    return Figure().subplots()


def areas(result, at):
    curves = (line.get_data() for line in result.plot_roc(axes(), at=at).lines[1:])
    return [np.trapezoid(true, false) for false, true in curves]


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("run", RUNS)
def test_an_empty_model_has_one_group_one_bin_and_no_skill(run):
    X, y = sample("cox", (24, 4))
    result = RUNS[run](X, y, family="cox", **SHORT)
    assert len(labels(result.plot_survival(axes(), at=result.lambdas[0]))) == 1
    assert len(labels(result.plot_survival(axes(), at=result.lambdas[1]))) == 3
    for family, n_classes in (("binomial", 2), ("multinomial", 3)):
        classes = quantile_groups(X[:, 0], n_classes)
        result = RUNS[run](X, classes, family=family, **SHORT)
        np.testing.assert_allclose(areas(result, result.lambdas[0]), 0.5)
        assert areas(result, result.lambdas[1])[0] > 0.8
        ax = result.plot_calibration(axes(), at=result.lambdas[0])
        np.testing.assert_allclose(ax.containers[0][0].get_ydata(), [1 / n_classes])
        assert "± one standard error" in ax.get_ylabel()


@pytest.mark.parametrize("run", RUNS)
def test_a_binary_predictor_makes_two_groups_whatever_the_outcomes(run):
    X, y = sample("cox", (30, 1))
    is_high = np.quantile(X, 0.2) < X
    weights = np.resize([1.0, 3, 7], 30)
    result = RUNS[run](0.1 + is_high, y, family="cox", weights=weights, lambdas=[1e-3])
    found = labels(result.plot_survival(axes()))
    assert [label.split(",")[0] for label in found] == ["low: 6 rows", "high: 24 rows"]


def test_the_area_is_the_auc_whatever_measure_chose_the_model(monkeypatch):
    X, y = sample("binomial", (200, 5))
    options = {"family": "binomial", "lambdas": [0.02]}
    result = pickle.loads(pickle.dumps(loo_cv(X, y, **options)))
    expected = loo_cv(X, y, measure="auc", **options).cvm
    assert roc_auc_score(y, result.cv_predictions[:, 0]) < roc_auc_score(y, result.fittedvalues)
    assert areas(result, "min") == pytest.approx(expected, abs=0.003)
    monkeypatch.setattr(ranking, "_PAIRS_FOR_A_PLOT", 0)  # as on tall data
    assert areas(result, "min") == pytest.approx(expected, abs=0.003)
    for folds in (5, 40):
        result = kfold_cv(X, y, folds=folds, measure="auc", **options)
        assert areas(result, "min") == pytest.approx(result.cvm, abs=1e-6)


@pytest.mark.parametrize("method", ["prefactor", "exact"])
def test_two_classes_have_the_same_curve_as_a_multinomial(method):
    X, y = sample("binomial")
    options = {"method": method, "lambdas": [0.04], "guard": False}
    expected = areas(loo_cv(X, y, family="binomial", **options), "min")
    found = areas(loo_cv(X, y, family="multinomial", **options), "min")
    assert found == pytest.approx(expected * 2, abs=0.01)


def test_one_folds_curve_has_scikit_learns_area_with_weights_ties_and_counts():
    rng = np.random.default_rng(0)
    share, weights, scores = rng.integers(0, 3, 50) / 2, rng.random(50), rng.integers(0, 9, 50)
    false, true = roc_curve(share, weights, 1.0 * scores, np.zeros(50, int), by_weight=False)
    parts = np.r_[share * weights, (1 - share) * weights]
    expected = roc_auc_score(np.repeat([1, 0], 50), np.tile(scores, 2), sample_weight=parts)
    assert np.trapezoid(true, false) == pytest.approx(expected)
    assert (false[-1], true[-1]) == pytest.approx((1, 1))


@pytest.mark.needs_r
def test_kaplan_meier_and_the_numbers_at_risk_equal_survfits():
    y, weights = spells(80), np.resize([1.0, 2.5], 80)
    time, event, _, start = map(literal, y.T)
    X = np.random.default_rng(0).normal(size=(80, 2))
    options = {"strata": y[:, 2], "groups": np.arange(80), "lambdas": [9.0], "folds": 4}
    ax = kfold_cv(X, y[:, [3, 0, 1]], family="cox", **options).plot_survival(axes())
    alive, at_risk = run_r(f"""
        s <- survival::Surv({start}, {time}, {event})
        emit(summary(survival::survfit(s ~ 1, weights = {literal(weights)}))$surv)
        emit(sapply({literal(ax.get_xticks()[1:])}, function(t) sum(s[, 1] < t & t <= s[, 2])))
    """)
    np.testing.assert_allclose(kaplan_meier(Survival.of(y), weights)[1], alive, atol=1e-12)
    assert [int(text.get_text()) for text in ax.texts[3:]] == at_risk.tolist()
    assert "pools the strata" in ax.get_legend().get_title().get_text()
