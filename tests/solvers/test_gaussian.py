import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lassocv_fast import loo_cv
from lassocv_fast.data import check_data
from lassocv_fast.problem import Options, standardize
from lassocv_fast.solvers import Path, active_set, fit_path, follow_path, gaussian
from lassocv_fast.solvers.gram import GramCache
from tests.designs import kkt_violation, problems, random_limits, simulate


@settings(max_examples=60)
@given(problems())
def test_both_backends_meet_the_kkt_conditions_and_agree(problem):
    X, y, options = problem
    polished, native = (
        loo_cv(X, y, backend=backend, n_lambda=25, guard=False, **options)
        for backend in ("glmnet", "native")
    )
    assert native.df[-1] > 0
    assert kkt_violation(polished, X, y, **options) < 1e-9
    assert kkt_violation(native, X, y, **options) < 1e-9
    np.testing.assert_allclose(polished.predict(X, "min"), native.predict(X, "min"), atol=1e-8)


@settings(max_examples=60)
@given(problems(), st.integers(0, 100))
def test_limits_are_kept_and_the_kkt_conditions_hold_within_them(problem, seed):
    X, y, options = problem
    options = options | random_limits(X.shape[1], seed)
    for backend in ("glmnet", "native"):
        result = loo_cv(
            X, y, method="asymptotic", backend=backend, n_lambda=25, guard=False, **options
        )
        assert kkt_violation(result, X, y, **options) < 1e-9


@pytest.mark.parametrize("l1_ratio", [1.0, 0.1, 0.0])
@pytest.mark.parametrize("shape", [(300, 40), (80, 900)])
def test_a_path_in_stretches_is_the_whole_path(shape, l1_ratio):
    options = Options(l1_ratio=l1_ratio)
    problem = standardize(check_data(*simulate(*shape), options.family)[0], options)
    whole, leverages = fit_path(problem, options, None, with_leverages=True)
    stretches, parts = zip(*follow_path(problem, options, None, True, lazy=True), strict=True)
    assert len(stretches) > 3 or l1_ratio == 0
    np.testing.assert_array_equal(Path.join(stretches).coefs, whole.coefs)
    np.testing.assert_allclose(np.concatenate(parts), leverages, atol=1e-13)


def test_stopping_early_leaves_the_end_of_the_path_unsolved(monkeypatch):
    solved = []

    def follow(*state):
        active_set.follow(*state)
        solved.append(state[-1].lambdas[-1])

    monkeypatch.setattr(gaussian, "follow", follow)
    result = loo_cv(*simulate(100, 90, noise=3), stop_early=True, guard=False)
    assert result.lambdas[-1] > min(solved) > result.lambdas[0] / 200


@pytest.mark.parametrize("backend", ["glmnet", "native"])
def test_a_path_with_many_columns_to_screen_is_exact(backend):
    X, y = simulate(150, 3000, n_true=25)
    result = loo_cv(X, y, backend=backend, guard=False)
    assert result.df[-1] > 120
    assert kkt_violation(result, X, y) < 1e-9


def test_screening_tall_data_in_a_path_that_may_stop_changes_nothing():
    options = Options(lambda_min_ratio=0.002)
    problem = standardize(check_data(*simulate(600, 500, n_true=200), options.family)[0], options)
    whole, leverages = fit_path(problem, options, None, with_leverages=True)
    stretches, parts = zip(*follow_path(problem, options, None, True, lazy=True), strict=True)
    assert whole.df[-1] > 350
    np.testing.assert_allclose(Path.join(stretches).coefs, whole.coefs, atol=1e-11)
    np.testing.assert_allclose(np.concatenate(parts), leverages, atol=1e-11)


@pytest.mark.parametrize("scale", [1e-60, 1.0, 1e60])
def test_the_check_of_screened_columns_sees_a_violation_below_single_precision(scale):
    X, y = simulate(40, 400)
    options = Options()
    problem = standardize(check_data(X, scale * y, options.family)[0], options)
    lambdas = np.abs(problem.target).max() * (1 + np.array([1e-11, -1e-11]))
    _, is_violated = GramCache(problem, False).check(np.array([problem.y] * 2), lambdas)
    assert is_violated.tolist() == [False, True]


def test_the_compiled_kernel_is_what_runs():
    loo_cv(*simulate(20, 5))
    assert len(active_set.follow.nopython_signatures) == 1
