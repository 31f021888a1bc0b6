"""What every method starts from, and what it returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from .._typing import Bools, Floats, Ints
from ..data import Data
from ..measures import MEASURES, Measure
from ..measures.changes import Changes
from ..problem import Options, Problem
from ..solvers import Path
from ..solvers.coefficients import Coefficients, blend
from .curve.ranking import PairPath
from .curve.selection import Curve, score_curve

_MOST_CHANGES = 2**23  # values held at once: 64 MB


class Solver(Protocol):
    """What a result keeps, to solve between the points of its grid.

    It is a dataclass that `storage` lists, and it holds none of the caller's arrays.
    """

    @property
    def problem(self) -> Problem: ...

    def solve(self, lam: float) -> Coefficients: ...


class Fit(Protocol):
    """The model on all the rows of positive weight, over a stretch of the grid."""

    @property
    def data(self) -> Data: ...

    @property
    def options(self) -> Options:
        """Their `backend` is the one that ran."""

    @property
    def problem(self) -> Problem:
        """The standardised columns, their penalties, and the weights scaled to sum to one."""

    @property
    def path(self) -> Path: ...

    @property
    def lambdas(self) -> Floats: ...

    @property
    def df(self) -> Ints:
        """The number of columns in the model at each λ."""

    @property
    def violations(self) -> Floats:
        """The largest KKT violation at each λ, over the scale of y."""

    @property
    def converged(self) -> Bools:
        """Whether the solver met its tolerance at each λ."""

    @property
    def null_deviance(self) -> float:
        """The weighted mean deviance of the intercept and the offset alone."""

    def coefficients(self) -> Coefficients:
        """Return the path, with its `debiased` twin if `options.refits`."""

    def fitted(self) -> Floats:
        """Return the linear predictors of the fit itself, as λ × rows [× classes]."""

    def refit(self, kept: Bools) -> Coefficients:
        """Return the path of these rows alone, under `options.convention`."""

    def without(self, rows: Ints) -> Coefficients:
        """Return the path of all but a few rows, by a quicker way than `refit` if there is one."""

    def at(self, points: Ints) -> Self:
        """Return the fit at some of its points."""

    def join(self, later: Sequence[Self]) -> Self:
        """Return this stretch followed by the later ones."""

    def solver(self) -> Solver: ...

    def remarks(self) -> Iterator[str]:
        """Yield notes on anything doubtful that only the engine can see, such as separation."""


class Gap(NamedTuple):
    """How far a reported error is from the exact one, judged on a fixed sample of the rows."""

    lam: float  # where it was measured
    relative: float  # the reported error over the exact one, less 1
    se: float  # the sampling error of that
    n_rows: int  # in the sample


@dataclass(frozen=True, eq=False)
class Outcome:
    """`predictions` are the left-out linear predictors with the offset, as λ × rows [× classes].

    With `debias` they are the refit's. With `relax` they are the lasso's, and `debiased` the
    refit's. They are infinite where a formula divides by zero or a refit does not exist, and NaN
    for a row never left out.
    """

    predictions: Floats
    debiased: Floats | None = None
    stable_share: Floats | None = None  # at each λ, the share of rows that keep the active set
    refitted: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # which rows, or folds
    notes: tuple[str, ...] = ()  # of several stretches, the last that has any speaks for all
    routes: tuple[str, ...] = ()  # at each λ, what `auto` ran
    gap: Gap | None = None  # what `auto` measured, if its choice does not rest on exact values
    changes: Sequence[Changes] | None = None  # at each λ, if `needs_changes`
    # `scored` fills in the rest, unless the method has.
    curves: tuple[dict[str, Curve], ...] = ()  # for each γ, by measure
    terms: Floats | None = None  # λ × rows: the losses, if the measure is of pairs
    # k-fold's, in a family whose rows are ranked. An entry is one row in one test set.
    folds: Ints | None = None  # 2 × entries: the row, and its fold, numbered through all repeats
    fold_eta: Floats | None = None  # λ × entries [× classes], if some row has several
    debiased_fold_eta: Floats | None = None  # the same, of the refit, with `relax`


def needs_changes(options: Options) -> bool:
    """Tell whether a method must give `Outcome.changes`, since the measure compares rows."""
    return MEASURES[options.measure].of_pairs


def affordable_stretches(fit: Fit) -> Iterator[Fit]:
    """Yield the fit in stretches so short that the changes of each take little memory."""
    if not needs_changes(fit.options):
        yield fit
        return
    sizes = fit.problem.n_rows * np.minimum(2 * fit.df + 64, fit.problem.n_columns)
    numbers = np.cumsum(sizes) // _MOST_CHANGES
    for number in np.unique(numbers):
        yield fit.at(np.flatnonzero(numbers == number))


def scored(fit: Fit, outcome: Outcome) -> Outcome:
    """Return the outcome of all the rows with its curves, and without its changes."""
    outcome = outcome if outcome.curves else _with_curves(fit, outcome)
    return _less_missing_refits(fit, outcome) if fit.options.refit_may_not_exist else outcome


def _less_missing_refits(fit: Fit, outcome: Outcome) -> Outcome:
    """Keep a λ and γ from winning if the refit does not exist, on all the rows or without some."""
    refits = outcome.predictions if outcome.debiased is None else outcome.debiased
    whole = fit.coefficients().blend(0.0)
    is_missing = np.isinf(refits).any(axis=1) | np.isnan(whole.explained)
    curves = [
        {
            name: Curve(*np.where(is_missing & (gamma < 1), np.inf, curve))
            for name, curve in own.items()
        }
        for gamma, own in zip(fit.options.gammas, outcome.curves, strict=True)
    ]
    return replace(outcome, curves=tuple(curves))


def _with_curves(fit: Fit, outcome: Outcome) -> Outcome:
    options, terms, curves = fit.options, None, []
    for gamma in options.gammas:
        eta = blend(outcome.predictions, outcome.debiased, gamma)
        own = {}
        for name in options.scored:
            if MEASURES[name].of_pairs:
                assert outcome.changes is not None
                terms = pair_path(fit, outcome.changes).losses()
                own[name] = score_curve(np.copy, terms, fit.problem.weights, fit.data.groups)
            else:
                own[name] = score(fit, eta, MEASURES[name])
        curves.append(own)
    return replace(outcome, changes=None, curves=tuple(curves), terms=terms)


def pair_path(fit: Fit, changes: Sequence[Changes]) -> PairPath:
    return PairPath(fit.options.family, fit.data, fit.problem, fit.coefficients(), changes)


def score(fit: Fit, predictions: Floats, measure: Measure | None = None) -> Curve:
    """Return the curve of these predictions, by the run's measure unless another is given."""
    family, weights, data = fit.options.family, fit.problem.weights, fit.data
    losses = (measure or MEASURES[fit.options.measure]).losses
    return score_curve(
        lambda eta: losses(family, data.y, eta, weights, data.groups),
        predictions,
        weights,
        data.groups,
    )
