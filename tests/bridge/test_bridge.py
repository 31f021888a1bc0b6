import os
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import r_bridge
from lassocv_fast import kfold_cv, loo_cv
from tests.designs import design, simulate
from tests.rscript import literal, run_r

pytestmark = pytest.mark.needs_r
NAMES = ['"); stop("run', "λ é", "`a` b", "x", "y", "z"]


@pytest.fixture
def robjects():
    """rpy2's own interface. Importing it starts R, and changes the environment of later tests."""
    with mock.patch.dict(os.environ):
        from rpy2 import robjects

        yield robjects


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_cv_glmnet_takes_our_option_names(form):
    X, y = design("tall", 0)
    options = {
        "folds": np.resize(list("abcd"), 40),
        "weights": np.linspace(1, 2, 40),
        "penalty_factor": [0, np.inf, 1, 2, 1, 1],
        "lambdas": np.geomspace(1, 0.01, 10),
        "l1_ratio": 0.7,
        "standardize": False,
    }
    theirs, ours = (
        r_bridge.cv_glmnet(form(X), y, thresh=1e-22, **options),
        kfold_cv(X, y, **options),
    )
    columns = list(theirs.to_frame())
    np.testing.assert_allclose(theirs.to_frame(), ours.to_frame()[columns], rtol=1e-7)
    np.testing.assert_allclose(theirs.coef("min"), ours.coef("min"), atol=1e-8)
    assert theirs.intercept() == pytest.approx(ours.intercept())
    assert (theirs.df_min, theirs.df_1se) == (ours.df_min, ours.df_1se)


def test_a_seed_gives_what_set_seed_gives_in_r_and_leaves_the_session_alone(robjects):
    X, y = simulate(40, 6)
    (expected,) = run_r(f"set.seed(7); emit(cv.glmnet({literal(X)}, {literal(y)})$cvm)")
    converter = robjects.conversion.get_conversion()
    rules = dict(converter.py2rpy.registry)
    draw = robjects.r("set.seed(1); runif(1)")[0]
    robjects.r("set.seed(1)")
    np.testing.assert_allclose(r_bridge.cv_glmnet(X, y, seed=7).mse, expected, rtol=1e-12)
    assert robjects.r("runif(1)")[0] == draw
    assert list(robjects.r("ls()")) == []
    assert robjects.conversion.get_conversion() is converter
    assert dict(converter.py2rpy.registry) == rules


@pytest.mark.parametrize("library_path", [None, "/opt/lib"])
def test_starting_r_leaves_the_library_path_of_child_processes_alone(library_path):
    code = (
        "import os; from r_bridge.session import connect\n"
        "connect(); print(os.environ.get('LD_LIBRARY_PATH'))"
    )
    environment = os.environ | {"LD_LIBRARY_PATH": library_path}
    environment = {name: value for name, value in environment.items() if value is not None}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed == f"{library_path}\n"


def test_the_warnings_and_errors_of_r_arrive_as_pythons():
    X, y = design("correlated", 0)
    with pytest.warns(r_bridge.RWarning, match="not reached after maxit"):
        r_bridge.cv_glmnet(X, y, maxit=150)
    with pytest.raises(r_bridge.RError, match="2 or more columns"):
        r_bridge.cv_glmnet(X[:, :1], y)


@pytest.mark.parametrize("options", [{}, {"method": "exact", "debias": True}])
def test_a_saved_result_works_in_plain_r(tmp_path, options):
    X, y = design("tall", 1)
    result = loo_cv(pd.DataFrame(X, columns=NAMES), y, **options)
    r_bridge.save_rds(result, tmp_path / "it's.rds")
    chosen, coefs, predictions, lengths = run_r(f"""
        cv <- readRDS("{tmp_path}/it's.rds")
        stopifnot(identical(class(cv), "cv.glmnet"), any(grepl("1se", capture.output(print(cv)))))
        pdf(NULL); plot(cv); plot(cv$glmnet.fit); invisible(capture.output(print(cv$glmnet.fit)))
        emit(cv$lambda[cv$index], coef(cv), predict(cv, {literal(X)}, s = "lambda.min"))
        emit(nchar(rownames(coef(cv))[-1]))
    """)
    np.testing.assert_allclose(chosen, [result.lambda_min, result.lambda_1se])
    np.testing.assert_allclose(coefs, result.params, atol=1e-12)
    np.testing.assert_allclose(predictions, result.predict(X, "min"))
    assert list(lengths) == [len(name) for name in NAMES]
    assert [file.name for file in tmp_path.iterdir()] == ["it's.rds"]


@pytest.mark.parametrize("lambdas", [[100.0], np.geomspace(2, 1e-6, 20)], ids=["null", "saturated"])
def test_r_can_plot_the_extreme_results(lambdas, robjects):
    made = r_bridge.to_r(loo_cv(*simulate(15, 40), lambdas=lambdas, guard=False))
    plot = robjects.r("function(cv) { pdf(NULL); on.exit(dev.off()); plot(cv); nrow(coef(cv)) }")
    assert plot(made)[0] == 41


@pytest.mark.parametrize("function", ["glmnet", "cv.glmnet"])
def test_a_fit_from_r_serves_as_the_path(function, robjects):
    X, y = simulate(40, 10)
    result = loo_cv(X, y, path=robjects.r(f"glmnet::{function}({literal(X)}, {literal(y)})"))
    np.testing.assert_allclose(result.error, loo_cv(X, y, lambdas=result.lambdas).error)
    assert result.backend == "supplied"
    with pytest.raises(ValueError, match="has class list"):
        loo_cv(X, y, path=robjects.r("list(1)"))


def test_compare_shows_exact_equal_to_the_converged_leave_one_out_of_r(supernova_table):
    comparison = r_bridge.compare(*supernova_table, repeats=2)
    frame = comparison.to_frame()
    ours, theirs = frame.loc["exact, glmnet convention"], frame.loc["R leave-one-out, tight"]
    assert theirs["max_gap"] < 1e-7 < frame.loc["R leave-one-out", "max_gap"]
    assert (theirs["variables"], theirs["df_1se"]) == (ours["variables"], 8)
    assert theirs["lambda_min"] == pytest.approx(ours["lambda_min"])
    assert "9.3% at the median and 23.9% at most" in " ".join(str(comparison.summary()).split())
    assert len(comparison.plot().lines) == len(frame) == 8
