import numpy as np
import pandas as pd
import pytest

from benchmarks import cells, pages, plot, race
from benchmarks.adapters import DEFAULT, EXACT, EXACT_STOPPED, R_LOO, R_TENFOLD, Curve, Run

LAMBDAS = np.array([8.0, 4.0, 2.0, 1.0])


def records(*rows):
    return pd.DataFrame(rows, columns=["case", "name", "seconds", "status"]).assign(l1_ratio=1.0)


def curve(*errors):
    return Curve(LAMBDAS[: len(errors)], np.array(errors), np.ones((len(errors), 2)))


def test_every_choice_is_judged_on_the_exact_curve():
    runs = {
        EXACT: Run(1.0, 2.0, curve=curve(10.0, 5.0, 4.0, 6.0)),
        DEFAULT: Run(1.0, 1.0, curve=curve(10.0, 5.5, np.inf, 3.0)),
        R_TENFOLD: Run(1.0, 3.9),
        R_LOO: Run(45, np.nan, "stopped"),
    }
    judged = pd.DataFrame(race.judge(runs)).set_index("name")
    np.testing.assert_allclose(judged["excess"], [0, 0.5, 0.25, np.nan])
    assert judged.loc[DEFAULT, ["median_gap", "largest_gap"]].tolist() == pytest.approx([0.1, 0.5])
    assert judged.loc[R_LOO, ["seconds", "status"]].tolist() == [45, "stopped"]


def test_the_start_of_the_exact_curve_judges_only_what_it_reaches():
    runs = {
        EXACT_STOPPED: Run(1.0, 4.0, curve=curve(5.0, 4.0)),
        EXACT: Run(45, np.nan, "stopped"),
        DEFAULT: Run(1.0, 1.0, curve=curve(5.0, 4.4, 4.0, 1.0)),
        R_TENFOLD: Run(1.0, 8.0),
    }
    heat = pd.DataFrame(race.judge(runs)).set_index("name")
    assert [cells.cost(name)(heat) for name in runs] == ["–", "–", "–", "25%†"]
    assert cells.gaps(DEFAULT)(heat) == "5.0%, 10%†"


@pytest.mark.parametrize(
    ("peer", "ours", "cell", "mean"),
    [
        ("measured", "measured", "2.0", "**4.0**"),
        ("estimated", "measured", "2.0 (est.)", "**4.0** (est.)"),
        ("stopped", "measured", "> 2.0", "–"),
        ("measured", "stopped", "< 2.0", "–"),
        ("stopped", "stopped", "–", "–"),
    ],
)
def test_a_time_that_was_not_measured_is_marked(peer, ours, cell, mean):
    found = records(
        ("a", R_LOO, 8.0, "measured"),
        ("a", EXACT, 1.0, "measured"),
        ("b", R_LOO, 6.0, peer),
        ("b", EXACT, 3.0, ours),
    )
    table = cells.with_means(found, {"ratio": cells.Ratio(R_LOO, EXACT)})
    assert table["ratio"].tolist() == ["8.0", cell, mean]


def test_the_plot_draws_an_estimate_hollow_and_says_so():
    figure = plot.times(records(("a", R_LOO, 8.0, "measured"), ("b", R_LOO, 90.0, "estimated")))
    faces = {line.get_xdata()[0]: line.get_markerfacecolor() for line in figure.axes[0].lines}
    assert faces[90.0] == "white" != faces[8.0]
    assert "estimated" in figure.legends[0].get_texts()[-1].get_text()


def test_a_case_that_is_run_again_replaces_only_its_own_records(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "RESULTS", tmp_path)
    pages.store("peers", records(("ames", EXACT, 1.0, ""), ("golub", EXACT, 2.0, "")))
    pages.store("peers", records(("golub", DEFAULT, 3.0, "")))
    kept = pages.stored()["peers"][["case", "name", "seconds"]]
    assert kept.to_numpy().tolist() == [["golub", DEFAULT, 3.0], ["ames", EXACT, 1.0]]


def test_only_the_text_between_the_named_markers_changes():
    other = "<!-- begin b -->\nkept\n<!-- end b -->"
    filled = pages.fill(f"before\n<!-- begin a -->\nold\n<!-- end a -->\n{other}", {"a": r"\1"})
    assert filled == f"before\n<!-- begin a -->\n\n\\1\n\n<!-- end a -->\n{other}"


def test_the_manual_shows_the_stored_records():
    blocks = pages.render(pages.stored())
    texts = [page.read_text(encoding="utf-8") for page in pages.PAGES]
    assert [pages.fill(text, blocks) for text in texts] == texts
    assert all(f"<!-- begin {name} -->" in "".join(texts) for name in blocks)
