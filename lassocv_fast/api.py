"""The two entry points: check the input, fit the path, cross-validate, and wrap up the result."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from ._typing import Floats
from .cv.asymptotic import asymptotic
from .cv.exact import exact
from .cv.fit import Fit
from .cv.guard import ApproximationWarning, check_minimum
from .cv.kfold import assign_folds, kfold
from .cv.naive import naive
from .cv.parallel import sparing_blas
from .cv.prefactor import prefactor
from .data import Data, check_data
from .path import Guess, fit_path, glmnet
from .path.supplied import supplied_guess
from .problem import Options, standardize
from .problem.memory import check_job_fits
from .problem.options import APPROXIMATIONS, METHODS, check_choice
from .results import CVResults, make_results
from .selection import error_curve


def loo_cv(
    X: Any,
    y: Any,
    *,
    method: str = "prefactor",
    debias: bool = False,
    convention: str = "paper",
    lambdas: Sequence[float] | Floats | None = None,
    n_lambda: int = 100,
    lambda_min_ratio: float | None = None,
    l1_ratio: float = 1.0,
    weights: Any = None,
    penalty_factor: Any = None,
    standardize: bool = True,
    fit_intercept: bool = True,
    backend: str = "glmnet",
    path: Any = None,
    guard: bool = True,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CVResults:
    """Choose the λ of the lasso or the elastic net by leave-one-out cross-validation.

    Parameters
    ----------
    X : array, DataFrame or SciPy sparse matrix, shape (M, N)
        The predictors. Like every other input, it is never changed.
    y : array or Series, shape (M,)
        The response.
    method : {"prefactor", "asymptotic", "exact", "naive"}
        Obuchi and Kabashima's Approximation 1, r / (1 − h); their Approximation 2,
        r / (1 − trace(H) / M); exact leave-one-out by homotopy; or the same by M refits.
    debias : bool
        Cross-validate and report the least-squares refit on the active set: the paper's
        ε_LOO(2). Needs "exact" or "naive".
    convention : {"paper", "glmnet"}
        With "paper", leaving a row out changes nothing else. With "glmnet", each fold rescales the
        penalty and the columns, as ``cv.glmnet(foldid=1:M)`` does. That needs "exact" or "naive".
    lambdas : array, optional
        Positive values of λ on glmnet's scale, in any order. By default, glmnet's grid.
    n_lambda, lambda_min_ratio : int, float
        The length of the default grid, and its last λ over its first (0.01 if M < N, else 1e-4).
        As in glmnet, it ends early once R² passes 0.999 or stops improving.
    l1_ratio : float
        glmnet's `alpha`: 1 is the lasso, and 0 is ridge regression.
    weights : array, shape (M,), optional
        Non-negative row weights. A row is left out whole, and one of weight 0 has no effect.
    penalty_factor : array of shape (N,), or a mapping from column names, optional
        Multipliers of the penalty: 0 leaves a column unpenalised, and inf excludes it.
    standardize, fit_intercept : bool
        As in glmnet. Coefficients are reported in the original units either way.
    backend : {"glmnet", "native"}
        Polish a path from glmstar, or follow the path directly, which is faster. Both give the
        same result. Without glmstar the native solver runs.
    path : glmstar estimator, R glmnet fit, or (lambdas, coefs), optional
        A path fitted elsewhere, to be polished. Its λ are the grid unless `lambdas` is given.
        Pass the options that it was fitted with as well.
    guard : bool
        When an approximation's minimum has df > M / 3, compute the exact error there, and issue
        `ApproximationWarning` if it is higher by more than an error bar.
    n_jobs : int, optional
        joblib workers for "exact" and "naive"; -1 uses all cores. By default "exact" uses as many
        threads as BLAS would, and "naive" one process. The result does not depend on it.
    progress : bool, optional
        Show a progress bar. By default, for long runs on a terminal or in a notebook.

    Returns
    -------
    CVResults

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> result = loo_cv(*load_diabetes(return_X_y=True, as_frame=True))
    >>> result.df_1se
    4
    """
    check_choice("method", method, METHODS)
    options = Options(
        method=method, debias=debias, convention=convention, lambdas=lambdas, n_lambda=n_lambda,
        lambda_min_ratio=lambda_min_ratio, l1_ratio=l1_ratio, standardize=standardize,
        fit_intercept=fit_intercept, backend=backend, guard=guard, n_jobs=n_jobs, progress=progress,
    )  # fmt: skip
    check_job_fits(X, options)
    data, labels = check_data(X, y, weights, penalty_factor)
    supplied = None if path is None else supplied_guess(path, data.X.shape[1])
    with sparing_blas(data.X.shape) if method == "exact" else nullcontext():
        fit, leverages = _fit(data, options, supplied)

    if method == "prefactor":
        assert leverages is not None
        outcome = prefactor(fit, leverages)
    elif method == "asymptotic":
        outcome = asymptotic(fit, leverages)
    else:
        outcome = exact(fit) if method == "exact" else naive(fit)
    curve = error_curve(outcome.residuals, fit.problem.weights)
    if guard and method in APPROXIMATIONS and (complaint := check_minimum(fit, outcome, curve)):
        _warn(complaint)
        outcome = replace(outcome, notes=(complaint, *outcome.notes))
    source = fit.options.backend if supplied is None else "supplied"
    return make_results(data, labels, fit, outcome, curve, source)


def kfold_cv(
    X: Any,
    y: Any,
    *,
    folds: Any = 10,
    repeats: int = 1,
    seed: Any = 0,
    debias: bool = False,
    convention: str = "glmnet",
    lambdas: Sequence[float] | Floats | None = None,
    n_lambda: int = 100,
    lambda_min_ratio: float | None = None,
    l1_ratio: float = 1.0,
    weights: Any = None,
    penalty_factor: Any = None,
    standardize: bool = True,
    fit_intercept: bool = True,
    backend: str = "glmnet",
    path: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CVResults:
    """Choose λ by k-fold cross-validation. With the same fold ids this equals R's `cv.glmnet`.

    Parameters
    ----------
    folds : int or array, shape (M,)
        The number of folds, or a fold id for each row.
    repeats : int
        How many random splits to average. This smooths the curve, above all with `debias`. The
        error bar is the mean of the splits' error bars, since they all reuse the same rows.
    seed : int or numpy.random.Generator
        Seeds the splits.
    convention : {"glmnet", "paper"}
        As in `loo_cv`, but glmnet's is the default. The other parameters are those of `loo_cv`.

    Returns
    -------
    CVResults
    """
    options = Options(
        method="kfold", debias=debias, convention=convention, lambdas=lambdas, n_lambda=n_lambda,
        lambda_min_ratio=lambda_min_ratio, l1_ratio=l1_ratio, standardize=standardize,
        fit_intercept=fit_intercept, backend=backend, n_jobs=n_jobs, progress=progress,
    )  # fmt: skip
    check_job_fits(X, options)
    data, labels = check_data(X, y, weights, penalty_factor)
    assignments = assign_folds(folds, repeats, seed, data.weights > 0)
    supplied = None if path is None else supplied_guess(path, data.X.shape[1])
    fit, _ = _fit(data, options, supplied)
    outcome, curve = kfold(fit, assignments)
    source = fit.options.backend if supplied is None else "supplied"
    return make_results(data, labels, fit, outcome, curve, source, assignments)


def _fit(data: Data, options: Options, guess: Guess | None) -> tuple[Fit, Floats | None]:
    """Fit the path on the rows of positive weight, with leverages if the method needs them."""
    if not data.weights.all():
        data = data.rows(data.weights > 0)
    if options.backend == "glmnet" and not glmnet.is_available():
        options = replace(options, backend="native")
    if guess is not None and options.lambdas is None:
        options = replace(options, lambdas=guess.lambdas)
    if guess is None and options.backend == "glmnet":
        # glmnet goes first, so that its copy of X is gone before ours is made.
        guess = glmnet.glmnet_guess(data, options, options.lambdas)
    problem = standardize(data, options)
    wanted = options.method == "prefactor" or (options.method == "asymptotic" and problem.has_ridge)
    path, leverages = fit_path(problem, options, guess, with_leverages=wanted)
    return Fit(data, options, problem, path), leverages


def _warn(message: str) -> None:
    """Warn at the user's own line, however deep in this package the call came from."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ApproximationWarning, stacklevel=level)
