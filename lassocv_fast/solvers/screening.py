"""Solve on a working set of the columns, and check the KKT conditions of the others afterwards.

A column at 0 stays there while its gradient g, which in least squares is its correlation with the
residual, lies within its penalty: −λ l1 ≤ g ≤ λ l1. A limit of 0 on the coefficient lifts the bound
on its side. Screening rules only forecast which columns will break this, as the strong rule does
(Tibshirani and others 2012). The check is what makes the solution exact.
"""

import numpy as np

from .._typing import Bools, Floats, Ints
from ..penalties import Penalty
from ..penalties.lasso import Limits


def kkt_slack(gradient: Floats, penalty: Floats, limits: Limits = None) -> tuple[Floats, Floats]:
    """Return how far each gradient can rise, and how far it can fall, with no KKT violation."""
    rise, fall = penalty - gradient, penalty + gradient
    if limits is not None:
        np.copyto(fall, np.inf, where=limits[0] >= 0)
        np.copyto(rise, np.inf, where=limits[1] <= 0)
    return rise, fall


class WorkingSet:
    """The `members` that a solver works on. The other usable columns are `screened` out, at 0.

    In a model with classes, each pair of a class and a column counts as a column.
    """

    def __init__(self, usable: Bools, penalty: Penalty) -> None:
        self._usable, self._penalty = usable, penalty
        self.members: Ints = np.zeros(0, np.int64)
        self.screened, self.n_usable = usable.copy(), int(np.count_nonzero(usable))

    def __len__(self) -> int:
        return len(self.members)

    @property
    def is_complete(self) -> bool:
        return len(self.members) == self.n_usable

    def extend(self, wanted: Bools) -> Ints:
        """Append the wanted columns that are screened out, and return them."""
        new = (wanted & self.screened).nonzero()[0]
        self.members = np.concatenate([self.members, new])
        self.screened[new] = False
        return new

    def reset(self, wanted: Bools) -> None:
        """Hold the wanted columns and no others, in increasing order."""
        self.members, self.screened = wanted.nonzero()[0], self._usable & ~wanted

    def excess(self, gradient: Floats, lam: Floats | float) -> Floats:
        """Return the screened columns' KKT excess and 0 for others, at one λ or several."""
        excess = self._penalty.excess(gradient, lam)
        excess *= self.screened
        return excess


def largest(excess: Floats, most: int) -> Bools:
    """Mark the positive entries, but only the largest if there are more than `most`."""
    positive = excess > 0
    if np.count_nonzero(positive) <= most:
        return positive
    return excess >= np.partition(excess, -most)[-most]
