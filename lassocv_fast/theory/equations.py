"""The replica equations of state for N → ∞. docs/theory.md lists the corrections and reductions.

Dividing the effective field by Q̂ = α − ρ turns the first set into a scalar problem: the true signal
plus N(0, τ²) noise, soft-thresholded at t. Then λ = (α − ρ) t and α τ² = MSE + noise_var. Both are
solved by bracketing, which cannot oscillate as iterating the equations does near ρ = α.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from scipy.optimize import brentq

from ..problem.options import check_lambdas
from .ensemble import Ensemble

_RATES = ["rho", "tp", "fp"]
_ERRORS = ["rss1", "rss2", "mse1", "mse2", "loo1", "loo2", "loo2_incorrect"]
_FIRST_SET = ["chi", "m1", "Q1", "chi_hat1", "Q_hat"]
_SECOND_SET = ["m2", "Q2", "chi_hat2", "m_hat2", "chi_c", "Q_c", "chi_hat_c", "Q_hat_c"]
_COLUMNS = [*_RATES, *_ERRORS, *_FIRST_SET, *_SECOND_SET]


def replica(
    alpha: float, rho_hat: float, lambdas: Any, signal_var: float = 1.0, noise_var: float = 1e-3
) -> pd.DataFrame:
    """Solve both sets of equations of state, and return one row for each λ in the order given.

    The columns are `lambda`; `rho`, the share of active variables; the true and false positive
    rates `tp` and `fp`; for the lasso (1) and its least-squares refit (2), half the mean squared
    residual `rss`, the error per component of the signal `mse`, and the leave-one-out error `loo`;
    `loo2_incorrect`, which is what the approximation gives for the refit; the order parameters; and
    `converged`. A row that did not converge is NaN, and a RuntimeWarning says so.
    """
    ensemble = Ensemble(alpha, rho_hat, signal_var, noise_var)
    values = check_lambdas(lambdas)
    frame = pd.DataFrame([solve(ensemble, lam) for lam in values.tolist()], columns=_COLUMNS)
    frame = frame.astype(float)
    frame.insert(0, "lambda", values)
    frame["converged"] = frame.notna().all(axis=1)
    failed = values[~frame["converged"]]
    if failed.size:
        warnings.warn(
            f"The equations of state did not converge at {failed.size} of {values.size} values of "
            f"λ, first at {failed[0]:g}. Those rows are NaN.",
            RuntimeWarning,
            stacklevel=2,
        )
    return frame


def solve(ensemble: Ensemble, lam: float) -> dict[str, float]:
    """Return every quantity at one λ, or nothing if there is no solution in float64."""
    try:
        lasso = solve_first_set(ensemble, lam)
        row = solve_second_set(ensemble, lasso, lam / lasso.threshold)
    except (ArithmeticError, ValueError, RuntimeError):  # the last two are brentq's
        return {}
    balanced = math.isclose(2 * row["loo1"], ensemble.alpha * lasso.tau**2, rel_tol=1e-7)
    return row if balanced and all(map(math.isfinite, row.values())) else {}


def tail(theta: float) -> float:
    """The paper's E₀: the chance that a standard normal variable exceeds θ."""
    return math.erfc(theta / math.sqrt(2)) / 2


def density(theta: float) -> float:
    return math.exp(-theta * theta / 2) / math.sqrt(2 * math.pi)


def shrunk_square(theta: float) -> float:
    """The mean square of a standard normal variable soft-thresholded at θ: 2 θ² F(θ) / λ²."""
    return 2 * ((1 + theta * theta) * tail(theta) - theta * density(theta))


class Channel(NamedTuple):
    """The scalar problem that stands for the lasso."""

    ensemble: Ensemble
    tau: float
    threshold: float

    @property
    def signal_sd(self) -> float:
        """The spread of the field on a variable that is truly active."""
        return math.sqrt(self.tau**2 + self.ensemble.signal_var)

    @property
    def tp(self) -> float:
        return 2 * tail(self.threshold / self.signal_sd)

    @property
    def fp(self) -> float:
        return 2 * tail(self.threshold / self.tau)

    @property
    def rho(self) -> float:
        return self.ensemble.rho_hat * self.tp + (1 - self.ensemble.rho_hat) * self.fp

    @property
    def m1(self) -> float:
        return self.ensemble.rho_hat * self.ensemble.signal_var * self.tp

    @property
    def Q1(self) -> float:
        active = self.signal_sd**2 * shrunk_square(self.threshold / self.signal_sd)
        inactive = self.tau**2 * shrunk_square(self.threshold / self.tau)
        return self.ensemble.rho_hat * active + (1 - self.ensemble.rho_hat) * inactive

    @property
    def prediction_error(self) -> float:
        """The paper's M̃₁: the MSE plus the variance of the noise."""
        return self.ensemble.power - 2 * self.m1 + self.Q1


def solve_first_set(ensemble: Ensemble, lam: float) -> Channel:
    alpha = ensemble.alpha

    def channel(tau: float) -> Channel:
        def excess(t: float) -> float:
            return alpha - Channel(ensemble, tau, t).rho - lam / t

        return Channel(ensemble, tau, _root_above(excess, lam / alpha / 2))

    def excess_noise(tau: float) -> float:
        return alpha * tau**2 - channel(tau).prediction_error

    return channel(_root_above(excess_noise, math.sqrt(ensemble.noise_var / alpha) / 2))


def solve_second_set(ensemble: Ensemble, lasso: Channel, Q_hat: float) -> dict[str, float]:
    """Given the first set, the second is linear in u = m̂₂ / Q̂ and c = χ̂_c / Q̂²."""
    alpha, rho_hat, signal_var = ensemble.alpha, ensemble.rho_hat, ensemble.signal_var
    rho, m1, Q1, error1 = lasso.rho, lasso.m1, lasso.Q1, lasso.prediction_error

    def edge(share: float, sd: float) -> float:
        """2 Q̂² G(θ), weighted by the share of such variables."""
        return 2 * share * lasso.threshold / sd * density(lasso.threshold / sd) / sd**2

    active, inactive = edge(rho_hat, lasso.signal_sd), edge(1 - rho_hat, lasso.tau)
    pivot = Q_hat + signal_var * active
    c_over_u = (error1 + m1 - Q1 - signal_var**2 * active) / pivot
    u = Q_hat / (pivot + (active + inactive) * c_over_u)
    c, k = c_over_u * u, 1 - u
    error2 = alpha * c * (1 + 2 * k) + k**2 * error1
    m2 = m1 + signal_var * active * (c + u * signal_var)
    return {
        "rho": rho,
        "tp": lasso.tp,
        "fp": lasso.fp,
        "rss1": (Q_hat / alpha) ** 2 * error1 / 2,
        "rss2": Q_hat**2 * c / (2 * alpha),
        "mse1": error1 - ensemble.noise_var,
        "mse2": error2 - ensemble.noise_var,
        "loo1": error1 / 2,
        "loo2": error2 / 2,
        "loo2_incorrect": alpha * c / 2,
        "chi": rho / Q_hat,
        "m1": m1,
        "Q1": Q1,
        "chi_hat1": (Q_hat * lasso.tau) ** 2,
        "Q_hat": Q_hat,
        "m2": m2,
        "Q2": error2 - ensemble.power + 2 * m2,
        "chi_hat2": Q_hat**2 * c,
        "m_hat2": Q_hat * u,
        "chi_c": k * alpha / Q_hat,
        "Q_c": c * rho + u * m1 + k * Q1,
        "chi_hat_c": Q_hat**2 * c,
        "Q_hat_c": Q_hat * k,
    }


def _root_above(function: Callable[[float], float], low: float) -> float:
    """Return the root of a function that is negative at `low` and changes sign once above it."""
    while function(8 * low) < 0 and low < 1e100:
        low *= 8
    return float(brentq(function, low, 8 * low, xtol=1e-300, rtol=1e-14))
