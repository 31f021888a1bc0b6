"""The forms that y may take, and the errors for those that it may not."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from lassocv_fast import loo_cv
from lassocv_fast.families import FAMILIES
from tests.families.samples import sample

EVENTS = np.array([1, 0, 0, 1, 1])
WORDS = np.where(EVENTS, "sick", "healthy")
TIMES = np.array([3, 0, 1, 1, 2.5])


@pytest.mark.parametrize(
    ("y", "classes"),
    [
        (EVENTS, (0, 1)),
        (EVENTS.tolist(), (0, 1)),
        (EVENTS[:, None], (0, 1)),
        (EVENTS == 1, (False, True)),
        (pd.Series(EVENTS == 1, dtype="boolean"), (False, True)),
        (2 * EVENTS - 1, (-1, 1)),
        (EVENTS + 9.0, (9, 10)),
        (WORDS, ("healthy", "sick")),
        (pd.DataFrame({"state": WORDS}), ("healthy", "sick")),
        (pl.Series(WORDS), ("healthy", "sick")),
        (pd.Categorical(np.where(EVENTS, "a", "z"), ["z", "unused", "a"]), ("z", "a")),
        (np.array(["yes", 0, 0, "yes", "yes"], object), (0, "yes")),
        (np.c_[EVENTS, 1 - EVENTS], (0, 1)),
        (pd.DataFrame({"dead": EVENTS, "alive": 1 - EVENTS}), ("alive", "dead")),
        (pd.DataFrame({"failures": 1 - EVENTS, "successes": EVENTS}), ("failures", "successes")),
        (pd.DataFrame({"dead": EVENTS, "survived": 1 - EVENTS}), ("survived", "dead")),
        (pd.DataFrame(np.c_[EVENTS, 1 - EVENTS]), (0, 1)),
        (pd.get_dummies(EVENTS), (0, 1)),
        (pd.get_dummies(EVENTS + 1, dtype=float), (1, 2)),
        (pd.get_dummies(EVENTS == 1), (False, True)),
        (pd.get_dummies(EVENTS, prefix="y", dtype=int), ("y_0", "y_1")),
        (pd.get_dummies(WORDS), ("healthy", "sick")),
        (pd.get_dummies(pd.Categorical(np.where(EVENTS, "a", "z"), ["z", "a"])), ("z", "a")),
        (pd.crosstab(np.arange(5), EVENTS), (0, 1)),
        (pl.Series("y", WORDS).to_dummies(), ("y_healthy", "y_sick")),
        (WORDS.astype("S"), (b"healthy", b"sick")),
        (pd.cut(EVENTS, [-1, 0, 1]), (pd.Interval(-1, 0), pd.Interval(0, 1))),
    ],
)
def test_binary_response_in_any_form_has_its_event_second(y, classes):
    response = FAMILIES["binomial"].read_response(y, 5)
    assert response.classes == classes
    np.testing.assert_array_equal(response.values, EVENTS)


def test_counts_fit_as_their_trials_would_one_to_a_row():
    X, _ = sample("binomial", (20, 3))
    counts = np.random.default_rng(0).integers(0, 4, (20, 2))
    assert not counts.sum(axis=1).all()
    trials = np.repeat(np.arange(40), counts.ravel())
    options = {"family": "binomial", "lambdas": [0.05, 0.005]}
    grouped, single = (
        loo_cv(X, counts, **options),
        loo_cv(X[trials // 2], 1 - trials % 2, **options),
    )
    assert grouped.df[-1] > 0
    np.testing.assert_allclose(grouped.coef_path(), single.coef_path(), atol=1e-8)


@pytest.mark.parametrize(
    "y",
    [
        np.c_[TIMES, EVENTS],
        np.c_[TIMES, EVENTS + 1],
        (TIMES, EVENTS),
        (pd.Series(TIMES), pd.Series(EVENTS == 1)),
        list(zip(TIMES, EVENTS, strict=True)),
        pd.DataFrame({"a": TIMES, "b": EVENTS}),
        pd.DataFrame({"time_to_event": TIMES, "event": EVENTS}),
        pd.DataFrame({"status": EVENTS, "days": TIMES}),
        pl.DataFrame({"a": TIMES, "b": EVENTS == 1}),
        np.rec.fromarrays([EVENTS == 1, TIMES], names="e.tdm,t.tdm"),
    ],
)
def test_survival_response_in_any_form_is_time_and_event(y):
    np.testing.assert_array_equal(FAMILIES["cox"].read_response(y, 5).values, np.c_[TIMES, EVENTS])


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("binomial", [1, 1, 1, 1, 1], "only one class, 1"),
        ("binomial", np.c_[EVENTS + 1, 0 * EVENTS], "only one class, 1"),
        ("binomial", ["a", "a", "b", "a", "a"], "Class 'b' of y has only one row"),
        ("binomial", [0, 1, 2, 1, 0], '3 distinct values: 0, 1, 2.*family="multinomial"'),
        ("binomial", [0, 0.5, 1, 1, 0], "For proportions"),
        ("binomial", ["a", "b", None, "a", "b"], "missing value at row 2"),
        ("binomial", [0, np.inf, 0, np.inf, 0], "infinite value at row 1"),
        ("binomial", np.c_[EVENTS, [1, 1, -2, 1, 1]], "negative, but row 2 has -2"),
        ("binomial", [0, 1, 0, 1], "5 rows but y has 4"),
        ("poisson", pd.Series([0, 1, -3, 1, 2], list("abcde")), "negative count, -3, at row 'c'"),
        ("poisson", [0, 0, 0, 0, 0], "Every count in y is zero"),
        ("poisson", [0, np.nan, 1, 1, 2], "missing value.*row 1"),
        ("cox", TIMES, "two columns, time and event"),
        ("cox", np.c_[0 * TIMES, TIMES, EVENTS], "not after its start at row 1"),
        ("cox", np.ones((5, 4)), "It has 4. Strata go in strata="),
        ("cox", np.c_[TIMES, 0 * EVENTS], "no events"),
        ("cox", np.c_[TIMES - 0.5, EVENTS], "negative time, -0.5, at row 1"),
        ("cox", np.c_[TIMES, [0, 1, 2, 1, 0]], "event code 2 at row 2"),
        ("cox", np.c_[TIMES, [1, 2, 3, 1, 2]], "event code 3 at row 2"),
        ("cox", np.c_[EVENTS, TIMES], "event code 3 at row 0"),
        ("cox", (TIMES, EVENTS[:4]), "5 times but 4 event codes"),
    ],
)
def test_bad_response_is_refused_with_its_cause(family, y, message):
    with pytest.raises(ValueError, match=message):
        loo_cv(np.eye(5), y, family=family)


def test_rows_of_zero_weight_do_not_count_towards_a_class():
    with pytest.raises(ValueError, match="Class 0 of y has only one row"):
        loo_cv(np.eye(5), EVENTS, family="binomial", weights=[1, 0, 1, 1, 1])


def test_an_exposure_of_zero_has_no_effect_at_weight_zero_and_is_refused_otherwise():
    X, y = sample("poisson", (30, 3))
    offset, options = np.r_[-np.inf, np.linspace(0, 1, 29)], {"family": "poisson", "n_lambda": 4}
    result = loo_cv(X, y, offset=offset, weights=np.isfinite(offset), **options)
    np.testing.assert_allclose(result.cvm, loo_cv(X[1:], y[1:], offset=offset[1:], **options).cvm)
    assert (result.fittedvalues[0], result.resid[0]) == (0, y[0])
    with pytest.raises(ValueError, match="at row 0, which is an exposure of 0"):
        loo_cv(X, y, offset=offset, **options)


def test_a_class_that_an_unpenalised_column_separates_gets_a_note():
    X, y = np.random.default_rng(0).normal(size=(45, 3)), np.arange(45) % 3
    options = {"family": "multinomial", "penalty_factor": [0, 1, 1], "n_lambda": 2, "guard": False}
    assert "separa" not in str(loo_cv(X, y, **options).notes)
    X[:, 0] = y == 2
    assert "separa" in str(loo_cv(X, y, **options).notes)
