"""What the record says of routes, groups and weak models, and what new rows may lack."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from lassocv_fast import from_formula, load, loo_cv
from lassocv_fast.cv.fit import Gap
from tests.results.repeated import GRID, problem

OPTIONS = GRID | {"guard": False, "backend": "native"}


def text_of(result):
    return " ".join(str(result.summary()).split())


def test_only_auto_has_a_route():
    X, y = problem()
    assert not {"route", "gap"} & set(loo_cv(X, y, **OPTIONS).to_frame())
    result = loo_cv(X, y, method="auto", **GRID)
    assert set(result.to_frame()["route"]) == {"exact"}
    assert result.to_frame()["gap"].isna().all()
    assert "Route taken: exact at every λ." in text_of(result)


def test_routes_and_the_gap_are_shown_and_stored(tmp_path):
    result = loo_cv(*problem(), **OPTIONS | {"lambdas": [0.8, 0.4, 0.2]})
    routes, gap = ("prefactor", "prefactor", "exact"), Gap(0.4, -0.012, 0.004, 9)
    result = replace(result, _routes=routes, _gap=gap)
    result.save(tmp_path / "model")
    for copy in (result, load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        assert tuple(copy.to_frame()["route"]) == routes
        np.testing.assert_array_equal(copy.to_frame()["gap"], [np.nan, -0.012, np.nan])
        assert "prefactor from λ = 0.8 to 0.4; exact at λ = 0.2." in text_of(copy)
        assert "by -1.20% ± 0.40%, as measured on 9 rows" in text_of(copy)


def test_routes_that_alternate_are_counted_and_drawn_apart():
    result = loo_cv(*problem(), **OPTIONS)
    best = result.lambdas.tolist().index(result.lambda_min)
    routes = tuple("exact" if (point - best) % 2 == 0 else "prefactor" for point in range(6))
    result = replace(result, _routes=routes)
    assert "exact at 3" in text_of(result)
    assert "It was exact at the best λ" in text_of(result)
    drawn = result.plot(Figure().subplots()).containers
    fills = {part.get_label(): part[0].get_markerfacecolor() for part in drawn}
    assert fills["prefactor"] == "white" != fills["exact"]


def test_resampling_draws_groups():
    """Three copies of each row, in one group, are no more evidence than the row."""
    X, y = problem()
    rows = np.arange(18).repeat(3)
    single = loo_cv(X, y, method="naive", **OPTIONS)
    tripled = loo_cv(X[rows], y[rows], groups=rows, method="naive", **OPTIONS)
    np.testing.assert_allclose(tripled.resample(20).errors, single.resample(20).errors)
    assert "No. Groups: 18" in text_of(tripled)


def test_variable_frequency_says_that_only_lambda_varies():
    drawn = loo_cv(*problem(), **OPTIONS).resample(20)
    assert "only λ varies" in str(drawn.variable_frequency)
    assert "stability()" in repr(drawn)


def test_the_confusion_matrix_of_an_empty_model_has_a_note():
    X, y = problem("binomial", 50, signal=3)
    assert "every row wrong" in text_of(loo_cv(X, y, family="binomial", lambdas=[9.0]))
    assert "every row wrong" not in text_of(loo_cv(X, y, family="binomial", **OPTIONS))


@pytest.mark.parametrize("by_formula", [False, True])
def test_new_rows_may_lack_a_variable_that_the_model_dropped(by_formula):
    X, y = problem(n_rows=60, signal=3)
    table = pd.DataFrame(X, columns=list("abcd"))
    result = (
        from_formula("y ~ .", table.assign(y=y), **OPTIONS)
        if by_formula
        else loo_cv(table, y, **OPTIONS)
    )
    assert result.coef().ne(0).tolist() == [True, False, False, False]
    for rows in (table[["a"]], table.assign(b=np.nan)):
        pd.testing.assert_series_equal(result.predict(rows), result.predict(table))
    for rows in (table[["b"]], table.assign(a=np.nan)):
        with pytest.raises(ValueError, match="'a'"):
            result.predict(rows)


def test_a_cox_row_of_weight_zero_is_measured_from_its_stratums_means():
    (X, y), strata, weights = problem("cox"), np.arange(18) % 2, np.r_[0, np.ones(17)]
    result = loo_cv(X, y, family="cox", strata=strata, weights=weights, **OPTIONS)
    expected = result.coef_path().to_numpy() @ (X[0] - X[2::2].mean(axis=0))
    assert expected.any()
    np.testing.assert_allclose(result.cv_predictions[0], expected, atol=1e-12)
