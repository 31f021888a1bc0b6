"""Leaving out groups, against k-fold's refits and against each method's definition."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.cv import groups as by_group
from lassocv_fast.cv.folds.grouping import Groups
from lassocv_fast.cv.homotopy import screening
from lassocv_fast.cv.newton.screening import Screening
from scripts import fuzz_exact
from tests.cv.fits import fit_of
from tests.families.samples import option_sets, sample, working_problem

FAMILIES = ["gaussian", "binomial", "poisson", "cox", "multinomial"]
SHORT = {"n_lambda": 4, "lambda_min_ratio": 0.15}


def grouped(family, shape, n_groups=12, seed=0):
    """Return X, y and scattered groups of unequal size, whose rows resemble each other."""
    rng = np.random.default_rng(seed)
    X, y = sample("poisson" if family in ("gaussian", "multinomial") else family, shape, seed)
    codes = rng.permutation(np.r_[:n_groups, rng.integers(0, n_groups, len(X) - n_groups)])
    X += 0.5 * rng.standard_normal((n_groups, X.shape[1]))[codes]
    if family in ("gaussian", "multinomial"):
        y = np.log1p(y) + 0.3 * rng.standard_normal(len(y))
    return X, y.argsort().argsort() * 3 // len(y) if family == "multinomial" else y, codes


def assert_exact_equals_kfold(X, y, codes, most_refits=1, **options):
    options = SHORT | {"convention": "paper"} | options
    exact = loo_cv(X, y, method="exact", groups=codes, **options)
    refits = kfold_cv(X, y, folds=codes, **options)
    assert exact.df[-1] > 0
    assert exact.n_refits <= most_refits
    tolerance = 1e-8 if options.get("family", "gaussian") == "gaussian" else 2e-6
    np.testing.assert_allclose(exact.cv_predictions, refits.cv_predictions, tolerance, tolerance)
    return exact


@pytest.mark.parametrize("name", ["default", "together", "together_standardized", "ridge"])
@pytest.mark.parametrize("family", FAMILIES)
def test_exact_gives_the_predictions_of_one_fold_for_each_group(family, name):
    X, y, codes = grouped(family, (45, 8) if name in ("together", "ridge") else (45, 130))
    options = option_sets(family, *X.shape)[name] | {"family": family}
    if family == "multinomial" and "offset" in options:
        options["offset"] = np.outer(options["offset"], [1, 0, -1])
    assert_exact_equals_kfold(sparse.csr_array(X), y, codes, **options)
    assert_exact_equals_kfold(X, y, codes, 3, convention="glmnet", **options)


@pytest.mark.parametrize("shape", [(40, 15), (30, 400)])
@pytest.mark.parametrize("convention", ["paper", "glmnet"])
@pytest.mark.parametrize(
    "options", [{"debias": True}, {"relax": [0.3]}, {"debias": True, "l1_ratio": 0.2}], ids=str
)
def test_the_least_squares_refit_needs_no_refits_of_the_lasso(options, convention, shape):
    X, y, codes = grouped("gaussian", shape)
    assert_exact_equals_kfold(X, y, codes, 0, convention=convention, **options)


def test_groups_longer_than_a_simd_vector_are_pivoted_and_huge_ones_refitted():
    X, y, _ = grouped("gaussian", (200, 6))
    codes = np.random.default_rng(0).permutation(np.repeat(range(6), [80, 40, 33, 17, 16, 14]))
    assert assert_exact_equals_kfold(X, y, codes).n_refits == 1
    assert assert_exact_equals_kfold(X, y > 1, codes, family="binomial").n_refits == 1


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
def test_a_screened_column_joins_when_a_group_needs_it(family, form, monkeypatch):
    monkeypatch.setattr(screening, "_candidates", lambda found, *_: found.coefs.any(axis=0))
    monkeypatch.setattr(Screening, "_reach", lambda *_: 0.0)
    X, y, codes = grouped(family, (40, 400))
    assert_exact_equals_kfold(form(X * (np.abs(X) > 1)), y, codes, family=family)


@pytest.mark.parametrize("convention", ["paper", "glmnet"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_column_of_one_group_is_refitted_only_if_it_has_no_penalty(family, convention):
    X, y, codes = grouped(family, (45, 5))
    X[:, -1], y = codes == 3, y + 4 * (codes == 3)
    options = {"family": family, "convention": convention}
    assert assert_exact_equals_kfold(X, y, codes, 0, **options).df[-1] > 0
    assert loo_cv(X, y, family=family, **SHORT).coef_path().iloc[-1, -1] != 0
    factors = [1, 1, 1, 1, 0]
    assert assert_exact_equals_kfold(X, y, codes, penalty_factor=factors, **options).n_refits == 1


def visits(n_patients=24, seed=0):
    """Return start–stop rows with tied times, their patients, and centres that differ in X."""
    rng = np.random.default_rng(seed)
    patient = np.repeat(np.arange(n_patients), rng.integers(1, 4, n_patients))
    X = rng.standard_normal((len(patient), 6)) + 3.0 * (patient % 2)[:, None]
    length = np.ceil(4 * rng.exponential(np.exp(X[:, 1] - X[:, 0])) ** 0.5)
    stop = np.concatenate([length[patient == p].cumsum() for p in range(n_patients)])
    return X, np.c_[stop - length, stop, rng.random(len(stop)) < 0.7], patient, patient % 2


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_exact_leaves_out_a_patient_with_strata_and_intervals(ties):
    X, y, patient, centre = visits()
    options = {"family": "cox", "strata": centre, "ties": ties}
    assert_exact_equals_kfold(X, y, patient, 0, **options)
    assert_exact_equals_kfold(sparse.csr_array(X), y, patient, 0, **options)


@pytest.mark.parametrize("method", ["proximal", "prefactor"])
@pytest.mark.parametrize("by_patient", [False, True])
def test_shifting_the_columns_of_one_stratum_changes_nothing(method, by_patient, monkeypatch):
    monkeypatch.setattr(Screening, "_reach", lambda *_: 0.0)
    X, y, patient, centre = visits()
    X = np.c_[X, np.random.default_rng(1).standard_normal((len(X), 110))]
    options = {"family": "cox", "strata": centre, "method": method, "standardize": False}
    options |= {"groups": patient if by_patient else None, "lambdas": [0.2, 0.15], "guard": False}
    y = y if by_patient else y[:, 1:]
    plain, shifted = (loo_cv(X + by * centre[:, None], y, **options) for by in (0, 5))
    assert plain.df[-1] > 3
    np.testing.assert_allclose(shifted.cv_predictions, plain.cv_predictions, atol=1e-6)


def test_exact_equals_naive_on_degenerate_designs_with_every_option():
    verdicts = {seed: fuzz_exact.judge(seed, groups=True) for seed in range(30)}
    assert not {seed: gap for seed, (gap, *_) in verdicts.items() if gap > fuzz_exact.TOLERANCE}
    _, n_groups, n_refits = np.sum(list(verdicts.values()), axis=0)
    assert n_refits < 0.3 * n_groups


def least_squares_at(result, family, X, y, lam):
    """Return the standardised columns, and the weights and response of the working problem."""
    Z, ones = (X - X.mean(axis=0)) / X.std(axis=0), np.ones(len(y))
    if family == "gaussian":
        return Z, ones, y
    eta = (X - X.mean(axis=0) * (family == "cox")) @ result.coef(lam) + result.intercept(lam)
    score, weights = working_problem(family, y, eta, ones)
    return Z, np.maximum(weights, 1e-14), eta + score / np.maximum(weights, 1e-14)


@pytest.mark.parametrize("shape", [(40, 6), (30, 130)])
@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_proximal_leaves_each_group_out_of_the_working_problem(family, shape):
    (X, y, codes), lam = grouped(family, shape), 0.08
    result = loo_cv(X, y, family=family, groups=codes, lambdas=[lam])
    assert (result.method, result.n_refits) == ("proximal", 0)
    Z, weights, response = least_squares_at(result, family, X, y, lam)
    for out in codes == np.unique(codes)[:, None]:
        peer = Lasso(lam * len(y) / weights[~out].sum(), tol=1e-12, max_iter=10**5)
        peer.fit(Z[~out], response[~out], weights[~out])
        np.testing.assert_allclose(result.cv_predictions[out, 0], peer.predict(Z[out]), atol=1e-6)


@pytest.mark.parametrize("n_groups", [3, 15], ids=["more rows than columns", "fewer"])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "cox"])
def test_prefactor_leaves_each_group_out_with_the_signs_held(family, n_groups):
    (X, y, codes), lam = grouped(family, (45, 9), n_groups), 0.05
    options = {"family": family, "lambdas": [lam], "l1_ratio": 0.7, "guard": False}
    result = loo_cv(sparse.csr_array(X), y, method="prefactor", groups=codes, **options)
    (Z, weights, response), coef = least_squares_at(result, family, X, y, lam), result.coef(lam)
    Z, signs = np.c_[np.ones(len(y)), Z[:, coef != 0]], np.r_[0, np.sign(coef[coef != 0])]
    assert len(signs) > 3
    ridge = 0.3 * lam / (y.std() if family == "gaussian" else 1) * np.diag(signs**2)
    for out in codes == np.unique(codes)[:, None]:
        weighted = Z[~out].T * weights[~out] / len(y)
        target = weighted @ response[~out] - 0.7 * lam * signs
        expected = Z[out] @ np.linalg.solve(weighted @ Z[~out] + ridge, target)
        np.testing.assert_allclose(result.cv_predictions[out, 0], expected, atol=1e-6)


def test_the_multinomial_formula_is_one_newton_step_without_the_group():
    (X, y, codes), lam = grouped("multinomial", (45, 6)), 0.04
    options = {"family": "multinomial", "lambdas": [lam], "standardize": False, "guard": False}
    result = loo_cv(X, y, method="prefactor", groups=codes, **options)
    coef = np.r_[[result.intercept(lam)], np.reshape(result.coef(lam), (6, 3))]
    A = np.c_[np.ones(45), X]
    p = np.exp(A @ coef) / np.exp(A @ coef).sum(axis=1, keepdims=True)
    Z = np.einsum("ij,cd->icjd", A, np.eye(3))[:, :, (coef != 0) | (np.arange(7) == 0)[:, None]]
    curvature = p[:, :, None] * (np.eye(3) - p[:, None])
    hessians, scores = Z.mT @ curvature @ Z, np.einsum("icj,ic->ij", Z, np.eye(3)[y] - p)
    for out in codes == np.unique(codes)[:, None]:
        step = np.linalg.pinv(hessians[~out].sum(axis=0), 1e-10) @ scores[out].sum(axis=0)
        gaps = result.cv_predictions[out, :, 0] - (A[out] @ coef - Z[out] @ step)
        np.testing.assert_allclose(np.ptp(gaps, axis=1), 0, atol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "multinomial"])
def test_prefactor_lets_a_column_leave_with_its_only_group(family):
    X, y, codes = grouped(family, (45, 4))
    X[:, -1] = codes == 3
    y = np.where(codes == 3, y.max(), y)
    options = {"family": family, "groups": codes, "lambdas": [0.01], "guard": False}
    methods = "prefactor", "exact" if family == "multinomial" else "proximal"
    formula, pivots = (loo_cv(X, y, method=method, **options) for method in methods)
    np.testing.assert_allclose(
        formula.cv_predictions[codes == 3], pivots.cv_predictions[codes == 3]
    )
    assert "1 of the groups reach leverage 1" in " ".join(str(formula.summary()).split())


@pytest.mark.parametrize("method", ["prefactor", "exact"])
@pytest.mark.parametrize("family", FAMILIES)
def test_groups_of_one_row_give_leave_one_out(family, method):
    X, y, _ = grouped(family, (30, 6))
    options = SHORT | {"family": family, "method": method, "guard": False}
    options |= {"measure": "auc"} if family == "binomial" else {}
    rows, singles = loo_cv(X, y, **options), loo_cv(X, y, groups=-np.arange(30), **options)
    np.testing.assert_allclose(singles.cv_predictions, rows.cv_predictions, atol=1e-7)
    np.testing.assert_allclose([singles.cvm, singles.cvsd], [rows.cvm, rows.cvsd], atol=1e-7)


@pytest.mark.parametrize("method", ["prefactor", "proximal", "exact", "naive"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_some_groups_get_what_they_get_among_all(family, method):
    X, y, codes = grouped(family, (40, 8))
    options = {"family": family, "measure": "auc" if family == "binomial" else "mse"}
    fit, run = fit_of(X, y, groups=codes, **options, **SHORT), getattr(by_group, method)
    points, some = np.array([1, 3]), np.array([7, 2, 4])
    whole, part, rows = run(fit), run(fit.at(points), some), by_group.rows_of(fit, some)
    np.testing.assert_allclose(part.predictions, whole.predictions[np.ix_(points, rows)], atol=1e-6)
    if family == "binomial":
        found, expected = (own.changes[-1].on(np.arange(8)) for own in (part, whole))
        np.testing.assert_allclose(
            found.values[found.lines], expected.values[expected.lines[rows]], atol=1e-6
        )


def test_the_auc_of_exact_is_that_of_refits():
    X, y, codes = grouped("binomial", (45, 130))
    options = SHORT | {"family": "binomial", "measure": "auc", "groups": codes}
    exact, naive = (loo_cv(X, y, method=method, **options) for method in ("exact", "naive"))
    np.testing.assert_allclose([exact.cvm, exact.cvsd], [naive.cvm, naive.cvsd], rtol=1e-6)


def test_error_bars_count_groups():
    X, y, codes = grouped("gaussian", (60, 5))
    options = SHORT | {"convention": "paper"}
    result, folds = (
        loo_cv(X, y, method="exact", groups=codes, **options),
        kfold_cv(X, y, folds=codes, **options),
    )
    np.testing.assert_allclose([result.cvm, result.cvsd], [folds.cvm, folds.cvsd], rtol=1e-8)


@pytest.mark.parametrize("method", by_group.REFUSED)
def test_a_method_that_knows_only_single_rows_is_refused_with_its_reason(method):
    X, y, codes = grouped("gaussian", (30, 4))
    with pytest.raises(ValueError, match=by_group.REFUSED[method]):
        loo_cv(X, y, method=method, groups=codes)


def test_groups_keep_their_rows_through_each_selection():
    groups = Groups.of_codes(np.array([5, 0, 5, 9, 0, 5]))
    assert [rows.tolist() for rows in groups] == [[1, 4], [0, 2, 5], [3]]
    assert [rows.tolist() for rows in groups.take(np.array([2, 0]))] == [[3], [1, 4]]
    assert groups.at(np.array([2, 1])).rows.tolist() == [5, 2, 3, 4]
    assert [len(run) for run in groups.split(2)] == [2, 1]
