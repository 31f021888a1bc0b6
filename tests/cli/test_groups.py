"""The group penalties on the command line give what the functions do."""

import io

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(rng.normal(size=(80, 3)).round(3), columns=["width", "height", "idle"])
TABLE["town"] = rng.choice(["east", "north", "=west"], 80)
TABLE["price"] = (TABLE["width"] + (TABLE["town"] == "east") + rng.normal(size=80) / 2).round(3)
TABLE["rent paid"] = (TABLE["width"] + rng.normal(size=80)).round(3)
PRICE = ["--target", "price", "--drop", "rent paid", "--n-lambda", "10"]
RIGHT = "width + height + idle + town"


@pytest.fixture
def file(saved):
    return saved(TABLE.to_csv(index=False))


def test_each_factor_of_a_file_is_a_group(cli, file, tmp_path):
    flags = ["--column-groups", "terms", "--stability", 2, "--out", tmp_path / "out", "--json"]
    found = cli("fit", file, *PRICE, *flags).json
    expected = from_formula(f"price ~ {RIGHT}", TABLE, column_groups="terms", n_lambda=10)
    assert found["mse_min"] == pytest.approx(expected.mse.min())
    written = pd.read_csv(tmp_path / "out" / "terms.csv", index_col="term")
    pd.testing.assert_frame_equal(written, expected.terms(), check_dtype=False)
    assert [row["term"] for row in found["terms"]] == written.index.tolist()
    assert set(found["stability"]) == set(written.index)
    assert (tmp_path / "out" / "terms.png").exists()


@pytest.mark.parametrize("model", [[], ["--formula", RIGHT]])
def test_named_groups_stand_beside_the_terms(cli, file, model):
    found = cli(
        "fit", file, *PRICE, *model, "--column-groups", "size=width,height", "terms", "--json"
    )
    sizes = {row["term"]: row["columns"] for row in found.json["terms"]}
    assert sizes == {"size": 2, "idle": 1, "town": 2}
    for groups, text in (("size=width,height", "'idle' is in no group"), ("a=wide", "'wide'")):
        refused = cli("fit", file, *PRICE, *model, "--column-groups", groups)
        assert refused.status == 2
        assert text in refused.err


def test_the_plain_lasso_lists_its_terms_on_request(cli, file):
    assert "of 4 terms" in cli("fit", file, *PRICE, "--terms").out
    assert (
        "of 4 terms" not in cli("fit", file, *PRICE, "--column-groups", "terms", "--no-terms").out
    )


@pytest.mark.parametrize("model", [[], ["--formula", RIGHT]])
def test_several_responses_are_fitted_and_predicted(cli, file, model, tmp_path):
    flags = ["--target", "price,rent paid", "--family", "mgaussian", "--out", tmp_path / "out"]
    assert cli("fit", file, *flags, *model, "--save", tmp_path / "model").status == 0
    expected = from_formula(f"cbind(price, `rent paid`) ~ {RIGHT}", TABLE, family="mgaussian")
    printed = pd.read_csv(io.StringIO(cli("predict", tmp_path / "model", file).out))
    names = ["prediction[price]", "prediction[rent paid]"]
    np.testing.assert_allclose(printed[names], expected.predict(TABLE), atol=1e-7)
    residuals = pd.read_csv(tmp_path / "out" / "residuals.csv")
    np.testing.assert_allclose(residuals["observed[rent paid]"], TABLE["rent paid"])


def test_classes_can_share_their_variables(cli, file):
    flags = ["--target", "town", "--family", "multinomial", "--n-lambda", 5, "--at", "min"]
    found = cli("fit", file, *flags, "--group-classes", "--json").json
    assert set((pd.DataFrame(found["coefficients"]) != 0).sum(axis=1)) - {0} == {3}
    assert "--family multinomial" in cli("fit", file, *PRICE, "--group-classes").err


def test_a_groups_name_stands_for_its_members_in_unpenalized(cli, file):
    groups = "--column-groups", "size=width,height", "terms", "--json", "--lambdas", "1e9"
    found = cli("fit", file, *PRICE, *groups, "--unpenalized", "size").json["coefficients"]
    assert {name for name, value in found.items() if value} == {"width", "height"}
