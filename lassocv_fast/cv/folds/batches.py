"""Refit without a batch of rows or groups at once, in place of leaving out each by itself.

A batch that is a small share of all the rows changes the fit little more than its one row does, as
far as that row's own prediction goes. So a few refits give a sample of nearly exact values, and 20
or 100 folds give a whole curve. Unlike k-fold's, its error bar counts rows.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..._typing import Ints
from ...data import Data
from ...solvers.coefficients import Coefficients
from .. import work
from ..fit import Fit, Outcome
from .grouping import Groups
from .refit import Split, refit_splits

_SHARE, _MOST_UNITS, _FEWEST_BATCHES = 0.01, 64, 2  # of the batches that stand for exact values
# The rows of a batch disturb each other's predictions at random, and the more so the fewer rows
# there are in all. So the number of batches times M is at least this.
_BATCHES_BY_UNITS = 20_000
# On so few the error bar is wide, and a small part of it is more than the promise of 1% allows.
_MOST_SINGLY = 600


def nearly_exact(fit: Fit, units: Ints) -> Outcome:
    """Leave out some increasing rows, or codes of groups, in batches of scattered ones."""
    n_all = fit.problem.n_rows if fit.data.groups is None else len(np.unique(fit.data.groups))
    return _without(fit, _dealt(fit.data, units, _n_batches(len(units), n_all)))


def work_of_nearly_exact(job: work.Job, df: float, n_units: int) -> float:
    return work.descents(job, df, _n_batches(n_units, job.n_units))


def _n_batches(n_units: int, n_all: int) -> int:
    size = 1 if n_all <= _MOST_SINGLY else min(int(_SHARE * n_all), _MOST_UNITS)
    return min(max(-(-n_units // size), _BATCHES_BY_UNITS // n_all, _FEWEST_BATCHES), n_units)


def fixed_folds(fit: Fit, n_folds: int) -> Outcome:
    """Deal the rows or groups to the folds in the order of y, so that the folds are alike."""
    codes = np.arange(fit.problem.n_rows) if fit.data.groups is None else fit.data.groups
    units, places = np.unique(codes, return_inverse=True)
    totals = [np.bincount(places, column) for column in fit.data.y.reshape(len(codes), -1).T]
    return _without(fit, _dealt(fit.data, units[np.lexsort(totals)], n_folds))


def _dealt(data: Data, units: Ints, n_batches: int) -> list[Ints]:
    """Deal the units in rounds, one to each batch, keeping apart those that share rare columns.

    Each of two such units is what the other's prediction rests on, so they must not leave together.
    """
    places = np.arange(len(units)) % n_batches
    if sparse.issparse(data.X) and len(units) > n_batches:
        from scipy.optimize import linear_sum_assignment  # slow to import

        shares = _shares_of_columns(data, units)
        held = np.zeros((shares.shape[1], n_batches))  # each batch's share of each column
        for start in range(0, len(units), n_batches):
            hand = shares[start : start + n_batches]
            own = places[start : start + n_batches] = linear_sum_assignment(hand @ held)[1]
            held[hand.indices, own.repeat(np.diff(hand.indptr))] += hand.data
    return [np.sort(units[places == batch]) for batch in range(n_batches)]


def _shares_of_columns(data: Data, units: Ints) -> sparse.csr_array:
    """Return each unit's share of the sum of squares, in the columns that two of them hold."""
    squares = sparse.csr_array(data.X).power(2)
    totals = squares.sum(axis=0)
    if data.groups is not None:
        rows = np.arange(len(data.groups))
        squares = sparse.csr_array((np.ones(len(rows)), (data.groups, rows))) @ squares
    own = squares[units]
    own.data /= np.where(totals > 0, totals, 1.0)[own.indices]
    return own[:, np.flatnonzero(np.bincount(own.indices) > 1)]


def _without(fit: Fit, batches: Sequence[Ints]) -> Outcome:
    """Return the outcome of the batches' rows, in increasing order."""
    codes = fit.data.groups
    tests = [own if codes is None else Groups.of_codes(codes, own).rows for own in batches]
    eta, changes = refit_splits(fit, [Split(test) for test in tests], _near, releases_gil=True)
    order = np.concatenate(tests).argsort()
    lines = np.arange(len(tests)).repeat([len(test) for test in tests])[order]
    eta = eta.take(order, axis=2)
    if changes is not None:
        changes = [own._replace(lines=lines) for own in changes]
    return Outcome(eta[0], eta[1] if fit.options.relax else None, changes=changes)


def _near(fit: Fit, split: Split) -> Coefficients:
    return fit.without(split.test)
