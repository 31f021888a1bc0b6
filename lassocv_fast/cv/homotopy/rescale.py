"""glmnet's convention: with a row out, the penalties follow the remaining rows' scales."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...problem import Options, Problem
from .solutions import Factors

_LOST_DIGITS = 1e-6  # a row that takes all but this share of a variance with it is refitted


@dataclass(frozen=True, eq=False)
class FoldScales:
    """The factors by which leaving a row out multiplies the penalties."""

    problem: Problem
    standardize: bool
    lone_row: Ints  # for a column that is constant but for one row, that row; else −1

    def factors(self, rows: Ints, columns: Ints, block: Floats) -> Factors:
        """Return them for `block`, a part of Z."""
        problem = self.problem
        weights = problem.weights[rows, None]
        kept = np.maximum(1 - weights, _LOST_DIGITS)
        if not problem.fit_intercept:
            centre = problem.mean[columns] / problem.norm[columns]
            block = (block - np.sqrt(weights) * centre) * (
                problem.norm / np.where(problem.sd > 0, problem.sd, 1)
            )[columns]
        variance_left = 1 - block**2 / kept
        variance_left[self.lone_row[columns] == rows[:, None]] = 1.0  # it cannot be active anyway
        y_share = problem.y[rows, None] ** 2 / (problem.y_scale or 1.0) ** 2
        y_left = 1 - y_share / (kept if problem.fit_intercept else 1.0)
        sound = (kept > _LOST_DIGITS)[:, 0]
        if self.standardize or not problem.fit_intercept:
            sound &= (variance_left > _LOST_DIGITS).all(axis=1)
        if problem.has_ridge:
            sound &= y_left[:, 0] > _LOST_DIGITS
        variance = np.maximum(variance_left, _LOST_DIGITS) / kept
        if not self.standardize:
            variance[:] = 1.0
        ridge = kept * variance / np.sqrt(np.maximum(y_left, _LOST_DIGITS) / kept)
        return Factors(kept * np.sqrt(variance), ridge, sound)

    @cached_property
    def extremes(self) -> tuple[Floats, Bools]:
        """Each column's least factor of l1, and the rows that are sound in every column."""
        problem, rows = self.problem, np.arange(self.problem.n_rows)
        least, sound = np.ones(problem.n_columns), np.ones(len(rows), bool)
        usable = np.flatnonzero(problem.usable)
        for columns in np.array_split(usable, 1 + len(usable) * len(rows) // 2**16):
            found = self.factors(rows, columns, problem.design.columns(columns).toarray())
            least[columns] = found.l1.min(axis=0)
            sound &= found.sound
        return least, sound


def fold_scales(data: Data, options: Options, problem: Problem) -> FoldScales:
    """Find the columns that vanish when one row is left out, as glmnet then excludes them."""
    X, n_rows = data.X, problem.n_rows
    if sparse.issparse(X):
        differs = X != 0
    else:
        usual = np.median(X[:3], axis=0) if problem.fit_intercept else 0.0
        differs = usual != X
    lone = np.flatnonzero(np.asarray(differs.sum(axis=0)) == 1)
    lone_row = np.full(problem.n_columns, -1)
    lone_row[lone] = np.arange(n_rows) @ differs[:, lone]
    return FoldScales(problem, options.standardize, lone_row)
