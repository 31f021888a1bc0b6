import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import KFold, TimeSeriesSplit

import r_bridge
from lassocv_fast import kfold_cv, loo_cv
from r_bridge import session
from tests.designs import design, simulate
from tests.rscript import literal, run_r

pytestmark = pytest.mark.needs_r
NAMES = ['"); stop("run', "λ é", "`a` b", "x", "y", "z"]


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


@pytest.mark.parametrize(
    "rerun", ["update(cv)", "coef(cv, s = 0.123, exact = TRUE)", "relax.glmnet(cv$glmnet.fit, x)"]
)
def test_r_says_why_it_cannot_refit_a_result(rerun, robjects):
    X, y = simulate(20, 4)
    attempt = robjects.r(f"""function(cv, x = {literal(X)}, relax.glmnet = glmnet::relax.glmnet)
        tryCatch({rerun}, error = conditionMessage)""")
    assert "in Python. R cannot refit it" in attempt(r_bridge.to_r(loo_cv(X, y)))[0]


def test_glmnet_5_gets_its_solver_settings_in_a_list():
    run_r(f"""
        {"; ".join(f'source("{source}")' for source in session._SOURCES)}
        fields <- list(values = 1:6, dim = 3:2, y = 1:6, family = "cox", thresh = 0.1, maxit = 5)
        old <- glmnet_arguments(fields, package_version("4.1-10"))
        new <- glmnet_arguments(fields, package_version("5.0"))
        stopifnot(identical(new$control, old[c("thresh", "maxit")]), new$cox.ties == "breslow")
        stopifnot(is.null(new$thresh), is.null(old$control), is.null(old$cox.ties))
    """)


def test_cv_glmnet_chooses_among_the_same_candidates_as_kfold_cv():
    X, y = design("tall", 0)
    options = {"folds": KFold(4), "lambdas": np.geomspace(1, 0.05, 6), "l1_ratio": [0.3, 1]}
    options |= {"relax": [0.25, 0.5]}
    theirs, ours = r_bridge.cv_glmnet(X, y, thresh=1e-22, **options), kfold_cv(X, y, **options)
    for name in ("l1_ratio", "gamma", "cvm", "lambda_1se"):
        np.testing.assert_allclose(getattr(theirs, name), getattr(ours, name), rtol=1e-7)
    np.testing.assert_allclose(theirs.coef(), ours.coef(), atol=1e-8)


def test_cv_glmnet_ends_its_curve_where_kfold_cv_does():
    X, _ = simulate(40, 20)
    y = np.sin(np.arange(40))
    folds, grid = np.arange(40) % 4, np.geomspace(0.4, 0.001, 30)
    for end in ({"stop_early": True, "lambdas": grid}, {"max_df": 5}):
        theirs, ours = (run(X, y, folds=folds, **end) for run in (r_bridge.cv_glmnet, kfold_cv))
        assert len(theirs.lambdas) == len(ours.lambdas) < 30


def test_cv_glmnet_refuses_splits_that_r_cannot_make():
    with pytest.raises(ValueError, match="test each row once"):
        r_bridge.cv_glmnet(*simulate(20, 4), folds=TimeSeriesSplit(3))


@pytest.mark.parametrize("function", ["glmnet", "cv.glmnet"])
def test_a_fit_from_r_serves_as_the_path(function, robjects):
    X, y = simulate(40, 10)
    result = loo_cv(X, y, path=robjects.r(f"glmnet::{function}({literal(X)}, {literal(y)})"))
    np.testing.assert_allclose(result.error, loo_cv(X, y, lambdas=result.lambdas).error)
    assert result.backend == "supplied"
    with pytest.raises(ValueError, match="has class list"):
        loo_cv(X, y, path=robjects.r("list(1)"))


@pytest.mark.slow
def test_compare_shows_exact_equal_to_the_converged_leave_one_out_of_r(supernova_table):
    comparison = r_bridge.compare(*supernova_table, repeats=2)
    frame = comparison.to_frame()
    ours, theirs = frame.loc["exact, glmnet convention"], frame.loc["R leave-one-out, tight"]
    assert theirs["max_gap"] < 1e-7 < frame.loc["R leave-one-out", "max_gap"]
    assert (theirs["variables"], theirs["df_1se"]) == (ours["variables"], 8)
    assert theirs["lambda_min"] == pytest.approx(ours["lambda_min"])
    assert "9.3% at the median and 23.9% at most" in " ".join(str(comparison.summary()).split())
    assert len(comparison.plot().lines) == len(frame) == 8
