"""The AUC and Harrell's C of every method, where the answer is known."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import ShuffleSplit, TimeSeriesSplit

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.cv import fit
from scripts.pair_study import MEASURE, REFITS, Setting, coverage, simulate
from tests.families.samples import sample
from tests.rscript import literal, run_r

METHODS = ["proximal", "prefactor", "exact", "naive", "auto"]


def ranked(family, **options):
    given = {"family": family, "measure": MEASURE[family], "backend": "native"}
    return given | options


def from_r(table):
    values, (n_rows,) = run_r(f"d <- data.matrix({table}); emit(d, nrow(d))")
    return values.reshape(-1, int(n_rows)).T


@pytest.mark.needs_r
@pytest.mark.parametrize("family", MEASURE)
def test_the_measure_is_near_that_of_refits_without_each_pair(family):
    X, y = sample(family, (40 if family == "binomial" else 28, 5))
    lambdas = np.array([0.06, 0.02])
    code = REFITS.replace('as.matrix(read.csv(file("stdin")))', literal(np.c_[y, X]))
    given = f"family <- '{family}'; n_pairs <- Inf; lambdas <- {literal(lambdas)}"
    (expected,) = run_r(f"{given}{code}emit(found)")
    for method in ("proximal", "exact", "naive"):
        result = loo_cv(X, y, **ranked(family, method=method, lambdas=lambdas))
        assert result.df.all()
        np.testing.assert_allclose(result.cvm, expected, atol=0.02)


@pytest.mark.needs_r
def test_one_unpenalised_binary_predictor_scores_as_it_does_in_the_sample():
    birthwt = from_r("MASS::birthwt[c('low', 'smoke', 'ftv')]")
    lung = from_r("survival::lung[c('time', 'status', 'sex', 'age')]")
    cases = [("binomial", birthwt[:, 0], birthwt, 0.58501), ("cox", lung[:, :2], lung, 0.57864)]
    for (family, y, table, expected), method in itertools.product(cases, METHODS[:3]):
        options = ranked(family, method=method, penalty_factor=[0, 1], n_lambda=2, guard=False)
        assert loo_cv(table[:, -2:], y, **options).cvm[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("method", [*METHODS, "cavity"])
@pytest.mark.parametrize("family", MEASURE)
def test_an_empty_model_tells_no_rows_apart(family, method):
    X, y = sample(family, (24, 4))
    result = loo_cv(
        sparse.csr_array(X), y, **ranked(family, method=method, n_lambda=2), guard=False
    )
    assert (result.df[0], result.cvm[0], result.cvsd[0]) == pytest.approx((0, 0.5, 0), abs=1e-12)
    assert result.cvm[1] > 0.55


@pytest.mark.parametrize("family", MEASURE)
def test_noise_shows_no_skill(family):
    estimates = simulate(Setting(family, 40, 8, 0.0), 40, method="prefactor")[0]
    assert estimates.std(axis=0).max() > 0.05
    # Three error bars of the mean. Pooled predictors give under 0.1 at the largest λ.
    np.testing.assert_allclose(estimates.mean(axis=0), 0.5, atol=0.07)


def test_the_error_bar_covers_the_true_auc():
    found = simulate(Setting("binomial", 150, 5, 1.5), 40, method="prefactor")
    assert coverage(*found)[2:].min() >= 0.85
    assert 0.7 < found[1, :, -1].mean() / (found[0] - found[2])[:, -1].std() < 1.4


@pytest.mark.parametrize(
    "options", [{}, {"l1_ratio": 0.0}, {"weights": np.resize([1.0, 3], 24), "upper_limits": 0.1}]
)
def test_exact_changes_are_those_of_refits_on_wide_data(options):
    X, y = sample("binomial", "screened")
    options = ranked("binomial", n_lambda=3, lambda_min_ratio=0.2, **options)
    exact, naive = (loo_cv(X, y, method=method, **options) for method in ("exact", "naive"))
    np.testing.assert_allclose([exact.cvm, exact.cvsd], [naive.cvm, naive.cvsd], atol=1e-9)


def test_short_stretches_give_the_same_curve(monkeypatch):
    X, y = sample("cox")
    whole = loo_cv(X, y, **ranked("cox", n_lambda=6))
    monkeypatch.setattr(fit, "_MOST_CHANGES", 500)
    cut = loo_cv(X, y, **ranked("cox", n_lambda=6))
    np.testing.assert_allclose(cut.resample(5).errors, whole.resample(5).errors)


@pytest.mark.parametrize("method", ["proximal", "prefactor", "exact", "naive"])
def test_copies_of_a_row_in_one_group_score_as_the_row_does(method):
    X, y = sample("binomial", (30, 4))
    options = ranked("binomial", method=method, lambdas=[0.08, 0.02], guard=False)
    single, twice = loo_cv(X, y, **options), np.arange(60) // 2
    grouped = loo_cv(X[twice], y[twice], groups=twice, **options)
    np.testing.assert_allclose([grouped.cvm, grouped.cvsd], [single.cvm, single.cvsd], atol=1e-9)


@pytest.mark.parametrize("folds", [None, 3, 12, 60, ShuffleSplit(4, test_size=15, random_state=0)])
def test_resampling_reweights_the_terms_of_the_curve(folds):
    X, y = sample("binomial")
    options = ranked("binomial", lambdas=[9.0, 0.03])
    result = loo_cv(X, y, **options) if folds is None else kfold_cv(X, y, folds=folds, **options)
    errors = result.resample(2000).errors
    np.testing.assert_allclose(errors[:, 0], 0.5)
    np.testing.assert_allclose(errors.mean(axis=0), result.cvm, atol=0.01)
    if folds in (None, 12, 60):  # otherwise the error bar is over the folds
        np.testing.assert_allclose(errors.std(axis=0), result.cvsd, atol=0.005)


def test_small_folds_compare_only_their_own_rows():
    (X, y), folds = sample("binomial"), np.arange(60) % 12
    result = kfold_cv(X, y, folds=folds, **ranked("binomial", lambdas=[0.03]))
    eta = result.cv_predictions[:, 0]
    mixed = [rows for rows in folds == np.arange(12)[:, None] if np.ptp(y[rows])]
    scores = [roc_auc_score(y[rows], eta[rows]) for rows in mixed]
    n_pairs = [y[rows].sum() * (1 - y[rows]).sum() for rows in mixed]
    assert result.cvm[0] == pytest.approx(np.average(scores, weights=n_pairs))


def test_folds_with_no_pairs_of_their_own_get_leave_pair_out():
    X, y = sample("binomial", (24, 4))
    options = ranked("binomial", lambdas=[9.0, 0.03], convention="paper")
    result = kfold_cv(X, y, folds=24, **options)
    np.testing.assert_allclose(result.cvm, loo_cv(X, y, method="exact", **options).cvm)
    assert "leave-pair-out" in " ".join(result.notes)
    with pytest.raises(ValueError, match="No test set of folds has two rows"):
        kfold_cv(X, y, folds=TimeSeriesSplit(4, test_size=1), **options)
