import numpy as np
import pytest
from sklearn.linear_model import lasso_path

from lassocv_fast import loo_cv
from tests.designs import simulate


@pytest.mark.parametrize("spoil", [0.0, 1.0], ids=["rough", "nonsense"])
def test_a_supplied_path_is_polished_to_the_same_result(spoil):
    X, y = simulate(30, 50)
    lambdas, coefs, _ = lasso_path(X, y, alphas=np.geomspace(1, 0.02, 15), tol=1e-2)
    coefs += spoil * np.random.default_rng(0).standard_normal(coefs.shape)
    options = {"standardize": False, "fit_intercept": False, "guard": False}
    result = loo_cv(X, y, path=(lambdas, coefs), **options)
    assert result.backend == "supplied"
    np.testing.assert_allclose(result.error, loo_cv(X, y, lambdas=lambdas, **options).error)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("fit", "must be a fitted glmstar"),
        (([1, 0.5], np.zeros((2, 6))), "Leave the intercept out"),
        (([1, 0.5], np.zeros((2, 3, 5))), "pass the family"),
        (([1, 0.5], np.full((2, 5), np.nan)), "no finite coefficient"),
    ],
)
def test_a_bad_path_is_explained(path, message):
    with pytest.raises(ValueError, match=message):
        loo_cv(*simulate(20, 5), path=path)
