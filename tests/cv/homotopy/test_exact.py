import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoLars

from lassocv_fast import loo_cv
from lassocv_fast.cv.homotopy import screening, solver
from scripts import fuzz_exact
from tests.designs import KINDS, design, problems, simulate
from tests.rscript import r_call, run_r

REFERENCES = {
    "exact": {},
    "exact_debiased": {"debias": True},
    "glmnet_convention": {"convention": "glmnet"},
}


def assert_exact_equals_naive(X, y, most_refits=0, **options):
    """Refits would pass this with the homotopy broken, so their number is bounded."""
    exact, naive = (loo_cv(X, y, method=method, **options) for method in ("exact", "naive"))
    assert exact.df[-1] > 0
    assert exact.n_refits <= most_refits
    np.testing.assert_allclose(exact.cv_residuals, naive.cv_residuals, rtol=0, atol=1e-8 * y.std())
    return exact


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("convention", ["paper", "glmnet"])
@pytest.mark.parametrize("debias", [False, True])
@settings(max_examples=6, phases=[Phase.generate])
@given(data=st.data())
def test_equals_naive_in_every_residual(kind, convention, debias, data):
    X, y, options = data.draw(problems([kind]))
    X = sparse.csr_array(X) if data.draw(st.booleans()) else X
    options |= {"convention": convention, "debias": debias, "n_lambda": 12}
    assert_exact_equals_naive(X, y, 3 if kind == "binary" else 0, **options)  # 0 and 1 make ties


@pytest.mark.parametrize("options", REFERENCES.values())
@pytest.mark.parametrize("shape", [(90, 1200), (700, 15)], ids=["screened", "blocks"])
def test_equals_naive_without_refitting_on_larger_problems(shape, options):
    X, y = simulate(*shape, n_true=15)
    assert assert_exact_equals_naive(X, y, n_lambda=20, backend="native", **options).n_refits == 0


@pytest.mark.parametrize("debias", [False, True])
def test_naive_equals_refits_by_scikit_learn(debias):
    X, y = design("correlated", 1)
    n_rows, lambdas = len(y), [0.5, 0.1, 0.02]
    expected = np.empty((n_rows, 3))
    for row, point in np.ndindex(expected.shape):
        Z, kept = X / X.std(axis=0), np.arange(n_rows) != row
        fit = LassoLars(lambdas[point] * n_rows / (n_rows - 1)).fit(Z[kept], y[kept])
        A = np.c_[np.ones(n_rows), Z[:, np.abs(fit.coef_) > 1e-12]]
        refit = A @ np.linalg.lstsq(A[kept], y[kept])[0]
        expected[row, point] = y[row] - (refit if debias else fit.predict(Z))[row]
    found = loo_cv(X, y, method="naive", lambdas=lambdas, debias=debias)
    np.testing.assert_allclose(found.cv_residuals, expected, atol=1e-9)


@pytest.mark.parametrize("backend", ["glmnet", "native"])
@pytest.mark.parametrize("column", REFERENCES)
def test_matches_the_reference_curves(supernova_table, supernova_curves, column, backend):
    result = loo_cv(*supernova_table, method="exact", backend=backend, **REFERENCES[column])
    np.testing.assert_allclose(result.error, supernova_curves[f"{column}_error"], rtol=1e-7)
    np.testing.assert_allclose(result.error_se, supernova_curves[f"{column}_error_se"], rtol=1e-7)
    assert (result.df_1se, result.n_refits) == (8, 0)


def test_matches_lars_refits_of_the_diabetes_data():
    lambdas = np.array([500, 100, 22.179, 5]) / 442
    result = loo_cv(
        *load_diabetes(return_X_y=True), method="exact", standardize=False, lambdas=lambdas
    )
    np.testing.assert_allclose(
        result.mse, [4045.023522, 3099.749664, 2993.776280, 3006.624066], rtol=1e-9
    )
    assert result.n_refits == 0


def test_the_stable_share_counts_the_rows_that_keep_the_active_set():
    X, y = simulate(30, 20)
    options = {"standardize": False, "guard": False}
    result = loo_cv(X, y, method="exact", lambdas=[0.3], **options)
    kept = [
        loo_cv(np.delete(X, row, 0), np.delete(y, row), lambdas=[0.3 * 30 / 29], **options).coef()
        for row in range(30)
    ]
    share = np.mean([np.array_equal(coef != 0, result.coef() != 0) for coef in kept])
    assert 0 < share < 1
    assert result.stable_share == pytest.approx([share])


@pytest.mark.parametrize("convention", ["paper", "glmnet"])
def test_rows_that_meet_a_tie_are_refitted_and_counted(convention):
    X, y = simulate(20, 4)
    X = np.c_[X, X[:, 0] + (np.arange(20) == 3)]  # without row 3, a copy of column 0
    result = assert_exact_equals_naive(X, y, 1, standardize=False, convention=convention)
    assert result.n_refits == 1
    assert "Rows refitted" in str(result.summary())


@pytest.mark.parametrize(("debias", "n_refits"), [(False, 0), (True, 1)])
def test_one_independent_column_on_its_boundary_is_a_tie_only_for_the_refit(debias, n_refits):
    X, y = simulate(20, 4)
    rest = X[1:] - X[1:].mean(axis=0)
    knot = np.abs(rest.T @ y[1:]).max() / 20  # where the first column enters, without row 0
    options = {"lambdas": [knot, knot / 10], "standardize": False, "debias": debias}
    assert assert_exact_equals_naive(X, y, 1, **options).n_refits == n_refits


def test_debiased_results_are_least_squares_on_the_active_set():
    X, y = simulate(40, 15)
    lasso, refit = (loo_cv(X, y, method="exact", debias=debias) for debias in (False, True))
    for at in (refit.lambda_1se, 0.123):
        A = np.c_[np.ones(40), X[:, lasso.coef(at) != 0]]
        assert 1 < A.shape[1] < 16
        np.testing.assert_allclose(refit.predict(X, at), A @ np.linalg.lstsq(A, y)[0])
    assert "least-squares refit" in " ".join(str(refit.summary()).split())


def test_equals_naive_on_degenerate_designs_with_every_option():
    verdicts = {seed: fuzz_exact.judge(seed) for seed in [*range(150), 8092]}
    assert not {seed: gap for seed, (gap, *_) in verdicts.items() if gap > fuzz_exact.TOLERANCE}
    _, n_rows, n_refits = np.sum(list(verdicts.values()), axis=0)
    assert n_refits < 0.1 * n_rows


def test_the_debiased_elastic_net_survives_dependent_columns():
    rng = np.random.default_rng(2)
    X = rng.integers(0, 2, (15, 8))
    X[:, -1], X[:, -2] = X[:, 0], X[:, 1] + X[:, 2]
    y = X[:, 0] + rng.normal(size=15)
    result = assert_exact_equals_naive(X, y, debias=True, l1_ratio=0.5, n_lambda=10)
    assert result.mse.max() < 2.355


@pytest.mark.parametrize("shape", [(20, 60), (20, 400)])
@pytest.mark.parametrize("l1_ratio", [0.05, 0.5])
def test_the_debiased_elastic_net_needs_no_refits_with_more_variables_than_rows(shape, l1_ratio):
    result = assert_exact_equals_naive(
        *simulate(*shape), debias=True, l1_ratio=l1_ratio, n_lambda=8
    )
    assert result.df[-1] > 20
    assert result.n_refits == 0


def test_a_row_whose_walk_ends_in_nan_is_refitted(monkeypatch):
    def spoiling(batch, *arguments):
        leave_out(batch, *arguments)
        batch.residuals.left_out[2] = np.nan

    leave_out = solver.leave_out
    monkeypatch.setattr(solver, "leave_out", spoiling)
    assert assert_exact_equals_naive(*simulate(15, 6), 1, n_lambda=5).n_refits == 1


def test_a_row_is_refitted_if_its_walk_does_not_end_on_the_kkt_conditions(monkeypatch):
    def spoiling(batch, *arguments):
        table = batch.table.copy()  # a walk reads half of it, and the check all
        table[:30, :30] *= 1 + 1e-3 * np.tri(30, k=-1)
        leave_out(batch._replace(table=table), *arguments)

    leave_out = solver.leave_out
    monkeypatch.setattr(solver, "leave_out", spoiling)
    assert loo_cv(*simulate(25, 30), method="exact", lambdas=[0.05]).n_refits > 10


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    "options",
    [{}, {"convention": "glmnet"}, {"l1_ratio": 0.3, "debias": True}, {"lower_limits": 0}],
    ids=str,
)
def test_a_column_that_screening_left_out_joins_when_a_row_needs_it(form, options, monkeypatch):
    monkeypatch.setattr(screening, "_candidates", lambda found, *_: found.coefs.any(axis=0))
    X, y = simulate(35, 400)
    X[np.abs(X) < 0.8] = 0
    assert assert_exact_equals_naive(form(X), y, n_lambda=6, **options).n_refits == 0


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_the_units_of_y_do_not_matter(unit):
    X, y = simulate(20, 400)
    plain, scaled = (loo_cv(X, y * by, method="exact", n_lambda=6) for by in (1, unit))
    np.testing.assert_allclose(scaled.cv_residuals / unit, plain.cv_residuals, atol=1e-9)
    assert scaled.n_refits == 0


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("convention", ["paper", "glmnet"])
@pytest.mark.parametrize("shape", [(40, 12), (25, 60), (25, 400)])
def test_limits_are_pivots_and_not_refits(shape, convention, l1_ratio):
    X, y = simulate(*shape)
    limits = {"lower_limits": np.resize([-0.2, 0, -np.inf], shape[1]), "upper_limits": 0.15}
    options = {"convention": convention, "l1_ratio": l1_ratio, "n_lambda": 8}
    result = assert_exact_equals_naive(X, y, **limits, **options)
    assert (result.coef(result.lambdas[-1]) == 0.15).any()
    assert result.n_refits == 0


@pytest.mark.needs_r
@pytest.mark.parametrize("shape", [(30, 8), (20, 40)])
def test_equals_leave_one_out_in_r_with_limits_and_an_offset(shape):
    X, y = simulate(*shape)
    options = {
        "lambdas": [0.5, 0.2, 0.05],
        "lower_limits": np.resize([-0.3, 0], shape[1]),
        "upper_limits": 0.4,
        "offset": np.cos(np.arange(len(y))),
    }
    call = r_call("cv.glmnet", X, y, options | {"folds": 1 + np.arange(len(y)), "keep": True})
    cvm, predictions = run_r(f"fit <- {call}; emit(fit$cvm, t(fit$fit.preval))")
    result = loo_cv(X, y, method="exact", convention="glmnet", **options)
    assert result.n_refits == 0
    np.testing.assert_allclose(result.cvm, cvm, rtol=1e-6)
    np.testing.assert_allclose(result.cv_predictions.ravel(), predictions, atol=1e-6)


def test_relax_walks_each_row_once_for_every_gamma(monkeypatch):
    def counting(batch, *arguments):
        walked.append(len(batch.groups))
        leave_out(batch, *arguments)

    X, y = simulate(30, 20)
    lasso, refit = (loo_cv(X, y, method="exact", debias=debias) for debias in (False, True))
    walked, leave_out = [], solver.leave_out
    monkeypatch.setattr(solver, "leave_out", counting)
    relaxed = loo_cv(X, y, method="exact", relax=[0.25])
    expected = 0.25 * lasso.cv_residuals + 0.75 * refit.cv_residuals
    np.testing.assert_allclose(relaxed.cv_residuals, expected, atol=1e-10)
    assert sum(walked) == expected.size


@pytest.mark.parametrize("shape", [(70, 60), (60, 500)])
def test_a_stopped_result_is_the_start_of_the_full_one(shape):
    X, y = simulate(*shape, noise=2)
    full, stopped = (loo_cv(X, y, method="exact", stop_early=stop) for stop in (False, True))
    n_points = len(stopped.lambdas)
    assert n_points < len(full.lambdas)
    np.testing.assert_allclose(stopped.cv_residuals, full.cv_residuals[:, :n_points], atol=1e-11)
    np.testing.assert_array_equal(stopped.stable_share, full.stable_share[:n_points])


def test_columns_join_an_ill_conditioned_tableau_without_loss(monkeypatch):
    monkeypatch.setattr(screening, "_candidates", lambda found, *_: found.coefs.any(axis=0))
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 5)) @ rng.normal(size=(5, 400)) + 1e-3 * rng.normal(size=(40, 400))
    y = X[:, 0] + rng.normal(size=40)
    lambdas = np.geomspace(1e-4, 5e-6, 6)
    exact, naive = (loo_cv(X, y, method=method, lambdas=lambdas) for method in ("exact", "naive"))
    assert exact.n_refits < 5
    np.testing.assert_allclose(exact.cv_residuals, naive.cv_residuals, rtol=0, atol=1e-6 * y.std())
