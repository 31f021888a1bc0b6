"""glmnet's convention: with some rows out, the penalties follow the remaining rows' scales.

Let a centred column z have unit length, and let the rows g hold the share W of the weight. Without
them its sum of squares about the new mean is

    v = 1 − Σ_g z² − (Σ_g √w z)² / (1 − W).

glmnet gives the remaining rows a weight of 1 and the column a variance of 1. In the units of the
full problem, that multiplies l1 by √(v (1 − W)), and l2 by v over the new sd of y.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...problem import Options, Problem
from .grouping import Groups

_LOST_DIGITS = 1e-6  # a group that takes all but this share of a variance with it is refitted


class Factors(NamedTuple):
    """What leaving out each group multiplies the penalties by."""

    l1: Floats  # groups × columns
    l2: Floats
    sound: Bools  # False for a group that takes too much of some variance with it


@dataclass(frozen=True, eq=False)
class FoldScales:
    """Gives the `Factors` of a problem whose rows are left out singly, or by their `codes`."""

    problem: Problem
    standardize: bool
    lone: Ints  # for a column that is constant but for one row or group, that row or code; else −1
    codes: Ints | None = None

    def factors(self, groups: Groups, columns: Ints, block: Floats) -> Factors:
        """Return them for some groups and columns. `block` is their part of Z."""
        problem, rows = self.problem, groups.rows
        weights, firsts = problem.weights[rows, None], groups.firsts
        roots, kept = np.sqrt(weights), np.maximum(1 - groups.sum(weights), _LOST_DIGITS)

        def squares_left(values: Floats) -> Floats:
            if groups.are_single:
                return 1 - values**2 / kept
            return 1 - groups.sum(values**2) - groups.sum(roots * values) ** 2 / kept

        if not problem.fit_intercept:
            stretch = (problem.norm / np.where(problem.sd > 0, problem.sd, 1))[columns]
            block = (block - roots * (problem.mean[columns] / problem.norm[columns])) * stretch
        variance_left = squares_left(block)
        names = firsts if self.codes is None else self.codes[firsts]
        variance_left[self.lone[columns] == names[:, None]] = 1.0  # it cannot be active anyway
        y = problem.y[rows, None] / (problem.y_scale or 1.0)
        y_left = squares_left(y) if problem.fit_intercept else 1 - groups.sum(y**2)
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
        """Each column's least factor of l1, and the rows whose group is sound in every column."""
        problem, n_rows = self.problem, self.problem.n_rows
        groups = Groups.of_codes(np.arange(n_rows) if self.codes is None else self.codes)
        least, sound = np.ones(problem.n_columns), np.ones(n_rows, bool)
        usable = np.flatnonzero(problem.usable)
        for columns in np.array_split(usable, 1 + len(usable) * n_rows // 2**16):
            block = problem.design.columns(columns).toarray()
            found = self.factors(
                groups, columns, block if self.codes is None else block[groups.rows]
            )
            least[columns] = found.l1.min(axis=0)
            sound[groups.rows] &= groups.spread(found.sound)
        return least, sound


def fold_scales(data: Data, options: Options, problem: Problem) -> FoldScales:
    """Find the columns that vanish when one group is left out, as glmnet then excludes them."""
    X, rows = data.X, np.arange(problem.n_rows)
    names, firsts = np.unique(rows if data.groups is None else data.groups, return_index=True)
    if sparse.issparse(X):
        differs = X != 0
    else:  # two of any three groups hold such a column's usual value
        usual = np.median(X[firsts[:3]], axis=0) if problem.fit_intercept else 0.0
        differs = usual != X
    if data.groups is not None:
        entries = np.ones(len(rows), bool), (names.searchsorted(data.groups), rows)
        differs = sparse.csr_array(entries) @ differs
    columns = np.flatnonzero(np.asarray(differs.sum(axis=0)) == 1)
    lone = np.full(problem.n_columns, -1)
    lone[columns] = names @ differs[:, columns]
    return FoldScales(problem, options.standardize, lone, data.groups)
