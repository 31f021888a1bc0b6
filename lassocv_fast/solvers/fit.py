"""From a problem to its exact path."""

from collections.abc import Iterator

import numpy as np

from .._progress import progress_bar
from .._typing import Floats
from ..problem import Options, Problem
from .elastic import ElasticSolver, has_grown_large, may_leap
from .ending import Ending, ending_for
from .grid import default_grid
from .ridge import is_plain_ridge, ridge_path
from .solution import Guess, Path
from .solver import PathSolver
from .working_set import WorkingSet

_SHORTEST_STRETCH = 8  # values of λ; on fewer, a method's set-up outweighs what stopping saves


def follow_path(
    problem: Problem, options: Options, guess: Guess | None, with_leverages: bool, lazy: bool
) -> Iterator[tuple[Path, Floats | None]]:
    """Yield the path on the grid of `options`, with its leverages (λ × rows) if asked.

    It comes whole, or if `lazy` in stretches, each solved only when it is asked for.
    """
    lambdas = default_grid(problem, options) if options.lambdas is None else options.lambdas
    leverages = np.empty((len(lambdas), problem.n_rows)) if with_leverages else None
    stretches = _solve(problem, lambdas, guess, ending_for(problem, options), leverages, lazy)
    waiting: list[Path] = []
    start = stop = 0
    with progress_bar(len(lambdas), "path", False if lazy else options.progress) as advance:
        for stretch in stretches:
            waiting.append(stretch)
            stop += len(stretch.lambdas)
            advance(len(stretch.lambdas))
            if lazy and stop - start >= _SHORTEST_STRETCH:
                yield Path.join(waiting), None if leverages is None else leverages[start:stop]
                waiting, start = [], stop
    if waiting:
        yield Path.join(waiting), None if leverages is None else leverages[start:stop]


def fit_path(
    problem: Problem, options: Options, guess: Guess | None, with_leverages: bool = False
) -> tuple[Path, Floats | None]:
    """Return the whole path on the grid of `options`, and its leverages (λ × rows) if asked."""
    return next(follow_path(problem, options, guess, with_leverages, lazy=False))


def solution_at(problem: Problem, path: Path, lam: float) -> Path:
    """Return the exact solution at any λ, starting from the nearest point of `path`."""
    nearest = path.at(np.abs(path.lambdas - lam).argmin(axis=0, keepdims=True)).as_guess(problem)
    lambdas = np.array([lam])
    guess = Guess(lambdas, nearest.columns, nearest.coefs)
    return next(_solve(problem, lambdas, guess, Ending(), None, lazy=False))


def _solve(
    problem: Problem,
    lambdas: Floats,
    guess: Guess | None,
    ending: Ending,
    leverages: Floats | None,
    lazy: bool,
) -> Iterator[Path]:
    """Yield the path in pieces, each from the solver that suits it."""
    if is_plain_ridge(problem):
        yield ridge_path(problem, lambdas, ending, leverages)
        return
    working, n_done, last = WorkingSet(problem), 0, None
    if not may_leap(problem, lambdas):
        solver = PathSolver(problem, working, lambdas, guess, leverages)
        for last in solver.stretches(ending, lazy):
            yield last
            n_done += len(last.lambdas)
            if solver.is_finished:
                return
            if has_grown_large(problem, last):
                break
    rest = None if leverages is None else leverages[n_done:]
    elastic = ElasticSolver(problem, working, last)
    yield from elastic.points(lambdas[n_done:], ending.after(n_done), rest)
