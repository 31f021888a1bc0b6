"""--missing impute and --unseen baseline give what formulas give in Python."""

import io

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, loo_cv
from tests.formula.test_gaps import make_table

TABLE = make_table()[["y", "a", "b", "c", "e", "flag", "w"]]
TABLE.loc[7, "y"] = np.nan
NEW = TABLE.head(4).assign(a=[np.nan, 2, 3, 4], b=["p", None, "z", "q"], c=[1, 2, 3, np.nan])
FLAGS = ["--weights", "w", "--lambdas", "0.5,0.1,0.01", "--no-guard", "--missing", "impute"]
OPTIONS = {"weights": "w", "lambdas": [0.5, 0.1, 0.01], "guard": False, "missing": "impute"}


def predictions(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


@pytest.mark.parametrize("formula", [[], ["--formula", "a + b + c + e + flag"]])
def test_a_file_is_imputed_in_the_fit_in_each_repeat_and_in_predict(formula, fit, cli, saved):
    model, new = saved("", "model"), saved(NEW.to_csv(index=False), "new")
    model.unlink()
    flags = [*FLAGS, *formula, "--nested", 3, "--at", "min", "--save", model]
    found = fit(TABLE.to_csv(index=False, na_rep="NA"), *flags).json
    expected = from_formula("y ~ a + b + c + e + flag", TABLE, unseen="baseline", **OPTIONS)
    outer = expected.nested("min", 3)
    assert found["coefficients"] == pytest.approx(expected.coef("min").to_dict())
    assert found["nested"]["cvm"] == pytest.approx(outer.cvm)
    for note in expected.notes[-3:]:
        assert found["notes"].count(note) == 1

    assert "did not have" in cli("predict", model, new).err
    with pytest.warns(UserWarning, match="'b' has the level 'z'"):
        wanted = outer.predict_interval(NEW).assign(prediction=expected.predict(NEW, "min"))
    outcome = cli("predict", model, new, "--unseen", "baseline")
    np.testing.assert_allclose(predictions(outcome).iloc[:, 1:], wanted)
    assert "warning: Column 'b' has the level 'z'" in outcome.err
    assert "Rows with imputed values" in outcome.err


def test_the_rule_for_new_levels_is_saved_and_predict_can_overrule_the_fit(fit, cli, saved):
    model, new = saved("", "model"), saved(NEW.to_csv(index=False), "new")
    model.unlink()
    assert fit(TABLE.to_csv(index=False), *FLAGS, "--unseen", "baseline", "--save", model).json
    predict = ["predict", model, new, "--at", "min"]
    assert len(predictions(cli(*predict))) == 4
    assert predictions(cli(*predict, "--missing", "drop"))["line"].tolist() == [4]
    assert "the value is missing" in cli(*predict, "--missing", "raise").err
    assert "did not have the level 'z'" in cli(*predict, "--unseen", "raise").err
    outcome = cli("predict", model, saved(NEW.assign(e=None).to_csv(index=False)), "--at", "min")
    assert "'e' has missing values, which the training data did not have" in outcome.err


def test_a_model_from_an_array_imputes_here_too(cli, saved, tmp_path):
    table, new = TABLE.drop(7), NEW[["a", "c"]]
    result = loo_cv(table[["a", "c"]].to_numpy(), table.y.to_numpy(), missing="impute")
    result.save(tmp_path / "model")
    predict = ["predict", tmp_path / "model", saved(new.to_csv(index=False))]
    np.testing.assert_allclose(predictions(cli(*predict)).prediction, result.predict(new))
    assert "no predictor is one" in cli(*predict, "--unseen", "baseline").err
    loo_cv(table[["c"]], table.y).save(tmp_path / "model")
    assert "needs the training means" in cli(*predict, "--missing", "impute").err


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--columns", "a,c", "--unseen", "baseline"], "--unseen baseline is for the new levels"),
        (["--formula", "a + c", "--unseen", "baseline"], "--unseen baseline is for the new levels"),
        (["--numbers", "empty"], "Column 'empty' has no value"),
    ],
)
def test_what_makes_no_sense_is_refused(flags, reason, fit):
    assert reason in fit(TABLE.assign(empty=None).to_csv(index=False), *FLAGS, *flags).err
