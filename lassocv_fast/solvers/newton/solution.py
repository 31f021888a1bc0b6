"""A path of the likelihood families, in the problem's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Floats, Ints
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
        models = objective.in_user_units(self.columns, self.coefs)
        return Coefficients(self.lambdas, *models, self.explained)

    def as_guess(self, objective: Objective) -> Guess:
        columns, coefs = objective.unrotated(self.columns[:-1], self.coefs[..., :-1])
        return Guess(self.lambdas, columns, coefs / objective.problem.norm[columns])


def used_columns(coefs: Floats) -> Ints:
    """Return the places along the last axis that are ever nonzero, and always the intercept's."""
    used = np.count_nonzero(coefs.reshape(-1, coefs.shape[-1])[:, :-1], axis=0)
    return np.append(used.nonzero()[0], len(used))
