"""Strata, start–stop times and ties on the data sets of R's survival package, against R."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lassocv_fast import kfold_cv, load, loo_cv
from tests.rscript import literal, run_r

pytestmark = pytest.mark.needs_r("survival")

# Of each: the predictors, start (or −1), stop, event, stratum and patient.
SETS = {
    "heart": "cbind(age, year, transplant == 1, age * (transplant == 1)), start, stop, event, "
    "surgery, id",
    "cgd": "cbind(treat == 'rIFN-g', sex == 'male', age, height, inherit == 'X-linked', steroids), "
    "tstart, tstop, status, as.integer(hos.cat), id",
    "veteran": "cbind(trt, karno, diagtime, age, prior), 0 * time - 1, time, status, "
    "as.integer(celltype), seq_along(time)",
}
CASES = list(product(SETS, ["breslow", "efron"], ["plain", "strata", "all"]))
TIMES = [0, 5, 30.5, 100, 400]


@pytest.fixture(scope="module")
def sets():
    parts = iter(
        run_r("".join(f"with(survival::{name}, emit({of}))\n" for name, of in SETS.items()))
    )
    found = {}
    for name in SETS:
        X, start, stop, event, stratum, patient = (next(parts) for _ in range(6))
        y = np.c_[start, stop, event] if start.max() > 0 else np.c_[stop, event]
        found[name] = X.reshape(-1, len(y)).T, y, stratum, None if name == "veteran" else patient
    return found


def arguments(sets, name, ties, extras):
    X, y, stratum, patient = sets[name]
    options = {"family": "cox", "ties": ties, "groups": patient, "backend": "native"}
    if extras != "plain":
        options["strata"] = stratum
    if extras == "all":
        rng = np.random.default_rng(0)
        options |= {"weights": rng.uniform(0.3, 3, len(y)), "offset": rng.normal(0, 0.4, len(y))}
    return X, y, options | {"n_lambda": 5, "lambda_min_ratio": 0.01}


def data_in_r(X, y, options):
    n_rows, columns = len(y), ", ".join(map(literal, y.T))
    return (
        f"x <- {literal(X)}; y <- Surv({columns})\n"
        f"s <- {literal(options.get('strata', np.ones(n_rows)))}\n"
        f"w <- {literal(options.get('weights', np.ones(n_rows)))}\n"
        f"o <- {literal(options.get('offset', np.zeros(n_rows)))}\n"
    )


COXPH = """
d <- data.frame(x, o, s)
model <- reformulate(c(head(names(d), -2), "offset(o)", if (any(s != 1)) "strata(s)"), "y")
for (k in seq_len(nrow(b))) {
  f <- coxph(model, d, w, ties = ties, init = b[k, ], iter.max = 0, robust = FALSE, x = TRUE)
  emit(colSums(w * residuals(f, "score")) / sum(w))
}
emit(residuals(f, "martingale"))
for (row in rows) emit(summary(survfit(f, d[row, ], se.fit = FALSE), times, extend = TRUE)$surv)
"""


@pytest.fixture(scope="module")
def fits(sets):
    """Return each case's result, and what `coxph` makes of its coefficients."""
    results, script = {}, f"library(survival); times <- {literal(TIMES)}; rows <- c(1, 69, 120)\n"
    for case in CASES:
        X, y, options = arguments(sets, *case)
        results[case] = loo_cv(X, y, method="prefactor", guard=False, **options)
        script += data_in_r(X, y, options)
        script += f"b <- {literal(results[case].coef_path())}; ties <- {literal(case[1])}{COXPH}"
    answers = iter(run_r(script))
    return {
        case: (result, *([next(answers) for _ in range(n)] for n in (len(result.lambdas), 1, 3)))
        for case, result in results.items()
    }


@pytest.mark.parametrize("case", CASES, ids=str)
def test_path_meets_the_kkt_conditions_by_the_score_residuals_of_coxph(sets, fits, case):
    (X, _, options), (result, scores, _, _) = arguments(sets, *case), fits[case]
    sd = np.cov(X.T, aweights=options.get("weights"), bias=True).diagonal() ** 0.5
    gradients, coefs = scores / sd / result.lambdas[:, None], result.coef_path().to_numpy()
    assert result.df[-1] > 2
    np.testing.assert_allclose(np.abs(gradients).max(axis=1), 1, rtol=1e-6)
    np.testing.assert_allclose(gradients[coefs != 0], np.sign(coefs[coefs != 0]), rtol=1e-6)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_curves_and_residuals_are_those_of_survfit_and_coxph(sets, fits, case):
    (X, _, options), (result, _, residuals, curves) = arguments(sets, *case), fits[case]
    rows, last = [0, 68, 119], result.lambdas[-1]
    new = {name: options[name][rows] for name in ("strata", "offset") if name in options}
    np.testing.assert_allclose(result.predict_survival(X[rows], TIMES, last, **new), curves, 1e-9)
    eta = result.predict(X, last, "link", options.get("offset"))
    ours = result._family.residuals(result._training.y, eta, result._training.weights)
    np.testing.assert_allclose(ours, residuals[0], atol=1e-9)


def test_path_is_that_of_glmnet_where_that_converges(sets):
    """With strata, glmnet 4 misses its own KKT conditions if times are tied, and on cgd anyhow."""
    results, script = [], "library(survival); glmnet.control(epsnr = 1e-14, mxitnr = 200)\n"
    for name in ("heart", "veteran"):
        X, y, options = arguments(sets, name, "breslow", "all")
        y, options = y.copy(), options | {"n_lambda": 2, "lambda_min_ratio": 0.3}
        y[:, -2] -= np.random.default_rng(0).uniform(0, 0.4, len(y))
        results.append((loo_cv(X, y, method="prefactor", guard=False, **options), X.std(axis=0)))
        script += data_in_r(X, y, options) + (
            "emit(glmnet(x, stratifySurv(y, s), 'cox', w, o, thresh = 1e-14, "
            f"lambda = {literal(results[-1][0].lambdas)})$beta)\n"
        )
    for (result, sd), coefs in zip(results, run_r(script), strict=True):
        np.testing.assert_allclose(result.coef_path() * sd, coefs.reshape(2, -1) * sd, atol=1e-4)


@pytest.mark.parametrize("case", CASES[2::3], ids=str)
def test_path_is_the_same_from_glmstars_start_and_on_sparse_columns(sets, fits, case):
    X, y, options = arguments(sets, *case)
    options |= {"backend": "glmnet", "method": "prefactor", "guard": False}
    result = loo_cv(sparse.csr_array(X), y, **options)
    np.testing.assert_allclose(result.coef_path(), fits[case][0].coef_path(), atol=1e-7)


@pytest.mark.parametrize(("name", "ties"), list(product(SETS, ["breslow", "efron"])))
def test_exact_equals_refits(sets, name, ties):
    X, y, options = arguments(sets, name, ties, "all")
    options |= {"n_lambda": 2, "lambda_min_ratio": 0.1}
    exact = loo_cv(X, y, method="exact", **options)
    patients = options.pop("groups")
    patients = np.arange(len(y)) if patients is None else patients
    tests = [patients == patient for patient in np.unique(patients)[::25]]
    splits = [(np.flatnonzero(~test), np.flatnonzero(test)) for test in tests]
    refits = kfold_cv(X, y, folds=splits, convention="paper", **options)
    rows = np.any(tests, axis=0)
    assert exact.n_refits <= 2
    np.testing.assert_allclose(exact.cv_predictions[rows], refits.cv_predictions[rows], atol=1e-6)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_splitting_time_into_intervals_changes_nothing(sets, ties):
    X, y, options = arguments(sets, "veteran", ties, "all")
    options["n_lambda"] = 3
    rows = np.repeat(np.arange(len(y)), 3)
    cuts = np.c_[np.zeros(len(y)), np.ceil(y[:, 0] / 2) - 0.5, y[:, 0] - 0.25, y[:, 0]]
    split = np.c_[cuts[:, :3].ravel(), cuts[:, 1:].ravel(), np.outer(y[:, 1], [0, 0, 1]).ravel()]
    repeated = {name: options[name][rows] for name in ("strata", "weights", "offset")}
    whole = loo_cv(X, y, method="exact", **options)
    parts = loo_cv(X[rows], split, method="exact", **options | repeated | {"groups": rows})
    for name in ("lambdas", "cvm", "cvsd"):  # as in glmnet, these are for a row, not a patient
        np.testing.assert_allclose(3 * getattr(parts, name), getattr(whole, name), rtol=1e-6)
    np.testing.assert_allclose(parts.coef_path(), whole.coef_path(), atol=1e-8)
    np.testing.assert_allclose(parts.cv_predictions[::3], whole.cv_predictions, atol=1e-6)
    new = {"offset": 0, "strata": options["strata"], "at": "min"}
    pd.testing.assert_frame_equal(*(fit.predict_survival(X, **new) for fit in (whole, parts)))


def test_left_out_predictors_ignore_what_is_constant_in_a_stratum(sets):
    X, y, options = arguments(sets, "veteran", "efron", "all")
    options |= {"standardize": False, "n_lambda": 3}
    moved = X + 50 * options["strata"][:, None]
    for method in ("exact", "proximal", "prefactor"):
        first, second = (loo_cv(Z, y, method=method, **options) for Z in (X, moved))
        np.testing.assert_allclose(first.cv_predictions, second.cv_predictions, atol=1e-6)


def test_a_saved_model_keeps_its_strata_and_its_rule_for_ties(sets, tmp_path):
    X, y, options = arguments(sets, "heart", "efron", "strata")
    options["strata"] = np.where(options["strata"], "bypass", "none")
    result = loo_cv(X, y, method="prefactor", guard=False, **options)
    result.save(tmp_path / "model")
    new = {"times": TIMES, "at": "min", "strata": options["strata"]}
    for model in (load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        assert "Efron" in str(model.summary())
        pd.testing.assert_frame_equal(*(fit.predict_survival(X, **new) for fit in (model, result)))
    between = result.lambdas[-2] * (1 + 1e-9)
    np.testing.assert_allclose(model.coef(between), result.coef(result.lambdas[-2]), atol=1e-7)
