"""From a problem to its exact path."""

from collections.abc import Iterator

import numpy as np

from .._progress import progress_bar
from .._typing import Floats
from ..problem import Options, Problem
from .ending import Ending, ending_for
from .grid import default_grid
from .solution import Guess, Path
from .solver import PathSolver

_SHORTEST_STRETCH = 8  # values of λ; on fewer, a method's set-up outweighs what stopping saves


def follow_path(
    problem: Problem, options: Options, guess: Guess | None, with_leverages: bool, lazy: bool
) -> Iterator[tuple[Path, Floats | None]]:
    """Yield the path on the grid of `options`, with its leverages (λ × rows) if asked.

    It comes whole, or if `lazy` in stretches, each solved only when it is asked for.
    """
    lambdas = default_grid(problem, options) if options.lambdas is None else options.lambdas
    leverages = np.empty((len(lambdas), problem.n_rows)) if with_leverages else None
    solver = PathSolver(problem, lambdas, guess, leverages)
    waiting: list[Path] = []
    start = stop = 0
    with progress_bar(len(lambdas), "path", False if lazy else options.progress) as advance:
        for stretch in solver.stretches(ending_for(problem, options), lazy):
            waiting.append(stretch)
            stop += len(stretch.lambdas)
            advance(len(stretch.lambdas))
            if lazy and stop - start >= _SHORTEST_STRETCH:
                yield Path.join(waiting), None if leverages is None else leverages[start:stop]
                waiting, start = [], stop
    del solver  # its working set and factor are not needed while the path is cross-validated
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
    return next(PathSolver(problem, lambdas, guess, None).stretches(Ending(), lazy=False))
