"""The options of a run, checked once."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Floats

METHODS = ("prefactor", "asymptotic", "exact", "naive")
APPROXIMATIONS = ("prefactor", "asymptotic")
CONVENTIONS = ("paper", "glmnet")
BACKENDS = ("glmnet", "native")


@dataclass(frozen=True, eq=False)
class Options:
    """Everything about a run but its data. `loo_cv` documents the fields."""

    method: str
    lambdas: Any  # None, or once checked a decreasing array
    n_lambda: int
    lambda_min_ratio: float | None
    l1_ratio: float
    standardize: bool
    fit_intercept: bool
    debias: bool = False
    convention: str = "paper"
    backend: str = "glmnet"
    guard: bool = False
    n_jobs: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        check_choice("convention", self.convention, CONVENTIONS)
        check_choice("backend", self.backend, BACKENDS)
        check_count("n_lambda", self.n_lambda, minimum=1)
        for name in ("debias", "standardize", "fit_intercept", "guard"):
            _check_flag(name, getattr(self, name))
        if self.progress is not None:
            _check_flag("progress", self.progress)
        if not (isinstance(self.l1_ratio, Real) and 0 <= self.l1_ratio <= 1):
            raise ValueError(f"l1_ratio must be a number from 0 to 1, not {self.l1_ratio!r}.")
        ratio = self.lambda_min_ratio
        if ratio is not None and not (isinstance(ratio, Real) and 0 < ratio < 1):
            raise ValueError(f"lambda_min_ratio must lie between 0 and 1, not {ratio!r}.")
        if self.n_jobs is not None and not (isinstance(self.n_jobs, Integral) and self.n_jobs):
            raise ValueError(
                f"n_jobs must be a number of workers, or -1 for all cores, not {self.n_jobs!r}."
            )
        if self.lambdas is not None:
            object.__setattr__(self, "lambdas", np.unique(check_lambdas(self.lambdas))[::-1].copy())
        if self.method in APPROXIMATIONS:
            self._check_approximation()

    def _check_approximation(self) -> None:
        if self.debias:
            raise ValueError(
                f"method={self.method!r} cannot give the debiased error: it assumes that leaving "
                "a row out keeps the active set, and the least-squares refit jumps whenever the "
                'set changes. Use method="exact".'
            )
        if self.convention == "glmnet":
            raise ValueError(
                f'method={self.method!r} cannot follow convention="glmnet": the formula holds the '
                "penalty and the column scales fixed, and glmnet changes both in each fold. "
                'Use method="exact".'
            )


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"Unknown {name} {value!r}. Choose from {', '.join(map(repr, choices))}.")


def check_count(name: str, value: Any, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_lambdas(lambdas: Any) -> Floats:
    """Return the values of λ as a new one-dimensional array, in the order given."""
    try:
        values = np.array(lambdas, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"lambdas must be numbers: {error}.") from None
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"lambdas must be a flat list of values, but has shape {values.shape}.")
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if bad.size:
        raise ValueError(
            f"lambdas must be positive and finite, but lambdas[{bad[0]}] is {values[bad[0]]}."
        )
    return values


def _check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
