"""What the homotopy starts from and what it returns, as plain arrays.

At each λ the problem is to minimise ½‖y − Z b‖² + Σ_j (penalty_j |b_j| + ½ ridge_j b_j²) within
limits. The columns of Z have unit length. Residuals are those of this problem, so with weights they
are √w times the user's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..folds.grouping import Groups
from ..folds.scales import Factors

STABLE, CHANGED, FAILED = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Solutions:
    """The solutions on all the rows. The first five members are λ × columns."""

    coefs: Floats
    active: Bools  # False for a column that is held at a limit
    correlations: Floats  # Zᵀ(y − Z b)
    penalties: Floats
    ridge: Floats
    lower: Floats  # the limits, one for each column
    upper: Floats
    scale: float  # the length of y, which sets the tolerances

    def columns(self, columns: Ints) -> "Solutions":
        return Solutions(
            coefs=self.coefs.take(columns, axis=1),
            active=self.active.take(columns, axis=1),
            correlations=self.correlations.take(columns, axis=1),
            penalties=self.penalties.take(columns, axis=1),
            ridge=self.ridge.take(columns, axis=1),
            lower=self.lower[columns],
            upper=self.upper[columns],
            scale=self.scale,
        )


class RowBlock(NamedTuple):
    """The rows to leave out, group after group."""

    block: Floats  # their part of Z
    base_leverage: Floats  # on the intercept, if that was projected out of Z and y
    residuals: Floats  # λ × rows
    groups: Groups | None = None  # by default, each row is one


class LeftOut(NamedTuple):
    """Where a group's status is FAILED, the rest means nothing: refit that group."""

    residuals: Floats  # λ × rows
    debiased: Floats | None  # the residuals of least squares on each group's own active set
    status: Ints  # λ × groups: STABLE if the group keeps the active set, else CHANGED or FAILED
    coefs: list[Floats] | None  # groups × columns for each λ


@dataclass(frozen=True, eq=False)
class Request:
    """What is wanted of a run, beside the residuals."""

    debias: bool = False
    keep_coefs: bool = False
    max_rank: int = 2**62  # the most columns that can be independent
    # From a group's rows and its active columns to its debiased residuals, where no tableau can.
    least_squares: Callable[[Ints, Ints], Floats] | None = None
    stop: Bools = field(default_factory=lambda: np.zeros(1, bool))  # set when the caller has gone


@dataclass(eq=False)
class Subproblem:
    """Some groups of rows and some columns of a problem, with its solutions on those columns."""

    solutions: Solutions
    groups: Groups  # their rows are numbered as in the whole problem
    columns: Ints  # and so are these
    blocks: list[Floats]  # side by side, their part of Z, place by place
    base_leverage: Floats
    residuals: Floats  # λ × places
    gram: Floats | None  # over all the rows; None if `write_gram` computes it
    factors: Factors | None = None
    has_all_rows: bool = False  # so that `block` alone determines the Gram matrix

    @property
    def block(self) -> Floats:
        if len(self.blocks) > 1:
            self.blocks = [np.hstack(self.blocks)]
        return self.blocks[0]

    def write_gram(self, out: Floats) -> None:
        out[:] = self.gram

    def blank(self, request: Request) -> LeftOut:
        """Return an answer in which every group has failed."""
        residuals = np.zeros(self.residuals.shape)
        debiased = np.zeros(residuals.shape) if request.debias else None
        status = np.full((len(residuals), len(self.groups)), FAILED)
        return LeftOut(residuals, debiased, status, [] if request.keep_coefs else None)
