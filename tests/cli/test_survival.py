"""Cox models at the command line: roles, event words, strata, start times and survival curves."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from lassocv_fast import loo_cv
from tests.cli.tables import csv

RNG = np.random.default_rng(5)
X = pd.DataFrame(RNG.normal(3, 1, size=(48, 2)).round(2), columns=["a", "b"])
TIME = np.ceil(300 * RNG.exponential(size=48) * np.exp(-1.5 * X["a"])).rename("days")
DIED = pd.Series(RNG.random(48) < 0.75, name="died")
CENTRE = pd.Series(np.resize(["north", "south", "west"], 48), name="centre")
TABLE = X.assign(days=TIME, died=DIED.astype(int))
GRID = [0.3, 0.1, 0.03]
COX = ["--family", "cox", "--lambdas", "0.3,0.1,0.03", "--at", "min"]


def library(y=None, **options):
    y = np.c_[TIME, DIED] if y is None else y
    return loo_cv(X, y, family="cox", lambdas=GRID, **options)


def assert_same(found, expected):
    assert expected.df_min > 0
    assert found["cvm_min"] == pytest.approx(expected.cvm.min())
    assert found["coefficients"] == pytest.approx(expected.coef("min").to_dict())


@pytest.mark.parametrize(
    ("event", "censored", "flags"),
    [
        ("yes", "no", []),
        ("Dead", "Alive", []),
        ("1:DECEASED", "0:LIVING", []),
        (2, 1, []),
        ("left", "stayed", ["--event-value", "left"]),
        (0, 1, ["--event-value", "0"]),
    ],
)
def test_event_words_are_read_and_the_judgement_is_printed(fit, event, censored, flags):
    table = TABLE.assign(died=np.where(DIED, event, censored))
    outcome = fit(csv(table), *COX, "--event", "died", *flags, target="days")
    assert_same(outcome.json, library())
    assert f"In column 'died', {event!r} is " in outcome.err


@pytest.mark.parametrize(
    ("time", "event"), [("age_at_death", "observed"), ("died_after", "relapse_5year")]
)
def test_roles_are_as_given_whatever_the_names(fit, time, event):
    table = TABLE.rename(columns={"days": time, "died": event})
    assert_same(fit(csv(table), *COX, "--event", event, target=time).json, library())


@pytest.mark.parametrize(
    "flags",
    [
        "--target days --event died --start entry --strata centre --groups patient",
        "--target days --event died --start entry --strata centre --groups patient --formula .",
        "--formula Surv(entry,days,died)~a+b+strata(centre)+cluster(patient)",
    ],
    ids=["flags", "both", "formula"],
)
def test_strata_starts_ties_and_groups_reach_the_survival_curves(cli, saved, tmp_path, flags):
    entry, patient = np.floor(TIME / 3), np.arange(48) // 2
    file, model = (
        saved(csv(TABLE.assign(entry=entry, centre=CENTRE, patient=patient))),
        tmp_path / "m",
    )
    found = cli(
        "fit", file, *COX, "--ties", "efron", "--json", "--save", model, *flags.split()
    ).json
    expected = library(np.c_[entry, TIME, DIED], strata=CENTRE, groups=patient, ties="efron")
    assert_same(found, expected)
    assert (found["n_groups"], found["ties"]) == (24, "efron")

    new = X.assign(centre=CENTRE)
    printed = cli(
        "predict", model, saved(csv(new), "new"), "--at", "min", "--times", 2, "5,7.5"
    ).out
    curves = pd.read_csv(io.StringIO(printed), index_col=0)
    assert list(curves) == ["survival[2]", "survival[5]", "survival[7.5]"]
    np.testing.assert_allclose(
        curves, expected.predict_survival(X, [2, 5, 7.5], "min", strata=CENTRE)
    )
    assert cli("predict", model, saved(csv(X), "new")).status == 0
    assert "'centre'" in cli("predict", model, tmp_path / "new", "--times", 2).err
    unseen = cli("predict", model, saved(csv(new.assign(centre="east")), "new"), "--times", 2)
    assert unseen.status == 2
    assert "'east'" in unseen.err


def test_a_model_from_python_takes_its_strata_from_a_column(cli, saved, tmp_path):
    result = library(strata=np.arange(48) % 2)
    result.save(tmp_path / "model")
    words = ["predict", tmp_path / "model", saved(csv(X.assign(s=np.arange(48) % 2))), "--times", 4]
    assert "--strata" in cli(*words).err
    curves = pd.read_csv(io.StringIO(cli(*words, "--strata", "s").out), index_col=0)
    np.testing.assert_allclose(curves, result.predict_survival(X, [4], strata=np.arange(48) % 2))


def test_the_brier_score_is_a_measure(fit):
    found = fit(csv(TABLE), *COX, "--event", "died", "--measure", "brier", target="days").json
    assert_same(found, library(measure="brier"))


def test_an_empty_model_draws_one_survival_curve(fit, tmp_path, monkeypatch):
    legends = {}

    def look(figure, file, **_):
        legends[file.name] = figure.axes[0].get_legend()
        file.touch()

    monkeypatch.setattr(Figure, "savefig", look)
    flags = ["--family", "cox", "--event", "died", "--lambdas", 9, "--out", tmp_path / "out"]
    assert fit(csv(TABLE), *flags, target="days").json["df_1se"] == 0
    (curve,) = legends["survival.png"].get_texts()
    assert "48 rows" in curve.get_text()


def test_each_predictor_in_the_residuals_names_its_origin(fit, tmp_path):
    assert fit(csv(TABLE), *COX, "--event", "died", "--out", tmp_path / "out", target="days").json
    table, coef = pd.read_csv(tmp_path / "out" / "residuals.csv"), library().coef()
    np.testing.assert_allclose(table["fitted_1se[risk relative to x=0]"], np.exp(X @ coef))
    assert (X @ coef).mean() > 1
    assert abs(table["cv_link_1se[log risk relative to the means]"].mean()) < 0.1


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"died": np.where(DIED, "left", "stayed")}, "", "with --event-value"),
        ({}, "--event-value 7", "No row has the event value '7'"),
        ({"entry": TIME}, "--start entry", "not after its start"),
    ],
)
def test_survival_data_that_cannot_be_read_are_explained(fit, columns, flags, message):
    table = csv(TABLE.assign(**columns))
    outcome = fit(table, *COX, "--event", "died", *flags.split(), target="days")
    assert outcome.status == 2
    assert message in outcome.err
