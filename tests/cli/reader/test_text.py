import gzip
import io
import re
import sys

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula
from tests.cli.tables import binary

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"größe": RNG.normal(2000, 900, 30), "b": RNG.normal(0, 1, 30)})
TABLE = TABLE.assign(y=TABLE["größe"] / 500 + TABLE["b"] + RNG.normal(0, 0.3, 30)).round(2)
CSV = TABLE.to_csv(index=False, lineterminator="\n")
SPACED = TABLE.to_string(index=False)
LABELLED = TABLE.set_axis([f"SN {i}, é" for i in range(30)])


def workbook(**sheets):
    def write(buffer):
        with pd.ExcelWriter(buffer) as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)

    return binary(write)


def with_cell(text, line=5, column=1):
    rows = [row.split(",") for row in CSV.splitlines()]
    rows[line - 1][column] = text
    return "\n".join(map(",".join, rows))


SAME = {
    "tsv": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", " | "),
    "whitespace": SPACED,
    "hash_header": f"# A table of y against x\n# {SPACED}\n# the end",
    "hash_header_then_units": "#" + SPACED.lstrip().replace("\n", "\n# m s kg\n", 1),
    "fortran_exponents": TABLE.to_string(index=False, float_format="%.8E").replace("E", "D"),
    "gzip": gzip.compress(CSV.encode()),
    "xlsx": workbook(notes=pd.DataFrame({"about": ["y"]}), data=TABLE),
    "parquet": binary(TABLE.to_parquet),
    "parquet_with_index": binary(LABELLED.to_parquet),
    "byte_order_mark": CSV.encode("utf-8-sig"),
    "utf16": CSV.replace(",", "\t").encode("utf-16"),
    "utf16_unmarked": CSV.encode("utf-16-be"),
    "code_page": CSV.encode("cp1252"),
    "stray_byte": CSV.encode() + b"# caf\xe9",
    "decimal_commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "decimal_commas_in_tsv": TABLE.to_csv(index=False, sep="\t", decimal=","),
    "thousands": TABLE.map("{:,.2f}".format).to_csv(index=False),
    "excel_hint": "sep=;\n" + CSV.replace(",", ";"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "title": "Measurements of y, taken in 2020\n\n" + CSV,
    "padded_title": "y,,\n,,\n" + CSV,
    "empty_rows": CSV.replace("\n", "\n\n,,\n", 3),
    "stray_spaces": CSV.replace(",", " ,\u00a0").replace("\n", " \n"),
    "trailing_commas": CSV.replace("\n", ",\n"),
    "target_case": CSV.replace("y", "Y"),
    "write_csv": TABLE.set_axis(map(str, range(1, 31))).to_csv(quoting=2),
    "write_table": TABLE.set_axis(map(str, range(1, 31))).to_csv(
        sep=" ", index_label=False, quoting=2
    ),
    "labels": LABELLED.to_csv(index_label="name"),
    "labels_in_tsv": LABELLED.to_csv(index_label="name", sep="\t"),
}

REFUSED = {
    "stray_word": (with_cell("oops"), "Line 5, column 'b': 'oops' is not a number"),
    "underscore": (with_cell("1_0"), "'1_0' is not a number"),
    "gap": (with_cell(""), "Line 5, column 'b': the value is missing.*--missing drop"),
    "infinity": (with_cell("inf"), "Line 5, column 'b': the value is infinite"),
    "long_row": (with_cell("1,2"), "Line 5 has 4 cells, but the header has 3"),
    "short_row": (CSV + "1,2\n", "Line 32 has 2 cells"),
    "open_quote": (with_cell('"1'), "Line 5.*quotation mark"),
    "mixed_marks": (with_cell('"1,5"'), "Line 5, column 'b'.*--decimal"),
    "thousands_or_fraction": ("a\ty\n1,234\t1\n2,500\t2\n7,000\t4", "'1,234'.*--decimal point"),
    "no_header": (CSV.partition("\n")[2], "Add a header"),
    "no_target": (CSV.replace("y", "yy"), "'y' is not among the columns.*Did you mean 'yy'"),
    "repeated_name": (CSV.replace("größe", "b"), "'b' twice"),
    "total_row": (LABELLED.to_csv() + "Total,1,2,3", "--skip-footer 1"),
    "two_sheets": (workbook(one=TABLE, two=TABLE), "--sheet"),
    "cut_gzip": (gzip.compress(CSV.encode())[:-20], "cut short"),
    "cut_xlsx": (workbook(one=TABLE)[:500], "no readable xlsx"),
    "cut_parquet": (binary(TABLE.to_parquet)[:500], "not a readable Parquet"),
    "binary": (bytes(range(256)), "not a text table"),
    "empty": (b"", "There is nothing in"),
}


def numbers(outcome):
    return {name: value for name, value in outcome.json.items() if name != "notes"}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_clean_files_result(fit, name):
    clean = numbers(fit(CSV))
    assert (clean["n_rows"], clean["df_1se"]) == (30, 2)
    assert numbers(fit(SAME[name])) == clean


def test_standard_input(fit, cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAME["gzip"])))
    assert cli("fit", "-", "--target", "y", "--json").json == fit(CSV).json


@pytest.mark.parametrize("name", REFUSED)
def test_a_faulty_or_ambiguous_file_is_explained(fit, name):
    content, message = REFUSED[name]
    outcome = fit(content)
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search(message, outcome.err), outcome.err


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (REFUSED["total_row"][0], "--skip-footer 1"),
        (workbook(one=TABLE[:9], two=TABLE), "--sheet two"),
        (CSV + "1,NA,3\n", "--missing drop"),
        (CSV.replace(",", ":"), "--delimiter :"),
        (CSV.encode("cp850"), "--encoding cp850"),
        (TABLE.assign(id=range(30)).to_csv(index=False), "--row-names id"),
        (TABLE.assign(c="?", d=1.5).to_csv(index=False), "--drop c,D"),
        (TABLE.assign(c=range(30)).to_csv(index=False), "--columns größe b"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_an_option_settles_it(fit, content, flags):
    assert numbers(fit(content, *flags.split())) == numbers(fit(CSV))


def test_the_decimal_option_settles_thousands(fit):
    content = REFUSED["thousands_or_fraction"][0]
    flags = ("--lambdas", "0.01", "--method", "exact", "--decimal")
    point, comma = (
        fit(content, *flags, mark).json["coefficients"]["a"] for mark in ("point", "comma")
    )
    assert comma == pytest.approx(1000 * point)


def test_text_columns_become_row_names_or_factors_and_are_reported(fit):
    table = LABELLED.assign(g=np.resize(["p", "q", "None"], 30), k=np.arange(30) % 4)
    table["y"] += 3 * (table["g"] == "q")
    outcome = fit(table.to_csv(index_label="name"), "--factors", "k", "--unpenalized", "k")
    expected = from_formula(
        "y ~ größe + b + g + k", table.astype({"k": str}), penalty_factor={"k": 0}
    )
    assert outcome.json["coefficients"] == pytest.approx(expected.coef().to_dict())
    assert "row names are in column 'name'" in outcome.err
    assert "'g' is a factor with 3 levels" in outcome.err
