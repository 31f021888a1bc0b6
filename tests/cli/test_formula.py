"""`fit --formula` and `--reference`."""

import io

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula
from tests.cli.tables import FLATS, csv

TABLE = FLATS.assign(rent=FLATS["rent"] + 20 * FLATS["area"] * (FLATS["region"] == "west"))
TYPED_IN = csv(TABLE.assign(tax=TABLE["tax"].map("{:.1%}".format), unread="?"))
FULL = ["--at", "min", "--n-lambda", "20", "--json"]


@pytest.mark.parametrize(
    ("flags", "formula", "options"),
    [
        ("--formula log(rent)~area*region+tax", "log(rent) ~ area * region + tax", {}),
        ("--target rent --formula area*region", "rent ~ area * region", {}),
        ("--target rent --formula ~area:tax", "rent ~ area:tax", {}),
        ("--formula rent~. --drop unread gain", "rent ~ . - flat - gain", {}),
        ("--formula rent~tax+region --weights area", "rent ~ tax + region", {"weights": "area"}),
        (
            "--formula rent~log(area)+region --unpenalized log(area) --upper-limits 500",
            "rent ~ log(area) + region",
            {"penalty_factor": {"log(area)": 0}, "upper_limits": 500},
        ),
    ],
)
def test_a_formula_reads_the_typed_columns_and_its_model_predicts(
    cli, saved, tmp_path, flags, formula, options
):
    file, model = saved(TYPED_IN), tmp_path / "model"
    found = cli("fit", file, *flags.split(), *FULL, "--save", model).json
    expected = from_formula(formula, TABLE, n_lambda=20, **options)
    assert expected.df_min > 0
    assert found["coefficients"] == pytest.approx(expected.coef("min").to_dict())
    printed = pd.read_csv(io.StringIO(cli("predict", model, file, "--at", "min").out))
    np.testing.assert_allclose(printed["prediction"], expected.predict(TABLE, "min"))


def test_a_formula_finds_columns_in_another_letter_case(cli, saved):
    words = ["--formula", "rent ~ log(area) + region", *FULL]
    shouted = cli("fit", saved(csv(TABLE.rename(columns=str.upper))), *words).json
    assert shouted["coefficients"] == cli("fit", saved(csv(TABLE)), *words).json["coefficients"]


def test_the_residuals_are_of_the_response_as_the_formula_gives_it(cli, saved, tmp_path):
    cli("fit", saved(TYPED_IN), "--formula", "log(rent) ~ area", "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "residuals.csv")
    np.testing.assert_allclose(table["observed"], np.log(TABLE["rent"]))
    np.testing.assert_allclose(table["observed"] - table["fitted_1se"], table["residual_1se"])


@pytest.mark.parametrize("flags", ["--columns area region", "--formula area+region"])
def test_a_reference_level_is_the_one_without_a_column(fit, flags):
    found = fit(TYPED_IN, *flags.split(), "--reference", "region=West", *FULL, target="rent").json
    dummies = {f"region[T.{level}]" for level in set(TABLE["region"]) - {"west"}}
    assert set(found["coefficients"]) == {"area", *dummies}
    assert all(found["coefficients"][name] < 0 for name in dummies)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--target, or give a --formula"),
        ("--formula area", "needs a response"),
        ("--formula rent~area --target tax", "the formula's response is rent"),
        ("--formula rent~area --columns tax", "Give one"),
        ("--formula rent~aera", "aera"),
        ("--formula rent~area+unread --drop unread", "is dropped"),
        ("--formula rent~area --lower-limits 0 area=-1", "one limit for all"),
        ("--formula rent~region --reference region=east", "has no level 'east'"),
        ("--formula rent~area --reference area=1", "is not a factor"),
        ("--formula rent~area --reference region", "COLUMN=LEVEL"),
    ],
)
def test_a_formula_at_odds_with_the_file_or_the_flags_is_explained(cli, saved, flags, message):
    outcome = cli("fit", saved(TYPED_IN), *flags.split())
    assert outcome.status == 2
    assert message in outcome.err
