"""Parquet that is read in parts gives what it gives in memory."""

import numpy as np
import pandas as pd
import pytest

from lassocv_fast.cli import large

pytest.importorskip("dask.dataframe")


def make_table(n_rows=300):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=["a", "b", "o"])
    table.insert(0, "id", np.arange(n_rows))
    table["g"] = rng.choice(["p", "q", "Q"], n_rows)
    table.loc[n_rows - 20 :, "g"] = "a"  # the first level, which only the last part has
    table["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 99, n_rows), "D")
    table["w"], table["k"] = rng.uniform(1, 2, n_rows), np.arange(n_rows) % 3
    return table.assign(y=table["a"] + 2 * (table["g"] == "a") + rng.normal(size=n_rows))


@pytest.fixture
def fit_folder(cli, tmp_path):
    folder = tmp_path / "parts"
    folder.mkdir()

    def run(table, *flags):
        for number, rows in enumerate([slice(0), slice(0, 130), slice(130, None)]):
            table[rows].to_parquet(folder / f"part-{number}.parquet", index=False)
        return cli("fit", folder, "--target", "y", "--json", "--n-lambda", 8, *flags)

    return run


@pytest.fixture
def run_short_of_memory(monkeypatch):
    return lambda: monkeypatch.setattr(large, "_fits_in_memory", lambda *_: False)


def assert_same(found, expected):
    assert "in parts" in found.err
    assert "in parts" not in expected.err
    assert expected.json["df_min"] > 0
    for key in ("n_rows", "lambda_1se", "mse_min", "intercept", "coefficients"):
        assert found.json[key] == pytest.approx(expected.json[key], rel=1e-7)


@pytest.mark.parametrize(
    "flags",
    ["--columns a b", "--method exact --weights w --offset o --unpenalized g", "--fold-column k"],
)
def test_a_folder_too_large_for_memory_is_read_in_parts(fit_folder, run_short_of_memory, flags):
    expected = fit_folder(make_table(), *flags.split())
    run_short_of_memory()
    assert_same(fit_folder(make_table(), *flags.split()), expected)


def test_gaps_are_named_by_partition_or_dropped_with_their_levels(fit_folder, run_short_of_memory):
    table = make_table()
    table.loc[table["g"] == "a", "b"] = np.nan
    expected = fit_folder(table, "--missing", "drop")
    run_short_of_memory()
    assert "row 151, column 'b': the value is missing" in fit_folder(table).err
    found = fit_folder(table, "--missing", "drop")
    assert_same(found, expected)
    assert "Rows dropped for missing values: 20 of 300." in found.json["notes"]


def test_the_model_is_saved_and_no_file_lists_the_rows(
    cli, fit_folder, run_short_of_memory, tmp_path
):
    run_short_of_memory()
    assert fit_folder(make_table(), "--out", tmp_path / "out", "--save", tmp_path / "model").json
    assert sorted(file.name for file in (tmp_path / "out").glob("*.csv")) == [
        "coefficients.csv",
        "curve.csv",
    ]
    assert len(cli("predict", tmp_path / "model", tmp_path / "parts").out.splitlines()) == 301
    assert "write into the input" in fit_folder(make_table(), "--save", tmp_path / "parts/m").err


@pytest.mark.parametrize("flags", ["--family poisson", "--method naive", "--skip-rows 3"])
def test_what_cannot_be_done_in_parts_is_refused(fit_folder, run_short_of_memory, flags):
    run_short_of_memory()
    outcome = fit_folder(make_table(), *flags.split())
    assert outcome.status == 2
    assert flags.split()[0].strip("-") in outcome.err
    assert "compute()" not in outcome.err


def test_a_scheduler_does_the_work(fit_folder):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        found = fit_folder(make_table(), "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert_same(found, fit_folder(make_table()))
