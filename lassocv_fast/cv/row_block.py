"""The least-squares fit as a block of its rows sees it.

Leaving a row out takes the row itself, the path, and of the other rows only ZᵀZ and Zᵀy. So a
method that is written for a `LeastSquaresFit` also serves a block, and gives each of its rows what
it would have given with all the rows at hand. Memory is the case of one block, and Dask of many.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from .._typing import Bools, Floats, Ints
from ..problem.design import Design
from ..solvers.coefficients import Coefficients
from .least_squares import LeastSquaresFit


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockFit(LeastSquaresFit, ABC):
    """The path of all the rows, with the `data` and the `problem` of some.

    The problem keeps the centres, scales and weights that its rows have among all, so its weights
    sum to less than one. Its design is dense.
    """

    n_all_rows: int
    gram: Floats  # ZᵀZ of all the rows and all the columns
    target: Floats  # Zᵀy likewise

    @property
    @abstractmethod
    def trace(self) -> Floats:
        """The sum of all the rows' leverages at each λ, without the intercept's share."""

    @abstractmethod
    def with_leverages(self) -> "BlockFit":
        """Return the fit with the leverages of the block's rows."""

    @abstractmethod
    def refit(self, kept: Bools) -> Coefficients:
        """Return the path of all the rows but the one of this block that is not `kept`."""

    @abstractmethod
    def lone_rows(self) -> Ints:
        """Return for each column the block's row without which it would drop out, or else −1."""

    @abstractmethod
    def among_all(self, rows: Ints) -> tuple[Design, Floats, Ints]:
        """Return a Z that holds these rows, its column √w, and the rows' places in it.

        Its columns and √w have the inner products that they have over all the rows.
        """
