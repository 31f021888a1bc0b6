"""Exact solutions on a grid of λ.

    gaussian             the least-squares path: `active_set` on a `gram` and a `factor`, or else
                         `elastic_net` or `ridge`
    newton_path          the path of any `objective`, by `prox_newton`. Each of its steps is a
                         `quadratic` for the lasso, and otherwise `semismooth` on a `hessian`
    coordinate_descent   a looser minimiser for that path, for large sparse data
    glmstar              a rough path to start from, which the user may have `supplied` instead

They share one `path`, one `grid`, the five `states` of a column, and `screening`. `anderson` speeds
up the iterations of exact leave-one-out.
"""

from .gaussian import fit_path, follow_path, solution_at
from .path import Guess, Path

__all__ = ["Guess", "Path", "fit_path", "follow_path", "solution_at"]
