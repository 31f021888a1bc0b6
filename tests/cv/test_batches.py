"""Refits without batches of rows, against leaving out each by itself."""

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import loo_cv
from lassocv_fast.cv.folds import batches
from tests.cv.fits import fit_of


@pytest.mark.parametrize("size", [1, 2])
def test_rows_that_share_a_rare_column_do_not_leave_together(size):
    """Each level has two rows or groups, which would meet if dealt only in the order of y."""
    rows = np.arange(200 * size)
    units = rows // size
    X = sparse.csc_array((np.ones(len(rows)), (rows, units % 10 + 10 * (units // 20))))
    y = 100.0 * (units // 20) + 1e-3 * (units % 20)
    options = {"groups": units if size > 1 else None, "lambdas": [10.0]}
    folds = batches.fixed_folds(fit_of(X, y, **options), 10).predictions[0]
    exact = loo_cv(X, y, method="exact", **options).cvm[0]
    assert exact < 0.6 * y.var()
    assert np.mean((folds - y) ** 2) == pytest.approx(exact, rel=0.1)
