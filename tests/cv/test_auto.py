import warnings

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.cv import auto, refinement, run
from tests.datasets import load
from tests.designs import simulate
from tests.families.samples import FAMILIES, sample
from tests.sparse_samples import documents


def routes(result):
    return set(result.to_frame()["route"])


def assert_as_good_as_exact(result, exact):
    """The choice costs under 1%, and the error that is reported there is within 3%."""
    chosen = list(result.lambdas).index(result.lambda_min)
    np.testing.assert_allclose(result.lambdas[chosen], exact.lambdas[chosen], rtol=1e-6)
    assert exact.cvm[chosen] <= 1.01 * exact.cvm.min()
    assert result.cvm[chosen] == pytest.approx(exact.cvm[chosen], rel=0.03)


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(auto, "SMALL", 0)
    monkeypatch.setattr(auto, "SMALL_IF_SPARSE", 0)


@pytest.mark.parametrize(
    "options", [{}, {"convention": "glmnet"}, {"relax": True}, {"l1_ratio": [0.0, 0.5]}]
)
def test_a_small_least_squares_job_is_exact_and_stops_early(options):
    X, y = simulate(60, 80)
    result = loo_cv(X, y, method="auto", **options)
    exact = loo_cv(X, y, method="exact", stop_early=True, **options)
    np.testing.assert_allclose(result.cvm, exact.cvm, rtol=1e-9)
    assert (result.method, routes(result)) == ("auto", {"exact"})
    assert result.to_frame()["gap"].isna().all()
    assert "auto (exact)" in str(result.summary())


def test_it_takes_the_whole_grid_only_when_told():
    X, y = simulate(60, 80)
    stopped, whole = (loo_cv(X, y, method="auto", **own) for own in ({}, {"stop_early": False}))
    assert stopped.stopped_early
    assert len(whole.lambdas) > len(stopped.lambdas)
    np.testing.assert_allclose(whole.cvm[: len(stopped.cvm)], stopped.cvm, rtol=1e-9)


@pytest.mark.parametrize("shape", [(90, 6), (30, 70)])
@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_as_good_as_exact_in_the_likelihood_families(family, shape):
    X, y = sample(family, shape)
    options = {"family": family, "n_lambda": 30}
    result = loo_cv(X, y, method="auto", **options)
    assert_as_good_as_exact(result, loo_cv(X, y, method="exact", stop_early=True, **options))


@pytest.mark.parametrize("name", ["ames", "400x1000", "genotypes", "words", "leukaemia", "wine"])
def test_it_is_as_good_as_exact_where_the_formula_misleads(name):
    arguments = load(name).arguments
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = loo_cv(**arguments, method="auto")
    assert routes(result) != {"exact"}
    assert_as_good_as_exact(result, loo_cv(**arguments, method="exact", stop_early=True))


@pytest.mark.usefixtures("all_is_large")
def test_each_lambda_is_labelled_with_the_route_that_gave_its_value():
    X, y = simulate(200, 150, n_true=20)
    frame = loo_cv(X, y, method="auto").to_frame()
    assert {"prefactor", "exact"} <= set(frame["route"])
    for method in ("prefactor", "exact"):
        own = frame["route"] == method
        named = loo_cv(X, y, method=method, lambdas=frame["lambda"], guard=False)
        np.testing.assert_allclose(frame["mse"][own], named.mse[own], rtol=1e-8)


def test_the_solved_span_has_no_hole_and_its_interpolated_points_are_near_exact():
    arguments = load("leukaemia").arguments
    frame = loo_cv(**arguments, method="auto").to_frame()
    exact = loo_cv(**arguments, method="exact", lambdas=frame["lambda"])
    span = frame[frame["route"].ne("prefactor").idxmax() :]
    assert set(span["route"]) <= {"exact", "proximal", "interpolated"}
    assert span["lambda"].iloc[0] >= exact.lambda_1se
    near = span["cvm"] < 1.1 * span["cvm"].min()
    np.testing.assert_allclose(span["cvm"][near], exact.cvm[span.index][near], rtol=0.03)


def test_tiny_jobs_and_small_strata_are_exact():
    assert routes(loo_cv(*sample("binomial"), family="binomial", method="auto")) == {"exact"}
    pairs = {"family": "cox", "strata": np.arange(90) // 3, "n_lambda": 10}
    assert routes(loo_cv(*sample("cox", (90, 6)), method="auto", **pairs)) == {"exact"}


@pytest.mark.usefixtures("all_is_large")
def test_the_reported_gap_is_the_true_one_when_the_sample_is_every_row(monkeypatch):
    monkeypatch.setattr(refinement, "_BUDGET", 0)
    monkeypatch.setattr(refinement, "_BUDGET_PER_VALUE", 0)
    X, y = simulate(100, 150, n_true=20)
    result = loo_cv(X, y, method="auto", guard=False)
    (measured,) = result.to_frame().dropna(subset="gap").itertuples()
    exact = loo_cv(X, y, method="exact", lambdas=[result.lambda_min])
    assert measured.gap == pytest.approx(measured.mse / exact.mse[0] - 1, rel=1e-6)
    assert (abs(measured.gap) > 1e-3, measured.gap_se) == (True, 0)


@pytest.mark.usefixtures("all_is_large")
def test_a_few_rows_of_high_leverage_are_solved_exactly():
    X, y = simulate(1500, 30)
    X[:, -6:] = 0.001 * X[:, -6:] + np.eye(1500, 6)  # each is all but one row's indicator
    y[:6] += 6
    result, exact = (loo_cv(X, y, method=method, stop_early=False) for method in ("auto", "exact"))
    assert refinement.MIXED in routes(result)
    assert (loo_cv(X, y, method="prefactor", guard=False).cvm / exact.cvm).max() > 1.1
    np.testing.assert_allclose(result.cvm, exact.cvm, rtol=0.02)


@pytest.mark.usefixtures("all_is_large")
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_sparse_data_take_the_cavity_method_however_they_are_stored(family):
    X, y = documents(family)
    result, dense = (loo_cv(form, y, family=family, method="auto") for form in (X, X.toarray()))
    assert routes(result) == {"cavity"}
    np.testing.assert_allclose(dense.cvm, result.cvm, rtol=1e-9)
    exact = loo_cv(X, y, family=family, method="exact", lambdas=result.lambdas)
    assert_as_good_as_exact(result, exact)
    (measured,) = result.to_frame().dropna(subset="gap").itertuples()
    true_gap = result.cvm[measured.Index] / exact.cvm[measured.Index] - 1
    assert measured.gap == pytest.approx(true_gap, abs=3 * measured.gap_se)


def correlated_blocks():
    """Sparse, but a row's columns are all but copies of each other."""
    rng = np.random.default_rng(0)
    blocks = [np.outer(rng.standard_normal(12), np.ones(10)) for _ in range(20)]
    X = sparse.block_diag([b + 0.2 * rng.standard_normal(b.shape) for b in blocks], format="csc")
    return X, X @ rng.standard_normal(200) + 0.3 * rng.standard_normal(240)


@pytest.mark.usefixtures("all_is_large")
def test_it_leaves_the_cavity_method_where_that_fails():
    X, y = correlated_blocks()
    result = loo_cv(X, y, method="auto", n_lambda=40)
    assert "cavity" not in routes(result)
    assert_as_good_as_exact(result, loo_cv(X, y, method="exact", stop_early=True, n_lambda=40))


@pytest.mark.usefixtures("all_is_large")
@pytest.mark.parametrize("options", [{"relax": [0.0, 1.0]}, {"groups": np.arange(300) // 5}])
def test_where_no_formula_holds_it_takes_fixed_folds_and_says_so(options, monkeypatch):
    monkeypatch.setattr(auto, "_WORTH_EXACT", 0)
    X, y = documents("gaussian")
    options = options | {"n_lambda": 8, "lambda_min_ratio": 0.15}
    result = loo_cv(X, y, method="auto", **options)
    assert routes(result) == {"20-fold"}
    assert any("20-fold cross-validation with fixed folds" in note for note in result.notes)
    units = options.pop("groups", np.arange(300))
    folds = (np.bincount(units, y).argsort().argsort() % 20)[units]
    same = kfold_cv(X, y, folds=folds, convention="paper", **options)
    np.testing.assert_allclose(result.candidates["cvm"], same.candidates["cvm"], rtol=0.01)


@pytest.mark.usefixtures("all_is_large")
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_groups_are_left_out_whole(family):
    X, y = simulate(150, 40) if family == "gaussian" else sample(family, (150, 40))
    options = {"family": family, "groups": np.arange(150) // 3, "n_lambda": 30}
    result = loo_cv(X, y, method="auto", **options)
    assert_as_good_as_exact(result, loo_cv(X, y, method="exact", stop_early=True, **options))


@pytest.mark.usefixtures("all_is_large")
def test_the_result_is_the_same_on_any_number_of_threads():
    X, y = sample("binomial", (160, 200))
    one, two = (loo_cv(X, y, family="binomial", method="auto", n_jobs=n) for n in (1, 2))
    assert one.to_frame()["route"].tolist() == two.to_frame()["route"].tolist()
    np.testing.assert_allclose(one.cvm, two.cvm, rtol=1e-9)


def test_a_plain_call_takes_auto_only_above_the_stated_work(monkeypatch):
    X, y = documents("gaussian")
    assert loo_cv(X, y, guard=False, n_lambda=5).method == "prefactor"
    monkeypatch.setattr(auto, "PLAIN_SPARSE_GAUSSIAN", 1e6)
    plain = loo_cv(X, y)
    np.testing.assert_array_equal(plain.cvm, loo_cv(X, y, method="auto").cvm)
    assert plain.method == "auto"
    assert any("ran in its place" in note for note in plain.notes)
    assert loo_cv(X, y, method="prefactor", guard=False, n_lambda=5).method == "prefactor"


def test_a_named_method_that_will_take_minutes_says_so_before_it_starts(monkeypatch):
    monkeypatch.setattr(run, "_run", lambda *_: pytest.fail("it began"))
    X, y = documents("binomial", 4000, 7000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match="method='proximal' may take minutes"):
            loo_cv(X, y, family="binomial", method="proximal")


def test_such_a_method_shows_progress_unless_that_is_declined(monkeypatch, capsys):
    monkeypatch.setattr(run, "_LONG", 0)
    for progress in (None, False):
        with pytest.warns(UserWarning, match="may take minutes"):
            loo_cv(*simulate(30, 5), method="naive", progress=progress)
        assert ("%|" in capsys.readouterr().err) == (progress is None)
