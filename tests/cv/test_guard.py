import warnings

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import ApproximationWarning, loo_cv
from lassocv_fast.cv import work
from lassocv_fast.cv.audit import guard
from scripts import guard_study
from tests.datasets import load
from tests.designs import simulate


def complaint(*data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = loo_cv(*data, **options)
    return result, "".join(str(warning.message) for warning in caught)


def place_of_min(result):
    return list(result.lambdas).index(result.lambda_min)


@pytest.fixture
def audits(monkeypatch):
    """The verdicts that the guard has asked for."""
    audit, seen = guard.audit, []
    monkeypatch.setattr(guard, "audit", lambda *given: seen.append(audit(*given)) or seen[-1])
    return seen


def test_it_fires_for_asymptotic_alone_and_can_be_switched_off(supernova_table):
    with pytest.warns(ApproximationWarning, match="exact error is 0.04835") as caught:
        result = loo_cv(*supernova_table, method="asymptotic")
    assert caught[0].filename == __file__
    assert "too optimistic" in " ".join(str(result.summary()).split())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not loo_cv(*supernova_table).notes
        assert not loo_cv(*supernova_table, method="asymptotic", guard=False).notes


@pytest.mark.parametrize("method", ["prefactor", "asymptotic"])
def test_what_it_says_is_true_of_the_exact_curve(method):
    verdicts = set()
    for seed in range(25):
        X, y = simulate(45, 400, seed, n_true=8)
        result, said = complaint(X, y, method=method, n_lambda=30)
        best, exact = place_of_min(result), loo_cv(X, y, method="exact", n_lambda=30).mse
        too_low = exact[best] > (result.mse + result.mse_se)[best]
        assert ("too optimistic" in said) == too_low
        if "missed a better" in said:
            assert any(f"but {error:.4g} at" in said for error in exact[exact < exact[best] / 1.07])
        verdicts.add((too_low, bool(said)))
    assert verdicts == {(True, True), (False, True), (False, False)}


def test_a_run_without_a_warning_seldom_chooses_badly():
    runs = [guard_study.run(seed) for seed in range(40)]
    silent = [run.excess for run in runs if not run.warning]
    assert sum(run.excess > 0.1 for run in runs) > 5
    assert len(silent) > 12
    assert max(silent) < 0.1


def test_very_uneven_weights_leave_too_few_effective_rows():
    X, y = simulate(80, 200)
    weights = np.exp(3 * np.random.default_rng(0).normal(size=80))
    count = weights.sum() ** 2 / np.sum(weights**2)
    with pytest.warns(ApproximationWarning, match=f"80 rows count as only {count:.1f} effective"):
        loo_cv(X, y, weights=weights, n_lambda=10)
    assert "effective" not in complaint(X, y, weights=np.linspace(1, 3, 80), n_lambda=10)[1]
    assert "effective" not in complaint(X[:8], y[:8], n_lambda=10)[1]


def test_it_says_when_the_model_is_too_large_to_check(monkeypatch):
    monkeypatch.setattr(guard, "_BUDGET", 0)
    monkeypatch.setattr(work, "exact_path", lambda job, df: 0.0)
    with pytest.warns(ApproximationWarning, match="too large to check"):
        loo_cv(*simulate(20, 40), lambdas=[0.05])


def test_it_does_no_work_where_leaving_out_hardly_matters(audits):
    assert complaint(*simulate(2000, 30))[1] == ""
    assert not audits


def test_it_finds_no_gap_where_the_formula_is_exact(audits):
    assert complaint(*simulate(30, 100), l1_ratio=0)[1] == ""
    assert audits[0].gap.relative == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("family", "measure"),
    [("binomial", "deviance"), ("binomial", "auc"), ("poisson", "deviance"), ("cox", "C")],
)
def test_it_holds_other_families_to_the_exact_method(family, measure):
    for seed in range(30):
        X, eta = simulate(40, 150, seed, n_true=10, noise=0.3)
        y = {"binomial": eta > 0, "poisson": np.round(np.exp(eta / 3))}
        y["cox"] = np.c_[np.exp(-eta), np.arange(40) % 4 > 0]
        options = {"family": family, "measure": measure, "n_lambda": 20}
        result, said = complaint(X, y[family], method="prefactor", **options)
        if said:
            break
    better = loo_cv(X, y[family], method="exact", **options)
    assert f" is {better.cvm[place_of_min(result)]:.4g}" in said


@pytest.mark.parametrize("stop_early", [False, True])
def test_prefactor_warns_where_rare_words_make_it_choose_badly(stop_early):
    words = load("words")
    result, said = complaint(words.X, words.y, stop_early=stop_early)
    exact = loo_cv(words.X, words.y, method="exact", stop_early=True)
    assert exact.cvm[place_of_min(result)] > 1.1 * exact.cvm.min()
    assert "missed a better" in said or "far off" in said


def test_sparse_columns_that_are_not_rare_draw_no_warning():
    rng = np.random.default_rng(0)
    X = sparse.random(2000, 60, 0.05, "csc", float, rng)
    assert complaint(X, X[:, :10] @ np.full(10, 3.0) + rng.standard_normal(2000))[1] == ""


def test_the_proximal_step_is_audited_too():
    rng = np.random.default_rng(2)
    X, options = rng.standard_normal((30, 10)), {"family": "poisson", "lambdas": [0.5]}
    wild = rng.poisson(np.exp(4 + X[:, 0] + 1.5 * rng.standard_normal(30)))
    exact = loo_cv(X, wild, method="exact", **options)
    assert f"exact error is {exact.cvm[0]:.4g}" in complaint(X, wild, **options)[1]
    assert complaint(X, rng.poisson(np.exp(1 + 0.5 * X[:, 0])), **options)[1] == ""


def test_it_finds_a_better_lambda_that_the_formula_hides_among_spikes():
    r = np.random.default_rng(21)
    X = r.normal(size=(60, 60))
    assert "missed a better" in complaint(X, X[:, :30].sum(1) + r.normal(size=60))[1]
