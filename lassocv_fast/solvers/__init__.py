"""Exact solutions on a grid of λ.

    gaussian             the least-squares path: `active_set` on a `gram` and a `factor`, or else
                         `elastic_net` or `ridge`
    prox_newton          the path of a likelihood `objective`, whose steps are each a `quadratic`
    coordinate_descent   a looser minimiser for that path, for large sparse data
    glmstar              a rough path to start from, which the user may have `supplied` instead

They share one `path`, one `grid`, the five `states` of a column, and `screening`.
"""

from .gaussian import fit_path, follow_path, solution_at
from .path import Guess, Path

__all__ = ["Guess", "Path", "fit_path", "follow_path", "solution_at"]
