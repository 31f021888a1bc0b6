"""From checked data to an objective."""

from dataclasses import replace

import numpy as np

from ..._typing import Floats, Ints
from ...data import Data
from ...families import Family
from ...families.likelihood import LikelihoodFamily
from ...problem import Options, Problem, standardize
from ..quadratic import Quadratic
from .objective import Objective
from .rotation import Rotation, is_worth_rotating
from .subset import Subset


def standardize_columns(
    data: Data, options: Options, parent: Problem | None = None, share: float = 1.0
) -> Problem:
    """Standardise as for least squares, but with no y, so that no sd(y) divides the ridge term."""
    centred = options.fit_intercept or not options.family.has_intercept
    columns = replace(data, y=np.zeros(len(data.y)), offset=None)
    return standardize(columns, replace(options, fit_intercept=centred), parent, share)


def make_objective(family: Family, problem: Problem, y: Floats, offset: Floats | None) -> Objective:
    assert isinstance(family, LikelihoodFamily)
    likelihood = family.likelihood(y, problem.weights)
    if offset is None:
        offset = np.zeros((len(y), *likelihood.classes_shape))
    rotation = Rotation(problem) if is_worth_rotating(problem) else None
    objective = Objective(family, problem, likelihood, offset, rotation, np.zeros(0, np.int64))
    dependents = _dependents(objective)
    return replace(objective, set_aside=dependents) if dependents.size else objective


def _dependents(objective: Objective) -> Ints:
    """Return the unpenalised, unlimited unknowns that the intercepts and earlier ones span."""
    _, _, lower, upper = objective.penalty
    unknowns = np.flatnonzero(objective.unpenalised & np.isinf(lower) & np.isinf(upper))
    if len(unknowns) < 2:
        return unknowns[:0]
    width = objective.shape[-1]
    unknowns = unknowns[np.argsort(unknowns % width < width - 1, kind="stable")]
    hessian = Subset(objective, unknowns).hessian(np.zeros(objective.offset.shape))
    quadratic = Quadratic(hessian, np.zeros(len(unknowns)))
    quadratic.solve(np.zeros(len(unknowns)))
    return unknowns[~quadratic.active]
