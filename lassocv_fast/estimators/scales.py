"""scikit-learn's grid of penalties, and how its scale converts to glmnet's.

scikit-learn has α (ρ |b| + (1 − ρ) b² / 2). glmnet has λ (a |b| + (1 − a) b² / 2s), where s is the
spread of y. The two agree for the lasso, and for any mixture if s is 1.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats
from ..data import Data
from ..problem import Options, standardize
from ..solvers.grid import default_grid
from ..solvers.newton_path import NewtonPathSolver
from ..solvers.objective import make_objective, standardize_columns

_LEAST_L1_RATIO = 1e-3  # ridge regression has no largest α, so this stands in, as in glmnet
_NEARLY_ZERO = 1e-10  # of the least positive α, to stand in for an α of 0


class Mixture(NamedTuple):
    """A penalty's share of lasso, and its strength as a multiple of that on the other scale."""

    l1_ratio: float
    strength: float


def rescaled(l1_ratio: float, ridge_factor: float) -> Mixture:
    """Multiply the ridge part by a factor: s to reach glmnet's scale, and 1 / s to leave it."""
    strength = l1_ratio + (1 - l1_ratio) * ridge_factor
    return Mixture(l1_ratio / strength, strength)


def spread(data: Data, fit_intercept: bool) -> float:
    """Return s: the standard deviation of y, or without an intercept its root mean square.

    With several responses the two scales are the same.
    """
    if data.y.ndim == 2:
        return 1.0
    y = data.y if data.offset is None else data.y - data.offset
    if fit_intercept:
        y = y - y[0]  # so that a constant y has no spread, exactly
        y -= np.average(y, weights=data.weights)
    return float(np.sqrt(np.average(y**2, weights=data.weights))) or 1.0


def largest_penalty(data: Data, options: Options) -> float:
    """Return the least α at which the lasso keeps out every column, minding which may enter."""
    lasso = replace(options, l1_ratio=1.0, n_lambda=1)
    if options.penalty != "lasso":
        columns = standardize_columns(data, lasso)
        return (
            NewtonPathSolver(make_objective(lasso.family, columns, data.y, data.offset)).top or 1.0
        )
    problem = standardize(data, lasso)
    limit = np.where(problem.design.correlate(problem.y) > 0, data.upper, data.lower)
    can_enter = problem.usable & ((limit != 0) | (problem.penalty == 0))
    return float(default_grid(replace(problem, usable=can_enter), lasso)[0])


class AlphaGrid(NamedTuple):
    """scikit-learn's grid: the values `listed`, or so many from the largest down to `eps` of it."""

    listed: Floats | None = None
    length: int = 100
    eps: float = 1e-3

    def alphas(self, data: Data, candidates: Sequence[Options]) -> list[Floats]:
        """Return the grid of each `l1_ratio`."""
        if self.listed is not None:
            return [self.listed] * len(candidates)
        used = data if data.weights.all() else data.rows(data.weights > 0)
        lasso = largest_penalty(used, candidates[0]) * np.geomspace(1, self.eps, self.length)
        return [lasso / max(options.l1_ratio, _LEAST_L1_RATIO) for options in candidates]


def listed_alphas(alphas: Any) -> Floats:
    """Return the user's values in decreasing order. They may repeat, and may include 0."""
    try:
        values = np.array(alphas, float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"alphas must be numbers: {error}.") from None
    if values.ndim != 1 or not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        raise ValueError(
            "alphas must be a count, or a flat list of finite values with none negative and one "
            f"at least positive, not {alphas!r}."
        )
    return -np.sort(-values)


def as_lambdas(alphas: Floats, mixture: Mixture) -> Floats:
    """Return the λ of each α."""
    return mixture.strength * np.maximum(alphas, _NEARLY_ZERO * alphas[alphas > 0].min())
