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


class Rows(NamedTuple):
    """The rows to leave out, one at a time."""

    block: Floats  # their part of Z
    base_leverage: Floats  # on whatever was projected out of Z and y, such as the intercept
    residuals: Floats  # λ × rows


class LeftOut(NamedTuple):
    """Arrays are λ × rows. Where the status is FAILED they mean nothing: refit that row."""

    residuals: Floats
    debiased: Floats | None  # the residuals of least squares on each row's own active set
    status: Ints  # STABLE if the row keeps the active set, else CHANGED or FAILED
    coefs: list[Floats] | None  # rows × columns for each λ


class Factors(NamedTuple):
    """What leaving each row out multiplies the penalties by, under glmnet's convention."""

    l1: Floats  # rows × columns
    l2: Floats
    sound: Bools  # False for a row that takes too much of some variance with it


@dataclass(frozen=True, eq=False)
class Request:
    """What is wanted of a run, beside the residuals."""

    debias: bool = False
    keep_coefs: bool = False
    max_rank: int = 2**62  # the most columns that can be independent
    # Given a row and its active columns, return its debiased residual where no tableau can.
    least_squares: Callable[[int, Ints], float] | None = None
    stop: Bools = field(default_factory=lambda: np.zeros(1, bool))  # set when the caller has gone

    def blank(self, shape: tuple[int, ...]) -> LeftOut:
        debiased = np.zeros(shape) if self.debias else None
        status = np.full(shape, FAILED)
        return LeftOut(np.zeros(shape), debiased, status, [] if self.keep_coefs else None)
