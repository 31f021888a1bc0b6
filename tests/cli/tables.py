"""A small table of flats, and ways to save it."""

import io

import numpy as np
import pandas as pd


def _flats():
    rng = np.random.default_rng(1)
    area = rng.integers(40, 180, 30)
    return pd.DataFrame(
        {
            "flat": [f"F{i:02}" for i in range(1, 31)],
            "rent": 800 + 11 * area + rng.integers(-300, 300, 30),
            "area": area,
            "tax": rng.integers(10, 90, 30) / 1000,
            "gain": rng.integers(-400, 400, 30),
            "region": rng.choice(["north", "south", "west"], 30),
        }
    )


FLATS = _flats()
NUMBERS = ["rent", "area", "tax", "gain"]
LET = pd.Series(pd.Timestamp("2024-01-15") + pd.to_timedelta(np.arange(30) * 7 % 30 * 11, "D"))
LET_DAYS = 19737 + np.arange(30) * 7 % 30 * 11  # R's as.numeric(as.Date("2024-01-15")) is 19737


def csv(table=FLATS, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def with_cell(column, value, rows=(7,)):
    table = FLATS.astype(object)
    table.loc[list(rows), column] = value
    return table


def assert_is_flats(dataset, table=FLATS):
    """Compare with the table as pandas codes it."""
    predictors = table.drop(columns=["flat", "rent"])
    expected = pd.get_dummies(predictors, drop_first=True, dtype=float)
    names = [name.replace("[T.", "_").removesuffix("]") for name in dataset.X.columns]
    assert sorted(names) == sorted(expected.columns)
    np.testing.assert_array_equal(dataset.X, expected[names].astype(float))
    np.testing.assert_array_equal(dataset.y, table["rent"])
