"""Data in partitions, and the comparison with a run in memory."""

from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd

SIZES = (70, 0, 1, 2, 37, 0, 50)
M = sum(SIZES)


def tall(seed=0, n_rows=M, n_columns=7):
    """Return correlated columns of unequal mean and scale, and y."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, n_columns)).cumsum(axis=1)
    y = X[:, :4] @ [1, -1, 0.5, 0.2] + rng.standard_normal(n_rows) + 2
    return X * rng.uniform(0.3, 3, n_columns) + rng.uniform(-1, 1, n_columns), y


def table(seed=0):
    X, y = tall(seed)
    return pd.DataFrame(X, 1000 + np.arange(M), list("abcdefg")).assign(y=y)


def chunked(values, sizes=SIZES):
    return da.from_array(values, (sizes, *values.shape[1:]))


def partitioned(frame, sizes=SIZES):
    """Return a Dask frame or series that does not know its partitions' lengths."""
    spans = pairwise(np.cumsum([0, *sizes]))
    return dd.from_map(lambda span: frame.iloc[slice(*span)], list(spans), meta=frame.iloc[:0])


def unreadable(shape=(100, 5)):
    def fail():
        raise AssertionError("The data were read.")

    return da.from_delayed(dask.delayed(fail)(), shape, float)


def assert_same(result, expected, rtol=1e-7):
    """Compare the curves, the choices and the path. Coefficients are on the scale of y."""
    assert expected.df.max() > 0
    np.testing.assert_array_equal(result.df, expected.df)
    pd.testing.assert_frame_equal(result.candidates, expected.candidates, rtol=rtol, atol=0)
    pd.testing.assert_frame_equal(result.to_frame(), expected.to_frame(), rtol=rtol, atol=1e-12)
    paths = [np.asarray(fit.coef_path(standardized=True)) for fit in (result, expected)]
    np.testing.assert_allclose(*paths, rtol=0, atol=rtol * np.abs(paths[1]).max())
    for name in ("lambda_min", "lambda_1se", "l1_ratio", "gamma"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), rtol=rtol)
    for name in ("notes", "n_rows", "stopped_early", "method", "convention"):
        assert getattr(result, name) == getattr(expected, name)


def assert_same_rows(result, expected):
    residuals = np.asarray(expected.cv_residuals)
    lazy = np.asarray(result.cv_residuals.compute())
    np.testing.assert_allclose(lazy, residuals, rtol=1e-7, atol=1e-7 * np.median(np.abs(residuals)))
