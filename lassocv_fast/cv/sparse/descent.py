"""The engine for large sparse X, in every family: its path comes from coordinate descent."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...families import Family
from ...families.likelihood import Likelihood, LikelihoodFamily
from ...problem import Options, Problem
from ...solvers import Guess, Path
from ...solvers.coefficients import Coefficients
from ...solvers.coordinate_descent import CoordinateDescent, DescentPathSolver, tolerance_at
from ...solvers.maximum_likelihood import Refits
from ...solvers.newton_path import solution_at
from ...solvers.objective import Objective, standardize_columns
from ...solvers.path import used_columns, warn_unless_converged
from ..fit import needs_changes
from ..newton.fit import LikelihoodSolver, NewtonFit
from ..newton.prepared import Prepared

_NEAR = 0.8  # of its threshold: a gradient that puts a column in a refit's working set
# A refit goes on until this share is left of the KKT violation that the rows' absence causes. That
# is their own pull on the fit, and in a measure of pairs very little of it passes for skill.
_LEFT, _LEFT_FOR_PAIRS = 0.01, 1e-3
_LEFT_AT_FIRST = 0.1  # by when it is plain which other columns enter


def sparse_objective(
    family: Family, problem: Problem, y: Floats, offset: Floats | None
) -> Objective:
    """Neither rotate the columns nor look for dependent ones, since both would fill them in."""
    assert isinstance(family, LikelihoodFamily)
    likelihood = family.likelihood(y, problem.weights)
    offset = np.zeros((len(y), *likelihood.classes_shape)) if offset is None else offset
    return Objective(family, problem, likelihood, offset, None, np.zeros(0, np.int64))


def _standardized(
    data: Data, options: Options, parent: Problem | None = None, share: float = 1.0
) -> Objective:
    problem = standardize_columns(data, options, parent, share)
    objective = sparse_objective(options.family, problem, data.y, data.offset)
    stored: Any = problem.design.matrix
    stored.indices = objective.matrix.indices[: stored.nnz].astype(stored.indptr.dtype, copy=False)
    return objective  # the two matrices store the same places, so one list of them serves both


class _Accuracy(NamedTuple):
    """How well the KKT conditions were met at each λ, and how well they were meant to be."""

    lambdas: Floats
    violations: Floats
    tolerances: Floats

    @classmethod
    def of(cls, objective: Objective, path: Path) -> "_Accuracy":
        allowed = [tolerance_at(lam, objective.likelihood) for lam in path.lambdas.tolist()]
        return cls(path.lambdas, path.violations, np.array(allowed))

    @property
    def converged(self) -> Bools:
        return self.violations <= 10 * self.tolerances


class _Start(NamedTuple):
    """The fit to all the rows at one λ, from which every refit sets out."""

    coef: Floats
    eta: Floats
    gradient: Floats


@dataclass(frozen=True, eq=False)
class DescentSolver(LikelihoodSolver):
    """What a result keeps, to solve between the points of its grid."""

    def solve(self, lam: float) -> Coefficients:
        objective = sparse_objective(self.family, self.problem, self.y, self.offset)
        if lam == 0 and not self.family.is_quadratic:  # there may be no maximum
            return self._coefficients(objective, solution_at(objective, self.path, lam))
        nearest = self.path.nearest(lam)
        guess = replace(objective.as_guess(nearest), lambdas=np.array([lam]))
        path = DescentPathSolver(objective).path(guess.lambdas, guess)
        warn_unless_converged(_Accuracy.of(objective, path))
        return _in_user_units(objective, path, self.refits, self.gammas)


@dataclass(frozen=True, eq=False)
class DescentFit(NewtonFit):
    """A `Fit` whose X is sparse, and whose KKT conditions hold to a share of λ."""

    carried: dict[str, Any] = field(default_factory=dict)  # a start for the next stretch's method

    @property
    def converged(self) -> Bools:
        return _Accuracy.of(self.objective, self.path).converged

    def coefficients(self) -> Coefficients:
        if not self.objective.family.is_quadratic:
            return super().coefficients()
        return _in_user_units(self.objective, self.path, self.options.refits)

    def refit(self, kept: Bools) -> Coefficients:
        parent = self.problem if self.options.convention == "paper" else None
        share = self.problem.weights[kept].sum()
        objective = _standardized(self.data.rows(kept), self.options, parent, share)
        first = self.objective.as_guess(self.path.at(np.array([0])))
        path = DescentPathSolver(objective).path(self.lambdas, first)
        warn_unless_converged(_Accuracy.of(objective, path), is_refit=True)
        return _in_user_units(objective, path, self.options.refits)

    def solver(self) -> DescentSolver:
        return DescentSolver(**vars(super().solver()))

    def unknowns(self, point: int) -> Floats:
        """Return all the unknowns at one λ."""
        return _unknowns(self.objective, self.path, point)

    def without(self, rows: Ints) -> Coefficients:
        """Take the rows' weight away, and at each λ start from the fit to all the rows."""
        if self.options.convention != "paper" or self.options.refits:
            return super().without(rows)
        likelihood = self.objective.likelihood_without(rows)
        starts = zip(self.lambdas.tolist(), self._starts, strict=True)
        solved = [self._solved(likelihood, lam, start) for lam, start in starts]
        coefs, violations, tolerances = map(np.array, zip(*solved, strict=True))
        tolerances = np.maximum(tolerances, _Accuracy.of(self.objective, self.path).tolerances)
        warn_unless_converged(_Accuracy(self.lambdas, violations, tolerances), is_refit=True)
        coefs = coefs.reshape(-1, *self.objective.shape)
        columns = np.union1d(used_columns(coefs, coefs != 0), self.path.columns[-1:])
        models = self.objective.in_user_units(columns, coefs[..., columns])
        return Coefficients(self.lambdas, *models, self.path.r2)

    @cached_property
    def _starts(self) -> list[_Start]:
        objective, starts = self.objective, []
        for point, eta in enumerate(objective.predictors(self.path)):
            gradient = objective.gradient(objective.likelihood.score(eta))
            starts.append(_Start(self.unknowns(point), eta, gradient))
        return starts

    def _solved(
        self, likelihood: Likelihood, lam: float, start: _Start
    ) -> tuple[Floats, float, float]:
        """Solve at one λ, under another likelihood and the same penalty.

        Return all the unknowns, the KKT violation that is left, and the one that was aimed at.
        """
        objective, coef = self.objective, start.coef.copy()
        members, thresholds = (coef != 0) | objective.unpenalised, lam * objective.penalty.l1
        gradient = objective.gradient(likelihood.score(start.eta))
        pull = np.abs(start.gradient - gradient).max() / likelihood.scale
        share = _LEFT_FOR_PAIRS if needs_changes(self.options) else _LEFT
        finest = max(share * pull, tolerance_at(0.0, likelihood))
        tolerance = max(_LEFT_AT_FIRST * pull, finest)
        while True:
            members |= objective.usable & (np.abs(gradient) > _NEAR * thresholds)
            held = np.flatnonzero(members)
            found = CoordinateDescent(objective, held, likelihood).minimise(
                lam, coef[held], tolerance
            )
            coef[held], gradient = found.coef, objective.gradient(found.score)
            excess = objective.penalty.excess(gradient, lam)[objective.usable & ~members]
            is_solved = tolerance == finest or found.violation <= finest
            if is_solved and excess.max(initial=0.0) <= finest * likelihood.scale:
                return coef, found.violation, finest
            tolerance = finest


def _unknowns(objective: Objective, path: Path, point: int) -> Floats:
    coef = np.zeros(objective.shape)
    coef[..., path.columns] = path.coefs[point]
    return coef.ravel()


def _in_user_units(
    objective: Objective, path: Path, refits: bool, gammas: tuple[float, ...] = ()
) -> Coefficients:
    if refits and not objective.family.is_quadratic:
        return Refits(objective).coefficients(path, gammas)
    coefficients = objective.coefficients(path)
    if not refits:
        return coefficients
    return replace(coefficients, debiased=objective.coefficients(_debiased(objective, path)))


def _debiased(objective: Objective, path: Path) -> Path:
    """Return the least-squares refits on the active sets. Each starts from the one before."""
    coefs, r2, latest = np.zeros(path.coefs.shape), path.r2.copy(), np.zeros(objective.shape)
    likelihood, violations = objective.likelihood, np.zeros(len(path.lambdas))
    null_loss = likelihood.loss(objective.offset + objective.rough_null_model()[-1])
    for point, lam in enumerate(path.lambdas.tolist()):
        held = path.columns[path.active[point] & objective.usable[path.columns]]
        start = np.where(latest[held] != 0, latest[held], _unknowns(objective, path, point)[held])
        found = CoordinateDescent(objective, held).minimise(
            0.0, start, tolerance_at(lam, likelihood)
        )
        latest[:] = 0.0
        latest[held] = found.coef
        coefs[point], violations[point] = latest[path.columns], found.violation
        r2[point] = 1 - likelihood.loss(found.eta) / null_loss if null_loss > 0 else 0.0
    warn_unless_converged(_Accuracy.of(objective, path)._replace(violations=violations))
    return replace(path, coefs=coefs, r2=r2)


def follow(data: Data, options: Options, guess: Guess | None) -> Iterator[DescentFit]:
    """Yield the path in stretches. A dense X is stored sparsely first."""
    if not sparse.issparse(data.X):
        data = replace(data, X=sparse.csc_array(data.X))
    objective, carried = _standardized(data, options), dict[str, Any]()
    prepared, solver = Prepared(data, options, objective), DescentPathSolver(objective)
    for path in solver.stretches(options, guess):
        yield DescentFit(data, options, objective, prepared, path, 2 * solver.null_loss, carried)
