"""The lasso problem in the one form that every solver sees."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._errors import Message
from .._typing import Bools, Floats, Ints
from ..data import Data
from ..penalties import PENALTIES, Penalty
from .column_groups import GroupBasis, ScaledColumns, group_basis, grouped_design
from .design import Design, Moments, is_constant, make_design
from .options import Options


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ½‖y − Z b‖² + λ Σ_j (l1_j |b_j| + ½ l2_j b_j²) over the usable columns, in limits.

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
    limits: Floats | None = None  # the lower and the upper ones (2 × N), in the user's units
    penalty_name: str = "lasso"  # another takes the place of each |b_j| and b_j²
    joins_classes: bool = False  # whether a column's coefficients in all classes are one block
    blocks: Ints | None = None  # of the columns, unless each is one
    basis: GroupBasis | None = None  # if the penalty is on groups of these columns

    @cached_property
    def grouped(self) -> "Problem":
        """The same problem in the unknowns of `basis`, if it has one."""
        if (basis := self.basis) is None:
            return self
        design = grouped_design(self.design, sparse.csc_array(basis.forward * self.norm[:, None]))
        own = self.on_columns(design, basis.l1, basis.l2, basis.penalty)
        return replace(own, blocks=basis.blocks)

    @cached_property
    def stops_at_zero(self) -> Bools:
        """Which coefficients have a kink of their own at 0, as all the lasso's have."""
        if self.basis is None:
            return (self.l1 > 0) & (not self.joins_classes)
        is_alone = (np.bincount(self.basis.blocks)[self.basis.blocks] == 1) & (self.basis.l1 > 0)
        return np.asarray((abs(self.basis.forward) @ is_alone > 0) & (not self.joins_classes))

    def on_columns(self, design: Design, l1: Floats, l2: Floats, penalty: Floats) -> "Problem":
        """Return the problem of other columns, which are all usable and need no scaling."""
        zeros, ones = np.zeros(len(l1)), np.ones(len(l1))
        return replace(
            self,
            design=design,
            l1=l1,
            l2=l2,
            penalty=penalty,
            usable=ones > 0,
            original=np.arange(len(l1)),
            mean=zeros,
            sd=ones,
            norm=ones,
            blocks=None,
            basis=None,
        )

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
    def has_limits(self) -> bool:
        return self.limits is not None

    @property
    def lower(self) -> Floats:
        """The least value of each b_j, which is 0 or less."""
        return self.norm * (-np.inf if self.limits is None else self.limits[0])

    @property
    def upper(self) -> Floats:
        return self.norm * (np.inf if self.limits is None else self.limits[1])

    @property
    def max_rank(self) -> int:
        """The number of columns that can be active at once."""
        return self.n_columns if self.has_ridge else self.n_rows - self.fit_intercept

    @property
    def base_leverage(self) -> Floats:
        """Each row's leverage on the intercept alone."""
        return self.weights * self.fit_intercept

    @cached_property
    def target(self) -> Floats:
        """Zᵀy, the correlations of the empty model. Do not write to it."""
        return self.design.correlate(self.y)

    def penalty_on(self, n_classes: int = 1, n_free: int = 0) -> Penalty:
        """Return the penalty on the unknowns: for each class, the columns and so many free ones."""

        def padded(values: Floats, of_free: float) -> Floats:
            table = np.full((n_classes, self.n_columns + n_free), of_free)
            table[:, : self.n_columns] = values
            return table.ravel()

        l1, l2 = padded(self.l1, 0.0), padded(self.l2, 0.0)
        lower, upper = padded(self.lower, -np.inf), padded(self.upper, np.inf)
        blocks = np.arange(len(l1))
        if self.penalty_name != "lasso":
            own = np.arange(self.n_columns) if self.blocks is None else self.blocks
            own = np.append(own, own.max(initial=-1) + 1 + np.arange(n_free))
            steps = np.arange(n_classes) * (own.max(initial=0) + 1) * (not self.joins_classes)
            blocks = np.add.outer(steps, own).ravel()
        return PENALTIES[self.penalty_name](l1, l2, lower, upper, blocks)

    def in_user_units(self, columns: Ints, coefs: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients of `columns` and the intercept, for each row of `coefs`."""
        raw = coefs / self.norm[columns]
        if self.limits is not None:  # a coefficient at a limit is reported as exactly that
            raw = np.where(coefs <= self.lower[columns], self.limits[0, columns], raw)
            raw = np.where(coefs >= self.upper[columns], self.limits[1, columns], raw)
        return raw, self.y_center - raw @ self.mean[columns] * self.fit_intercept


class ScaledResponse(NamedTuple):
    """y less any offset, as the solvers see it, with the weights of its rows."""

    values: Floats
    center: float
    weights: Floats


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
    problem = assemble(design, moments, _response(data, weights, options), data, options)
    problem = problem if parent is None else penalised_as(parent, share, problem)
    codes = data.column_groups
    return merge_copies(problem, None if codes is None else np.bincount(codes)[codes] == 1)


def with_groups(problem: Problem, codes: Ints, standardized: bool) -> Problem:
    """Put the penalty on the groups of columns that share a code, and set aside any copy of one."""
    scale = np.where(problem.usable, problem.sd if standardized else 1.0, 1.0) / problem.norm
    factors = np.array([problem.l1, problem.l2 / scale, problem.penalty]) / scale
    roots = np.sqrt(problem.weights)
    columns = ScaledColumns(problem.design, roots, problem.norm, problem.sd, problem.fit_intercept)
    basis = group_basis(columns, codes, problem.usable, factors, standardized)
    earliest = _original_groups(problem, basis, codes)
    if (is_copy := problem.usable & (earliest != codes)).any():
        usable, firsts = problem.usable & ~is_copy, np.unique(codes, return_index=True)[1]
        original = np.where(is_copy, firsts[earliest], problem.original)
        problem = replace(problem, usable=usable, original=original)
        basis = group_basis(columns, codes, usable, factors, standardized)
    return replace(problem, basis=basis)


def _original_groups(problem: Problem, basis: GroupBasis, codes: Ints) -> Ints:
    """Return for each column the earliest group that any residuals pull just as hard as its own.

    A factor that is coded twice is such a copy, whatever its baselines are.
    """
    unknowns = np.flatnonzero((basis.l1 > 0) & (basis.l2 == 0) & problem.fit_intercept)
    n_groups, blocks = codes.max() + 1, basis.blocks[unknowns]
    pulls = (_probed(problem) * problem.norm) @ basis.forward[:, unknowns] / basis.l1[unknowns]
    groups = np.unique(blocks)
    squares = np.array([np.bincount(blocks, own**2, n_groups)[groups] for own in pulls])
    return _earliest_alike(np.log(squares + 1e-300), groups, n_groups)[codes]


def assemble(
    design: Design, moments: Moments, response: ScaledResponse, data: Data, options: Options
) -> Problem:
    """Add the penalties and the limits to a standardised design. This reads no rows of `data`."""
    with np.errstate(over="ignore", invalid="ignore"):
        y_scale = float(np.sqrt(response.values @ response.values))
    check_length(y_scale)
    norm = moments.norm(options.fit_intercept)
    scale = moments.sd / norm if options.standardize else 1 / norm
    penalty = _rescaled(data.penalty_factor) * scale
    # With no intercept, a constant column can stand in for one, unless it must be scaled by its sd.
    informative = _has_length(
        moments.mean, moments.sd, options.fit_intercept or options.standardize
    )
    limits = np.array([data.lower, data.upper])
    return Problem(
        design=design,
        y=response.values,
        weights=response.weights,
        l1=options.l1_ratio * penalty,
        l2=(1 - options.l1_ratio) * penalty * scale / (y_scale or 1.0),
        penalty=penalty,
        usable=informative & np.isfinite(data.penalty_factor),
        original=np.arange(len(norm)),
        mean=moments.mean,
        sd=moments.sd,
        norm=norm,
        y_center=response.center,
        y_scale=y_scale,
        fit_intercept=options.fit_intercept,
        limits=limits if np.isfinite(limits).any() else None,
        penalty_name=options.penalty,
        joins_classes=options.joins_classes,
    )


def check_length(y_scale: float) -> None:
    if not np.isfinite(y_scale):
        raise ValueError(Message("{y} is too large to square in float64. Rescale it."))


def _has_length(mean: Floats, sd: Floats, centred: bool) -> Bools:
    return sd > 0 if centred else (sd > 0) | (mean != 0)


def penalised_as(parent: Problem, share: float, part: Problem) -> Problem:
    """Give `part`, which holds `share` of the parent's weight, the parent's penalties."""
    scale = parent.norm / part.norm
    return replace(
        part,
        l1=parent.l1 * scale / share,
        l2=parent.l2 * scale**2 / share,
        penalty=parent.penalty * scale / share,
        usable=parent.usable & _has_length(part.mean, part.sd, part.fit_intercept),
        basis=None if parent.basis is None else parent.basis.times(1 / share),
    )


def _response(data: Data, weights: Floats, options: Options) -> ScaledResponse:
    y = data.y if data.offset is None else data.y - data.offset
    if not options.fit_intercept:
        return ScaledResponse(np.sqrt(weights) * y, 0.0, weights)
    center = float(y[0] + weights @ (y - y[0]))  # exact if y is constant
    size = 0.0 if data.offset is None else np.abs(data.offset).max()  # it sets the rounding of y
    varies = not is_constant(y.min(keepdims=True), y.max(keepdims=True), size)[0]
    return ScaledResponse(np.sqrt(weights) * (y - center) * varies, center, weights)


def _rescaled(factors: Floats) -> Floats:
    """Rescale penalty factors to sum to N, with an excluded column counting as 1."""
    finite = np.where(np.isfinite(factors), factors, 1.0)
    return finite * (len(finite) / finite.sum())


def merge_copies(problem: Problem, is_alone: Bools | None = None) -> Problem:
    """Set aside each column that equals an earlier one, up to sign, and has the same penalty.

    The lasso may split a coefficient between such copies in any way. Giving it all to the first
    makes every backend agree. That is wrong if the first can run into a limit, or if the two may
    only move the fit in opposite directions. With groups, a column must be alone in its own.
    """
    candidates = problem.usable & (problem.l2 == 0) & (True if is_alone is None else is_alone)
    side = np.zeros(problem.n_columns)  # ±1 for a column whose coefficient must have that sign
    if problem.limits is not None:
        is_open = np.isinf(problem.limits)
        candidates &= (is_open | (problem.limits == 0)).all(axis=0) & is_open.any(axis=0)
        side = 1.0 * is_open[1] - is_open[0]
    if not candidates.any():
        return problem
    original = _originals(problem, side, np.flatnonzero(candidates))
    usable = problem.usable & (original == problem.original)
    return replace(problem, usable=usable, original=original)


def _originals(problem: Problem, side: Floats, columns: Ints) -> Ints:
    """Recognise copies among `columns` by their projections on two random directions."""
    projections = _probed(problem)[:, columns]
    prints = np.where(side[columns] == 0, np.abs(projections), side[columns] * projections + np.pi)
    prints += np.log(problem.l1[columns] + 1e-30)
    return _earliest_alike(prints, columns, problem.n_columns)


def _probed(problem: Problem) -> Floats:
    return problem.design.correlate(np.random.default_rng(0).standard_normal((2, problem.n_rows)))


def _earliest_alike(prints: Floats, items: Ints, n_items: int) -> Ints:
    """Return for each of so many the earliest that has the same prints. Only `items` have any."""
    order = np.argsort(prints[0])
    starts_group = np.abs(np.diff(prints[:, order], prepend=np.inf)).max(axis=0) > 1e-12
    original = np.arange(n_items)
    if not starts_group.all():
        earliest = np.minimum.reduceat(items[order], np.flatnonzero(starts_group))
        original[items[order]] = earliest[np.cumsum(starts_group) - 1]
    return original
