"""The unpenalised refit of a likelihood on the lasso's active set, by Newton's method.

There may be no maximum, as where the columns separate the classes. The steps then stay long while
the curvature along them vanishes, which is how that is told. Such a refit is NaN.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._linalg import cholesky, solve_cholesky, whitening
from .._tolerances import DEPENDENT, FLAT
from .._typing import Bools, Floats
from .coefficients import Coefficients, blend
from .objective import Objective, Subset
from .path import Path

_MOST_STEPS, _MOST_HALVINGS = 100, 30
_ARRIVED, _LONGEST_MOVE = 1e-8, 20.0  # of any η in one step
_FAST = 0.1  # a Hessian is kept while each step is this share of the last, or less


def maximum_likelihood(subset: Subset, start: Floats, kept: Bools | None = None) -> Floats | None:
    """Return the coefficients at the maximum over the `kept` rows, or None if there is none.

    A column that depends on the others keeps the coefficient with which it starts.
    """
    objective, block = subset.objective, subset.block
    likelihood, eta = objective.likelihood, subset.predictors(start)
    null = subset.predictors(objective.rough_null_model()[subset.unknowns])
    if kept is not None:
        likelihood = objective.family.likelihood(likelihood.y[kept], likelihood.weights[kept])
        block, eta, null = block[kept], eta[kept], null[kept]
    hessian = partial(likelihood.hessian, block=block, classes=subset.classes, places=subset.places)
    basis = whitening(hessian(null), DEPENDENT)  # in which the null model's curvature is 1
    if not basis.size:
        return start
    coef, loss, root, before = start, likelihood.loss(eta), None, np.inf
    for _ in range(_MOST_STEPS):
        if root is None and (root := cholesky(basis.T @ hessian(eta) @ basis, FLAT)) is None:
            return None
        step = basis @ solve_cholesky(root, likelihood.score(eta) @ block @ basis)
        move = block @ step
        if (size := np.abs(move).max()) < _ARRIVED:
            return coef + step
        length, ceiling = min(_LONGEST_MOVE / size, 1.0), loss + 1e-13 * (loss + likelihood.scale)
        for _ in range(_MOST_HALVINGS):
            if (loss := likelihood.loss(eta + length * move)) <= ceiling:
                break
            length /= 2
        coef, eta = coef + length * step, eta + length * move
        root, before = root if size < _FAST * min(before, 1.0) else None, size
    return None


class Refits:
    """The refits of one objective. Each active set is solved once, from the lasso's solution."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._solved: dict[frozenset[int], Floats | None] = {}

    def of(self, path: Path) -> Path:
        """Return the path with each model refitted. Its `r2` is still the lasso's."""
        objective, coefs = self._objective, np.zeros(path.coefs.shape)
        is_free = objective.unpenalised[path.columns]
        for lasso, refit in zip(path.coefs, coefs, strict=True):
            held = (lasso != 0) | is_free
            found = self._refit(Subset(objective, path.columns[held]), lasso[held])
            refit[held] = np.nan if found is None else found
        return replace(path, coefs=coefs)

    def coefficients(self, path: Path, gammas: Sequence[float] = ()) -> Coefficients:
        """Return the lasso's models with their refits, and what the blends of `gammas` explain."""
        objective, refit = self._objective, self.of(path)
        shares, loss = {}, objective.likelihood.loss
        if gammas:
            lasso, refitted = objective.predictors(path), objective.predictors(refit)
            scales = (1 - path.r2) / np.maximum([loss(eta) for eta in lasso], 1e-300)
            for gamma in {0.0, *gammas}:
                losses = [loss(eta) for eta in blend(lasso, refitted, gamma)]
                shares[gamma] = 1 - scales * np.array(losses)
            refit = replace(refit, r2=shares[0.0])
        debiased = objective.coefficients(refit)
        return replace(objective.coefficients(path), debiased=debiased, explained_by_gamma=shares)

    def _refit(self, subset: Subset, start: Floats) -> Floats | None:
        key = frozenset(subset.unknowns.tolist())
        if key not in self._solved:
            # Columns that separate the rows still do so beside others.
            is_hopeless = any(own is None and part < key for part, own in [*self._solved.items()])
            self._solved[key] = None if is_hopeless else maximum_likelihood(subset, start)
        return self._solved[key]
