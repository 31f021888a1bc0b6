"""What each column holds."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.tables import FLATS, LET, LET_DAYS, assert_is_flats, binary, csv, with_cell

IDS = 1001 + np.arange(30)


def first(name, values):
    return FLATS.assign(flat=values).rename(columns={"flat": name})


def test_a_clean_file_is_read_as_it_stands(read):
    dataset = read(csv())
    assert_is_flats(dataset)
    assert len(dataset.notes) == 2  # the row names and the factor


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ID", IDS),
        ("No.", IDS - 1000),
        ("S/N", IDS - 1000),
        ("obs", IDS - 1001),
        ("patient_id", IDS * 7 % 997),
        ("sampleID", IDS[::-1]),
        ("Subject", IDS * 7 % 30),
        ("house", IDS - 1000),
        ("student id", IDS + 20239100),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_running_number_names_the_rows_unless_a_flag_keeps_it(read, name, values):
    dataset = read(csv(first(name, values)))
    assert_is_flats(dataset)
    assert list(dataset.X.index) == list(map(str, values))
    assert "--numbers" in dataset.notes[0]
    np.testing.assert_array_equal(read(csv(first(name, values)), "--numbers", name).X[name], values)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("year", IDS + 990),
        ("Year", IDS - 1000),
        ("day", IDS - 1000),
        ("x", IDS - 1000),
        ("dose_mg", IDS - 1001),
        ("built", IDS + 900),
        ("votes_no", IDS * 7 % 997),
        ("ID50", IDS * 7 % 997),
        ("week_no", IDS - 1000),
        ("humid", IDS * 7 % 997),
        ("index", IDS * 7 % 997),
        ("store_id", IDS % 4),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_whole_numbers_that_measure_something_stay_a_predictor(read, name, values):
    np.testing.assert_array_equal(read(csv(first(name, values))).X[name], values)


def test_levels_that_differ_in_case_are_one_level(read):
    table = FLATS.copy()
    table.loc[::3, "region"] = table["region"].str.title()
    table.loc[4, "region"] = table.loc[4, "region"].upper()
    dataset = read(csv(table))
    assert_is_flats(dataset)
    assert any("--keep-case" in note for note in dataset.notes)
    assert_is_flats(read(csv(table), "--keep-case"), table)


@pytest.mark.parametrize(
    "levels",
    [
        ["AA", "Aa", "aa"],
        ["+", "-"],
        ["None", "Na", "K"],
        ["6h", "24h"],
        ["May", "June"],
        ["SEP-01", "SEP-02"],
        ["2011-12", "2012-13"],
        ["2020 Q1", "2020 Q2"],
        ["1st", "2nd"],
    ],
    ids="/".join,
)
def test_levels_that_look_like_something_else_stay_levels(read, levels):
    table = FLATS.assign(region=np.resize(levels, 30))
    assert_is_flats(read(csv(table)), table)


@pytest.mark.parametrize("column", ["region", "tax"])
@pytest.mark.parametrize("word", ["-", "—", "n/a", "?", "#DIV/0!", "#VALUE!", "#REF!"])
def test_dashes_and_spreadsheet_errors_are_empty_cells(read, column, word):
    content = csv(with_cell(column, word, [4, 19]))
    with pytest.raises(ValueError, match=f"Line 6, column '{column}': the value is missing"):
        read(content)
    assert_is_flats(read(content, "--missing", "drop"), FLATS.drop(index=[4, 19]))


def test_other_words_for_missing_can_be_declared(read):
    table = with_cell("gain", -999.0, [4])
    table.loc[19, "region"] = "unknown"
    dataset = read(csv(table), "--na-values", "-999", "unknown", "--missing", "drop")
    assert_is_flats(dataset, FLATS.drop(index=[4, 19]))


def test_a_level_named_na_stops_with_the_flag_that_keeps_it(read):
    table = FLATS.replace({"north": "NA", "south": "EU", "west": "APAC"})
    with pytest.raises(ValueError, match="--keep-levels NA"):
        read(csv(table))
    assert_is_flats(read(csv(table), "--keep-levels", "NA"), table)
    assert any("--keep-levels" in note for note in read(csv(table), "--missing", "drop").notes)
    assert_is_flats(read(binary(table.to_parquet)), table)  # which has nulls of its own


def accounting(value):
    return f"({-value})" if value < 0 else str(value)


@pytest.mark.parametrize(
    ("formats", "delimiter"),
    [
        ({"rent": "${:,}".format, "tax": "{:.1%}".format, "gain": accounting}, ","),
        ({"rent": "{:,}".format}, ","),
        ({"rent": "{:,}".format}, "\t"),
        ({"rent": "EUR {:,}".format, "area": "{} m²".format, "gain": "{:+} €".format}, "\t"),
        ({"area": "{}m2".format, "gain": lambda v: f"{abs(v)}{'-' * (v < 0)}"}, ","),
        (
            {
                "rent": lambda v: f"{v:,} €".replace(",", "."),
                "tax": lambda v: f"{100 * v:.1f}\u00a0%".replace(".", ","),
            },
            ";",
        ),
    ],
)
def test_formatted_numbers_are_read_and_reported(read, formats, delimiter):
    table = FLATS.assign(**{name: FLATS[name].map(show) for name, show in formats.items()})
    dataset = read(csv(table, sep=delimiter))
    assert_is_flats(dataset)
    assert any("formatted numbers" in note for note in dataset.notes)


def test_a_quoted_comma_in_a_comma_file_marks_thousands(read):
    content = csv(FLATS[["area"]].assign(rent=FLATS["rent"].map("{:,}".format)))
    assert read(content).y.tolist() == FLATS["rent"].tolist()
    assert "--decimal comma" in read(content).notes[0]
    assert read(content, "--decimal", "comma").y.tolist() == (FLATS["rent"] / 1000).tolist()


@pytest.mark.parametrize(("usual", "odd"), [("{} kg", "9 lb"), ("{}%", "9"), ("${}", "€9")])
def test_a_column_has_one_unit(read, usual, odd):
    table = FLATS.assign(area=FLATS["area"].map(usual.format))
    table.loc[7, "area"] = odd
    with pytest.raises(ValueError, match=f"Line 9, column 'area': '{odd}' is not a number in the"):
        read(csv(table))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%b %d, %Y",
        "%d %B %Y",
        "%d-%b-%y",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d%b%Y",
        "%A, %B %d, %Y",
        "%Y-%m-%dT01:00:00+01:00",
        "%m/%d/%Y 12:00 AM",
        "%Y年%m月%d日",
    ],
)
def test_dates_in_any_spelling_are_days(read, spelling):
    dataset = read(csv(FLATS.assign(let=LET.dt.strftime(spelling))))
    assert_is_flats(dataset, FLATS.assign(let=LET_DAYS))
    assert any("holds dates" in note and "2024-01-15" in note for note in dataset.notes)


def test_a_day_and_month_that_could_be_swapped_stop_with_the_flag(read):
    content = csv(FLATS.assign(let=np.resize(["01/02/1970", "03/01/1970"], 30)))
    with pytest.raises(ValueError, match=r"Line 2, column 'let'.*--date-order dmy"):
        read(content)
    assert read(content, "--date-order", "dmy").X["let"].tolist()[:2] == [31, 2]
    assert read(content, "--date-order", "mdy").X["let"].tolist()[:2] == [1, 59]


@pytest.mark.parametrize("cell", ["soon", "30/02/2024", "02/13/2024"])
def test_a_cell_that_is_no_date_is_named(read, cell):
    table = FLATS.assign(let=LET.dt.strftime("%d/%m/%Y"))
    table.loc[7, "let"] = cell
    with pytest.raises(ValueError, match=f"Line 9, column 'let': '{cell}' is not a date"):
        read(csv(table))


def test_dates_that_head_a_time_series_name_its_rows(read):
    content = csv(first("date", pd.date_range("1970-01-01", periods=30)))
    assert_is_flats(read(content))
    assert read(content, "--dates", "date").X["date"].tolist() == list(range(30))


def test_a_flag_makes_dates_a_factor(read):
    content = csv(FLATS.assign(let=np.resize(["2024-01-15", "2024-02-15"], 30)))
    assert "let[T.2024-02-15]" in read(content, "--factors", "let").X
