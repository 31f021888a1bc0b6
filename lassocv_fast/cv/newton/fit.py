"""The engine of the likelihood families."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...data.groups import stratum_means
from ...families import Family
from ...problem import Options, Problem
from ...solvers import Guess, Path
from ...solvers.coefficients import Coefficients
from ...solvers.glmstar import rough_guess
from ...solvers.maximum_likelihood import Refits
from ...solvers.newton_path import NewtonPathSolver, solution_at
from ...solvers.objective import Objective, make_objective, standardize_columns
from ...solvers.path import warn_unless_converged
from .prepared import Prepared


@dataclass(frozen=True, eq=False)
class LikelihoodSolver:
    """What a result keeps, to solve between the points of its grid."""

    family: Family
    problem: Problem
    y: Floats
    offset: Floats
    path: Path
    refits: bool = False
    gammas: tuple[float, ...] = ()

    def solve(self, lam: float) -> Coefficients:
        objective = make_objective(self.family, self.problem, self.y, self.offset)
        path = solution_at(objective, self.path, lam)
        warn_unless_converged(path)
        return self._coefficients(objective, path)

    def _coefficients(self, objective: Objective, path: Path) -> Coefficients:
        if self.refits:
            return Refits(objective).coefficients(path, self.gammas)
        return objective.coefficients(path)


@dataclass(frozen=True, eq=False)
class NewtonFit:
    """The `Fit` of the likelihood families."""

    data: Data
    options: Options
    objective: Objective
    prepared: Prepared
    path: Path
    null_deviance: float

    @property
    def problem(self) -> Problem:
        return self.objective.problem

    @property
    def lambdas(self) -> Floats:
        return self.path.lambdas

    @property
    def df(self) -> Ints:
        return self.objective.count_columns(self.path.columns, self.path.coefs)

    @property
    def violations(self) -> Floats:
        return self.path.violations

    @property
    def converged(self) -> Bools:
        return self.path.converged

    def coefficients(self) -> Coefficients:
        if self.options.refits:
            return self.prepared.refits.coefficients(self.path, self.options.gammas)
        return self.objective.coefficients(self.path)

    def fitted(self) -> Floats:
        """They have the origin of the left-out ones, where the likelihood leaves that open."""
        objective = self.objective
        eta = objective.predictors(self.path)
        if objective.family.has_free_shift:  # the user's units settle how far
            model = self.coefficients()
            first = model.values[:, 0] @ self.data.X[:, model.columns].T + model.intercepts[:, :1]
            eta += (first + objective.offset[:, 0] - eta[..., 0])[..., None]
        elif not objective.family.has_intercept:
            strata = self.prepared.strata
            strata = np.zeros(eta.shape[1], np.int64) if strata is None else strata
            eta -= stratum_means((eta - objective.offset).T, self.problem.weights, strata)[strata].T
        return eta

    def without(self, rows: Ints) -> Coefficients:
        return self.refit(np.bincount(rows, minlength=self.problem.n_rows) == 0)

    def refit(self, kept: Bools) -> Coefficients:
        """Start from the fit to all the rows, which is nearer than glmstar would come."""
        training = self.data.rows(kept)
        parent = self.problem if self.options.convention == "paper" else None
        problem = standardize_columns(
            training, self.options, parent, self.problem.weights[kept].sum()
        )
        whole, is_invariant = self.problem.basis, self.options.standardize and problem.fit_intercept
        if parent is None and is_invariant and whole is not None and problem.basis is not None:
            problem = replace(problem, basis=problem.basis.extended_as(whole))
        objective = make_objective(self.options.family, problem, training.y, training.offset)
        first = self.objective.as_guess(self.path.at(np.array([0])))
        path = NewtonPathSolver(objective).path(self.lambdas, first)
        warn_unless_converged(path, is_refit=True)
        return (Refits(objective) if self.options.refits else objective).coefficients(path)

    def at(self, points: Ints) -> Self:
        return replace(self, path=self.path.at(points))

    def join(self, later: Sequence[Self]) -> Self:
        return replace(self, path=Path.join([fit.path for fit in (self, *later)]))

    def solver(self) -> LikelihoodSolver:
        y, offset = self.data.y.copy(), self.objective.offset.copy()
        problem = replace(self.problem)  # less its grouped copy of X
        options = self.options
        return LikelihoodSolver(
            options.family, problem, y, offset, self.path, options.refits, options.gammas
        )

    def remarks(self) -> Iterator[str]:
        last = self.objective.predictors(self.path.at(np.array([-1])))[0]
        return self.objective.family.fit_remarks(self.data.y, last)


def follow(data: Data, options: Options, guess: Guess | None) -> Iterator[NewtonFit]:
    """Yield the path in stretches under `stop_early`, and otherwise whole."""
    if guess is None and options.backend == "glmnet":
        # glmnet goes first, so that its copy of X is gone before ours is made.
        guess = rough_guess(data, options)
    problem = (guess and guess.problem) or standardize_columns(data, options)
    objective = make_objective(options.family, problem, data.y, data.offset)
    prepared, solver = Prepared(data, options, objective), NewtonPathSolver(objective)
    stretches = solver.stretches(options, guess)
    for path in stretches if options.stop_early else [Path.join(list(stretches))]:
        yield NewtonFit(data, options, objective, prepared, path, 2 * solver.null_loss)
