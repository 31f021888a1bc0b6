"""The lasso problem in the one form that every solver sees."""

from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats, Ints
from ..data import Data
from .design import Design, make_design
from .options import Options


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ½‖y − Z b‖² + λ Σ_j (l1_j |b_j| + ½ l2_j b_j²) over the usable columns.

    Weights, the intercept, column scales, penalty factors and the elastic net are all folded into
    `design` (Z), `y`, `l1` and `l2`. In the user's units the coefficients are b / `norm`.
    """

    design: Design
    y: Floats
    weights: Floats  # positive, and they sum to one
    l1: Floats
    l2: Floats
    penalty: Floats  # what l1 would be at l1_ratio = 1
    usable: Bools  # False for constant and excluded columns, and for copies
    original: Ints  # the earliest column that each one is a copy of, or else itself
    mean: Floats
    sd: Floats
    norm: Floats
    y_center: float
    y_scale: float  # the length of y
    fit_intercept: bool

    @property
    def n_rows(self) -> int:
        return len(self.y)

    @property
    def n_columns(self) -> int:
        return len(self.l1)

    @property
    def has_ridge(self) -> bool:
        return bool(self.l2.any())

    @property
    def max_rank(self) -> int:
        """The number of columns that can be active at once."""
        return self.n_columns if self.has_ridge else self.n_rows - self.fit_intercept

    @property
    def base_leverage(self) -> Floats:
        """Each row's leverage on the intercept alone."""
        return self.weights * self.fit_intercept

    def in_user_units(self, columns: Ints, coefs: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients of `columns` and the intercept, for each row of `coefs`."""
        raw = coefs / self.norm[columns]
        return raw, self.y_center - raw @ self.mean[columns] * self.fit_intercept


def standardize(
    data: Data, options: Options, parent: Problem | None = None, share: float = 1.0
) -> Problem:
    """Build the problem by glmnet's rules.

    With `parent`, the data are a part of its rows, holding `share` of its weight, and they keep
    its penalty on every coefficient: the paper's convention for leaving rows out.
    """
    weights = data.weights / data.weights.max()
    weights /= weights.sum()
    design, moments = make_design(data.X, weights, options.fit_intercept)
    norm = moments.norm(options.fit_intercept)
    y, y_center = _response(data.y, weights, options.fit_intercept)
    with np.errstate(over="ignore"):
        y_scale = float(np.sqrt(y @ y))
    if not np.isfinite(y_scale):
        raise ValueError("y is too large to square in float64. Rescale it.")

    if parent is None:
        factors = _rescaled(data.penalty_factor)
        scale = moments.sd / norm if options.standardize else 1 / norm
        penalty = factors * scale
        l2 = (1 - options.l1_ratio) * penalty * scale / (y_scale or 1.0)
        usable = (moments.sd > 0) & np.isfinite(data.penalty_factor)
    else:
        scale = parent.norm / norm
        penalty = parent.penalty * scale / share
        l2 = parent.l2 * scale**2 / share
        varies = moments.sd > 0 if options.fit_intercept else (moments.sd > 0) | (moments.mean != 0)
        usable = parent.usable & varies
    l1 = options.l1_ratio * penalty

    original = _originals(design, l1, np.flatnonzero(usable & (l2 == 0)))
    usable &= original == np.arange(len(original))
    return Problem(
        design, y, weights, l1, l2, penalty, usable, original, moments.mean, moments.sd, norm,
        y_center, y_scale, options.fit_intercept,
    )  # fmt: skip


def _response(y: Floats, weights: Floats, centred: bool) -> tuple[Floats, float]:
    center = y[0] + weights @ (y - y[0]) if centred else 0.0  # exact if y is constant
    return np.sqrt(weights) * (y - center), float(center)


def _rescaled(factors: Floats) -> Floats:
    """Rescale penalty factors to sum to N, with an excluded column counting as 1."""
    finite = np.where(np.isfinite(factors), factors, 1.0)
    return finite * (len(finite) / finite.sum())


def _originals(design: Design, l1: Floats, columns: Ints) -> Ints:
    """Find which of `columns` equal an earlier one, up to sign, and have the same penalty.

    The lasso may split a coefficient between such copies in any way. Giving it all to the first
    makes every backend agree. Copies are recognised by their projections on two random directions.
    """
    probes = np.random.default_rng(0).standard_normal((2, design.shape[0]))
    prints = np.abs(design.correlate(probes)[:, columns]) + np.log(l1[columns] + 1e-30)
    order = np.argsort(prints[0])
    starts_group = np.abs(np.diff(prints[:, order], prepend=np.inf)).max(axis=0) > 1e-12
    original = np.arange(design.shape[1])
    if not starts_group.all():
        earliest = np.minimum.reduceat(columns[order], np.flatnonzero(starts_group))
        original[columns[order]] = earliest[np.cumsum(starts_group) - 1]
    return original
