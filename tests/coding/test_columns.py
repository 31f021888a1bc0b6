"""A column means the same in a formula, whatever its dtype and whichever library holds it."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from lassocv_fast import from_formula, loo_cv


def assert_same_model(result, expected):
    assert expected.df_min > 0
    assert list(result.names) == list(expected.names)
    np.testing.assert_allclose(result.coef_path(), expected.coef_path(), rtol=1e-8)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int32", "Int32", "int64", "uint64"])
@pytest.mark.parametrize(
    "term", ["u:v", "I(u**2)", "I(u - v)", "np.square(u)", "poly(u, 2, raw=True)"]
)
def test_integers_do_not_overflow(dtype, term):
    rng, top = np.random.default_rng(0), int(np.iinfo(dtype.lower()).max)
    table = pd.DataFrame(rng.integers(top // 2, top, (30, 2), dtype.lower()), columns=["u", "v"])
    table = table.astype(dtype).assign(y=table.u / top + rng.normal(0, 0.01, 30))
    result, expected = (from_formula(f"y ~ {term}", t) for t in (table, table.astype(float)))
    assert_same_model(result, expected)
    np.testing.assert_allclose(result.predict(table), expected.fittedvalues)


def test_integers_still_name_levels_and_index_arrays(data):
    doses = np.array([0.5, 1.0, 4.0])
    result = from_formula("y ~ C(k + 1) + I(doses[2 - k]) + I(~(k > 0))", data)
    assert list(result.names[:2]) == ["C(k + 1)[T.2]", "C(k + 1)[T.3]"]
    X = np.c_[data.k == 1, data.k == 2, doses[2 - data.k], data.k == 0]
    np.testing.assert_allclose(result.error, loo_cv(X, data.y).error)


NUMBERS = {
    "decimal": lambda a: a.map(Decimal),
    "object": lambda a: a.astype(object),
    "mixed": lambda a: a.astype(object).where(a > 3, a.map(Decimal)),
    "nullable": lambda a: a.astype("Float64"),
    "arrow": lambda a: a.astype("double[pyarrow]"),
    "sparse": lambda a: a.astype(pd.SparseDtype(float, 0)),
}


@pytest.mark.parametrize("form", NUMBERS)
def test_numbers_of_any_dtype_are_numbers(data, form):
    odd = data.assign(a=NUMBERS[form](data.a), y=NUMBERS[form](data.y))
    result, expected = (from_formula("y ~ a + log(a)", table) for table in (odd, data))
    assert_same_model(result, expected)
    np.testing.assert_allclose(expected.predict(odd), expected.fittedvalues)


@pytest.mark.parametrize("dtype", ["string", "object", "category", pd.ArrowDtype(pa.string())])
def test_text_of_any_dtype_is_a_factor(data, dtype):
    odd = data.astype({"b": dtype})
    result, expected = (from_formula("y ~ a * b", table) for table in (odd, data))
    assert_same_model(result, expected)
    np.testing.assert_allclose(expected.predict(odd), expected.fittedvalues)


DATES = {
    "nanoseconds": lambda d: d.astype("datetime64[ns]"),
    "seconds": lambda d: d.astype("datetime64[s]"),
    "zoned": lambda d: d.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "python": lambda d: d.dt.date,
    "arrow": lambda d: d.dt.date.astype(pd.ArrowDtype(pa.date32())),
    "period": lambda d: d.dt.to_period("D"),
    "duration": lambda d: d - pd.Timestamp("1970-01-01"),
}


@pytest.mark.parametrize("form", DATES)
@pytest.mark.parametrize("term", ["a", "scale(a):b"])
def test_dates_are_days_since_1970(data, form, term):
    days = data.assign(a=19_000 + np.round(100 * data.a))
    dated = days.assign(a=DATES[form](pd.to_datetime(days.a, unit="D")))
    result, expected = (from_formula(f"y ~ {term}", table) for table in (dated, days))
    assert_same_model(result, expected)
    np.testing.assert_allclose(result.predict(dated[:5]), expected.fittedvalues[:5])


def test_dates_keep_their_arithmetic_and_may_come_back_as_text(data):
    end = pd.to_datetime(19_000 + np.round(100 * data.a), unit="D")
    dated = data.assign(start=pd.Timestamp("2022-01-01"), end=end)
    result = from_formula("y ~ I(end - start) + I(end.dt.month)", dated)
    X = np.c_[(end - dated.start).dt.days, end.dt.month]
    np.testing.assert_allclose(result.error, loo_cv(X, data.y).error)
    np.testing.assert_allclose(result.predict(dated.astype(str)), result.fittedvalues)
    with pytest.raises(ValueError, match=r"Column 'end' must hold dates .* row 'row0'"):
        result.predict(dated.assign(end=20220131))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda t: t.to_dict("list")])
def test_any_library_may_hold_the_table(data, convert):
    table = convert(data.reset_index(drop=True))
    result, expected = (from_formula("y ~ .", t, weights=data.a) for t in (table, data))
    assert_same_model(result, expected)
    np.testing.assert_allclose(result.predict(table), expected.fittedvalues)


@pytest.mark.parametrize("form", [lambda r: r.to_frame().T, lambda r: r, dict])
def test_one_row_may_be_predicted_in_any_form(data, form):
    result = from_formula("y ~ log(a) + b + C(k)", data)
    np.testing.assert_allclose(result.predict(form(data.iloc[3])), result.fittedvalues.iloc[3])


def test_new_data_that_cannot_be_coded_are_named(data):
    result = from_formula("y ~ a + b", data)
    with pytest.raises(ValueError, match=r"Column 'a' must hold numbers.* row 'row0' holds 'high'"):
        result.predict(data.assign(a="high"))
    with pytest.raises(ValueError, match="lacks 1 of the fitted columns, first 'b'"):
        result.predict(data[["a"]])
    with pytest.raises(ValueError, match="predicts from a DataFrame"):
        result.predict(np.ones((2, 3)))


def test_exp10_is_a_power_of_ten(data):
    result = from_formula("y ~ exp10(a)", data)
    np.testing.assert_allclose(result.error, loo_cv(10 ** data[["a"]], data.y).error)
