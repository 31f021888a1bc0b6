"""Row labels are honoured or refused, and never ignored."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.model_selection import GroupKFold

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.data import check_offset

IDS = pd.Series(1 + np.arange(50) % 5)


@pytest.mark.parametrize("name", ["y", "weights", "offset", "folds", "groups"])
@pytest.mark.parametrize("form", [pd.Series, pd.DataFrame, lambda s: pa.table(s.to_frame("v"))])
def test_a_shuffled_argument_is_refused(X, y, name, form):
    arguments = {"y": y, "folds": GroupKFold(5) if name == "groups" else 5}
    with pytest.raises(ValueError, match=f"X and {name} have different indexes"):
        kfold_cv(X, **arguments | {name: form(IDS.sample(frac=1, random_state=0))})


def test_labels_must_agree_with_each_other_where_x_has_none(X, y):
    with pytest.raises(ValueError, match="y and weights have different indexes"):
        loo_cv(X.to_numpy(), y, weights=IDS[::-1])


def test_the_coordinates_of_xarray_are_labels(X, y):
    xarray = pytest.importorskip("xarray")
    with pytest.raises(ValueError, match="X and y have different indexes"):
        loo_cv(X, xarray.DataArray(y[::-1]))


def test_a_table_without_row_labels_goes_by_position(X, y):
    rows = X[::-1], y[::-1]
    expected = loo_cv(*rows).resid
    pd.testing.assert_series_equal(loo_cv(pl.from_pandas(rows[0]), rows[1]).resid, expected)
    pd.testing.assert_series_equal(loo_cv(rows[0], pl.from_pandas(rows[1])).resid, expected)


def test_missing_labels_may_agree(X, y):
    labels = pd.array([*range(49), None], "Int64")
    assert loo_cv(X.set_axis(labels), y.set_axis(labels.astype(object))).df_min > 0


@pytest.mark.parametrize("form", [list, pl.Series, pa.array, pd.Categorical, pd.DataFrame])
def test_fold_ids_may_be_labels_of_any_kind(X, y, form):
    result = kfold_cv(X, y, folds=form([f"site {i}" for i in IDS]), n_lambda=5)
    np.testing.assert_array_equal(result.error, kfold_cv(X, y, folds=IDS, n_lambda=5).error)


@pytest.mark.parametrize(
    ("folds", "message"),
    [(IDS.mask(IDS.index == 3), "row 3"), (IDS[:9], "X has 50 rows but")],
)
def test_bad_fold_ids_are_named(X, y, folds, message):
    with pytest.raises(ValueError, match=message):
        kfold_cv(X, y, folds=folds)


def test_the_offset_of_new_rows_is_checked_as_in_the_fit(X, y):
    result = loo_cv(X, y, offset=IDS)
    np.testing.assert_allclose(result.predict(X, offset=0) + IDS, result.predict(X, offset=IDS))
    with pytest.raises(ValueError, match="X and offset have different indexes"):
        result.predict(X, offset=IDS[::-1])


def test_offsets_are_matched_to_classes_by_label():
    offset = pd.DataFrame({"q": [1.0, 2.0], "p": [3.0, 4.0]})
    np.testing.assert_array_equal(check_offset(offset, 2, classes=("p", "q")), [[3, 1], [4, 2]])
    with pytest.raises(ValueError, match="but the classes are"):
        check_offset(offset, 2, classes=("p", "r"))
    with pytest.raises(ValueError, match="each of the 3 classes"):
        check_offset(offset.to_numpy(), 2, classes=(0, 1, 2))
