"""What `fit` offers after the choice: intervals, influence, and the nested measures."""

import numpy as np
import pandas as pd
import pytest

import lassocv_fast as lf
from lassocv_fast.cli import fit as command
from lassocv_fast.cli import fit_files, output


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(2), 70
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    table["site"] = rng.choice(["e", "n", "s"], n)
    return table.assign(y=1 * (table.a + rng.logistic(size=n) > 0))


@pytest.fixture
def undrawn(monkeypatch):
    """Make the figures, but spare the time of rendering them."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, file, dpi: file.touch())


def read(file, index):
    return pd.read_csv(file, index_col=index)


def test_the_files_and_the_json_hold_what_python_gives(fit, rows, tmp_path, undrawn):
    flags = "--family binomial --n-lambda 8 --infer SITE,a --level 0.9 --nested 3 --at min --out"
    record = fit(rows.to_csv(index=False), *flags.split(), tmp_path).json
    result = lf.from_formula("y ~ a + b + site", rows, family="binomial", n_lambda=8)

    found, table = result.infer(["site", "a"], "min", 0.9), read(tmp_path / "intervals.csv", "name")
    expected = found.to_frame()
    assert list(table.index) == ["site[T.n]", "site[T.s]", "a"]
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-6)
    np.testing.assert_allclose(table.filter(like="odds_ratio"), found.ratios(), rtol=1e-6)
    np.testing.assert_allclose(table.explained, found.explained, atol=1e-9)
    assert record["intervals"]["variables"]["a"] == pytest.approx(table.loc["a"].to_dict())
    assert "with 90% Intervals" in (tmp_path / "summary.txt").read_text(encoding="utf-8")

    influence = read(tmp_path / "influence.csv", "line")
    np.testing.assert_allclose(influence, result.influence("min"), rtol=1e-6)
    assert list(influence.index) == list(range(2, 72))
    coefficients = read(tmp_path / "coefficients.csv", "name")
    np.testing.assert_allclose(coefficients.odds_ratio_min, [np.nan, *np.exp(result.coef("min"))])

    measures = result.nested("min", 3).assess()
    np.testing.assert_allclose(read(tmp_path / "nested_measures.csv", "measure"), measures)
    assert record["nested"]["measures"]["auc"] == pytest.approx(measures.loc["auc"].to_dict())
    plots = {"intervals.png", "nested_roc.png", "nested_calibration.png"}
    assert plots < {file.name for file in tmp_path.iterdir()}


def test_a_formulas_terms_are_named_in_any_spelling(fit, rows):
    flags = ["--formula", "np.clip(b,-1,1) + a * C(site)", "--n-lambda", 5, "--infer"]
    names = ["b", "C(site):a", "C(site)[T.s]"]
    found = fit(rows.to_csv(index=False), *flags, *names).json["intervals"]["variables"]
    assert list(found) == ["np.clip(b, -1, 1)", "a:C(site)[T.n]", "a:C(site)[T.s]", "C(site)[T.s]"]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--infer c", "'c', which is not among the predictors"),
        ("--infer y", "'y', which is not among the predictors"),
        ("--formula a+site --infer b", "'b', which is not among the formula's terms"),
        ("--formula a+site --infer a:site", "not among the formula's terms"),
        ("--infer --family multinomial", "one linear predictor"),
        ("--level 0.9", "needs --infer"),
        ("--infer --level 95", "between 0 and 1"),
        ("--nested --calibration-time 3", "needs --family cox"),
        ("--family cox --event a --calibration-time 3", "needs --nested and --out"),
    ],
)
def test_what_cannot_act_is_refused_before_the_fit(fit, rows, monkeypatch, flags, reason):
    monkeypatch.delattr(command, "_validate")
    done = fit(rows.to_csv(index=False), *flags.split())
    assert done.status == 2
    assert reason in done.err


def test_a_table_in_parts_has_no_intervals(fit, rows, monkeypatch):
    monkeypatch.setattr(command.large, "is_read_in_parts", lambda *_: True)
    assert "--infer is not offered for a table read in parts" in fit("", "--infer").err


@pytest.mark.parametrize(("columns", "name"), [([], "line 7 of the file"), (["id"], "'id5'")])
def test_a_note_names_the_row_as_the_file_does(cli, fit, saved, rows, columns, name):
    table = rows.assign(id=[f"id{i}" for i in rows.index], y=rows.a + 50 * (rows.index == 5))
    text, flags = table[[*columns, "a", "b", "y"]].to_csv(index=False), ["--nested", 2]
    record = fit(text, *flags).json
    for notes in (record["notes"], record["nested"]["notes"]):
        assert any(f"One row, {name}, holds" in note and "influence.csv" in note for note in notes)
    summary = " ".join(cli("fit", saved(text), "--target", "y", *flags).out.split())
    assert summary.count(f"One row, {name}, holds") == 2
    assert "influence()" not in summary
    assert "infer()" not in summary


def test_a_cox_model_is_calibrated_at_the_time_of_the_flag(fit, rows, tmp_path, monkeypatch):
    monkeypatch.setattr(fit_files, "FILES", [])
    labels, text = [], rows.assign(t=np.exp(rows.b - rows.a)).to_csv(index=False)
    monkeypatch.setattr(output, "_write", lambda _, made: labels.append(getattr(made, "axes", [0])))
    flags = ["--family", "cox", "--event", "y", "--n-lambda", 4, "--nested", 2, "--out", tmp_path]
    done = fit(text, *flags, target="t")
    assert "left out nested_calibration.png" in done.err
    assert "--calibration-time" in done.err
    assert "followed beyond" in fit(text, *flags, "--calibration-time", 1e6, target="t").err
    assert fit(text, *flags, "--calibration-time", 1.5, target="t").status == 0
    assert labels[-1][0].get_xlabel().endswith("by time 1.5")


def test_a_plot_that_cannot_be_drawn_takes_only_its_namesake_with_it(
    fit, rows, tmp_path, monkeypatch, undrawn
):
    def fail(*_, **__):
        raise ValueError("There is no refit.")

    monkeypatch.setattr(lf.CVResults, "plot_roc", fail)
    (tmp_path / "roc.png").write_text("stale")
    done = fit(rows.to_csv(index=False), "--family", "binomial", "--n-lambda", 4, "--out", tmp_path)
    assert done.json["n_rows"] == 70
    assert "left out roc.png, and removed the earlier one: There is no refit." in done.err
    names = {file.name for file in tmp_path.iterdir()}
    assert names == {*fit_files.FILES, "calibration.png", "table"}
