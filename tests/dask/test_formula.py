import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, load
from tests.dask.cases import M, assert_same, partitioned, table, unreadable


@pytest.fixture
def data():
    """Only the last partition has the region that sorts first, and only the first has year 1."""
    rng = np.random.default_rng(0)
    frame = table().assign(region=rng.choice(["north", "south"], M), year=rng.integers(2, 5, M))
    frame.loc[frame.index[-9:], "region"], frame.loc[frame.index[:6], "year"] = "east", 1
    frame["y"] += 2 * (frame["region"] == "east") + frame["year"] % 2
    days = pd.to_timedelta(rng.integers(0, 900, M), "D")
    return frame.assign(w=rng.uniform(1, 2, M), day=pd.Timestamp("2020-01-01") + days)


def check(formula, frame, lazy, **options):
    result, expected = (from_formula(formula, data, **options) for data in (lazy, frame))
    assert list(result.names) == list(expected.names)
    assert_same(result, expected)
    return result, expected


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ .", {"weights": "w", "method": "exact"}),
        ("y ~ a * region + C(year) + I(b ** 2) + np.log(w) + offset(c / 9)", {}),
        ("I(y - a) ~ region + b + day - 1", {"folds": "year", "penalty_factor": {"region": 0}}),
        ("y ~ a + region", {"folds": 3, "groups": "year", "offset": "b"}),
    ],
)
def test_a_level_that_only_one_partition_has_is_coded_in_all(data, formula, options):
    check(formula, data, partitioned(data), n_lambda=12, **options)


def test_a_saved_formula_predicts_a_frame_lazily(data, tmp_path):
    result, expected = check("y ~ a + region + offset(b / 9)", data, partitioned(data))
    result.save(tmp_path / "model")
    predictions = load(tmp_path / "model").predict(partitioned(data.drop(columns="y")))
    assert isinstance(predictions, dd.Series)
    np.testing.assert_allclose(predictions.compute(), expected.predict(data), rtol=1e-7)
    with pytest.raises(ValueError, match="lacks 1 of the fitted columns, first 'region'"):
        result.predict(partitioned(data.drop(columns="region")))


def test_categories_that_differ_between_partitions_are_joined_as_dask_joins_them(data):
    lazy = partitioned(data).astype({"region": "category"})
    check("y ~ a + region", lazy.compute(), lazy)


def test_missing_values_are_placed_or_dropped(data):
    data.loc[1075, "region"] = None
    with pytest.raises(ValueError, match=r"'region' has a missing .* 1075 \(row 2 of partition 4"):
        from_formula("y ~ a + region", partitioned(data))
    data.loc[1070:1072, "a"] = np.nan  # two whole partitions
    result, _ = check("y ~ a + region", data, partitioned(data), missing="drop", weights="w")
    assert "Rows dropped for missing values: 4 of 160." in result.notes


def ranked(values):
    return values.rank()


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("y ~ scale(a)", {}, "may depend on other rows"),
        ("y ~ I(a - a.mean())", {}, "may depend on other rows"),
        ("y ~ np.cumsum(a)", {}, "may depend on other rows"),
        ("ranked(y) ~ a", {}, "may depend on other rows"),
        ("y ~ a", {"family": "poisson"}, "only the gaussian"),
        ("Surv(y, b) ~ a", {}, "only the gaussian"),
        ("y ~ a", {"missing": "drop", "weights": np.ones(100)}, "Make it a column"),
    ],
)
def test_what_partitions_cannot_do_is_refused_unread(formula, options, reason):
    frame = dd.from_dask_array(unreadable((100, 3)), ["y", "a", "b"])
    with pytest.raises(ValueError, match=reason):
        from_formula(formula, frame, **options)
