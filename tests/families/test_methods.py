"""The three fast methods, each against what it is defined to be."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

from lassocv_fast import loo_cv
from lassocv_fast.cv import newton
from lassocv_fast.data import check_data
from lassocv_fast.families import family_named
from lassocv_fast.problem import Options
from tests.datasets import load
from tests.families.samples import FAMILIES, SHAPES, option_sets, sample, working_problem
from tests.families.test_multinomial import classified, options_named
from tests.measures.test_concordance import spells

SHORT = {"n_lambda": 5, "lambda_min_ratio": 0.08, "guard": False}


@pytest.mark.parametrize("name", option_sets("poisson", 5, 5))
@pytest.mark.parametrize("family", [*FAMILIES, "multinomial"])
def test_exact_equals_naive(family, name):
    seed = len(name) + len(family)
    shape = [(30, 6), (24, 30), (20, 150)][seed % 3]
    if family == "multinomial":
        X, y = classified(3, shape)
        options = SHORT | options_named(name, X, 3) | {"n_lambda": 3}
    else:
        X, y = sample(family, shape, seed)
        options = SHORT | option_sets(family, *X.shape)[name] | {"family": family}
    for convention, matrix in [("paper", sparse.csr_array(X)), ("glmnet", X)]:
        exact = loo_cv(matrix, y, method="exact", convention=convention, **options)
        naive = loo_cv(X, y, method="naive", convention=convention, **options)
        assert exact.df[-1] > 0
        assert exact.n_refits <= 2 or (name, convention) == ("ridge", "glmnet")
        np.testing.assert_allclose(exact.cv_predictions, naive.cv_predictions, atol=1e-6, rtol=1e-6)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("n_columns", [4, 120])
def test_the_methods_follow_refits_with_strata_and_start_times(n_columns, ties):
    X = np.random.default_rng(1).normal(size=(60, n_columns))
    y = spells(60, X[:, 0])
    X[:, 1] += 5 * y[:, 2]
    options = {"strata": y[:, 2], "groups": np.arange(60), "ties": ties, "lambdas": [0.2, 0.1]}
    naive, exact, *steps = (
        loo_cv(X, y[:, [3, 0, 1]], family="cox", method=method, guard=False, **options)
        for method in ("naive", "exact", "proximal", "prefactor")
    )
    assert naive.df.all()
    assert exact.n_refits == 0
    np.testing.assert_allclose(exact.cv_predictions, naive.cv_predictions, atol=1e-6)
    for result in steps:
        assert result.cvm[0] == pytest.approx(naive.cvm[0], rel=0.01 if n_columns < 60 else 0.03)


@pytest.mark.parametrize("method", [newton.proximal, newton.exact])
def test_a_block_of_rows_gets_what_it_does_among_all(method):
    family, rows = family_named("poisson"), np.array([1, 7, 8, 20])
    options = Options(family=family, backend="native", n_lambda=4, lambda_min_ratio=0.2)
    (fit,) = newton.follow(check_data(*sample("poisson", "screened"), family)[0], options, None)
    some, every = method(fit, rows), method(fit)
    np.testing.assert_allclose(some.predictions, every.predictions[:, rows], atol=1e-6)


def test_exact_refits_the_rows_whose_steps_do_not_settle():
    arguments = load("sonar").arguments | {"lambdas": [1e-4]}
    exact, naive = (loo_cv(**arguments, method=method) for method in ("exact", "naive"))
    assert 0 < exact.n_refits < 60
    np.testing.assert_allclose(exact.cv_predictions, naive.cv_predictions, rtol=1e-5, atol=1e-5)


def least_squares_at(result, family, X, y, lam):
    """Return the standardised columns, and the weights and response of the working problem."""
    origin = X.mean(axis=0) if family == "cox" else 0
    eta = (X - origin) @ np.asarray(result.coef(lam)) + result.intercept(lam)
    score, weights = working_problem(family, y, eta, np.ones(len(y)))
    weights = np.maximum(weights, 1e-14)
    return (X - X.mean(axis=0)) / X.std(axis=0), weights, eta + score / weights


@pytest.mark.parametrize("shape", ["tall", "screened"])
@pytest.mark.parametrize("family", FAMILIES)
def test_proximal_leaves_each_row_out_of_the_working_problem(family, shape):
    X, y = sample(family, shape)
    result = loo_cv(X, y, family=family, **SHORT)
    assert result.method == "proximal"
    lam = result.lambdas[2]
    Z, weights, response = least_squares_at(result, family, X, y, lam)
    for row, kept in enumerate(~np.eye(len(y), dtype=bool)):
        peer = Lasso(lam * len(y) / weights[kept].sum(), tol=1e-12, max_iter=10**5)
        peer.fit(Z[kept], response[kept], weights[kept])
        expected = peer.predict(Z[[row]])[0]
        assert result.cv_predictions[row, 2] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("family", FAMILIES)
def test_prefactor_leaves_each_row_out_with_the_signs_held(family, l1_ratio):
    X, y = sample(family, "wide")
    lam = 0.05
    result = loo_cv(
        X, y, family=family, method="prefactor", lambdas=[lam], l1_ratio=l1_ratio, guard=False
    )
    Z, weights, response = least_squares_at(result, family, X, y, lam)
    coef = result.coef(lam)
    Z, signs = np.c_[np.ones(len(y)), Z[:, coef != 0]], np.r_[0, np.sign(coef[coef != 0])]
    assert len(signs) > 3
    for row, kept in enumerate(~np.eye(len(y), dtype=bool)):
        weighted = Z[kept].T * weights[kept] / len(y)
        gram = weighted @ Z[kept] + lam * (1 - l1_ratio) * np.diag(signs**2)
        refit = np.linalg.solve(gram, weighted @ response[kept] - lam * l1_ratio * signs)
        assert result.cv_predictions[row, 0] == pytest.approx(Z[row] @ refit, abs=1e-6)


@pytest.mark.parametrize("method", ["proximal", "prefactor", "exact", "naive"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_stopped_result_is_the_start_of_the_full_one(family, method):
    X, y = sample(family, (30, 20))
    options = {"family": family, "method": method, "n_lambda": 24, "lambda_min_ratio": 0.02}
    stopped = loo_cv(X, y, stop_early=True, guard=False, **options)
    full = loo_cv(X, y, backend="native", guard=False, **options)
    assert 5 < len(stopped.lambdas) < len(full.lambdas)
    np.testing.assert_allclose(stopped.cvm, full.cvm[: len(stopped.lambdas)], rtol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_any_supplied_path_is_polished_to_the_same_one(family):
    X, y = sample(family, "wide")
    result = loo_cv(X, y, family=family, **SHORT)
    rough = result.coef_path().to_numpy() * np.random.default_rng(0).normal(1, 2, SHAPES["wide"][1])
    polished = loo_cv(X, y, family=family, path=(result.lambdas, rough))
    np.testing.assert_allclose(polished.coef_path(), result.coef_path(), atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_pickled_result_solves_between_the_points_of_its_grid(family):
    X, y = sample(family, "wide")
    options = {"family": family, "offset": np.linspace(0, 1, len(y))}
    result = pickle.loads(pickle.dumps(loo_cv(X, y, **options, **SHORT)))
    lam = 0.6 * result.lambdas[2]
    direct = loo_cv(X, y, lambdas=[lam], **options)
    np.testing.assert_allclose(result.coef(lam), direct.coef(lam), atol=1e-7)
    assert result.intercept(lam) == pytest.approx(direct.intercept(lam), abs=1e-7)


@pytest.mark.parametrize("name", ["leukaemia", "sonar", "biochemists", "nki70", "dbcd", "gbsg2"])
def test_proximal_follows_exact_on_real_data(name):
    """The gap is taken over the first 60% of the grid. On leukaemia it grows beyond that."""
    arguments = load(name).arguments
    proximal = loo_cv(**arguments, n_lambda=30, stop_early=True)
    exact = loo_cv(**arguments, method="exact", lambdas=proximal.lambdas, backend="native")
    assert np.median(np.abs(proximal.cvm / exact.cvm - 1)[:18]) < 0.02
    assert exact.cvm[proximal.cvm.argmin()] < 1.03 * exact.cvm.min()
