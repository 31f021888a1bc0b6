"""`auto` against the whole exact curve: a quick part of the study, and cases that once failed."""

import warnings
from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

from benchmarks import study
from benchmarks.data import simulated
from benchmarks.study import oracle, problems
from lassocv_fast import ApproximationWarning, api, loo_cv
from lassocv_fast.cv.auto import ahead, ladder
from lassocv_fast.cv.folds import batches
from tests.cv.fits import fit_of
from tests.datasets import load
from tests.designs import simulate

# Problems of the study whose exact curves are quick, and from seed 5000 on those that once failed.
QUICK = {
    "weak signals, and noise": [1, 2, 40],
    "dense signals": [0, 32, 5016, 7032],
    "hidden signals": [11, 19, 26, 6018],
    "balanced classes": [29],
    "rare classes": [0],
    "correlated sparse columns": [1, 5025, 7026],
    "coarse grids": [0, 1, 3],
    "grids that end too soon": [0, 1],
    "ridge": [0, 1, 6015],
    "elastic nets": [0],
    "groups": [0, 1],
    "every measure": [0, 1, 2],
    "the other options": [0, 1, 15],
    "overdispersed counts and costs, with heavy tails": [0, 1, 2],
    "probit and complementary log-log": [0],
    "relaxed likelihoods": [0],
    "a second dip": [1, 8],
    "a second dip, on larger data": [6007],
    "a plateau": [0, 1, 2],
    "heavy tails in X": [0],
    "mistyped values": [6],
    "levels that occur once": [0],
    "very few rows": [6, 5014],
    "odd grids": [0],
    "periodic rows": [2, 3, 7],
    "close candidates": [5000],
    "large correlated sparse columns": [5004],
    "groups of sparse rows": [1],
}


@pytest.fixture(autouse=True)
def fresh_oracle(tmp_path, monkeypatch):
    monkeypatch.setattr(oracle, "cache", lambda: tmp_path)


def kept(**call):
    """Return auto's result, which must keep the promise without a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = loo_cv(**call, method="auto")
    judgement = oracle.judge({"family": "gaussian"} | call, result)
    assert judgement.is_kept, judgement
    return result


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(kind, seed, marks=[pytest.mark.slow] * (seed >= 5000))
        for kind, seeds in QUICK.items()
        for seed in seeds
    ],
)
def test_the_quick_part_of_the_study(kind, seed):
    kept(**study.problem(kind, seed))


@pytest.mark.parametrize("kind", ["dense signals", "coarse grids", "groups", "every measure"])
def test_it_holds_when_every_approximation_is_tried_first(kind, monkeypatch):
    monkeypatch.setattr(ladder, "_UNNOTICED", -1e30)
    monkeypatch.setattr(ladder, "_MANY_ROWS", 0)
    kept(**study.problem(kind, 0))


def test_the_oracle_notices_a_poor_choice():
    call = study.problem("hidden signals", 19)
    judgement = oracle.judge(call, loo_cv(**call, method="exact", max_df=0))
    assert judgement.cost > 10
    assert not judgement.is_kept


def test_a_batch_effect_does_not_pass_for_a_turn():
    r, y = np.random.default_rng(0), np.arange(100) % 2
    X = r.normal(size=(100, 500)) + 3 * r.normal(size=(100, 1))
    X[:, :10] += 0.9 * y[:, None]
    result = kept(X=X, y=y, family="binomial", n_lambda=40)
    assert result.cvm.min() < 0.6 * result.cvm[0]
    assert not any("null model won" in note for note in result.notes)


def test_a_curve_may_rise_before_it_falls():
    r = np.random.default_rng(12)
    X = r.normal(size=(200, 20))
    result = kept(X=X, y=r.random(200) < expit(X.sum(1) / 4), family="binomial", n_lambda=50)
    assert result.df_min >= 12


@pytest.mark.slow
def test_a_jagged_auc_does_not_pass_for_a_turn():
    r, y = np.random.default_rng(0), np.arange(200) % 2
    X = r.normal(size=(200, 500))
    X[:, :40] += 0.28 * y[:, None]
    assert loo_cv(X, y, family="binomial", measure="auc", method="auto").cvm.max() > 0.76


@pytest.mark.slow
def test_one_hot_interactions_under_an_elastic_net():
    rng = np.random.default_rng(1)
    call = problems.sparse_call(rng, problems.interactions(rng, 400), "gaussian")
    kept(**call, l1_ratio=0.05, n_lambda=20)


@pytest.mark.parametrize("n_lambda", [8, 100])
@pytest.mark.slow
def test_both_choices_on_wide_data(n_lambda):
    r = np.random.default_rng(17)
    X = r.normal(size=(250, 1000))
    kept(X=X, y=X[:, :10].sum(1) + 2 * r.normal(size=250), n_lambda=n_lambda)


@pytest.mark.parametrize(("l1_ratio", "least"), [(1.0, 4.79), (0.0, 5.07)])
def test_it_goes_on_to_the_minimum_of_the_meat_spectra(l1_ratio, least):
    data = load("tecator")
    result = kept(X=data.X, y=data.y, l1_ratio=l1_ratio)
    assert result.cvm.min() == pytest.approx(least, rel=0.01)
    assert any("the grid goes on" in note for note in result.notes)


@pytest.mark.parametrize(("seed", "least"), [(2, 12.283), (3, 15.316)])
def test_it_goes_on_past_a_bump_at_the_end_of_the_grid(seed, least):
    """Both curves have a first minimum of over 50."""
    X, r = np.asarray(load("cox2").X, float)[:60, :66], np.random.default_rng(seed)
    X = X[:, X.std(axis=0) > 0]
    signal = X / X.std(axis=0) @ r.normal(size=X.shape[1])
    result = kept(X=X, y=10 * signal / signal.std() + r.normal(size=60), standardize=False)
    assert result.cvm.min() == pytest.approx(least, rel=0.01)


def test_the_audit_of_a_count_does_not_trust_a_span_whose_ends_agree_by_chance():
    data, r = load("sonar"), np.random.default_rng([204, 7])
    r.choice(15)  # the draw after this one gives such rows
    rows = np.sort(r.permutation(len(data.y))[:110])
    kept(X=data.X[rows], y=data.y[rows], family="binomial", measure="class", convention="glmnet")


def test_it_looks_further_for_a_hidden_signal_before_the_null_model_wins():
    r = np.random.default_rng(0)
    X, z = r.normal(size=(1200, 600)), r.normal(size=1200)
    X[:, 1] = X[:, 0] + 0.002 * z
    result = loo_cv(X, z + 0.1 * r.normal(size=1200), method="auto", n_lambda=30)
    assert result.cvm.min() < 0.021


def test_it_says_when_it_has_not_looked_past_the_turn(monkeypatch):
    X, y = simulate(60, 80)
    assert not any("falls again" in note for note in loo_cv(X, y, method="auto").notes)
    monkeypatch.setattr(ahead, "_WORTH_LOOKING", 0)
    assert any("falls again" in note for note in loo_cv(X, y, method="auto").notes)


def twins(family, gap, n_columns=60):
    r = np.random.default_rng(0)
    X, hidden = r.normal(size=(400, n_columns)), r.normal(size=400)
    X[:, 2] = -X[:, 3] + 0.02 * hidden
    return {"X": X, "y": problems.response(r, family, X[:, 0] + gap * hidden), "family": family}


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_where_the_path_is_dear_the_residuals_show_a_second_dip(family, monkeypatch):
    monkeypatch.setattr(ahead, "_WORTH_LOOKING", 0)
    monkeypatch.setattr(ahead, "_WORTH_LOOKING_HARD", 0)
    found = loo_cv(**twins(family, 2.0), method="auto", n_lambda=30)
    assert np.count_nonzero(found.coef("min")[2:4]) == 2
    idle = loo_cv(**twins(family, 0.0), method="auto", n_lambda=30)
    assert any("falls again" in note for note in idle.notes)


@pytest.mark.parametrize(
    ("shape", "n_summed", "as_sparse"),
    [
        ((400, 100), 30, False),
        ((600, 450), 6, False),
        ((600, 450), 6, True),
        ((400, 700), 3, False),
        ((600, 350), 300, False),
    ],
)
def test_the_residuals_show_a_signal_in_a_sum_of_several_columns(shape, n_summed, as_sparse):
    r = np.random.default_rng(0)
    X, gaps, noise = r.normal(size=shape), *r.normal(size=(2, shape[0]))
    X[:, 1 : 1 + n_summed] += 0.1 / n_summed**0.5 * gaps[:, None] - X[:, 1 : 1 + n_summed].mean(
        1, keepdims=True
    )
    X = sparse.csc_array(X) if as_sparse else X
    for size in (0.0, 3.0):
        y = X @ np.eye(shape[1])[0] + size * gaps + noise
        seen = fit_of(X, y, lambdas=[0.05 * y.std()], backend="native")
        assert ahead.hides_a_signal(seen) == (size > 0)


def test_rare_events_and_uneven_weights_are_no_hidden_signal():
    r = np.random.default_rng(0)
    rare = sparse.csc_array((r.random((600, 1200)) < 0.004) * 1.0)
    weights = np.exp(1.5 * r.normal(size=300))
    for X, y, options in [
        (rare, np.arange(600) < 12, {"family": "binomial"}),
        (r.normal(size=(300, 150)), r.normal(size=300), {"weights": weights}),
    ]:
        assert not ahead.hides_a_signal(fit_of(X, y, n_lambda=3, lambda_min_ratio=0.7, **options))


def test_a_signal_that_is_too_dear_to_reach_is_warned_of(monkeypatch):
    for name in ("_WORTH_LOOKING", "_WORTH_LOOKING_HARD", "_WORTH_A_SIGNAL"):
        monkeypatch.setattr(ahead, name, 0)
    with pytest.warns(ApproximationWarning, match="nearly constant sum of columns"):
        loo_cv(**twins("gaussian", 2.0, 200), method="auto")


def test_the_null_model_wins_only_where_the_rest_of_the_grid_was_seen(monkeypatch):
    r = np.random.default_rng(1)
    X, y = r.normal(size=(100, 60)), r.normal(size=100)
    assert any("null model won" in note for note in loo_cv(X, y, method="auto").notes)
    monkeypatch.setattr(ahead, "_WORTH_LOOKING_HARD", 0)
    notes = " ".join(loo_cv(X, y, method="auto").notes)
    assert "Down to λ" in notes
    assert "null model won" not in notes


def test_it_does_not_advise_the_option_that_was_given(monkeypatch):
    monkeypatch.setattr(ahead, "_WORTH_LOOKING", 0)
    monkeypatch.setattr(ahead, "_WORTH_LOOKING_HARD", 0)
    result = loo_cv(*simulate(100, 40), method="auto", stop_early=False)
    assert len(result.lambdas) < 100
    assert not any("stop_early" in note for note in result.notes)


def test_a_fit_that_levels_off_does_not_end_the_grid_in_silence(monkeypatch):
    r = np.random.default_rng(0)
    X, hidden = r.normal(size=(300, 6)), r.normal(size=300)
    X[:, 2] = X[:, 1] + 0.005 * hidden
    y = X[:, 0] + hidden + 0.3 * r.normal(size=300)
    assert kept(X=X, y=y).cvm.min() < 0.1
    parts = [pytest.importorskip("dask.array").from_array(own, 100) for own in (X, y)]
    assert loo_cv(*parts, method="auto").cvm.min() < 0.1
    monkeypatch.setattr(ahead, "_WORTH_LOOKING", 0)
    assert loo_cv(X, y, method="auto").cvm.min() < 0.1  # the residuals show the two columns
    monkeypatch.setattr(ahead, "hides_a_signal", lambda seen: False)
    assert any("levelled off" in note for note in loo_cv(X, y, method="auto").notes)
    assert loo_cv(X, y, method="auto", stop_early=False).cvm.min() < 0.1


def test_a_few_groups_are_left_out_exactly():
    rng, ids = np.random.default_rng(0), np.arange(300) % 4
    X = rng.normal(size=(300, 10)) + rng.normal(size=(4, 10))[ids]
    result = kept(X=X, y=rng.poisson(np.exp(0.3 * X[:, 0])), family="poisson", groups=ids)
    assert set(result.to_frame()["route"]) <= {"exact", "interpolated"}


@pytest.mark.parametrize("n_rows", [100, 2000])
def test_a_column_on_a_small_scale_gets_its_chance_below_the_grid(n_rows):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(n_rows, 4))
    y = X[:, :3] @ [0.5, 1, 1] + rng.normal(size=n_rows)
    X *= [1e4, 1, 1 / 30, 1]
    assert kept(X=X, y=y, standardize=False).cvm.min() < 1.3
    parts = [pytest.importorskip("dask.array").from_array(own, 50) for own in (X, y)]
    assert loo_cv(*parts, method="auto", standardize=False).cvm.min() < 1.3


@pytest.mark.slow
def test_a_coarse_grid_is_not_followed_to_saturation():
    text = simulated.words(1500, 60, 1200, seed=1)
    counts = np.random.default_rng(0).poisson(np.exp((text.y - text.y.mean()) / text.y.std() / 2))
    coarse, fine = (
        loo_cv(text.X, counts, family="poisson", method="auto", n_lambda=n) for n in (10, 100)
    )
    assert coarse.stopped_early
    assert len(coarse.lambdas) <= 5
    assert abs(np.log(coarse.lambda_min / fine.lambda_min)) < np.log(1e4) / 9


def test_on_few_sparse_rows_an_audit_leaves_them_out_one_by_one():
    rng = np.random.default_rng(0)
    X = simulated.word_counts(rng, 400, 20, 1000)
    y = rng.poisson(np.exp(X[:, 5:45] @ rng.normal(size=40) / 4))
    call = {"X": X, "y": y, "family": "poisson", "lambdas": [0.05], "guard": False}
    with mock.patch.object(api, "make_results", wraps=api.make_results) as spy:
        loo_cv(**call, method="cavity")
    fit, rows = spy.call_args.args[2].fit, np.arange(400)
    exact = loo_cv(**call, method="exact").cv_predictions[:, 0]
    assert np.abs(batches.nearly_exact(fit, rows).predictions[0] - exact).mean() < 2e-3
