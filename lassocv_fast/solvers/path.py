"""A path of exact solutions, the rough one that it may start from, and where it ends.

The rules for ending are glmnet's: the path stops once the fit explains nearly all of the deviance,
or gains too little from one λ to the next. Each family has its own constants.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._errors import warn
from .._jit import step
from .._tolerances import CONVERGED
from .._typing import Bools, Floats, Ints
from ..families.base import StoppingRule
from ..problem import Options, Problem
from ..problem.design import combine
from .coefficients import stack_columns
from .least_squares import refit_active_sets

NEVER = StoppingRule(most_explained=2.0, least_gain=-1e9)


@dataclass(frozen=True, eq=False)
class Guess:
    """Approximate solutions in the user's units. Columns not listed are zero throughout."""

    lambdas: Floats
    columns: Ints
    coefs: Floats  # λ × [classes ×] columns
    problem: Problem | None = None  # if it is standardised already, which spares a copy of X

    def nearest(self, lambdas: Floats) -> Ints:
        """Return the nearest point to each decreasing λ, as far down as the guess reaches."""
        reached = lambdas[lambdas >= 0.98 * self.lambdas.min(initial=np.inf)]
        if not reached.size:
            return np.zeros(0, np.int64)
        return np.abs(reached[:, None] - self.lambdas).argmin(axis=1)


@dataclass(frozen=True, eq=False)
class Path:
    """Exact solutions in the problem's units, on the columns that are ever in the model.

    In a likelihood family the last column is always N, the intercept's, and counts as active. The
    `Objective` then stands in for `df` and for the methods that take a problem.
    """

    lambdas: Floats
    columns: Ints  # increasing
    coefs: Floats  # λ × [classes ×] columns
    active: Bools  # coefs != 0, but False at a limit; an unpenalised coefficient of 0 may be True
    r2: Floats  # the share of the null deviance that is explained
    violations: Floats  # the largest KKT violation at each λ, over the scale of y

    @property
    def df(self) -> Ints:
        return np.count_nonzero(self.coefs, axis=1)

    @property
    def converged(self) -> Bools:
        return self.violations <= CONVERGED

    @staticmethod
    def join(stretches: Sequence["Path"]) -> "Path":
        """Return consecutive stretches as one path."""
        if len(stretches) == 1:
            return stretches[0]
        own = [part.columns for part in stretches]
        columns, coefs = stack_columns(own, [part.coefs for part in stretches])
        active = stack_columns(own, [part.active for part in stretches])[1]
        lambdas = np.concatenate([part.lambdas for part in stretches])
        r2 = np.concatenate([part.r2 for part in stretches])
        violations = np.concatenate([part.violations for part in stretches])
        return Path(lambdas, columns, coefs, active, r2, violations)

    def at(self, points: Ints) -> "Path":
        """Return the path at some of its points."""
        coefs, active = self.coefs[points], self.active[points]
        used = used_columns(coefs, active)
        return Path(
            self.lambdas[points],
            self.columns[used],
            coefs[..., used],
            active[..., used],
            self.r2[points],
            self.violations[points],
        )

    def nearest(self, lam: float) -> "Path":
        """Return the one point that is nearest to λ."""
        return self.at(np.abs(self.lambdas - lam).argmin(axis=0, keepdims=True))

    def residuals(self, problem: Problem, rows: slice = slice(None)) -> Floats:
        """Return y − Z b for each λ, which is √w times the residual."""
        design = problem.design if rows == slice(None) else problem.design.rows(rows)
        fitted = combine(design, self.columns, self.coefs)
        return np.subtract(problem.y[rows], fitted, out=fitted)

    def debiased(self, problem: Problem) -> "Path":
        """Return the least-squares refits on the active sets."""
        design = problem.design.columns(self.columns)
        coefs = refit_active_sets(problem, design, self.active)
        explained = coefs @ design.correlate(problem.y)
        return replace(self, coefs=coefs, r2=explained / (problem.y_scale or 1.0) ** 2)

    def as_guess(self, problem: Problem) -> Guess:
        return Guess(self.lambdas, self.columns, self.coefs / problem.norm[self.columns])


def used_columns(coefs: Floats, active: Bools) -> Ints:
    """Return the places along the last axis that are ever active or nonzero."""
    return (active | (coefs != 0)).any(axis=tuple(range(coefs.ndim - 1))).nonzero()[0]


class Solved(Protocol):
    """A path or a fit, as far as its convergence goes."""

    @property
    def lambdas(self) -> Floats: ...

    @property
    def violations(self) -> Floats: ...

    @property
    def converged(self) -> Bools: ...


def convergence_note(path: Solved) -> str | None:
    """Say where a path falls short of the KKT conditions, or return None if it meets them."""
    missed = ~path.converged
    if not missed.any():
        return None
    count, first = np.count_nonzero(missed), path.lambdas[missed].max()
    where = f"λ = {first:.3g}" if count == 1 else f"{count} values of λ, from {first:.3g} down"
    return (
        f"The solver did not converge at {where}: it met the KKT conditions only to "
        f"{path.violations[missed].max():.1g} of the scale of the response, so the coefficients "
        "there may be inexact. Look for columns that are almost collinear or that separate the "
        "rows, and for extreme values, weights or offsets."
    )


def warn_unless_converged(path: Solved, is_refit: bool = False) -> None:
    if note := convergence_note(path):
        from sklearn.exceptions import ConvergenceWarning  # which takes a second to import

        warn(
            f"{note} This was in a refit on some of the rows." if is_refit else note,
            ConvergenceWarning,
        )


def stopping_rule(problem: Problem, options: Options) -> StoppingRule:
    """Return the family's rule, less the parts that do not apply to this run."""
    rule = options.family.stopping_rule
    if options.lambdas is not None:  # a grid that the user gave is cut by `max_df` alone
        rule = NEVER
    elif problem.limits is not None and not problem.limits.all():
        rule = rule._replace(least_gain=NEVER.least_gain)  # a limit of 0 can stall the fit a while
    return rule if options.max_df is None else rule._replace(max_df=int(options.max_df))


@step
def is_last(rule: StoppingRule, r2: Floats, point: int, df: int) -> bool:
    """Say whether the path ends at this point, given `r2` from the start of the grid to it."""
    if point < rule.first:
        return False
    unit = r2[point] if rule.relative else 1.0
    has_stalled = unit > 0 and r2[point] - r2[point - rule.steps] < rule.least_gain * unit
    return bool(r2[point] > rule.most_explained or has_stalled or df > rule.max_df)
