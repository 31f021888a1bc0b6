"""What `auto` runs, and what it says of that."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import sparse

from benchmarks.data import simulated
from lassocv_fast import ApproximationWarning, kfold_cv, loo_cv
from lassocv_fast.cv import auto, run
from lassocv_fast.cv.auto import ladder, outliers
from tests.designs import simulate
from tests.families.samples import FAMILIES, sample
from tests.sparse_samples import documents


def routes(result):
    return set(result.to_frame()["route"])


def assert_as_good_as_exact(result, exact):
    """The choice costs under 1%, and the error that is reported there is within 3%."""
    chosen = list(result.lambdas).index(result.lambda_min)
    assert result.lambdas[chosen] == pytest.approx(exact.lambdas[chosen], rel=1e-6)
    assert exact.cvm[chosen] <= 1.01 * exact.cvm.min()
    assert result.cvm[chosen] == pytest.approx(exact.cvm[chosen], rel=0.03)


@pytest.fixture
def climb(monkeypatch):
    """Make `auto` try just these routes, in this order."""

    monkeypatch.setattr(ladder, "_MANY_ROWS", 0)

    def only(*wanted):
        def first(self):
            rungs = {rung.route: rung for rung in (self._exact, *self._untried)}
            self.left = [rungs[route] for route in wanted]
            return self.left[0]

        def after(self, rung, df):
            later = self.left[wanted.index(rung.route) + 1 :]
            return later[0] if later else None, [self.job.n_units]

        monkeypatch.setattr(ladder.Ladder, "first", first)
        monkeypatch.setattr(ladder.Ladder, "after", after)

    return only


@pytest.mark.parametrize(
    "options", [{}, {"convention": "glmnet"}, {"relax": True}, {"l1_ratio": [0.0, 0.5]}]
)
def test_a_small_least_squares_job_is_exact_and_stops_early(options):
    X, y = simulate(60, 80)
    result = loo_cv(X, y, method="auto", **options)
    exact = loo_cv(X, y, method="exact", stop_early=True, **options)
    np.testing.assert_allclose(result.cvm, exact.cvm, rtol=1e-9)
    np.testing.assert_allclose(result.stable_share, exact.stable_share)
    assert (result.method, routes(result)) == ("auto", {"exact"})
    assert result.to_frame()["gap"].isna().all()
    assert "auto (exact)" in str(result.summary())


def test_rows_count_as_fewer_under_very_uneven_weights():
    X, y = sample("binomial", (600, 6))
    for spread, is_exact in ((0.1, False), (2.5, True)):
        weights = np.exp(spread * np.random.default_rng(0).normal(size=600))
        result = loo_cv(X, y, family="binomial", method="auto", weights=weights, n_lambda=10)
        assert (routes(result) <= {"exact", "interpolated"}) == is_exact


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
    options = {"family": family, "n_lambda": 30, "lambda_min_ratio": 0.02}
    result = loo_cv(X, y, method="auto", **options)
    assert_as_good_as_exact(result, loo_cv(X, y, method="exact", **options))


@pytest.mark.parametrize("family", ["binomial", "cox", "multinomial"])
def test_the_search_solves_the_deciding_points_and_interpolates_near_exact(family, climb):
    climb("exact")
    X, y = sample(family, (120, 30))
    result = loo_cv(X, y, family=family, method="auto")
    frame = result.to_frame().set_index("lambda")
    exact = loo_cv(X, y, family=family, method="exact", lambdas=result.lambdas)
    is_solved = (frame["route"] == "exact").to_numpy()
    assert set(frame["route"]) == {"exact", "interpolated"}
    deciding = [result.lambda_min, result.lambda_1se, result.lambdas[-1]]
    assert set(frame["route"][deciding]) == {"exact"}
    np.testing.assert_allclose(result.cvm[is_solved], exact.cvm[is_solved], rtol=1e-6)
    np.testing.assert_allclose(result.cvm, exact.cvm, rtol=0.03)
    np.testing.assert_array_equal(np.isnan(result.stable_share), ~is_solved)
    assert np.abs(result.cv_predictions - exact.cv_predictions).mean() < 0.02


def test_each_value_is_that_of_the_route_that_is_named(climb):
    climb("prefactor")
    X, y = simulate(2000, 30)
    result = loo_cv(X, y, method="auto")
    assert routes(result) == {"prefactor"}
    named = loo_cv(X, y, method="prefactor", lambdas=result.lambdas)
    np.testing.assert_allclose(result.mse, named.mse, rtol=1e-8)


def test_the_reported_gap_is_the_true_one_when_the_sample_is_every_row(climb):
    climb("prefactor")
    X, y = simulate(60, 40)
    result = loo_cv(X, y, method="auto", lambdas=[0.35])
    (measured,) = result.to_frame().dropna(subset="gap").itertuples()
    exact = loo_cv(X, y, method="exact", lambdas=[0.35])
    assert measured.gap == pytest.approx(measured.mse / exact.mse[0] - 1, rel=1e-6)
    assert (abs(measured.gap) > 1e-4, measured.gap_se) == (True, 0)


def test_a_few_rows_of_high_leverage_are_solved_exactly(climb):
    climb("prefactor")
    X, y = simulate(1500, 30)
    X[:, -6:] = 0.001 * X[:, -6:] + np.eye(1500, 6)  # each is all but one row's indicator
    y[:6] += 6
    result, exact = (loo_cv(X, y, method=method, stop_early=False) for method in ("auto", "exact"))
    assert outliers.MIXED in routes(result)
    assert (loo_cv(X, y, method="prefactor", guard=False).cvm / exact.cvm).max() > 1.1
    np.testing.assert_allclose(result.cvm, exact.cvm, rtol=0.02)


@pytest.mark.parametrize("groups", [None, np.arange(300) // 3])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_cavity_method_serves_sparse_data_however_they_are_stored(family, groups, climb):
    climb("cavity")
    X, y = documents(family)
    options = {"family": family, "groups": groups, "n_lambda": 20, "lambda_min_ratio": 0.1}
    result, dense = (loo_cv(form, y, method="auto", **options) for form in (X, X.toarray()))
    assert any(route.startswith("cavity") for route in routes(result))
    np.testing.assert_allclose(dense.cvm, result.cvm, rtol=1e-9)
    assert_as_good_as_exact(result, loo_cv(X, y, method="exact", **options))


def correlated_blocks(noise):
    """Sparse, but a row's columns are nearly copies of each other."""
    rng = np.random.default_rng(0)
    blocks = [np.outer(rng.standard_normal(12), np.ones(10)) for _ in range(20)]
    X = sparse.block_diag([b + noise * rng.standard_normal(b.shape) for b in blocks], format="csc")
    return X, X @ rng.standard_normal(200) + 0.3 * rng.standard_normal(240)


def test_it_climbs_where_a_method_fails(climb):
    climb("cavity", "exact")
    X, y = correlated_blocks(0.2)
    result = loo_cv(X, y, method="auto", n_lambda=40)
    assert routes(result) <= {"exact", "interpolated"}
    assert_as_good_as_exact(result, loo_cv(X, y, method="exact", n_lambda=40))


@pytest.mark.slow
def test_a_cheaper_rung_is_no_reason_to_cut_an_audit_short():
    """With only the smallest sample, these data go on to rungs that take minutes."""
    data = simulated.words(5000, 600, 50_000)
    assert routes(loo_cv(data.X, data.y, method="auto")) <= {"cavity", "cavity, corrected"}


def test_it_warns_and_claims_nothing_where_it_cannot_climb(climb):
    climb("cavity")
    X, y = correlated_blocks(0.2)
    with pytest.warns(ApproximationWarning, match="method='auto' (is|has missed)"):
        result = loo_cv(X, y, method="auto", n_lambda=40)
    assert not any("had turned" in note or "model won" in note for note in result.notes)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert loo_cv(X, y, method="auto", n_lambda=40, guard=False).notes == result.notes


def test_a_corrected_curve_is_nearer_to_exact_and_still_the_mean_of_its_rows(climb):
    climb("prefactor")
    X, y = simulate(120, 200, n_true=10)
    options = {"lambdas": np.geomspace(0.6, 0.1, 5)}
    result = loo_cv(X, y, method="auto", **options)
    exact, plain = (loo_cv(X, y, method=m, guard=False, **options) for m in ("exact", "prefactor"))
    best = result.cvm.argmin()
    assert all(route.endswith(", corrected") for route in routes(result))
    assert result.cvm[best] == pytest.approx(exact.cvm[best], rel=1e-3)
    assert plain.cvm[best] != pytest.approx(exact.cvm[best], rel=0.01)
    np.testing.assert_allclose(np.mean(result.cv_residuals**2, axis=0), result.mse, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"relax": [0.0, 1.0]}, {"groups": np.arange(300) // 5}])
def test_fixed_folds_are_named_and_their_error_bar_counts_rows(options, climb):
    climb("20-fold")
    X, y = simulate(300, 10)
    options = options | {"n_lambda": 8, "lambda_min_ratio": 0.02}
    result = loo_cv(X, y, method="auto", guard=False, **options)
    assert routes(result) == {"20-fold"}
    assert any("20-fold cross-validation with fixed folds" in note for note in result.notes)
    ratios = result.cvsd / loo_cv(X, y, method="exact", **options).cvsd
    assert np.median(ratios) == pytest.approx(1, abs=0.05)  # the folds' own spread is under half
    units = options.pop("groups", np.arange(300))
    folds = (np.bincount(units, y).argsort().argsort() % 20)[units]
    same = kfold_cv(X, y, folds=folds, convention="paper", **options)
    np.testing.assert_allclose(result.candidates["cvm"], same.candidates["cvm"], rtol=1e-6)


def test_the_result_is_the_same_on_any_number_of_threads():
    X, y = sample("binomial", (160, 200))
    one, two = (loo_cv(X, y, family="binomial", method="auto", n_jobs=n) for n in (1, 2))
    assert one.to_frame()["route"].tolist() == two.to_frame()["route"].tolist()
    np.testing.assert_allclose(one.cvm, two.cvm, rtol=1e-9)


def nearly_noiseless():
    X, _ = simulate(80, 10)
    return X, X[:, :3].sum(axis=1) + 1e-3 * np.random.default_rng(5).standard_normal(80)


def test_a_grid_that_goes_on_keeps_its_steps_and_its_models():
    X, y = nearly_noiseless()
    result, default = (loo_cv(X, y, method=method) for method in ("auto", "exact"))
    assert result.cvm.min() < 1.5e-6 < 1e-3 < default.cvm.min()
    steps = np.diff(np.log(result.lambdas))
    np.testing.assert_allclose(steps, np.log(default.lambdas[1] / default.lambdas[0]))
    same = loo_cv(X, y, method="exact", lambdas=result.lambdas)
    np.testing.assert_allclose(result.coef_path(), same.coef_path(), atol=1e-8)
    np.testing.assert_allclose(result.cvm, same.cvm, rtol=1e-6)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).cvm, result.cvm)


def test_it_never_passes_what_the_user_set():
    X, y = nearly_noiseless()
    grid = np.geomspace(1, 0.1, 7)
    np.testing.assert_allclose(loo_cv(X, y, method="auto", lambdas=grid).lambdas, grid)
    bounded = loo_cv(X, y, method="auto", lambda_min_ratio=1e-3).lambdas
    assert bounded[-1] / bounded[0] == pytest.approx(1e-3)
    assert loo_cv(X, y, method="auto", max_df=1).df[4:-1].max(initial=0) <= 1


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_tiny_ratio_is_not_raised_in_silence(method):
    with pytest.warns(UserWarning, match="lambda_min_ratio under 1e-06 is raised"):
        result = loo_cv(*nearly_noiseless(), method=method, lambda_min_ratio=1e-9)
    assert any("is raised" in note for note in result.notes)


def test_it_ends_on_a_perfect_fit_and_on_separated_classes():
    X, _ = simulate(40, 5)
    assert loo_cv(X, X[:, 0], method="auto").cvm.min() < 1e-9
    X[:, 0] += 5 * np.sign(X[:, 0])
    result = loo_cv(X, X[:, 0] > 0, family="binomial", method="auto")
    assert result.to_frame()["r2"].iloc[-2] <= 0.999
    assert any("all but perfect" in note for note in result.notes)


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
    monkeypatch.setattr(run, "_swept", lambda *_: pytest.fail("it began"))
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
