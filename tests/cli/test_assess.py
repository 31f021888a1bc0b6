from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lassocv_fast as lf

GRID = {"lambdas": [0.05, 0.02]}


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(5), 120
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    eta, chance = table.a - table.b / 2, 1 / (1 + np.exp(table.b / 2 - table.a))
    time = rng.exponential(np.exp(-eta)) + 0.1
    return table.assign(
        y=np.exp(eta / 2 + rng.normal(size=n) / 3),
        z=table.b + rng.normal(size=n),
        sick=np.where(rng.random(n) < chance, "ill", "well"),
        kind=np.array(["p", "q", "r"])[np.digitize(eta + rng.normal(size=n), [-0.5, 0.5])],
        hits=rng.binomial(6, chance),
        tries=rng.integers(6, 9, n),
        count=rng.poisson(np.exp(eta / 2)),
        time=time,
        entry=time * rng.random(n) / 2,
        alive=rng.binomial(1, 0.3, n),
        w=rng.uniform(0.5, 2, n),
        site=rng.choice(["n", "s"], n),
        home=np.arange(n) // 3,
    )


@pytest.fixture
def files(rows, tmp_path):
    rows[:80].to_csv(tmp_path / "old.csv", index=False)
    rows[80:].to_csv(tmp_path / "new.csv", index=False)
    return tmp_path / "old.csv", tmp_path / "model", tmp_path / "new.csv"


@pytest.fixture
def trained(cli, files):
    """Fit on the old rows, and return the files of the model and of the new rows."""

    def run(flags):
        old, model, new = files
        flags = flags.split() + ["--columns", "a,b"] * ("--formula" not in flags)
        done = cli("fit", old, *flags, "--lambdas", "0.05,0.02", "--json", "--save", model)
        assert done.status == 0, done.err
        return model, new

    return run


def assert_same(record, expected):
    found = pd.DataFrame(record["measures"]).T.astype(float)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def deaths(t, *times):
    return t[list(times)].assign(event=t.alive == 0)


def counts(t):
    return np.column_stack([t.hits, t.tries - t.hits])


COX = "--family cox --target time --event alive --event-value 0"
CASES = {
    "--target y --weights w --groups home": lambda t: {"y": t.y, "weights": t.w, "groups": t.home},
    "--target y,z --family mgaussian": lambda t: {"y": t[["y", "z"]]},
    "--target sick --family binomial --event-value ill": lambda t: {"y": t.sick == "ill"},
    "--target kind --family binomial --event-value q": lambda t: {"y": t.kind == "q"},
    "--target kind --family multinomial": lambda t: {"y": t.kind},
    "--target hits --trials tries --family binomial": lambda t: {"y": counts(t)},
    "--target count --family poisson --exposure w": lambda t: {
        "y": t["count"],
        "offset": np.log(t.w),
    },
    f"{COX} --strata site": lambda t: {"y": deaths(t, "time"), "strata": t.site},
    f"{COX} --start entry": lambda t: {"y": deaths(t, "entry", "time")},
    f"{COX} --strata site --formula a+b": lambda t: {"y": deaths(t, "time"), "strata": t.site},
    "--formula cbind(y,z)~a+b --family mgaussian": lambda t: {"y": t[["y", "z"]]},
    "--formula y~a+b --weights w --groups home": lambda t: {
        "y": t.y,
        "weights": t.w,
        "groups": t.home,
    },
    "--formula np.log(y)~a+b": lambda t: {"y": np.log(t.y)},
    "--formula Surv(time,alive==0)~a+b": lambda t: {"y": deaths(t, "time")},
    "--formula a+b --target hits --trials tries --family binomial": lambda t: {"y": counts(t)},
}


@pytest.mark.parametrize("flags", CASES)
def test_the_columns_are_found_as_the_fit_found_them(cli, trained, rows, flags):
    record = cli("assess", *trained(flags), "--at", "min", "--json").json
    old, new, given = rows[:80], rows[80:], CASES[flags]
    fit = lf.loo_cv(old[["a", "b"]], **given(old), family=record["family"], **GRID)
    assert_same(record, fit.assess(new[["a", "b"]], at="min", **given(new)))
    assert (record["n_rows"], record["lambda"]) == (40, fit.lambda_min)
    assert not any("The fit's rows had" in note for note in record["notes"])


def test_the_error_is_that_of_the_printed_predictions(cli, trained, rows, saved):
    model, new = trained("--target y")
    printed = pd.read_csv(saved(cli("predict", model, new).out)).prediction
    error = np.mean((rows.y[80:].to_numpy() - printed) ** 2)
    assert cli("assess", model, new, "--json").json["measures"]["mse"]["value"] == pytest.approx(
        error
    )
    assert f"{error:.5g}" in cli("assess", model, new).out


def test_flags_name_other_columns_and_gaps_are_named_or_dropped(cli, trained, rows, saved):
    model, _ = trained("--target y --weights w")
    new = rows[80:].drop(columns="w").rename(columns={"y": "seen"})
    file = saved(new.assign(seen=new.seen.mask(new.index == 81)).to_csv(index=False))
    assert "Name the column with --target" in cli("assess", model, file).err
    assert "Line 3, column 'seen'" in cli("assess", model, file, "--target", "seen").err
    flags = ["--target", "seen", "--groups", "home", "--missing", "drop", "--json"]
    record, kept = cli("assess", model, file, *flags).json, new.drop(index=81)
    assert_same(record, lf.load(model).assess(kept, kept.seen, groups="home"))
    assert any("--weights names their column" in note for note in record["notes"])


def test_a_new_stratum_has_a_concordance_but_no_brier_score(cli, trained, rows, saved):
    model, new = trained(f"{COX} --strata site")
    other = saved(rows[80:].replace({"site": {"n": "e"}}).to_csv(index=False))
    known, found = (cli("assess", model, file, "--json").json["measures"] for file in (new, other))
    assert found["C"] == pytest.approx(known["C"])
    assert found["brier"]["value"] is None is not known["brier"]["value"]


def test_a_model_of_an_earlier_release_asks_only_for_what_it_lacks(cli, trained):
    file, new = trained(COX)
    expected, model = cli("assess", file, new, "--json").json, lf.load(file)
    labels, coding = replace(model._labels, events=(0.0, 1.0)), replace(model._coding, roles=None)
    replace(model, _labels=labels, _coding=coding).save(file)
    assert "without its --event-value" in cli("assess", file, new).err
    assert cli("assess", file, new, "--event-value", 0, "--json").json == expected


def test_a_model_of_arrays_names_the_flags_that_it_needs(cli, files, rows, saved):
    old, new, model = rows[:80], rows[80:], files[1]
    X, y = old[["a", "b"]].to_numpy(), deaths(old, "time").to_numpy(float)
    fit = lf.loo_cv(X, y, family="cox", strata=old.site.to_numpy(), **GRID)
    fit.save(model)
    file = saved(deaths(new, "time", "a", "b", "site").to_csv(index=False))
    flags = ["--target", "time", "--event", "event"]
    assert "Give --target for the time, --event" in cli("assess", model, file).err
    assert "--strata" in cli("assess", model, file, *flags).err
    expected = fit.assess(new[["a", "b"]].to_numpy(), deaths(new, "time"), strata=new.site)
    assert_same(cli("assess", model, file, *flags, "--strata", "site", "--json").json, expected)


def test_flags_that_cannot_act_are_refused(cli, trained):
    files = trained("--formula log(y)~a+b")
    for flags, reason in {
        "--target y": "The model predicts log(y)",
        "--target z --event alive": "needs --family cox",
        "--event-value 1": "does not apply to the response log(y)",
        "--strata site": "fitted without any",
        "--offset w": "fitted without one",
        "--missing impute": "needs the training means",
    }.items():
        done = cli("assess", *files, *flags.split())
        assert (done.status, done.out) == (2, "")
        assert reason in done.err


@pytest.mark.parametrize("formula", ["", "--formula a+b"])
def test_python_reads_new_events_by_the_value_that_the_fit_was_told(cli, trained, rows, formula):
    files = trained(f"{COX} {formula}")
    expected, model, new = cli("assess", *files, "--json").json, lf.load(files[0]), rows[80:]
    assert_same(expected, model.assess(new, new[["time", "alive"]]))
    assert_same(expected, model.assess(new, deaths(new, "time")))
    if formula:
        assert_same(expected, model.assess(new))
