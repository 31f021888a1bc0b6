"""A path of the likelihood families, in the problem's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Floats, Ints
from ...families.likelihood import Penalty
from ..coefficients import Coefficients, stack_columns
from ..solution import Guess
from .objective import Objective


@dataclass(frozen=True, eq=False)
class NewtonPath:
    """Exact solutions, on the columns that are ever in the model."""

    lambdas: Floats
    columns: Ints  # increasing; the last is N, for the intercept
    coefs: Floats  # λ × [classes ×] columns
    explained: Floats  # the share of the null deviance
    violations: Floats  # the largest KKT violation at each λ, over the likelihood's scale
    null_deviance: float

    @property
    def df(self) -> Ints:
        nonzero = self.coefs[..., :-1] != 0
        return np.count_nonzero(nonzero.any(axis=1) if nonzero.ndim == 3 else nonzero, axis=1)

    def at(self, points: Ints) -> "NewtonPath":
        coefs = self.coefs[points]
        used = used_columns(coefs)
        return NewtonPath(
            self.lambdas[points],
            self.columns[used],
            coefs[..., used],
            self.explained[points],
            self.violations[points],
            self.null_deviance,
        )

    @staticmethod
    def join(stretches: Sequence["NewtonPath"]) -> "NewtonPath":
        columns, coefs = stack_columns([s.columns for s in stretches], [s.coefs for s in stretches])
        lambdas, explained, violations = np.hstack(
            [[s.lambdas, s.explained, s.violations] for s in stretches]
        )
        null_deviance = stretches[0].null_deviance
        return NewtonPath(lambdas, columns, coefs, explained, violations, null_deviance)

    def predictors(self, objective: Objective) -> Floats:
        """Return η, as λ × rows [× classes]."""
        flat = self.coefs.reshape(-1, len(self.columns)) @ objective.block(self.columns).T
        return np.moveaxis(flat.reshape(*self.coefs.shape[:-1], -1), -1, 1) + objective.offset

    def in_user_units(self, objective: Objective) -> Coefficients:
        problem, columns, coefs = objective.problem, self.columns[:-1], self.coefs[..., :-1]
        values, intercepts = problem.in_user_units(columns, coefs)
        intercepts += self.coefs[..., -1] + coefs @ objective.means[columns]
        if not objective.has_intercept:
            intercepts[:] = 0.0
        norm, (l1, l2, lower, upper) = problem.norm[columns], objective.penalty.of(columns)
        if problem.limits is not None:
            lower, upper = problem.limits[:, columns]
        penalty = Penalty(l1 * norm, l2 * norm**2, lower, upper)
        values, intercepts = objective.family.canonical(values, intercepts, penalty)
        return Coefficients(self.lambdas, columns, values, intercepts, self.explained)

    def as_guess(self, objective: Objective) -> Guess:
        columns = self.columns[:-1]
        return Guess(self.lambdas, columns, self.coefs[..., :-1] / objective.problem.norm[columns])


def used_columns(coefs: Floats) -> Ints:
    """Return the places along the last axis that are ever nonzero, and always the intercept's."""
    used = coefs.reshape(-1, coefs.shape[-1]).any(axis=0)
    used[-1] = True
    return np.flatnonzero(used)
