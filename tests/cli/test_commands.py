import os
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lassocv_fast
from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.cli.fit_files import FILES
from r_bridge import session
from tests.conftest import ROOT

DIABETES = [ROOT / "data" / "diabetes.csv", "--target", "progression"]


def test_the_supernova_table_gives_eight_variables(cli, reference_dir):
    outcome = cli("fit", reference_dir / "reference_table.csv", "--target", "M_B")
    assert "one-standard-error lambda: df = 8" in outcome.out


@pytest.mark.parametrize(
    ("flags", "entry", "options"),
    [
        ("", loo_cv, {}),
        ("--debias", loo_cv, {"method": "exact", "debias": True}),
        ("--method exact --debias --n-jobs 2", loo_cv, {"method": "exact", "debias": True}),
        ("--method exact --convention glmnet", loo_cv, {"method": "exact", "convention": "glmnet"}),
        ("--method naive --lambdas 1,9", loo_cv, {"method": "naive", "lambdas": [1, 9]}),
        ("--l1-ratio 0.5 --backend native", loo_cv, {"l1_ratio": 0.5, "backend": "native"}),
        ("--no-standardize --no-intercept", loo_cv, {"standardize": False, "fit_intercept": False}),
        ("--n-lambda 9 --lambda-min-ratio 0.1", loo_cv, {"n_lambda": 9, "lambda_min_ratio": 0.1}),
        ("--unpenalized age sex", loo_cv, {"penalty_factor": {"age": 0, "sex": 0}}),
        ("--folds 5 --repeats 2 --seed 4", kfold_cv, {"folds": 5, "repeats": 2, "seed": 4}),
        ("--weights age", loo_cv, {"weights": "age"}),
        ("--fold-column sex", kfold_cv, {"folds": "sex"}),
        ("--folds 3 --groups age", kfold_cv, {"folds": 3, "groups": "age"}),
        ("--groups age --n-lambda 9", loo_cv, {"groups": "age", "n_lambda": 9}),
        ("--method auto", loo_cv, {"method": "auto"}),
        ("--method cavity --no-guard", loo_cv, {"method": "cavity", "guard": False}),
        ("--offset age --measure mae", loo_cv, {"offset": "age", "measure": "mae"}),
        ("--stop-early --max-df 3", loo_cv, {"stop_early": True, "max_df": 3}),
        ("--l1-ratio 0.1,1 --n-lambda 9", loo_cv, {"l1_ratio": [0.1, 1], "n_lambda": 9}),
        ("--relax --n-lambda 9", loo_cv, {"relax": True, "n_lambda": 9}),
        ("--relax 0.5 --folds 3", kfold_cv, {"relax": [0.5], "folds": 3}),
        ("--lower-limits 0", loo_cv, {"lower_limits": 0}),
        (
            "--lower-limits s3=-0.1 -50 --upper-limits BMI=2,bp=0.1",
            loo_cv,
            {"lower_limits": [-50] * 6 + [-0.1] + [-50] * 3, "upper_limits": {"bmi": 2, "bp": 0.1}},
        ),
    ],
)
def test_flags_are_the_options_of_the_library(cli, diabetes, flags, entry, options):
    X, y = diabetes[0].copy(), diabetes[1]
    options = {k: X.pop(v) if v in ("age", "sex") else v for k, v in options.items()}
    expected, found = entry(X, y, **options), cli("fit", *DIABETES, "--json", *flags.split()).json
    for name in ("n_rows", "n_columns", "lambda_min", "lambda_1se", "df_min", "df_1se", "backend"):
        assert found[name] == pytest.approx(getattr(expected, name))
    assert found["mse_min"] == pytest.approx(expected.mse[expected.cvm.argmin()])
    assert found["coefficients"] == pytest.approx(expected.coef().to_dict())


@pytest.mark.filterwarnings("always")
def test_the_guard_warns_on_standard_error(cli, reference_dir):
    words = [
        "fit",
        reference_dir / "reference_table.csv",
        "--target",
        "M_B",
        "--method",
        "asymptotic",
    ]
    assert "warning: At lambda_min" in cli(*words).err
    assert "warning" not in cli(*words, "--no-guard").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--debias --method prefactor", "Use --method exact."),
        ("--debias --relax", "--debias is the same as --relax 0"),
        ("--method exact --debias --lower-limits 0", "--debias cannot be combined with --lower-l"),
        ("--lambda-min-ratio 2", "--lambda-min-ratio must lie between"),
        ("--lower-limits 1", "--lower-limits must be 0 or less"),
        ("--upper-limits height=1", "'height', which is not a predictor"),
        ("--measure auc", "no measure 'auc'"),
        ("--event sex", "needs --family cox"),
        ("--trials sex", "needs --family binomial"),
        ("--strata sex", "needs --family cox"),
        ("--ties efron", "needs --family cox"),
        ("--event-value 1", "needs --event"),
        ("--seed 1", "nothing else is random"),
        ("--nested 1", "--nested must be at least 2"),
        ("--scheduler inproc://unused", "--scheduler needs a Parquet"),
        ("--factors sex --numbers sex", "in both --factors and --numbers"),
        ("--method fast", "invalid choice"),
        ("--method exact --folds 5", "Give one"),
        ("--repeats 3", "need --folds"),
        ("--drop agee", "Did you mean 'age'"),
        ("--drop age --unpenalized age", "is dropped"),
        ("--weights progression", "another role"),
    ],
)
def test_bad_flags_exit_2(cli, flags, message):
    outcome = cli("fit", *DIABETES, *flags.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_version_help_and_a_missing_file(cli):
    assert cli("--version").out == f"lassocv-fast {lassocv_fast.__version__}\n"
    assert "examples:" in cli("fit", "--help").out
    assert "Use --method auto" in cli("--help").out
    assert "Cannot read nowhere.csv" in cli("fit", "nowhere.csv", "--target", "y").err


def test_out_writes_files_that_no_spreadsheet_will_run(fit, diabetes, tmp_path):
    table = diabetes[0].rename(columns={"bmi": "=cmd()"}).assign(y=diabetes[1])
    folder = tmp_path / "new" / "folder"
    found = fit(table.set_axis([f"@{i}" for i in range(442)]).to_csv(), "--out", folder).json
    assert sorted(file.name for file in folder.iterdir()) == sorted(FILES)
    coefficients = pd.read_csv(folder / "coefficients.csv", index_col=0)["coef_1se"]
    assert coefficients["'=cmd()"] == pytest.approx(found["coefficients"]["=cmd()"])
    assert coefficients["s3"] < 0
    residuals = pd.read_csv(folder / "residuals.csv", index_col=0)
    assert residuals.index[0] == "'@0"
    assert np.mean(residuals["cv_residual_min"] ** 2) == pytest.approx(found["mse_min"])


def test_out_never_overwrites_the_input(cli, tmp_path):
    file = tmp_path / "curve.csv"
    file.write_bytes(DIABETES[0].read_bytes())
    (tmp_path / "link.csv").symlink_to(file)
    outcome = cli("fit", tmp_path / "link.csv", *DIABETES[1:], "--out", tmp_path)
    assert (outcome.status, file.read_bytes()) == (2, DIABETES[0].read_bytes())
    assert "overwrite the input" in outcome.err
    assert "is a file" in cli("fit", *DIABETES, "--out", file / "below").err


def test_a_failure_while_writing_leaves_the_folder_as_it_was(cli, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(Figure, "savefig", fail)
    (tmp_path / "summary.txt").write_text("earlier")
    assert cli("fit", *DIABETES, "--out", tmp_path).status == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_plain_fit_has_the_released_keys_and_at_changes_its_coefficients(cli, diabetes):
    assert list(cli("fit", *DIABETES, "--json").json) == [
        *("n_rows", "n_columns", "method", "convention", "backend", "debias", "l1_ratio"),
        *("lambda_min", "lambda_1se", "df_min", "df_1se", "n_refits", "mse_min", "mse_1se"),
        *("intercept", "coefficients", "notes"),
    ]
    found = cli("fit", *DIABETES, "--json", "--at", "min").json
    assert found["coefficients"] == pytest.approx(loo_cv(*diabetes).coef("min").to_dict())


def test_auto_shows_its_route_and_can_be_kept_from_stopping_early(fit, tmp_path):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 20))).add_prefix("v")
    table = noise.rename(columns={"v0": "y"}).to_csv(index=False)
    found = fit(table, "--method", "auto", "--out", tmp_path / "out").json
    assert (found["stopped_early"], found["route_min"], found["gap"]) == (True, "exact", None)
    assert "Route taken: exact" in (tmp_path / "out" / "summary.txt").read_text()
    assert {"route", "gap"} <= set(pd.read_csv(tmp_path / "out" / "curve.csv"))
    assert not fit(table, "--method", "auto", "--no-stop-early").json["stopped_early"]


def test_nested_and_stability_are_the_librarys(cli, diabetes, tmp_path):
    flags = ["--n-lambda", 12, "--at", "min", "--nested", 3, "--stability", 8, "--seed", 2]
    found = cli("fit", *DIABETES, *flags, "--json", "--out", tmp_path).json
    result = loo_cv(*diabetes, n_lambda=12)
    outer, shares = result.nested("min", 3, 2), result.stability("min", 8, 2)
    assert found["nested"]["cvm"] == pytest.approx(outer.cvm)
    assert found["stability"] == shares.to_dict()
    left_out = pd.read_csv(tmp_path / "nested.csv")["nested_link_min"]
    np.testing.assert_allclose(left_out, outer.cv_predictions)
    assert pd.read_csv(tmp_path / "stability.csv")["share"].tolist() == sorted(shares)[::-1]
    summary = (tmp_path / "summary.txt").read_text()
    assert f"{outer.cvm:.5g}" in summary
    assert "Share of resampled fits" in summary


def test_notes_name_flags(cli):
    (note,) = cli("fit", *DIABETES, "--json", "--lambda-min-ratio", 0.5).json["notes"]
    assert "a smaller --lambda-min-ratio" in note
    assert "--nested" in cli("fit", *DIABETES).out


def test_out_and_save_write_although_nobody_reads_the_output(cli, tmp_path, monkeypatch):
    for name in ("stdout", "stderr"):
        reading, writing = os.pipe()
        os.close(reading)
        monkeypatch.setattr(sys, name, open(writing, "w", buffering=1))  # noqa: SIM115
    outcome = cli("fit", *DIABETES, "--out", tmp_path, "--save", tmp_path / "model")
    sys.stdout.close()
    sys.stderr.close()
    assert outcome.status == 141
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted([*FILES, "model"])


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("table", "would overwrite the input"),
        ("link", "would overwrite the input"),
        ("table/model", "is a file"),
        (".", "is a folder"),
        ("out/curve.csv", "would both write"),
    ],
)
def test_save_is_checked_before_the_file_is_read(fit, tmp_path, target, message):
    (tmp_path / "link").symlink_to(tmp_path / "table")
    outcome = fit("no table", "--save", tmp_path / target, "--out", tmp_path / "out")
    assert (outcome.status, (tmp_path / "table").read_text()) == (2, "no table")
    assert message in outcome.err


def test_theory(cli, tmp_path):
    found = cli("theory", "--alpha", 0.5, "--rho-hat", 0.1, "--lambdas", 0.05, "--json").json
    assert found["curves"][0]["loo2"] == pytest.approx(1.12019e-3, rel=1e-5)
    assert "0.01582" in cli("theory", "--out", tmp_path).out
    assert (tmp_path / "roc.png").stat().st_size > 10_000
    assert cli("theory", "--alpha", 0).status == 2


@pytest.mark.needs_r
def test_compare_r(cli, tmp_path):
    flags = ["--lambdas", "1,5,20", "--repeats", 2, "--json", "--out", tmp_path]
    runs = {run["method"]: run for run in cli("compare-r", *DIABETES, *flags).json["runs"]}
    assert runs["R leave-one-out, tight"]["max_gap"] < 1e-7
    assert "Convention:" in (tmp_path / "comparison.txt").read_text()


@pytest.mark.slow
@pytest.mark.needs_r
def test_supernova(cli, reference_dir, tmp_path):
    found = cli("supernova", "--data-dir", reference_dir / "raw", "--json", "--out", tmp_path).json
    assert [run["df_1se"] for run in found["runs"][:4]] == [8, 14, 8, 8]
    assert found["runs"][-1]["method"] == "R cv.glmnet, 10-fold"
    assert "reconstruction" in (tmp_path / "supernova.txt").read_text()
    assert "Uemura" in (tmp_path / "supernova.txt").read_text()
    penalised, free = found["models"]
    assert (penalised["worst"], round(penalised["share_of_worst"], 2)) == ("SN2003gn", 0.38)
    assert free["n_spectral"] == 0 < penalised["n_spectral"]
    assert free["scatter_mag"] == pytest.approx(0.0264**0.5, abs=0.005)  # as for least squares
    assert [own["name"] for own in found["intervals"]] == ["c", "x1"]
    assert (tmp_path / "wavelengths.png").stat().st_size > 10_000


@pytest.mark.slow
def test_without_r_supernova_goes_on_and_compare_r_names_the_remedy(
    cli, reference_dir, monkeypatch
):
    monkeypatch.setattr(session, "find_rscript", lambda: None)
    session.connect.cache_clear()
    found = cli("supernova", "--data-dir", reference_dir / "raw", "--json").json
    assert len(found["runs"]) == 5
    assert "setup-r" in found["notes"][-1]
    outcome = cli("compare-r", *DIABETES)
    assert outcome.status == 2
    assert "lassocv-fast setup-r" in outcome.err
