"""Paths: exact ones, and the rough ones that they are polished from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Bools, Floats, Ints
from ..problem import Problem
from ..problem.design import combine
from .coefficients import stack_columns
from .least_squares import least_squares, wide_least_squares


@dataclass(frozen=True, eq=False)
class Guess:
    """Approximate solutions in the user's units. Columns not listed are zero throughout."""

    lambdas: Floats
    columns: Ints
    coefs: Floats  # λ × [classes ×] columns

    def nearest(self, lambdas: Floats) -> Ints:
        """Return the nearest point to each decreasing λ, as far down as the guess reaches."""
        reached = lambdas[lambdas >= 0.98 * self.lambdas.min(initial=np.inf)]
        if not reached.size:
            return np.zeros(0, np.int64)
        return np.abs(reached[:, None] - self.lambdas).argmin(axis=1)


@dataclass(frozen=True, eq=False)
class Path:
    """Exact solutions in the problem's units, on the columns that are ever in the model."""

    lambdas: Floats
    columns: Ints  # increasing
    coefs: Floats  # len(lambdas) × len(columns)
    active: Bools  # coefs != 0, but False at a limit, and True for an unpenalised coefficient of 0
    r2: Floats
    violations: Floats  # the largest KKT violation at each λ, over the length of y

    @property
    def df(self) -> Ints:
        return np.count_nonzero(self.coefs, axis=1)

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
        used = self.active[points].any(axis=0) | self.coefs[points].any(axis=0)
        return Path(
            self.lambdas[points],
            self.columns[used],
            self.coefs[points][:, used],
            self.active[points][:, used],
            self.r2[points],
            self.violations[points],
        )

    def residuals(self, problem: Problem, rows: slice = slice(None)) -> Floats:
        """Return y − Z b for each λ, which is √w times the residual."""
        design = problem.design if rows == slice(None) else problem.design.rows(rows)
        fitted = combine(design, self.columns, self.coefs)
        return np.subtract(problem.y[rows], fitted, out=fitted)

    def debiased(self, problem: Problem) -> "Path":
        """Return the least-squares refits on the active sets."""
        design = problem.design.columns(self.columns)
        is_wide = self.active.sum(axis=1) > problem.n_rows - problem.fit_intercept
        narrow = self.active[~is_wide].any(axis=0)
        gram = design.columns(np.flatnonzero(narrow)).gram()
        coefs, intercept = np.zeros_like(self.coefs), np.sqrt(problem.base_leverage)
        for i, active in enumerate(self.active):
            if i and np.array_equal(active, self.active[i - 1]):
                coefs[i] = coefs[i - 1]
                continue
            part, used = design.columns(np.flatnonzero(active)), active[narrow]
            if is_wide[i]:
                coefs[i, active] = wide_least_squares(part, problem.y, intercept)
            else:
                coefs[i, active] = least_squares(part, problem.y, gram[np.ix_(used, used)])
        explained = coefs @ design.correlate(problem.y)
        return replace(self, coefs=coefs, r2=explained / (problem.y_scale or 1.0) ** 2)

    def as_guess(self, problem: Problem) -> Guess:
        return Guess(self.lambdas, self.columns, self.coefs / problem.norm[self.columns])
