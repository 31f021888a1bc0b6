"""What the solvers and the methods ask of a penalty.

A penalty is a convex function P of the k unknowns, which λ multiplies. It is a sum over *blocks* of
them, which enter and leave the model whole. A `gradient` is minus that of the loss. Every array has
a last axis of length k.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._typing import Bools, Floats, Ints


class Curvature(NamedTuple):
    """The matrix diag(`diagonal`) − Σ r rᵀ, with a term for each block: its part r of `radial`.

    The diagonal is the same throughout a block.
    """

    diagonal: Floats
    radial: Floats | None = None

    def times(self, factor: float) -> "Curvature":
        radial = None if self.radial is None else factor**0.5 * self.radial
        return Curvature(factor * self.diagonal, radial)


@dataclass(frozen=True, eq=False)
class Penalty(ABC):
    """`l1` weighs the part that makes blocks 0, and `l2` a ridge term ½ l2 b².

    Both are the same throughout a block, and both are 0 for an unknown that has no penalty. The
    first part must double when b does, as a norm does, since l1 takes in the columns' scales.
    """

    l1: Floats
    l2: Floats
    lower: Floats  # the limits, which bracket 0. Only the lasso is given finite ones.
    upper: Floats
    blocks: Ints  # a label for each unknown

    @classmethod
    def is_asked_for(cls, arguments: Any, shares_variables: bool) -> bool:
        """Tell whether a call wants this penalty. The last in `PENALTIES` to say so is taken.

        `shares_variables` is that of the family.
        """
        return True

    def of(self, unknowns: Ints) -> Self:
        """Return the penalty on some whole blocks."""
        limits = self.lower[unknowns], self.upper[unknowns]
        return type(self)(self.l1[unknowns], self.l2[unknowns], *limits, self.blocks[unknowns])

    @abstractmethod
    def value(self, coef: Floats) -> float:
        """Return P(coef)."""

    @abstractmethod
    def proximal(self, points: Floats, steps: Floats) -> Floats:
        """Return the b that minimises Σ ½ (b − point)² / step + P(b), for a point or a stack.

        The steps are the same throughout a block.
        """

    @abstractmethod
    def pull(self, gradient: Floats) -> Floats:
        """Return the size of each block's gradient: a block stays at 0 while that is under λ l1."""

    @abstractmethod
    def free(self, coef: Floats) -> Bools:
        """Mark the unknowns in which P is smooth, at a point or a stack of them."""

    @abstractmethod
    def derivatives(self, coef: Floats) -> tuple[Floats, Curvature]:
        """Return the gradient and the Hessian of P, where every unknown is free."""

    @abstractmethod
    def stopped(self, start: Floats, end: Floats) -> Floats:
        """Return `end`, but with 0 in each block that began at 0 or has passed it on the way."""

    def support(self, coef: Floats) -> Bools:
        """Mark the blocks that are not 0."""
        return self.pull(coef) > 0

    def block_maxima(self, values: Floats) -> Floats:
        """Return for each unknown the largest value in its block. None may be negative."""
        largest = np.zeros(self.blocks.max(initial=0) + 1)
        np.maximum.at(largest, self.blocks, values)
        return largest[self.blocks]

    def excess(self, gradient: Floats, lam: Floats | float) -> Floats:
        """Return each block's KKT violation at 0, if positive. A stack may have a λ for each."""
        return self.pull(gradient) - np.multiply.outer(lam, self.l1)

    def move(self, lam: float, coef: Floats, gradient: Floats, stiffness: float) -> Floats:
        """Return a proximal gradient step of length 1 / stiffness, in the gradient's units.

        It is 0 where the KKT conditions hold.
        """
        steps = np.full(len(coef), lam / stiffness)
        return stiffness * (self.proximal(coef + gradient / stiffness, steps) - coef)
