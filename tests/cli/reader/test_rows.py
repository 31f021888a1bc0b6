"""Rows that are no data are left out and reported, and rows that only look so are kept."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.tables import FLATS, NUMBERS, assert_is_flats, binary, csv, with_cell

CLEAN = csv()


def summary(label, statistic, rows=FLATS, digits=3, **cells):
    values = rows[NUMBERS].agg(statistic).round(digits)
    return pd.DataFrame([{"flat": label, **values, **cells}])


def stacked(*parts):
    return pd.concat([part.astype(object) for part in parts])[FLATS.columns]


def with_subtotals(first, second, statistic="sum"):
    top, bottom = FLATS[:15], FLATS[15:]
    return stacked(top, summary(first, statistic, top), bottom, summary(second, statistic, bottom))


def below_header(line):
    return CLEAN.replace("\n", f"\n{line}\n", 1)


BY_REGION = FLATS.groupby("region")
DESCRIBED = FLATS.describe().round(4).reset_index(names="flat")
SUMMARIES = {
    "mean_and_sd": stacked(FLATS, summary("Mean", "mean"), summary("SD", "std")),
    "rounded_average": stacked(FLATS, summary("Average:", "mean", digits=0, tax=0.05)),
    "extremes": stacked(FLATS, summary("Min", "min"), summary("Max", "max"), summary("N", "count")),
    "describe": stacked(FLATS, DESCRIBED),
    "subtotals": with_subtotals("Subtotal 1", "Subtotal 2"),
    "same_label_twice": with_subtotals("Total", "Total"),
    "group_means": with_subtotals("Block A mean", "Block B mean", "mean"),
    "unknown_language": with_subtotals("Yhteensä", "Yhteensä"),
    "no_label": with_subtotals(None, None),
    "grand_total": stacked(with_subtotals("Sub-total", "Sub-total"), summary("Grand Total", "sum")),
    "total_on_top": stacked(summary("All flats", "sum"), FLATS),
    "total_with_a_ratio": stacked(FLATS, summary("TOTAL", "sum", tax=0.3)),
    "one_sum_only": stacked(FLATS, summary("Total", "sum")[["flat", "rent"]]),
    "label_in_another_column": stacked(FLATS, summary(None, "sum", region="Total")),
    "nameless_means": stacked(FLATS, summary(None, "mean")),
    "unknown_words": stacked(
        FLATS, summary("Keskiarvo", "mean", digits=5), summary("Hajonta", "std", digits=5)
    ),
    "no_values": stacked(
        FLATS,
        pd.DataFrame(
            [{"flat": "Mean ± SD", "rent": "2085 ± 601", "area": "112 ± 46", "tax": "0.05 ± 0.02"}]
        ),
    ),
    "by_level": stacked(FLATS, *(summary(f"Mean {k}", "mean", rows) for k, rows in BY_REGION)),
}
OTHERS = {
    "units": below_header(",EUR,m2,rate,EUR,"),
    "units_in_brackets": below_header("-,[€/month],(m²),1,[€],-"),
    "one_unit": below_header(",,m2,,,"),
    "types_and_units": below_header("char,int,int,double,int,char\n,EUR,m2,%,EUR,"),
    "source": CLEAN + "\nSource: lettings register, 2024\n",
    "padded_notes": CLEAN + "* provisional,,,,,\nNotes,,,,,\nAll rents are in euros.,,,,,\n",
    "quoted_note": CLEAN + '"Rents, taxes and gains were rounded"\n',
    "set_apart": CLEAN + "\nEnd\n",
    "note_after_total": csv(SUMMARIES["mean_and_sd"]) + "\n(1) Estimated\n",
    "header_again": csv(FLATS[:12]) + csv(FLATS[12:]),
    "comment": csv(FLATS[:12]) + "# checked\n" + csv(FLATS[12:], header=False),
    "whitespace_note": csv(sep=" ") + "Rents are given in euros for 2024\n",
    "workbook": binary(lambda file: SUMMARIES["grand_total"].to_excel(file, index=False)),
}


@pytest.mark.parametrize("name", [*SUMMARIES, *OTHERS])
def test_rows_that_are_no_data_are_left_out_and_reported(read, name):
    dataset = read(csv(SUMMARIES[name]) if name in SUMMARIES else OTHERS[name])
    assert_is_flats(dataset)
    assert list(dataset.X.index) == list(FLATS["flat"])
    assert any("--keep-rows" in note for note in dataset.notes)


def test_a_total_is_found_in_a_table_of_numbers_alone(read):
    table = stacked(FLATS, summary(None, "sum"))[NUMBERS]
    assert len(read(csv(table)).y) == 30


def test_a_label_may_stand_in_a_column_of_numbers(read):
    table = stacked(FLATS.assign(flat=range(1, 31)), summary("Total", "sum"))
    assert_is_flats(read(csv(table.rename(columns={"flat": "ID"}))))


@pytest.mark.parametrize("name", ["Max", "SD", "Mean Street", "Total Oil", "N", "Min", "All"])
@pytest.mark.parametrize("row", [0, 7, 29])
def test_a_row_that_is_merely_named_like_a_summary_is_data(read, name, row):
    assert_is_flats(read(csv(with_cell("flat", name, [row]))))


def test_such_a_row_counts_towards_a_total(read):
    table = stacked(with_cell("flat", "Max", [29]), summary("Total", "sum"))
    assert_is_flats(read(csv(table)))


def test_a_level_named_average_is_data_even_where_it_is_the_average(read):
    table = FLATS.assign(region=np.resize(["good", "poor", "average"], 30)).astype({"rent": float})
    table = table.astype(dict.fromkeys(NUMBERS, float))
    table.loc[2, NUMBERS] = table.loc[:1, NUMBERS].mean()
    assert_is_flats(read(csv(table)), table)


def test_rows_of_such_a_level_are_data_even_below_a_subtotal(read):
    table = FLATS.assign(region=["good", "average", "poor"] * 9 + ["average"] * 3)
    content = csv(stacked(table[:27], summary("Subtotal", "sum", table[:27]), table[27:]))
    assert_is_flats(read(content), table)


@pytest.mark.parametrize("high", [2, 4, 30])
def test_small_counts_that_add_up_by_chance_are_data(read, high):
    rng = np.random.default_rng(high)
    for _ in range(15):
        table = pd.DataFrame(rng.integers(0, high, (25, 2)), columns=["rent", "area"])
        assert len(read(csv(table)).y) == 25


def test_a_total_that_does_not_add_up_stops_at_the_foot_and_is_reported_elsewhere(read):
    with pytest.raises(ValueError, match=r"Line 31 is labelled 'Total'.*--keep-rows 31"):
        read(csv(with_cell("flat", "Total", [29])))
    with pytest.raises(ValueError, match="--skip-rows 9"):
        read(csv(with_cell("flat", "Subtotal")))
    assert "Line 9 is labelled 'Total'" in read(csv(with_cell("flat", "Total"))).notes[0]


@pytest.mark.parametrize(
    ("content", "flags", "n_rows"),
    [
        (csv(with_cell("flat", "Total", [29])), "--keep-rows 31", 30),
        (csv(with_cell("flat", "Total", [29])), "--skip-footer 0", 30),
        (csv(SUMMARIES["mean_and_sd"].drop(columns="region")), "--keep-rows 32-33", 32),
        (csv(SUMMARIES["subtotals"].drop(columns="region")), "--keep-rows 17", 31),
        (CLEAN, "--skip-rows 2,10-12", 26),
        (csv(with_cell("flat", "# 8")).replace("# 8", '"# 8"'), "--keep-rows 9", 30),
        (binary(FLATS.to_parquet), "--skip-rows 1-5", 25),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_a_flag_overrides_the_judgement(read, content, flags, n_rows):
    assert len(read(content, *flags.split()).y) == n_rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "F31,2520\n", "Line 32 has 2 cells.*--skip-rows 32"),
        (CLEAN + "F31,,,,,\n", "Line 32, column 'rent': the value is missing"),
        (CLEAN + "Old Mill Lane,2520,,,,\n", "Line 32, column 'area': the value is missing"),
        (CLEAN + "Annex: 3,2520,,,,\n", "Line 32, column 'area': the value is missing"),
        (below_header("F00,NA,NA,NA,NA,west"), "Line 2, column 'rent': the value is missing"),
        (below_header("F00,2520,ask,ask,ask,west"), "Line 2, column 'area': 'ask' is not"),
    ],
    ids=range(6),
)
def test_a_faulty_row_of_data_is_not_taken_for_a_note_or_for_units(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_level_spelled_like_the_target_is_no_header(read):
    table = FLATS.assign(region=np.resize(["rent", "own"], 30))
    assert_is_flats(read(csv(table)), table)
