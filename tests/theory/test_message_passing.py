import numpy as np
import pytest

from lassocv_fast import loo_cv, theory


@pytest.mark.parametrize("debias", [False, True])
@pytest.mark.parametrize(("alpha", "lam"), [(0.8, 0.2), (0.8, 0.01), (0.5, 0.05), (2, 0.05)])
def test_fixed_points_are_the_lasso_and_its_refit(alpha, lam, debias):
    A, y, _ = theory.make_problem(300, alpha, 0.15, seed=2)
    expected = loo_cv(
        A, y, lambdas=[lam / len(y)], standardize=False, fit_intercept=False, guard=False
    ).coef()
    active = expected != 0
    if debias:
        expected[active] = np.linalg.lstsq(A[:, active], y)[0]
    found = theory.amp(A, y, lam, debias=debias)
    assert active.sum() > 10
    assert found.converged
    np.testing.assert_array_equal(found.coef != 0, active)
    np.testing.assert_allclose(found.coef, expected, atol=1e-8)


def test_a_large_lambda_gives_zero():
    A, y, _ = theory.make_problem(50, 0.8, 0.2)
    found = theory.amp(A, y, 100, debias=True)
    assert found.converged
    assert not found.coef.any()


def test_divergence_is_reported_and_damping_cures_a_mild_one():
    A, y, _ = theory.make_problem(200, 0.8, 0.1)
    with pytest.warns(RuntimeWarning, match="not converged"):
        assert not theory.amp(A + 0.03, y, 0.05, damping=0).converged
    assert theory.amp(A + 0.03, y, 0.05, damping=0.95).converged
