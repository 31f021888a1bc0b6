"""Strata, start–stop times and clusters in a formula, against the arrays that they stand for."""

import pickle

import numpy as np
import pandas as pd
import pytest

from lassocv_fast import from_formula, kfold_cv, load, loo_cv

SHORT = {"n_lambda": 6, "guard": False}
TWO_FOLDS = {"n_lambda": 4, "folds": 2}
TIMES = [0.2, 0.7, 1.5]


@pytest.fixture
def visits():
    """Each of 40 patients has two intervals, and can have an event only in the second."""
    rng = np.random.default_rng(0)
    patient, is_second = np.arange(80) // 2, np.arange(80) % 2 == 1
    table = pd.DataFrame({"a": rng.normal(size=80), "b": rng.normal(size=80), "patient": patient})
    table = table.assign(centre=np.where(patient % 2, "north", "south"), sex=1 + patient // 20)
    first, second = rng.uniform(0.05, 0.2, 40)[patient], rng.exponential(np.exp(-1.5 * table.a))
    return table.assign(
        start=first * is_second,
        stop=first + second * is_second,
        event=is_second & (patient % 5 > 0),
    ).set_axis(range(100, 180))


@pytest.mark.parametrize(
    ("right", "options", "strata"),
    [
        ("a + b + strata(centre) + cluster(patient)", {}, ["centre"]),
        (". + strata(centre, sex) + cluster(patient)", {"ties": "efron"}, ["centre", "sex"]),
        (". + survival::strata(sex)", {"strata": "centre", "groups": "patient"}, ["centre", "sex"]),
        ("a + b + strata(sex > 1) + cluster(factor(patient))", {}, ["sex"]),
    ],
)
def test_new_rows_supply_their_stratum_to_a_saved_model(visits, tmp_path, right, options, strata):
    result = from_formula(f"Surv(start, stop, event) ~ {right}", visits, **options, **TWO_FOLDS)
    X, y, codes = (
        visits[["a", "b"]],
        visits[["start", "stop", "event"]],
        visits.groupby(strata).ngroup(),
    )
    ties = options.get("ties", "breslow")
    direct = kfold_cv(
        X, y, family="cox", strata=codes, groups=visits.patient, ties=ties, **TWO_FOLDS
    )
    assert direct.df_min > 0
    np.testing.assert_allclose(result.cvm, direct.cvm)
    result.save(tmp_path / "model")
    new = visits[:50:7].drop(columns=["patient", "start", "stop", "event"]).astype({"sex": float})
    expected = direct.predict_survival(new, TIMES, "min", strata=codes[new.index])
    for model in (result, load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(model.predict_survival(new, TIMES, "min"), expected)
        np.testing.assert_allclose(model.predict(new[["a", "b"]]), direct.predict(new))


def test_the_columns_of_surv_and_strata_may_have_dots_in_their_names(visits):
    last = visits[1::2].rename(columns={"stop": "os.time", "centre": "hos.cat"})
    result = from_formula("Surv(os.time, event) ~ a + strata(hos.cat)", last, **TWO_FOLDS)
    direct = kfold_cv(
        last[["a"]], last[["os.time", "event"]], family="cox", strata=last["hos.cat"], **TWO_FOLDS
    )
    np.testing.assert_allclose(result.cvm, direct.cvm)


def test_a_stratum_that_is_new_or_missing_is_named(visits):
    last = visits[1::2].query("centre == 'north' or sex == 1")
    result = from_formula("Surv(stop, event) ~ a + strata(centre, sex)", last, **SHORT)
    for change, message in [
        ({"centre": "east"}, "'centre' has the level 'east' at row 101"),
        ({"centre": None}, "'centre' has a missing value at row 101"),
        ({"centre": "south", "sex": 2}, "never saw the stratum 'centre=south, sex=2', of rows 101"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.predict_survival(last.assign(**change), TIMES)


def test_an_interaction_with_strata_gives_each_a_slope(visits):
    last = visits[1::2]
    result = from_formula("Surv(stop, event) ~ a * strata(centre)", last, **SHORT)
    X = np.c_[last.a, last.a * (last.centre == "south")]
    direct = loo_cv(X, last[["stop", "event"]], family="cox", strata=last.centre, **SHORT)
    np.testing.assert_allclose(result.cvm, direct.cvm)


def test_durations_are_days_in_the_fit_and_in_the_times_of_curves(visits):
    last = visits[1::2].assign(stay=lambda t: pd.to_timedelta(t.stop, unit="D"))
    last = last.assign(died=np.where(last.event, "Dead", "Alive"))
    result = from_formula("Surv(stay, died) ~ a", last, **SHORT)
    expected = from_formula("Surv(stop, event) ~ a", last, **SHORT).predict_survival(last, TIMES)
    assert 0.2 < expected.iloc[:, 1].mean() < 0.8
    for times in (TIMES, pd.to_timedelta(TIMES, unit="D")):
        np.testing.assert_allclose(result.predict_survival(last, times), expected)


def test_the_arguments_of_surv_keep_their_roles_whatever_their_names(visits):
    last = visits[1::2].assign(death=lambda t: 1 + (t.stop > 0.6), years=lambda t: 1 + t.event)
    result = from_formula("Surv(death, years) ~ a", last, **SHORT)
    direct = loo_cv(last[["a"]], np.c_[last.death, last.event], family="cox", **SHORT)
    np.testing.assert_allclose(result.cvm, direct.cvm)


@pytest.mark.parametrize(("run", "options"), [(loo_cv, {}), (kfold_cv, {"folds": 4})])
def test_a_cluster_is_left_out_whole_in_any_family(visits, run, options):
    visits.loc[104, "patient"] = np.nan
    result = from_formula("stop ~ a + cluster(patient)", visits, missing="drop", **options)
    kept = visits.dropna()
    direct = run(kept[["a"]], kept.stop, groups=kept.patient, **options)
    np.testing.assert_allclose([result.cvm, result.cvsd], [direct.cvm, direct.cvsd])
    assert not np.allclose(direct.cvsd, run(kept[["a"]], kept.stop, **options).cvsd)


def test_groups_and_strata_are_given_one_way(visits):
    with pytest.raises(ValueError, match="Both the formula and groups"):
        from_formula("stop ~ a + cluster(patient)", visits, groups="sex")
    with pytest.raises(ValueError, match="Both the formula and strata"):
        from_formula("Surv(stop, event) ~ a + strata(sex)", visits, strata=visits.centre)
