"""Counts, amounts and other links on the command line give what the functions do."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from lassocv_fast import loo_cv
from tests.families.samples import sample

X, COUNTS = sample("negative_binomial", (60, 2))
TABLE = pd.DataFrame(X, columns=["a", "b"]).assign(y=COUNTS, years=np.resize([1, 2, 5], 60))
FLAGS = ["--target", "y", "--exposure", "years", "--n-lambda", "5"]


@pytest.mark.parametrize(
    ("flags", "family"),
    [
        (["--family", "negative_binomial"], "negative_binomial"),
        (
            ["--family", "negative_binomial", "--dispersion", 2],
            sm.families.NegativeBinomial(alpha=2),
        ),
        (["--family", "tweedie", "--power", 1.2], sm.families.Tweedie(var_power=1.2)),
    ],
)
def test_a_fit_with_an_exposure_is_saved_and_predicts(cli, saved, tmp_path, flags, family):
    file, offset = saved(TABLE.to_csv(index=False)), np.log(TABLE["years"])
    written = ["--save", tmp_path / "model", "--out", tmp_path / "out", "--json"]
    found = cli("fit", file, *FLAGS, *flags, *written).json
    expected = loo_cv(X, COUNTS, family=family, offset=offset, n_lambda=5)
    assert found["cvm_min"] == pytest.approx(expected.cvm.min())
    assert found.get("dispersion") == expected.dispersion
    assert (tmp_path / "out" / "counts.png").exists() == ("tweedie" not in flags)
    predicted = pd.read_csv(io.StringIO(cli("predict", tmp_path / "model", file).out))
    np.testing.assert_allclose(predicted.iloc[:, -1], expected.predict(X, offset=offset))


def test_probit_takes_labels_and_an_event_and_can_be_relaxed(cli, saved):
    file = saved(TABLE.assign(y=np.where(COUNTS > 1, "ill", "well")).to_csv(index=False))
    flags = ["--drop", "years", "--family", "probit", "--event-value", "ill", "--debias", "--json"]
    found = cli("fit", file, "--target", "y", "--n-lambda", 5, *flags).json
    expected = loo_cv(X, COUNTS > 1, family="probit", debias=True, n_lambda=5)
    assert found["classes"] == ["well", "ill"]
    assert list(found["coefficients"].values()) == pytest.approx(expected.coef())


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--family", "gamma"], "--family tweedie"),
        (["--family", "poisson", "--dispersion", 1], "needs --family negative_binomial"),
        (["--family", "tweedie", "--power", 3], "between 1 and 2"),
    ],
)
def test_a_fault_is_named_in_flags(cli, saved, flags, text):
    refused = cli("fit", saved(TABLE.to_csv(index=False)), *FLAGS, *flags)
    assert refused.status == 2
    assert text in refused.err
