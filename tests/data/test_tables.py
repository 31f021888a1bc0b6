"""Every library's tables give the result of the same numbers in pandas, with their names."""

import pickle
from decimal import Decimal
from fractions import Fraction

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from lassocv_fast import loo_cv
from lassocv_fast.data.arrays import as_matrix
from lassocv_fast.data.tables import as_pandas


def astropy_table(frame):
    return pytest.importorskip("astropy.table").Table.from_pandas(frame)


def xarray_dataset(frame):
    return pytest.importorskip("xarray").Dataset.from_dataframe(frame)


TABLES = {
    "polars": pl.from_pandas,
    "polars_lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "pyarrow": pa.table,
    "pyarrow_batch": pa.RecordBatch.from_pandas,
    "narwhals": nw.from_native,
    "astropy": astropy_table,
    "xarray": xarray_dataset,
    "records": lambda frame: frame.to_records(index=False),
    "mapping": lambda frame: frame.to_dict("list"),
    "decimals": lambda frame: frame.map(Decimal),
    "mixed_objects": lambda frame: frame.map(lambda v: Fraction(v) if v > 0 else Decimal(v)),
    "arrow_dtypes": lambda frame: frame.astype("double[pyarrow]"),
}
COLUMNS = {
    "polars": pl.from_pandas,
    "polars_frame": lambda column: pl.from_pandas(column.to_frame()),
    "pyarrow": pa.array,
    "pyarrow_chunks": lambda column: pa.chunked_array([column[:7], column[7:]]),
    "astropy": lambda column: astropy_table(column.to_frame())[column.name],
    "xarray": lambda column: xarray_dataset(column.to_frame())[column.name],
    "decimals": lambda column: [Decimal(value) for value in column],
    "sparse": lambda column: sparse.csc_array(column.to_frame()),
    "sparse_dtype": lambda column: column.astype(pd.SparseDtype(float, 0)),
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_keeps_its_names(X, y, kind):
    result = loo_cv(TABLES[kind](X), y, penalty_factor={"c": 0})
    expected = loo_cv(X, y, penalty_factor=[1, 1, 0])
    pd.testing.assert_series_equal(result.coef(), expected.coef(), check_index_type=False)
    predicted = result.predict(TABLES[kind](X[["c", "a", "b"]]))
    np.testing.assert_allclose(predicted, expected.fittedvalues)


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_column_may_come_from_any_library(X, y, kind):
    result = loo_cv(X, COLUMNS[kind](y), weights=COLUMNS[kind](y.abs()))
    np.testing.assert_allclose(result.error, loo_cv(X, y, weights=y.abs()).error)


@pytest.mark.parametrize("kind", ["polars", "pyarrow"])
def test_a_null_is_named(X, y, kind):
    X.loc[4, "b"] = np.nan
    with pytest.raises(ValueError, match=r"missing value .* row 4, column 'b'"):
        loo_cv(TABLES[kind](X), y)


def test_polars_converts_without_pyarrow(monkeypatch):
    def no_pyarrow(*_, **__):
        raise ModuleNotFoundError("pyarrow")

    monkeypatch.setattr(pl.DataFrame, "to_pandas", no_pyarrow)
    size = pl.Series(["S", "L"], dtype=pl.Enum(["S", "M", "L"]))
    table = as_pandas(pl.DataFrame({"n": [1, None], "size": size}))
    np.testing.assert_array_equal(table["n"], [1, np.nan])
    assert list(table["size"].cat.categories) == ["S", "M", "L"]


@pytest.mark.parametrize("column", [pd.Timestamp(0), pd.Timedelta(1), 1j, "1.5"])
def test_a_column_that_is_not_real_is_named(X, y, column):
    with pytest.raises(ValueError, match="Column 'b' of X is not numeric"):
        loo_cv(X.assign(b=column), y)


ONE_ROW = {
    "object_frame": lambda row: row.to_frame().T,
    "series": lambda row: row,
    "mapping": dict,
}


@pytest.mark.parametrize("form", ONE_ROW)
def test_one_row_of_a_mixed_table_is_predicted(X, y, form):
    result, row = loo_cv(X, y), X.assign(city="Oslo").iloc[7]
    np.testing.assert_allclose(result.predict(ONE_ROW[form](row)), result.fittedvalues[7])


def test_a_series_is_a_column_for_a_model_of_one_column(X, y):
    result = loo_cv(X["a"], y)
    np.testing.assert_allclose(result.predict(X["a"]), result.fittedvalues)


def test_new_columns_that_are_absent_or_ambiguous_are_named(X, y):
    result = loo_cv(X, y)
    with pytest.raises(ValueError, match="lacks 1 of the fitted columns, first 'b'"):
        result.predict(X[["c", "a"]])
    with pytest.raises(ValueError, match="more than one column named 'a'"):
        result.predict(X[["a", "b", "c", "a"]])


@pytest.mark.parametrize("options", [{}, {"method": "cavity"}, {"family": "poisson"}])
def test_a_tidy_sparse_matrix_is_not_copied_and_no_result_keeps_it(options):
    rng = np.random.default_rng(0)
    X = sparse.csc_array(rng.normal(size=(30, 6)) * (rng.uniform(size=(30, 6)) < 0.4))
    parts = X.data, X.indices, X.indptr
    assert np.shares_memory(as_matrix(X).data, X.data)
    for part in parts:
        part.flags.writeable = False
    y = rng.poisson(np.exp(X @ np.ones(6) / 2))
    result = loo_cv(X, y, n_lambda=3, standardize=False, guard=False, **options)
    before = pickle.dumps(result)
    for part in parts:
        part.flags.writeable = True
        part[:] = 0
    assert pickle.dumps(result) == before
