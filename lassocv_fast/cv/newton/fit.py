"""The engine of the likelihood families."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...families import FAMILIES
from ...problem import Options, Problem
from ...solvers import Guess
from ...solvers.coefficients import Coefficients
from ...solvers.newton import (
    NewtonPath,
    Objective,
    follow_path,
    make_objective,
    rough_guess,
    solve_path,
    standardize_columns,
)
from .prepared import Prepared


@dataclass(frozen=True, eq=False)
class LikelihoodSolver:
    """What a result keeps, to solve between the points of its grid."""

    family: str
    problem: Problem
    y: Floats
    offset: Floats
    path: NewtonPath

    def solve(self, lam: float) -> Coefficients:
        objective = make_objective(FAMILIES[self.family], self.problem, self.y, self.offset)
        nearest = self.path.at(np.abs(self.path.lambdas - lam).argmin(axis=0, keepdims=True))
        path = solve_path(objective, np.array([lam]), nearest.as_guess(objective))
        return path.in_user_units(objective)


@dataclass(frozen=True, eq=False)
class NewtonFit:
    """The `Fit` of the likelihood families."""

    data: Data
    options: Options
    objective: Objective
    prepared: Prepared
    path: NewtonPath

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @property
    def lambdas(self) -> Floats:
        return self.path.lambdas

    @property
    def df(self) -> Ints:
        return self.objective.count_columns(self.path.coefs)

    @property
    def violations(self) -> Floats:
        return self.path.violations

    @property
    def null_deviance(self) -> float:
        return self.path.null_deviance

    def coefficients(self) -> Coefficients:
        return self.path.in_user_units(self.objective)

    def refit(self, kept: Bools) -> Coefficients:
        """Start from the fit to all the rows, which is nearer than glmstar would come."""
        training = self.data.rows(kept)
        parent = self.problem if self.options.convention == "paper" else None
        problem = standardize_columns(
            training, self.options, parent, self.problem.weights[kept].sum()
        )
        objective = make_objective(self.options.family, problem, training.y, training.offset)
        first = self.path.at(np.array([0])).as_guess(self.objective)
        return solve_path(objective, self.lambdas, first).in_user_units(objective)

    def at(self, points: Ints) -> "NewtonFit":
        return replace(self, path=self.path.at(points))

    def join(self, later: Sequence["NewtonFit"]) -> "NewtonFit":
        return replace(self, path=NewtonPath.join([fit.path for fit in (self, *later)]))

    def solver(self) -> LikelihoodSolver:
        y, offset = self.data.y.copy(), self.objective.offset.copy()
        return LikelihoodSolver(self.options.family.name, self.problem, y, offset, self.path)

    def remarks(self) -> Iterator[str]:
        last = self.path.at(np.array([-1])).predictors(self.objective)[0]
        return self.objective.family.fit_remarks(self.data.y, last)


def follow(data: Data, options: Options, guess: Guess | None) -> Iterator[NewtonFit]:
    """Yield the path in stretches under `stop_early`, and otherwise whole."""
    if guess is None and options.backend == "glmnet":
        guess = rough_guess(
            data, options
        )  # first, so that its copy of X is gone before ours is made
    problem = standardize_columns(data, options)
    objective = make_objective(options.family, problem, data.y, data.offset)
    prepared, stretches = Prepared(data, options, objective), follow_path(objective, options, guess)
    for path in stretches if options.stop_early else [NewtonPath.join(list(stretches))]:
        yield NewtonFit(data, options, objective, prepared, path)
