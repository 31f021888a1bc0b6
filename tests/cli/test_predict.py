import io

import numpy as np
import pandas as pd
import pytest

import lassocv_fast
from lassocv_fast import from_formula, loo_cv
from tests.cli.tables import FLATS, LET, LET_DAYS, binary, csv, with_cell

TABLE = FLATS.assign(let=LET, rent=FLATS["rent"] + 900 * (FLATS["region"] == "west") + LET_DAYS)
TYPED_IN = TABLE.assign(
    let=LET.dt.strftime("%d/%m/%Y"),
    tax=TABLE["tax"].map("{:.1%}".format),
    region=TABLE["region"].mask(TABLE.index % 4 == 0, TABLE["region"].str.upper()),
)
CODED = pd.get_dummies(TABLE.drop(columns=["flat", "rent"]).assign(let=LET_DAYS), drop_first=True)


@pytest.fixture(scope="module")
def expected():
    return loo_cv(CODED, TABLE["rent"])


@pytest.fixture
def model(tmp_path):
    return tmp_path / "models" / "rent"


@pytest.fixture
def train(fit, model):
    def run(table=TYPED_IN, *flags):
        assert fit(csv(table), "--save", model, *flags, target="rent").json

    return run


@pytest.fixture
def predict(cli, saved, model):
    """Return the table that is printed, or the message of a refusal."""
    model.parent.mkdir(exist_ok=True)

    def run(content, *flags):
        outcome = cli("predict", model, saved(content, "new"), *flags)
        assert outcome.status == (0 if outcome.out else 2)
        return pd.read_csv(io.StringIO(outcome.out), index_col=0) if outcome.out else outcome.err

    return run


@pytest.mark.parametrize(
    "content",
    [
        csv(TYPED_IN),
        csv(TABLE.drop(columns="rent").iloc[:, ::-1], sep=";", decimal=","),
        csv(TABLE.assign(rent=None, extra="?").rename(columns={"area": "Area "})),
        binary(TABLE.to_parquet),
    ],
    ids=["as_trained", "reordered", "other_columns", "parquet"],
)
def test_columns_are_matched_by_name_and_coded_as_in_training(train, predict, expected, content):
    train()
    found = predict(content)
    assert list(found.columns) == ["prediction"]
    assert (found.index.name, list(found.index)) == ("flat", list(TABLE["flat"]))
    np.testing.assert_allclose(found["prediction"], expected.predict(CODED))


def test_one_row_with_an_ambiguous_date_is_read_as_the_training_rows_were(train, predict, expected):
    train()
    row = int(np.argmax((LET.dt.day <= 12) & (LET.dt.day != LET.dt.month)))
    found = predict(csv(TYPED_IN[row : row + 1]), "--at", "min")["prediction"]
    assert found.to_dict() == {f"F{row + 1:02}": pytest.approx(expected.predict(CODED, "min")[row])}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FLATS.drop(columns="area"), "needs the column 'area'"),
        (
            with_cell("region", "east"),
            "Line 9, column 'region': the training data did not have the level 'east'",
        ),
        (with_cell("area", None), "Line 9, column 'area': the value is missing"),
        (with_cell("area", -999), "Line 9, column 'area': the value is missing"),
    ],
    ids=["column", "level", "gap", "declared_gap"],
)
def test_what_cannot_be_predicted_is_named(train, predict, table, message):
    train(FLATS, "--na-values", "-999")
    assert message in predict(csv(table))


def test_rows_with_gaps_can_be_dropped_and_are_then_told_by_their_lines(train, predict):
    train(FLATS.drop(columns="flat"))
    found = predict(csv(with_cell("area", None).drop(columns="flat")), "--missing", "drop")
    assert (found.index.name, list(found.index)) == ("line", [n for n in range(2, 32) if n != 9])


def test_it_says_which_model_it_used_unless_told(train, cli, model, saved):
    train(TABLE, "--at", "min")
    assert "with the model at lambda_1se" in cli("predict", model, saved(csv(TABLE))).err
    assert "predicting" not in cli("predict", model, saved(csv(TABLE)), "--at", "1se").err


@pytest.mark.parametrize("flags", [[], ["--formula", "."]], ids=["table", "formula"])
def test_variables_that_the_model_dropped_may_be_absent_or_missing(train, predict, model, flags):
    table = FLATS.assign(rent=FLATS["area"] * 30 + np.resize([-9, 9], 30))
    train(table, "--lambdas", "1e6,100", *flags)
    assert list(lassocv_fast.load(model).coef().loc[lambda coef: coef != 0].index) == ["area"]
    whole = predict(csv(table))
    for new in (table[["flat", "area"]], table.assign(tax=None, region=None)):
        pd.testing.assert_frame_equal(predict(csv(new)), whole)
    empty = predict(csv(table[["flat", "gain"]]), "--at", "1e6")["prediction"]
    np.testing.assert_allclose(empty, table["rent"].mean())


def test_a_model_from_nested_gives_intervals_at_its_own_lambda(train, predict):
    train(TYPED_IN, "--nested", 5, "--at", "min", "--n-lambda", 12)
    result = loo_cv(CODED, TABLE["rent"], n_lambda=12)
    outer = result.nested("min", 5)
    found = predict(csv(TYPED_IN))
    np.testing.assert_allclose(found[["lower", "upper"]], outer.predict_interval(CODED))
    np.testing.assert_allclose(found["prediction"], result.predict(CODED, "min"))
    narrow = predict(csv(TYPED_IN), "--level", 0.5)[["lower", "upper"]]
    np.testing.assert_allclose(narrow, outer.predict_interval(CODED, 0.5))
    assert list(predict(csv(TYPED_IN), "--at", "1se")) == ["prediction"]
    assert "are for --at min" in predict(csv(TYPED_IN), "--at", "1se", "--level", 0.5)
    train()
    assert "with --nested" in predict(csv(TYPED_IN), "--level", 0.5)
    assert "Cox" in predict(csv(TYPED_IN), "--times", 1)


def test_an_exposure_of_zero_has_no_effect_and_predicts_no_count(train, predict, model):
    table = FLATS.assign(rent=FLATS["area"] // 9, exposure=0.5, w=1)
    flags = ["--family", "poisson", "--offset", "exposure", "--weights", "w", "--n-lambda", 5]
    train(table[1:], *flags)
    expected = predict(csv(table))["prediction"]
    table.loc[0, ["rent", "exposure", "w"]] = 0, -np.inf, 0
    train(table, *flags)
    np.testing.assert_allclose(predict(csv(table))["prediction"], [0, *expected[1:]])


def test_the_offset_comes_from_its_column(train, predict):
    train(FLATS, "--offset", "gain")
    plain = predict(csv(FLATS.assign(gain=0)))["prediction"]
    np.testing.assert_allclose(predict(csv())["prediction"] - plain, FLATS["gain"], atol=1e-9)
    renamed = predict(csv(FLATS.rename(columns={"gain": "g"})), "--offset", "g")
    pd.testing.assert_frame_equal(renamed, predict(csv()))


@pytest.mark.parametrize("table", [TABLE, TYPED_IN], ids=["typed", "text"])
def test_python_predicts_a_raw_frame_with_a_model_from_the_command_line(
    train, model, expected, table
):
    train()
    found = lassocv_fast.load(model).predict(table.set_index("flat").iloc[:, ::-1])
    assert list(found.index) == list(TABLE["flat"])
    np.testing.assert_allclose(found, expected.predict(CODED))


def test_python_matches_numbered_levels_and_names_an_unseen_one(train, model, predict):
    table = FLATS.assign(region=np.arange(30) % 3)
    train(table, "--factors", "region")
    loaded = lassocv_fast.load(model)
    found = loaded.predict(table.astype({"region": float}), "min")
    np.testing.assert_allclose(found, predict(csv(table), "--at", "min")["prediction"])
    with pytest.raises(ValueError, match=r"Column 'region', row 0: .* the level '7'"):
        loaded.predict(table.assign(region=7))


def test_a_model_from_python_on_named_columns(predict, model):
    X = FLATS[["area", "tax"]]
    result = loo_cv(X, FLATS["rent"], offset=FLATS["gain"])
    result.save(model)
    assert "--offset" in predict(csv())
    found = predict(csv(), "--offset", "gain")["prediction"]
    assert list(found.index) == list(FLATS["flat"])
    np.testing.assert_allclose(found, result.predict(X, offset=FLATS["gain"]))


def test_a_model_from_an_array_takes_columns_in_order(predict, model):
    X = FLATS[["area", "tax"]].to_numpy()
    result = loo_cv(X, FLATS["rent"].to_numpy())
    result.save(model)
    assert "had no names" in predict(csv())
    found = predict(csv(FLATS[["flat", "area", "tax"]]))["prediction"]
    np.testing.assert_allclose(found, result.predict(X))
    assert "does not apply" in predict(csv(), "--offset", "gain")


def test_a_model_from_a_formula(predict, model):
    result = from_formula("rent ~ log(area) + tax * region + let + offset(gain)", TABLE)
    result.save(model)
    found = predict(csv(TYPED_IN.assign(region=TABLE["region"])), "--at", "min")["prediction"]
    np.testing.assert_allclose(found, result.predict(TABLE, "min"))
    assert "'east' at row 'F08'" in predict(csv(with_cell("region", "east").assign(let=LET)))


def test_a_formula_that_runs_code_needs_trust(predict, model):
    result = from_formula("rent ~ np.sinc(tax) + area", FLATS)
    result.save(model)
    assert "pass --trust" in predict(csv())
    np.testing.assert_allclose(predict(csv(), "--trust")["prediction"], result.predict(FLATS))


def test_a_file_that_is_no_model_is_refused(predict, model):
    assert "Cannot read" in predict(csv())
    model.write_text(csv())
    assert "not a model" in predict(csv())
