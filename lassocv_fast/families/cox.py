"""Cox's proportional hazards, with Breslow's rule for ties. y is rows × (time, event)."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from .._typing import Bools, Floats, Ints
from ..data import Response, Survival
from ..data.arrays import Matrix, as_columns
from ..data.per_row import shared_index
from ..data.tables import as_pandas, row_name
from .base import Classes, StoppingRule
from .likelihood import Likelihood, LikelihoodFamily, dense, weighted_gram

_HALF_RANGE = 330.0  # of the η that can be told apart: exp of twice this is still finite
_ROUNDING = 1e-12  # of the Hessian, which is a difference
_EVENT_NAME = re.compile("event|status|dead|death|died", re.IGNORECASE)
_TIME_NAME = re.compile("time|duration|day|week|month|year", re.IGNORECASE)


class CoxLikelihood(Likelihood):
    """The partial likelihood.

    The distinct event times are taken from the last to the first, so that each risk set is the
    one before and some more rows. Sums over all of them then cost one cumulative sum.
    """

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        time, self._events = y[:, 0], weights * y[:, 1]
        self.times = np.unique(time[self._events > 0])[::-1]
        self._order = np.argsort(-time, kind="stable")
        self._ends = np.searchsorted(-time[self._order], -self.times, side="right") - 1
        # The first risk set that holds each row; one past the last if it is censored before all.
        self._first = np.searchsorted(-self.times, -time)
        deaths = np.bincount(self._first, self._events, len(self.times) + 1)
        self._deaths = deaths[:-1].astype(np.float64)

    def loss(self, eta: Floats) -> float:
        eta = _bounded(eta)
        at_risk = self._over_risk_sets(self.weights * np.exp(eta))
        return float(self._deaths @ (np.log(at_risk) - np.log(self._deaths)) - self._events @ eta)

    def score(self, eta: Floats) -> Floats:
        return self._events - self.curvature(eta)

    def curvature(self, eta: Floats) -> Floats:
        """Return Breslow's expected number of events, times the weight."""
        return self._expected(self._risks(eta), self._deaths)

    def hessian(self, eta: Floats, block: Matrix, classes: Ints, places: Ints) -> Floats:
        """Return the sum over the events of the columns' covariance in the risk set."""
        risks = self._risks(eta)
        moments = weighted_gram(block, self._expected(risks, self._deaths))
        hessian: Floats = moments - weighted_gram(self._means(risks, block), self._deaths)
        is_flat = hessian.diagonal() < _ROUNDING * moments.diagonal()
        if is_flat.any():
            hessian[is_flat] = hessian[:, is_flat] = 0.0
        return hessian

    def downdates(self, eta: Floats, block: Matrix, rows: Ints) -> Floats:
        """Return the mixed derivatives in a row's η and the unknowns, over the root of its own."""
        risks = self._risks(eta)
        at_risk = self._over_risk_sets(risks)
        # A row's share of each risk set that holds it: rows × times, so the rows must be few.
        is_held = self._first[rows, None] <= np.arange(len(at_risk))
        shares = np.where(is_held, risks[rows, None], 0.0) / at_risk
        expected = shares @ self._deaths
        mixed = expected[:, None] * dense(block[rows])
        mixed -= (shares * self._deaths) @ self._means(risks, block)
        own = expected * (1 + _ROUNDING) - shares**2 @ self._deaths
        return mixed / np.sqrt(np.where(own > 0, own, 1.0))[:, None]

    def scores_without(self, etas: Floats, rows: Ints) -> Floats:
        stack, risks = np.arange(len(rows)), self._risks(etas)
        if len(risks) < len(rows):
            risks = risks.repeat(len(rows), axis=0)
        risks[stack, rows] = 0.0
        deaths = np.tile(np.append(self._deaths, 0.0), (len(rows), 1))
        deaths[stack, self._first[rows]] -= self._events[rows]
        scores = self._events - self._expected(risks, deaths[:, :-1])
        scores[stack, rows] = 0.0
        return scores

    def deviance_terms(self, eta: Floats) -> Floats:
        """Return the derivative of the deviance in each row's weight.

        The deviance is proportional to the weights, so it is the weighted sum of these terms, and
        their spread is the infinitesimal jackknife's estimate of its error.
        """
        log_hazards = np.log(self._deaths) - np.log(self._over_risk_sets(self._risks(eta)))
        own = _bounded(eta) + log_hazards[..., np.minimum(self._first, len(self.times) - 1)]
        return -2 * (self.y[:, 1] * own + self.martingale_residuals(eta))

    def martingale_residuals(self, eta: Floats) -> Floats:
        """Return each row's event less its expected number, even if its weight is 0."""
        hazards = self._deaths / self._over_risk_sets(self._risks(eta))
        return self.y[:, 1] - np.exp(_bounded(eta)) * self._until_own_time(hazards)

    def cumulative_hazard(self, eta: Floats) -> Floats:
        """Return Breslow's estimate at η = 0, at the event times from the first to the last."""
        log_at_risk = np.logaddexp.accumulate((np.log(self.weights) + eta)[self._order])[self._ends]
        return np.cumsum((self._deaths * np.exp(-log_at_risk))[::-1])

    def _risks(self, eta: Floats) -> Floats:
        return self.weights * np.exp(_bounded(eta))

    def _over_risk_sets(self, values: Floats) -> Floats:
        return values.take(self._order, axis=-1).cumsum(axis=-1).take(self._ends, axis=-1)

    def _until_own_time(self, increments: Floats) -> Floats:
        """Sum a value of each event time over the risk sets that hold each row."""
        totals = np.zeros((*increments.shape[:-1], len(self.times) + 1))
        increments[..., ::-1].cumsum(axis=-1, out=totals[..., :-1][..., ::-1])
        return totals.take(self._first, axis=-1)

    def _expected(self, risks: Floats, deaths: Floats) -> Floats:
        at_risk = np.maximum(self._over_risk_sets(risks), 1e-300)  # a left-out row may empty a set
        return risks * self._until_own_time(deaths / at_risk)

    def _means(self, risks: Floats, block: Matrix) -> Floats:
        """Return the columns' means in each risk set, weighted by the risks."""
        at_risk = self._over_risk_sets(risks)
        if not sparse.issparse(block):
            return (self._over_risk_sets(block.T * risks) / at_risk).T
        starts = np.append(0, self._ends + 1)
        rows = self._order[: starts[-1]]
        joining = sparse.csr_array((risks[rows], rows, starts), (len(self.times), len(risks)))
        return dense(joining @ block).cumsum(axis=0) / at_risk[:, None]


class Cox(LikelihoodFamily):
    name = "cox"
    title = "Cox"
    measures = ("deviance", "C")
    has_intercept = False
    has_baseline = True
    ratio_name = "hazard ratio"
    likelihood = CoxLikelihood
    stopping_rule = StoppingRule(most_explained=0.99, least_gain=1e-3, steps=4, relative=True)
    routine = "coxnet"

    def __init__(self, ties: str = "breslow") -> None:
        self.ties = ties

    def read_response(self, y: Any, n_rows: int) -> Response:
        table = _as_table(y)
        values = as_columns(table, "y", n_rows)
        _check_two_columns(values.shape[1])
        time, event = values.T[::-1] if _event_comes_first(table) else values.T
        negative = np.flatnonzero(time < 0)
        if negative.size:
            raise ValueError(
                f"y has a negative time, {time[negative[0]]:g}, at {row_name(table, negative[0])}. "
                "Give the time from the start of follow-up to the event or to censoring."
            )
        return Response(np.column_stack([time, _events(event, table)]))

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        if not y[:, 1].any():
            raise ValueError(
                "y has no events: every row that is fitted is censored. The second column must be "
                "1 for an event and 0 for censoring."
            )

    def needed_rows(self, y: Floats, classes: Classes) -> dict[str, Bools]:
        return {"event": Survival.of(y).event > 0}

    def mean(self, eta: Floats) -> Floats:
        """Return the relative risk."""
        return np.exp(eta)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        """Take the number of events as given, so that their spread is that of a mean per event."""
        terms, events = CoxLikelihood(y, weights).deviance_terms(eta), y[:, 1]
        return terms - (terms @ weights)[..., None] * (events / (weights @ events) - 1)

    def residuals(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return CoxLikelihood(y, weights).martingale_residuals(eta)

    def baseline(self, y: Floats, eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        likelihood = CoxLikelihood(y, weights)
        return likelihood.times[::-1].copy(), likelihood.cumulative_hazard(eta)

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        return {"No. Events": str(np.count_nonzero(y[:, 1]))}

    def routine_arguments(self, y: Floats, weights: Floats, offset: Floats) -> dict[str, Any]:
        return {
            "start": np.zeros(len(y)),
            "stop": 1.0 + np.unique(y[:, 0], return_inverse=True)[1],  # it refuses a time of 0
            "status": y[:, 1].astype(np.int32),
            "strata": np.zeros(0, np.int32),
            "efron": False,
            "w": weights.copy(),
            "g": offset.copy(),
        }

    def fit_remarks(self, y: Floats, eta: Floats) -> Iterator[str]:
        if np.ptp(eta) > np.log(1e18):
            yield (
                "At the smallest λ the fitted hazards differ by a factor of over 1e18. The "
                "predictors may separate early events from late ones, which inflates the "
                "coefficients."
            )


def _bounded(eta: Floats) -> Floats:
    """Shift η, which changes no ratio of risks, if its exponential could leave the range."""
    if np.abs(eta).max() < _HALF_RANGE:
        return eta
    top, bottom = eta.max(axis=-1, keepdims=True), eta.min(axis=-1, keepdims=True)
    return np.maximum(eta - np.maximum((top + bottom) / 2, top - _HALF_RANGE), -_HALF_RANGE)


def _as_table(y: Any) -> Any:
    """Turn a pair (times, events) into two columns, and a structured array into a frame."""
    if isinstance(y, tuple | list) and len(y) == 2 and np.ndim(y[0]) == 1:
        if len(y[0]) != len(y[1]):
            raise ValueError(f"y has {len(y[0])} times but {len(y[1])} event codes.")
        index = shared_index(time=y[0], event=y[1])
        time, event = (pd.Series(as_pandas(column)).array for column in y)
        return pd.DataFrame({0: time, 1: event}, index)
    return as_pandas(y)


def _check_two_columns(count: int) -> None:
    if count == 1:
        raise ValueError("The Cox family needs a y of two columns, time and event, but it has one.")
    if count > 2:
        raise ValueError(
            f"The Cox family needs a y of two columns, time and event, but it has {count}. "
            "Start–stop times and strata are not supported."
        )


def _event_comes_first(table: Any) -> bool:
    """Go by the columns' types, as in scikit-survival's arrays, or else by their names."""
    if not isinstance(table, pd.DataFrame):
        return False
    is_flag = [types.is_bool_dtype(dtype) for dtype in table.dtypes]
    if any(is_flag):
        return is_flag == [True, False]
    first, second = map(str, table.columns)
    if _TIME_NAME.search(first):
        return False
    return bool(
        _EVENT_NAME.search(first) or (_TIME_NAME.search(second) and not _EVENT_NAME.search(second))
    )


def _events(codes: Floats, table: Any) -> Floats:
    """Read 0 and 1, or R's 1 and 2, as censored and event."""
    censored = 1.0 if (codes == 2).any() and not (codes == 0).any() else 0.0
    bad = np.flatnonzero((codes != censored) & (codes != censored + 1))
    if bad.size:
        raise ValueError(
            f"y has the event code {codes[bad[0]]:g} at {row_name(table, bad[0])}. Its columns are "
            "time and event, with the event coded 0 for censored and 1 for observed, or 1 and 2 "
            "as in R."
        )
    return codes - censored
