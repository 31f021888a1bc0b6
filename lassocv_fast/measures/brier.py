"""The integrated Brier score of left-out survival curves (Graf and others, 1999).

With G the Kaplan–Meier estimate of staying uncensored, row i's score at time t is

    Sᵢ(t)² / G(Tᵢ−)        if its event came at Tᵢ ≤ t
    (1 − Sᵢ(t))² / G(t)    if it outlasts t, and 0 if it was censored by then

and its term is the mean of that over time, by the trapezoid rule. Sᵢ(t) = exp(−Hᵢ(t) exp(ηᵢ)),
where Hᵢ is the baseline hazard of the *other* rows of its stratum, under their own left-out η.
A baseline that saw the row would flatter every model: on 70 rows of noise, by 3%.

The times are those of the events until nine tenths of the rows have left, since G is small after
that. At most `_MOST_TIMES` of them are kept and H steps only there, so the cost is linear in M.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._errors import Message
from .._typing import Floats, Ints
from ..data import Survival
from ..data.groups import kept_apart
from ..families import Family

_MOST_TIMES = 64
_FOLLOWED = 0.9  # the share of the rows that have left by the last time
_WIDEST = 300.0  # the range of η that is told apart


def check_brier(y: Floats) -> None:
    """Refuse data in which the left-out rows have no survival curves to score."""
    survival = Survival.of(y)
    events = np.bincount(survival.stratum, survival.event)
    if survival.has_starts:
        fault = "scores a curve from time 0 for each row, which start–stop rows do not have"
    elif 2 * np.count_nonzero(events == 1) > events.sum():
        fault = (
            "takes a row's baseline hazard from the other rows of its stratum, but most events "
            "are alone in theirs, as in matched sets"
        )
    elif np.ptp(survival.time) == 0:
        fault = "scores curves over time, but all the rows have one time"
    else:
        return
    raise ValueError(
        Message('{measure="brier"} ' + fault + '. Use {measure="deviance"} or {measure="C"}.')
    )


def brier_terms(
    family: Family, y: Floats, eta: Floats, weights: Floats, groups: Ints | None = None
) -> Floats:
    """Return the terms for η, which is λ × rows.

    A row's baseline sees no row of its group, unless its stratum has few others.
    """
    survival = Survival.of(y)
    times, score = _scorer(survival, weights)
    baselines = _LeftOutBaselines(survival, weights, times, groups, family.parameters["ties"])
    return np.array([score(baselines.survival(own)) for own in eta])


def curve_terms(y: Floats, curves: Callable[[Floats], Floats], weights: Floats) -> Floats:
    """Return the terms of a model that saw none of the rows. `curves` gives S as rows × times."""
    times, score = _scorer(Survival.of(y), weights)
    return score(curves(times))


def _scorer(y: Survival, weights: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Return the times, and the function that turns the rows' curves there into their terms."""
    times = scored_times(y, weights)
    outlasts = y.time[:, None] > times
    factors = _censoring_weights(y, weights, times) * _trapezoid_weights(times)
    return times, lambda curves: np.vecdot(np.square(curves - outlasts), factors)


def scored_times(y: Survival, weights: Floats) -> Floats:
    """Return the times over which the score is integrated."""
    last = np.quantile(y.time, _FOLLOWED, weights=weights, method="inverted_cdf")
    times = np.unique(y.time[y.event > 0]) if y.event.any() else y.time.min(keepdims=True)
    times = times[: max(np.count_nonzero((times <= last) & (times < y.time.max())), 1)]
    return times[np.linspace(0, len(times) - 1, min(len(times), _MOST_TIMES)).round().astype(int)]


def _trapezoid_weights(times: Floats) -> Floats:
    if len(times) == 1:
        return np.ones(1)
    gaps = np.diff(times, prepend=times[0], append=times[-1])
    shares: Floats = (gaps[:-1] + gaps[1:]) / gaps.sum() / 2
    return shares


def _censoring_weights(y: Survival, weights: Floats, times: Floats) -> Floats:
    """Return 1 / G as rows × times. At a tie, events come before censoring."""
    distinct, places = np.unique(y.time, return_inverse=True)
    later = np.append(np.bincount(places, weights)[:0:-1].cumsum()[::-1], 0.0)
    censored = np.bincount(places, weights * (1 - y.event))
    stays = later[:-1] / (later + censored)[:-1]
    # Before each distinct time. No row outlasts the last, so the value after it is never used.
    inverse = np.r_[1.0, 1 / stays.cumprod(), 0.0]
    at_times, at_event = inverse[distinct.searchsorted(times, "right")], y.event * inverse[places]
    return np.where(y.time[:, None] > times, at_times, at_event[:, None])


class _LeftOutBaselines:
    """Each row's baseline hazard from the other rows. An event counts at the next of `times`."""

    def __init__(
        self, y: Survival, weights: Floats, times: Floats, groups: Ints | None, ties: str
    ) -> None:
        self._weights, self._stratum, self._ties = weights, y.stratum, ties
        self._own: Ints | None = None  # a code for each group's rows in each stratum
        if groups is not None:
            cells = kept_apart(groups, y.stratum) * (y.stratum.max() + 1) + y.stratum
            self._own = np.unique(cells, return_inverse=True)[1]
        is_next = times.searchsorted(y.time)[:, None] == np.arange(len(times))
        self._dies = is_next * y.event[:, None]
        self._at_risk = np.maximum(self._dies, y.time[:, None] >= times)
        self._counts = self._of_others(self._dies)
        self._deaths = self._of_others(weights[:, None] * self._dies) * (self._counts > 0)

    def survival(self, eta: Floats) -> Floats:
        """Return each row's curve, as rows × times."""
        tops = np.full(self._stratum.max() + 1, -np.inf)
        np.maximum.at(tops, self._stratum, eta)
        relative = np.exp(np.maximum(eta - tops[self._stratum], -_WIDEST))[:, None]
        risks = self._weights[:, None] * relative
        at_risk = np.maximum(self._of_others(risks * self._at_risk), 1e-16 * risks)
        hazards = self._deaths / at_risk
        if self._ties == "efron":
            dying = np.clip(self._of_others(risks * self._dies) / at_risk, 0.0, 1.0)
            hazards *= _efron_factor(dying, self._counts)
        return np.exp(-relative * hazards.cumsum(axis=1))

    def _of_others(self, values: Floats) -> Floats:
        own = values if self._own is None else _totals(values, self._own)
        return _totals(values, self._stratum) - own


def _totals(values: Floats, codes: Ints) -> Floats:
    """Return for each row the sum over the rows that share its code."""
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    totals: Floats = (members @ values)[codes]
    return totals


def _efron_factor(dying: Floats, counts: Floats) -> Floats:
    """Return Efron's hazard over Breslow's, where d events have the share p of the risk.

    It is the mean of 1 / (1 − p j / d) for j < d, which is a difference of digammas.
    """
    from scipy.special import digamma

    factor, differs = np.ones(dying.shape), (counts > 1) & (dying > 1e-7)
    p, d = dying[differs], counts[differs]
    factor[differs] = (digamma(d / p + 1) - digamma(d / p + 1 - d)) / p
    return factor
