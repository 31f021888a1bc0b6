"""Carry a tableau from one λ to the next."""

from typing import Protocol

import numpy as np

from ..._typing import Floats, Ints
from .solutions import Factors, Solutions
from .tableau import Tableau

_DRIFT = 1e-11  # an error of the tableau, over the length of y, that forces a rebuild
_MOST_INVERSE = 3e3  # the largest entry of G⁻¹ with which a tableau is extended
_DUAL = 1.1  # active columns to a row, beyond which the rows' space is the cheaper to work in
_LEAST_RIDGE = 1e-4  # dividing by less would cost too many digits


class Panel(Protocol):
    """Some rows and columns of a problem, with its solutions on those columns."""

    @property
    def solutions(self) -> Solutions: ...

    @property
    def base_leverage(self) -> Floats: ...

    @property
    def residuals(self) -> Floats:
        """λ × rows."""

    @property
    def factors(self) -> Factors | None: ...

    @property
    def block(self) -> Floats:
        """Its part of Z."""

    @property
    def has_all_rows(self) -> bool: ...

    def write_gram(self, out: Floats) -> None: ...

    def name(self, row: int, columns: Ints) -> tuple[int, Ints]:
        """Return the places of a row and some columns in the whole problem."""


class Follower:
    """A tableau that is updated where it can be, and rebuilt where it must be."""

    def __init__(self, panel: Panel, ridged: bool, spare: int) -> None:
        self._panel, self._ridged = panel, ridged
        self.tableau = Tableau(len(panel.solutions.lower), len(panel.base_leverage), spare)
        self._built_at = 0

    def move(self, point: int) -> bool:
        """Sweep on the active set of this λ. Return False if it is singular."""
        solutions, tableau = self._panel.solutions, self.tableau
        active = solutions.active[point]
        if tableau.active is not None and not self._ridged:
            if np.array_equal(tableau.active, active):
                return True
            if tableau.activate(active) and not self._has_drifted(point):
                return True
        return self._build(point)

    def extend(self, point: int, products: Floats, block: Floats) -> bool:
        """Take in the inactive columns that the panel has gained. Return False if it is singular.

        Extending multiplies by G⁻¹ itself, which loses twice as many digits as a build does.
        """
        tableau = self.tableau
        if tableau.active is None or tableau.largest_inverse > _MOST_INVERSE:
            tableau.resize(products.shape[1])
            return self._build(point)
        ridge = self._panel.solutions.ridge[point, -len(products) :] * self._ridged
        tableau.extend(products, block, ridge)
        return True

    def _build(self, point: int) -> bool:
        solutions, tableau = self._panel.solutions, self.tableau
        self._built_at, active = point, solutions.active[point]
        panel, ridge = self._panel, solutions.ridge[point] * self._ridged
        is_wide = self._ridged and panel.has_all_rows and active.sum() > _DUAL * len(tableau.room)
        if is_wide and ridge[active].min() > _LEAST_RIDGE:
            return tableau.build_from_rows(panel.block, panel.base_leverage, active, ridge)
        panel.write_gram(tableau.table)
        return tableau.build(panel.block, panel.base_leverage, active, ridge)

    def _has_drifted(self, point: int) -> bool:
        """Check that the tableau, after its updates, still links two solutions of the path."""
        solutions = self._panel.solutions
        coefs = solutions.coefs[point] - solutions.coefs[self._built_at]
        correlations = solutions.correlations[point] - solutions.correlations[self._built_at]
        active = solutions.active[point]
        error = self.tableau.table @ np.where(active, -correlations, coefs)
        error += np.where(active, coefs, correlations)
        return not np.abs(error).max() <= _DRIFT * solutions.scale
