"""From a problem to its exact path."""

import numpy as np

from .._progress import progress_bar
from .._typing import Floats
from ..problem import Options, Problem
from .grid import default_grid
from .leverage import Leverages
from .solution import Guess, Path
from .solver import PathSolver


def fit_path(
    problem: Problem, options: Options, guess: Guess | None, with_leverages: bool = False
) -> tuple[Path, Floats | None]:
    """Return the path on the grid of `options`, and its leverages (λ × rows) if asked."""
    own_grid = options.lambdas is None
    lambdas = default_grid(problem, options) if options.lambdas is None else options.lambdas
    leverages = Leverages(problem, len(lambdas)) if with_leverages else None
    with progress_bar(len(lambdas), "path", options.progress) as advance:
        path = PathSolver(problem, lambdas, guess, leverages).solve(own_grid, advance)
    return path, None if leverages is None else leverages.values[: len(path.lambdas)]


def solution_at(problem: Problem, path: Path, lam: float) -> Path:
    """Return the exact solution at any λ, starting from the nearest point of `path`."""
    nearest = path.at(np.abs(path.lambdas - lam).argmin(axis=0, keepdims=True)).as_guess(problem)
    lambdas = np.array([lam])
    guess = Guess(lambdas, nearest.columns, nearest.coefs)
    return PathSolver(problem, lambdas, guess, None).solve(False, lambda count: None)
