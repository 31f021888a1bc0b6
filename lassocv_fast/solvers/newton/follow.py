"""From an objective to its exact path, on glmnet's grid and as far as glmnet would go."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ..._progress import progress_bar
from ..._typing import Floats
from ...data import Data
from ...families.likelihood import LikelihoodFamily
from ...problem import Options
from ..glmstar import is_available, rough_path
from ..grid import grid_below
from ..solution import Guess
from .objective import Objective
from .solution import NewtonPath, used_columns
from .solver import NewtonSolver, Solution

# The values of λ in a stretch. On small data, scoring a stretch costs as much as solving one λ.
_STRETCH, _STRETCH_IF_SMALL, _SMALL = 4, 10, 2 * 10**5
# glmstar's solution only starts ours, so it gets a loose tolerance and few passes; fewest if tall.
_ROUGH_TOLERANCE, _PASSES, _PASSES_IF_TALL = 1e-4, 200, 40


def follow_path(
    objective: Objective, options: Options, guess: Guess | None
) -> Iterator[NewtonPath]:
    """Yield the path in stretches. Each is solved only when it is asked for."""
    solver, lambdas = NewtonSolver(objective), options.lambdas
    if lambdas is None:
        lambdas = grid_below(solver.top, objective.problem, options) if solver.top else np.ones(1)
    solutions = _until_end(
        _solutions(solver, objective, lambdas, guess), solver, objective, options
    )
    length = _STRETCH_IF_SMALL if math.prod(objective.matrix.shape) < _SMALL else _STRETCH
    with progress_bar(len(lambdas), "path", options.progress) as advance:
        while stretch := list(islice(solutions, length)):
            advance(len(stretch))
            yield _assemble(stretch, solver, objective)


def solve_path(objective: Objective, lambdas: Floats, guess: Guess | None) -> NewtonPath:
    """Return the solutions at all of these λ."""
    solver = NewtonSolver(objective)
    solutions = _solutions(solver, objective, lambdas, guess)
    return NewtonPath.join([_assemble([solution], solver, objective) for solution in solutions])


def rough_guess(data: Data, options: Options) -> Guess | None:
    """Return glmstar's path, which is short or empty where it gives up."""
    family = options.family
    assert isinstance(family, LikelihoodFamily)
    if not is_available(family.routine):
        return None
    weights = data.weights / data.weights.max()
    classes_shape = family.likelihood(data.y, weights / weights.sum()).classes_shape
    offset = np.zeros((len(weights), *classes_shape)) if data.offset is None else data.offset
    arguments = family.routine_arguments(data.y, weights, offset)
    arguments["thr"] = _ROUGH_TOLERANCE
    arguments["maxit"] = _PASSES_IF_TALL if len(weights) > data.X.shape[1] else _PASSES
    path = rough_path(family.routine, data, options, options.lambdas, *classes_shape, **arguments)
    return Guess(path.lambdas, path.columns, path.coefs)


def _solutions(
    solver: NewtonSolver, objective: Objective, lambdas: Floats, guess: Guess | None
) -> Iterator[Solution]:
    starts: Iterator[Floats] = iter(())
    if guess is not None and objective.rotation is None:  # ridge regression needs no help
        starts = _starts(objective, lambdas, guess)
    for lam in lambdas.tolist():
        yield solver.solve(lam, next(starts, None))


def _starts(objective: Objective, lambdas: Floats, guess: Guess) -> Iterator[Floats]:
    """Yield the guess in the solver's unknowns, for as many λ as it reaches."""
    problem, columns = objective.problem, guess.columns
    coefs = guess.coefs * problem.norm[columns]
    coefs = coefs.clip(problem.lower[columns], problem.upper[columns])
    for point in guess.nearest(lambdas):
        start = np.zeros(objective.shape)
        start[..., columns] = coefs[point]
        yield start.ravel() * objective.usable


def _until_end(
    solutions: Iterator[Solution], solver: NewtonSolver, objective: Objective, options: Options
) -> Iterator[Solution]:
    """End by glmnet's rules. A grid that the user gave is cut by `max_df` alone."""
    rule, limits, explained = objective.family.stopping_rule, objective.problem.limits, []
    may_stall = limits is None or limits.all()  # a limit of 0 can hold the fit still for a time
    for solution in solutions:
        yield solution
        explained.append(_explained(solution, solver))
        if not rule.has_begun(explained):
            continue
        if options.max_df is not None and _df(solution, objective) > options.max_df:
            return
        if options.lambdas is None and (
            rule.is_saturated(explained) or (may_stall and rule.has_stalled(explained))
        ):
            return


def _df(solution: Solution, objective: Objective) -> int:
    return int(objective.count_columns(solution.coef.reshape(1, *objective.shape))[0])


def _explained(solution: Solution, solver: NewtonSolver) -> float:
    return 1 - solution.loss / solver.null_loss if solver.null_loss > 0 else 0.0


def _assemble(
    stretch: Sequence[Solution], solver: NewtonSolver, objective: Objective
) -> NewtonPath:
    coefs = np.array([solution.coef for solution in stretch]).reshape(-1, *objective.shape)
    columns = used_columns(coefs)
    return NewtonPath(
        lambdas=np.array([solution.lam for solution in stretch]),
        columns=columns,
        coefs=coefs[..., columns],
        explained=np.array([_explained(solution, solver) for solution in stretch]),
        violations=np.array([solution.violation for solution in stretch]),
        null_deviance=2 * solver.null_loss,
    )
