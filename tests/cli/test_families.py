"""Each family through `fit`, `--out` and `predict`, against the library."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import loo_cv
from lassocv_fast.cli.fit_files import FILES
from tests.cli.tables import binary, csv

RNG = np.random.default_rng(3)
X = pd.DataFrame(RNG.normal(size=(45, 3)).round(2), columns=list("abc"))
SCORE = 2 * X["a"] + RNG.normal(size=45)
SICK = SCORE > 0
COUNT = pd.Series(RNG.poisson(np.exp(SCORE / 3)))
TIME, DIED = np.exp(-SCORE / 2).round(2), RNG.random(45) < 0.7
GRADE = pd.cut(SCORE, [-99, -1, 1, 99], labels=["low", "mid", "high"]).astype(str)
QUICK = ["--n-lambda", "12"]

# The family, the columns of the file, the flags, the library's y, and the plots beyond the usual.
CASES = {
    "labels": (
        "binomial",
        {"y": SICK.map({True: "yes", False: "no"})},
        [],
        SICK,
        ["roc.png", "calibration.png"],
    ),
    "truths": ("binomial", {"y": SICK}, [], SICK, None),
    "ones_and_twos": ("binomial", {"y": SICK + 1}, [], SICK, None),
    "counts": (
        "binomial",
        {"y": COUNT, "n": 30},
        ["--trials", "n"],
        np.c_[COUNT, 30 - COUNT],
        ["roc.png", "calibration.png"],
    ),
    "poisson": ("poisson", {"y": COUNT}, [], COUNT, ["counts.png"]),
    "cox": (
        "cox",
        {"died": DIED, "y": TIME},
        ["--event", "died"],
        np.c_[TIME, DIED],
        ["survival.png"],
    ),
    "multinomial": ("multinomial", {"y": GRADE}, [], GRADE, ["roc.png", "calibration.png"]),
}


@pytest.mark.parametrize("case", CASES)
def test_fit_and_predict_give_the_librarys_numbers(cli, fit, tmp_path, case):
    family, columns, flags, y, plots = CASES[case]
    out, model = tmp_path / "out", tmp_path / "model"
    flags = [*flags, *QUICK, "--save", model, *(["--out", out] if plots is not None else [])]
    found = fit(csv(X.assign(**columns)), "--family", family, *flags).json
    expected = loo_cv(X, y, family=family, n_lambda=12)
    assert (found["family"], found["measure"]) == (family, "deviance")
    assert found["cvm_min"] == pytest.approx(expected.cvm.min())
    assert expected.df_1se > 0
    coefficients = pd.Series(found["coefficients"]).apply(pd.Series).T.squeeze()
    np.testing.assert_allclose(coefficients, expected.coef())

    printed = pd.read_csv(io.StringIO(cli("predict", model, tmp_path / "table").out), index_col=0)
    assert printed.columns[-1] == "prediction"
    np.testing.assert_allclose(printed.select_dtypes(float).squeeze(), expected.predict(X))
    if plots is not None:
        assert sorted(file.name for file in out.iterdir()) == sorted([*FILES, *plots])
        left_out = pd.read_csv(out / "residuals.csv").filter(like="cv_link_min").squeeze()
        best = expected.cvm.argmin()
        np.testing.assert_allclose(left_out, np.asarray(expected.cv_predictions)[..., best])


@pytest.mark.parametrize(("case", "flags"), [("labels", ["--kind", "class"]), ("multinomial", [])])
def test_classes_are_predicted_under_their_own_names(cli, fit, tmp_path, case, flags):
    family, columns, *_ = CASES[case]
    fit(csv(X.assign(**columns)), "--family", family, *QUICK, "--save", tmp_path / "model")
    printed = cli("predict", tmp_path / "model", tmp_path / "table", *flags).out
    expected = loo_cv(X, columns["y"], family=family, n_lambda=12).predict(X, kind="class")
    assert pd.read_csv(io.StringIO(printed))["prediction"].tolist() == expected.tolist()


def test_classes_keep_the_order_of_a_factor_and_ignore_case(fit):
    labels = SICK.map({True: "case", False: "control"})
    ordered = X.assign(y=pd.Categorical(labels, ["control", "case"]))
    flags = ["--family", "binomial", *QUICK]
    assert fit(binary(ordered.to_parquet), *flags).json["classes"] == ["control", "case"]
    mixed = X.assign(y=labels.mask(X.index % 5 == 0, labels.str.title()))
    assert fit(csv(mixed), *flags).json["classes"] == ["case", "control"]


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"y": GRADE}, "", "is not a number.*--family"),
        ({"y": GRADE}, "--family binomial", "use --family multinomial"),
        (
            {"y": GRADE},
            "--family multinomial --relax",
            "--relax is not offered for the multinomial",
        ),
        ({"y": SICK}, "--family binomial --method asymptotic", "--method asymptotic is not"),
        ({"y": GRADE}, "--family multinomial --offset a", "one for each class"),
        ({"y": TIME}, "--family cox", "and also --event"),
        ({"y": TIME, "e": 3}, "--family cox --event e", "event code 3"),
        ({"y": 5, "n": 4}, "--family binomial --trials n", "Line 2.*5 successes in 4 trials"),
        ({"y": -COUNT}, "--family poisson", "The target has a negative count"),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_a_response_or_flag_that_does_not_suit_the_family_is_explained(
    fit, columns, flags, message
):
    outcome = fit(csv(X.assign(**columns)), *flags.split())
    assert outcome.status == 2
    assert re.search(message, outcome.err), outcome.err


@pytest.mark.needs_r
def test_compare_r_takes_a_family(cli, saved):
    flags = ["--family", "poisson", "--lambdas", "0.3,0.1", "--repeats", 1, "--json"]
    found = cli("compare-r", saved(csv(X.assign(y=COUNT))), "--target", "y", *flags).json
    assert {run["method"]: run for run in found["runs"]}["R leave-one-out, tight"]["max_gap"] < 1e-5
