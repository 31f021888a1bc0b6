"""The engine of the Gaussian family, whose path is solved directly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...problem import Options, Problem, standardize
from ...solvers import Guess, Path, fit_path, follow_path, solution_at
from ...solvers.coefficients import Coefficients
from ...solvers.glmstar import rough_guess
from ...solvers.path import warn_unless_converged
from ...solvers.ridge import is_plain_ridge


@dataclass(frozen=True, eq=False)
class LeastSquaresSolver:
    problem: Problem
    path: Path
    refits: bool

    def solve(self, lam: float) -> Coefficients:
        path = solution_at(self.problem, self.path, lam)
        warn_unless_converged(path)
        return in_user_units(self.problem, path, self.refits)


@dataclass(frozen=True, eq=False)
class LeastSquaresFit:
    """The `Fit` of the Gaussian family."""

    data: Data
    options: Options
    problem: Problem
    path: Path
    latest_residuals: Floats  # the left-out ones that `prefactor` hands from stretch to stretch
    leverages: Floats | None = None  # λ × rows, if the method needs them. It may overwrite them.

    @property
    def lambdas(self) -> Floats:
        return self.path.lambdas

    @property
    def df(self) -> Ints:
        return self.path.df

    @property
    def violations(self) -> Floats:
        return self.path.violations

    @property
    def converged(self) -> Bools:
        return self.path.converged

    @property
    def null_deviance(self) -> float:
        return self.problem.y_scale**2

    @property
    def _on_own_grid(self) -> Options:
        return replace(self.options, lambdas=self.lambdas, max_df=None, progress=False)

    def coefficients(self) -> Coefficients:
        return in_user_units(self.problem, self.path, self.options.refits)

    def fitted(self) -> Floats:
        residuals = self.path.residuals(self.problem)
        residuals /= np.sqrt(self.problem.weights)
        return self.predictions(residuals)

    def without(self, rows: Ints) -> Coefficients:
        return self.refit(np.bincount(rows, minlength=self.problem.n_rows) == 0)

    def refit(self, kept: Bools) -> Coefficients:
        options, training = self._on_own_grid, self.data.rows(kept)
        guess = None
        if options.stop_early:  # this stretch may begin far down the path
            guess = self.path.at(np.array([0])).as_guess(self.problem)
        elif options.backend == "glmnet":
            guess = rough_guess(training, options)
        if options.convention == "paper":
            problem = standardize(training, options, self.problem, self.problem.weights[kept].sum())
        else:
            problem = standardize(training, options)
        path = fit_path(problem, options, guess)[0]
        warn_unless_converged(path, is_refit=True)
        return in_user_units(problem, path, options.refits)

    def at(self, points: Ints) -> Self:
        return replace(self, path=self.path.at(points), leverages=None)

    def with_leverages(self) -> "LeastSquaresFit":
        """Return the fit with its leverages, solving it again if they have been let go."""
        if self.leverages is not None:
            return self
        return replace(self, leverages=fit_path(self.problem, self._on_own_grid, None, True)[1])

    def join(self, later: Sequence[Self]) -> Self:
        path = Path.join([fit.path for fit in (self, *later)])
        return replace(self, path=path, leverages=None)

    def solver(self) -> LeastSquaresSolver:
        return LeastSquaresSolver(self.problem, self.path, self.options.refits)

    def remarks(self) -> Iterator[str]:
        yield from ()

    def predictions(self, residuals: Floats) -> Floats:
        """Turn left-out residuals (λ × rows) into left-out predictions, in place."""
        return np.subtract(self.data.y, residuals, out=residuals)


def follow(data: Data, options: Options, guess: Guess | None) -> Iterator[LeastSquaresFit]:
    """Yield the path in stretches, with leverages if the method needs them."""
    if guess is None and options.backend == "glmnet":
        # glmnet goes first, so that its copy of X is gone before ours is made.
        guess = rough_guess(data, options)
    problem = (guess and guess.problem) or standardize(data, options)
    wanted, latest = _needs_leverages(problem, options), np.full(problem.n_rows, np.inf)
    for path, leverages in follow_path(problem, options, guess, wanted, options.stop_early):
        yield LeastSquaresFit(data, options, problem, path, latest, leverages)


def formula_is_exact(problem: Problem, options: Options) -> bool:
    """Ridge regression has no active set to change, so r / (1 − h) is its left-out residual."""
    return is_plain_ridge(problem) and options.convention == "paper" and not options.refits


def _needs_leverages(problem: Problem, options: Options) -> bool:
    if options.method in ("exact", "proximal"):
        return formula_is_exact(problem, options)
    return options.method == "prefactor" or (options.method == "asymptotic" and problem.has_ridge)


def in_user_units(problem: Problem, path: Path, refits: bool) -> Coefficients:
    values, intercepts = problem.in_user_units(path.columns, path.coefs)
    debiased = in_user_units(problem, path.debiased(problem), False) if refits else None
    return Coefficients(path.lambdas, path.columns, values, intercepts, path.r2, debiased)
