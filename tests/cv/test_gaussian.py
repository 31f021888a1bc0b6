import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import loo_cv
from lassocv_fast.cv.linear.exact import exact
from tests.cv.fits import fit_of
from tests.designs import simulate


@pytest.mark.parametrize("shape", [(25, 10), (20, 400)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"convention": "glmnet", "upper_limits": 0.3},
        {"debias": True, "weights": True},
        {"relax": [0.0], "l1_ratio": 0.5, "sparse": True},
        {"l1_ratio": 0.0},
        {"l1_ratio": 0.0, "convention": "glmnet"},
    ],
    ids=str,
)
def test_some_rows_at_some_points_equal_their_refits(shape, options):
    (X, y), options = simulate(*shape), dict(options)
    X = sparse.csr_array(X) if options.pop("sparse", False) else X
    if "weights" in options:
        options["weights"] = 1.0 + np.arange(len(y)) % 3
    fit = fit_of(X, y, n_lambda=8, **options)
    naive = loo_cv(X, y, method="naive", n_lambda=8, **options)
    points, rows = np.array([1, 2, 4]), np.array([17, 3, 8])
    outcome = exact(fit.at(points), rows)
    found = outcome.predictions if outcome.debiased is None else outcome.debiased
    np.testing.assert_allclose(found, naive.cv_predictions[np.ix_(rows, points)].T, atol=1e-8)
    is_wide_ridge = shape[1] > 100 and options == {"l1_ratio": 0.0, "convention": "glmnet"}
    assert outcome.refitted.tolist() == [3, 8, 17] * is_wide_ridge
    assert exact(fit.at(points), rows[:0]).predictions.shape == (3, 0)
