"""A refit on the columns near the model is the refit on all of them."""

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast.cv.folds.refit import Split, train_path
from lassocv_fast.cv.newton import narrow
from tests.cv.fits import fit_of
from tests.families.samples import FAMILIES, option_sets, sample

SPLIT = Split(np.array([3, 7]))


@pytest.fixture
def widths(monkeypatch):
    """The number of columns in each refit."""
    seen = []

    def watched(fit, split):
        seen.append(fit.data.X.shape[1])
        return train_path(fit, split)

    monkeypatch.setattr(narrow, "_LARGE", 0)
    monkeypatch.setattr(narrow, "train_path", watched)
    return seen


def assert_is_the_whole_refit(X, y, split=SPLIT, **options):
    fit = fit_of(X, y, n_lambda=3, lambda_min_ratio=0.7, **options)
    ours, whole = narrow.narrow_path(fit, split), train_path(fit, split)
    assert whole.df[-1] > 0
    np.testing.assert_allclose(ours.dense(X.shape[1]), whole.dense(X.shape[1]), atol=1e-7)
    np.testing.assert_allclose(ours.intercepts, whole.intercepts, atol=1e-7)


@pytest.mark.parametrize("name", ["default", "together", "together_standardized"])
@pytest.mark.parametrize("family", FAMILIES)
def test_it_keeps_every_option(family, name, widths):
    X, y = sample(family, (60, 300))
    assert_is_the_whole_refit(X, y, family=family, **option_sets(family, *X.shape)[name])
    assert widths[0] < 150


def test_of_two_columns_that_only_a_left_out_row_tells_apart_the_first_is_taken(widths):
    X, y = sample("binomial", (60, 300))
    X = (X > 0.5).astype(float)
    X[:, 200] = X[:, 100] = np.where(np.arange(60) % 9, y, 1 - y)
    X[3, 100] = 1 - y[3]
    assert_is_the_whole_refit(sparse.csc_array(X), y, family="binomial")
    assert len(widths) == 1


def test_a_column_that_enters_from_afar_calls_for_the_whole_refit(widths, monkeypatch):
    monkeypatch.setattr(narrow, "_NEAR", 2.0)  # so only the model's own columns are near
    X, y = sample("binomial", (60, 300))
    X[:, 200] = np.r_[1 - y[:20], y[20:]]  # the first rows hide it
    assert_is_the_whole_refit(X, y, Split(np.arange(20)), family="binomial")
    assert widths[0] < widths[1] == 300
