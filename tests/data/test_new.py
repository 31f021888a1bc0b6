"""New rows in which a column that the model does not use is absent, or holds anything."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lassocv_fast.data.new import new_rows, new_table

COLUMNS, NEEDED, COEF = pd.Index(list("abc")), np.array([0, 2]), np.array([2.0, 0, 3])
GAPS = np.array([[1, np.nan, 2], [3, np.inf, 4]])
TABLE = pd.DataFrame(GAPS, ["p", "q"], COLUMNS)


@pytest.mark.parametrize(
    "X",
    [
        GAPS,
        [[1, None, 2], [3, None, 4]],
        np.ma.masked_invalid(GAPS),
        sparse.csr_array(GAPS),
        TABLE,
        TABLE[["c", "a"]],
        TABLE.assign(b="unknown", d=None),
    ],
)
def test_unused_columns_do_not_matter(X):
    np.testing.assert_array_equal(new_rows(X, COLUMNS, 3, NEEDED)[0] @ COEF, [8, 18])
    assert np.isnan(GAPS[0, 1])


def test_used_columns_still_do():
    with pytest.raises(ValueError, match="lacks 1 of the fitted columns, first 'c'"):
        new_rows(TABLE[["a"]], COLUMNS, 3, NEEDED)
    with pytest.raises(ValueError, match=r"missing value .* row 'q', column 'c'"):
        new_rows(TABLE.assign(c=[1, np.nan]), COLUMNS, 3, NEEDED)
    with pytest.raises(ValueError, match=r"missing value .* row 0, column 1"):
        new_rows(GAPS, None, 3, np.array([1]))


def test_an_empty_model_needs_only_the_rows():
    matrix, index = new_rows(TABLE[[]], COLUMNS, 3, NEEDED[:0])
    assert (matrix.shape, index.tolist()) == ((2, 3), ["p", "q"])
    assert new_table(TABLE, COLUMNS[:0]).shape == (2, 0)
