"""Simulations at finite N, to set beside the equations of state."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._progress import progress_bar
from .._typing import Floats
from ..api import loo_cv
from ..cv.linear.fit import LeastSquaresSolver, in_user_units
from ..problem.options import check_choice, check_count, check_lambdas
from ..results import CVResults
from .ensemble import Ensemble
from .measures import recovery


class Sample(NamedTuple):
    A: Floats
    y: Floats
    signal: Floats


def convert_lambda(lambdas: Any, n_rows: int, *, to: str) -> Any:
    """Convert λ `to` "glmnet" or "paper" from the other scale. The paper's is M times glmnet's.

    The two problems are the same with ``standardize=False, fit_intercept=False``.
    """
    check_choice("scale", to, ("glmnet", "paper"))
    check_count("n_rows", n_rows, minimum=1)
    return np.divide(lambdas, n_rows) if to == "glmnet" else np.multiply(lambdas, n_rows)


def make_problem(
    n_columns: int,
    alpha: float,
    rho_hat: float,
    signal_var: float = 1.0,
    noise_var: float = 1e-3,
    *,
    seed: Any = 0,
) -> Sample:
    """Draw (A, y, signal), with round(α N) rows and a Bernoulli–Gaussian signal."""
    Ensemble(alpha, rho_hat, signal_var, noise_var)
    check_count("n_columns", n_columns, minimum=1)
    rng, n_rows = np.random.default_rng(seed), round(alpha * n_columns)
    A = rng.normal(0, n_columns**-0.5, (n_rows, n_columns))
    signal = np.where(rng.random(n_columns) < rho_hat, rng.normal(0, signal_var**0.5, n_columns), 0)
    return Sample(A, A @ signal + rng.normal(0, noise_var**0.5, n_rows), signal)


def experiment(
    n_columns: int,
    alpha: float,
    rho_hat: float,
    lambdas: Any,
    signal_var: float = 1.0,
    noise_var: float = 1e-3,
    *,
    n_samples: int = 100,
    exact: bool = True,
    seed: Any = 0,
) -> pd.DataFrame:
    """Average over random problems of one size. Return one row for each λ, in the order given.

    The columns are named as in `replica`, and `prefactor` and `asymptotic` are the two
    approximations of `loo1`. `loo1` and `loo2` come from ``method="exact"``, and are left out
    unless `exact`. Each column has a twin ending in `_se`: the standard deviation over samples,
    divided by √(n − 1). Samples in which a value is undefined do not count towards it: those with
    no true signal for `tp`, and saturated fits for the approximations.
    """
    values = check_lambdas(lambdas)
    grid, places = np.unique(-values, return_inverse=True)
    ensemble = Ensemble(alpha, rho_hat, signal_var, noise_var)
    frames = [_measure(s, -grid, exact) for s in _samples(ensemble, n_columns, n_samples, seed)]
    by_lambda = pd.concat(frames).replace(np.inf, np.nan).groupby(level=0)
    table = by_lambda.mean().join(by_lambda.sem().add_suffix("_se")).iloc[places]
    return table.set_axis(pd.Index(values, name="lambda")).reset_index()


def count_unstable(
    n_columns: int,
    alpha: float,
    rho_hat: float,
    lam: float,
    signal_var: float = 1.0,
    noise_var: float = 1e-3,
    *,
    n_samples: int = 20,
    seed: Any = 0,
) -> pd.Series:
    """Count the variables that enter or leave the active set when a row is left out.

    Each sample is refitted without each of its first ten rows. Return the mean `count`, the mean
    size of those variables' coefficients in the lasso (`size1`) and in its least-squares refit
    (`size2`), and their error bars.
    """
    lambdas, rows = check_lambdas(lam), []
    for A, y, _ in _samples(
        Ensemble(alpha, rho_hat, signal_var, noise_var), n_columns, n_samples, seed
    ):
        full = _estimates(_fit(A, y, lambdas))[:, 0]
        changes = []
        for row in range(min(10, len(y))):
            start = (convert_lambda(lambdas, len(y) - 1, to="glmnet"), full[:1])
            cavity = _fit(np.delete(A, row, 0), np.delete(y, row), lambdas, path=start)
            both = _estimates(cavity)[:, 0]
            changes.append(np.abs(both - full)[:, (both[0] != 0) != (full[0] != 0)])
        sizes = np.hstack(changes)
        means = sizes.mean(axis=1) if sizes.size else [np.nan, np.nan]
        rows.append([sizes.shape[1] / len(changes), *means])
    table = pd.DataFrame(rows, columns=["count", "size1", "size2"])
    return pd.concat([table.mean(), table.sem().add_suffix("_se")])


def _samples(ensemble: Ensemble, n_columns: int, n_samples: int, seed: Any) -> Iterator[Sample]:
    check_count("n_samples", n_samples, minimum=2)
    with progress_bar(n_samples, f"N = {n_columns}", None) as advance:
        for rng in np.random.default_rng(seed).spawn(n_samples):
            yield make_problem(n_columns, **vars(ensemble), seed=rng)
            advance(1)


def _fit(A: Floats, y: Floats, lambdas: Floats, **options: Any) -> CVResults:
    return loo_cv(
        A,
        y,
        lambdas=convert_lambda(lambdas, len(y), to="glmnet"),
        standardize=False,
        fit_intercept=False,
        backend="native",
        guard=False,
        progress=False,
        **options,
    )


def _estimates(result: CVResults) -> Floats:
    """Return the coefficients of the lasso and of its least-squares refit: 2 × λ × N."""
    solver = result._training.solver
    assert isinstance(solver, LeastSquaresSolver)
    paths = (result._path, in_user_units(solver.problem, solver.path, True).blend(0))
    return np.array([path.dense(result.n_columns) for path in paths])


def _measure(sample: Sample, lambdas: Floats, exact: bool) -> pd.DataFrame:
    A, y, signal = sample
    result = _fit(A, y, lambdas)
    lasso, refit = _estimates(result)
    frame = recovery(lasso, signal)[["tp", "fp"]]
    frame.insert(0, "rho", result.df / len(signal))
    for k, coefs in ((1, lasso), (2, refit)):
        frame[f"rss{k}"] = np.mean((y - coefs @ A.T) ** 2, axis=1) / 2
        frame[f"mse{k}"] = recovery(coefs, signal)["mse"]
    free_share = pd.Series(1 - result.df / len(y)).where(lambda share: share > 0)
    frame["prefactor"] = result.error
    frame["asymptotic"] = frame["rss1"] / free_share**2
    frame["loo2_incorrect"] = frame["rss2"] / free_share**2
    if exact:
        frame["loo1"] = _fit(A, y, lambdas, method="exact").error
        frame["loo2"] = _fit(A, y, lambdas, method="exact", debias=True).error
    return frame
