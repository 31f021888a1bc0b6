"""Parquet that is read in parts gives what it gives in memory."""

import numpy as np
import pandas as pd
import pytest

from lassocv_fast.cli import large

pytest.importorskip("dask.dataframe")

NULL = "__HIVE_DEFAULT_PARTITION__"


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
    [
        "--columns a b",
        "--method auto",
        "--method exact --weights w --offset o --unpenalized g",
        "--fold-column k",
    ],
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


def write(table, file):
    file.parent.mkdir(parents=True, exist_ok=True)
    table.to_parquet(file, index=False)


def by_year(table, folder):
    for key, rows in {"2000": slice(100), "2003": slice(100, 200), NULL: slice(200, None)}.items():
        write(table[rows], folder / f"year={key}" / "0.parquet")
    return table.assign(year=np.repeat([2000, 2003, np.nan], 100))


def with_leftovers(table, folder):
    for name, rows in {"a.parquet": slice(90), "b.PARQUET": slice(90, 200)}.items():
        write(table[rows], folder / name)
    write(table[200:], folder / "c_0")
    for name in ("_temporary/0/a.parquet", ".a.parquet", "_delta_log/0.checkpoint.parquet"):
        write(table, folder / name)
    for name in ("_SUCCESS", "README.md", "_delta_log/0.json"):
        (folder / name).write_text("{}")
    return table


def numbered(table, folder):
    for number in range(12):
        write(table[25 * number : 25 * number + 25], folder / f"part.{number}.parquet")
    return table


def of_changing_types(table, folder):
    table = table.assign(day=table["day"].dt.date, b=table["b"].round())
    write(table[:100].astype({"b": "int32"}), folder / "0.parquet")
    table[100:].to_parquet(folder / "1.parquet", index=False, row_group_size=30)
    return table


@pytest.mark.parametrize("lay_out", [by_year, with_leftovers, numbered, of_changing_types])
def test_a_folder_is_one_table_by_either_route(
    cli, tmp_path, run_short_of_memory, monkeypatch, lay_out
):
    """Random folds depend on the order of the rows, so they show the order of the files."""
    table = make_table()[["a", "b", "g", "day", "y"]]
    write(lay_out(table, tmp_path / "parts"), tmp_path / "whole.parquet")
    flags = ["--target", "y", "--json", "--n-lambda", 5, "--folds", 3, "--missing", "drop"]
    expected, whole = (cli("fit", tmp_path / name, *flags) for name in ("whole.parquet", "parts"))
    assert whole.json["mse_min"] == expected.json["mse_min"]
    run_short_of_memory()
    monkeypatch.setattr("lassocv_fast.cli.parts._PARTITION", 400)
    assert_same(cli("fit", tmp_path / "parts", *flags), expected)


def test_a_delta_table_that_keeps_its_old_rows_is_refused(cli, tmp_path):
    with_leftovers(make_table(), tmp_path / "t")
    (tmp_path / "t/_delta_log/1.json").write_text('{"remove": {"path": "a.parquet"}}')
    assert "changed or deleted" in cli("fit", tmp_path / "t", "--target", "y").err
