"""Survival curves of a Cox model: S(t) = exp(−H(t) exp(η)), with one H for each stratum.

H is Breslow's estimate of the cumulative baseline hazard, or under Efron's rule for ties its
counterpart. The curves are those of `survfit` for a `coxph` model in R.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..data.survival import as_days, read_strata
from ..data.tables import as_pandas
from ..families import Family
from ..families.partial_likelihood import partial_likelihood

_LARGEST_ETA = 500.0  # above the centre; survival is 0 long before


class Baseline(NamedTuple):
    """The cumulative hazard, as a step function of time, of a row whose η is `centre`.

    With strata there is a centre for each, and their steps come one stratum after another.
    """

    times: Floats
    hazard: Floats
    centre: float | Floats
    stratum: Ints | None = None  # of each step

    def at(self, times: Floats, stratum: int) -> Floats:
        """Return one stratum's cumulative hazard at these times."""
        own = self.steps_of(stratum)
        steps = np.append(0.0, self.hazard[own])
        return steps[self.times[own].searchsorted(times, "right")]

    def steps_of(self, stratum: int) -> slice:
        if self.stratum is None:
            return slice(None)
        return slice(*self.stratum.searchsorted([stratum, stratum + 1]))

    def risks(self, eta: Floats, strata: Ints | int) -> Floats:
        """Return the factor by which each row's hazard exceeds that of its stratum's centre."""
        return np.exp(np.minimum(eta - np.atleast_1d(self.centre)[strata], _LARGEST_ETA))

    def recoded(self, codes: Ints) -> "Baseline":
        """Return it with stratum k numbered `codes[k]`. The codes increase."""
        centres = np.zeros(codes.max() + 1)
        centres[codes] = self.centre
        stratum = np.zeros(len(self.times), np.int64) if self.stratum is None else self.stratum
        return Baseline(self.times, self.hazard, centres, codes[stratum])

    def thinned(self, most_steps: int) -> "Baseline":
        """Return it with at most so many steps in each stratum, evenly spaced by event."""
        sizes = np.array([len(self.times)]) if self.stratum is None else np.bincount(self.stratum)
        kept = np.concatenate(
            [
                np.linspace(end - size, end - 1, min(size, most_steps)).round().astype(int)
                for size, end in zip(sizes, sizes.cumsum(), strict=True)
            ]
        )
        stratum = None if self.stratum is None else self.stratum[kept]
        return Baseline(self.times[kept], self.hazard[kept], self.centre, stratum)


def fit_baseline(family: Family, y: Floats, eta: Floats, weights: Floats) -> Baseline:
    """Estimate the baseline hazard from the fitted rows, and their linear predictors."""
    likelihood = partial_likelihood(y, weights, family.parameters["ties"])
    hazards, centres = likelihood.hazards(eta)
    order = np.lexsort((likelihood.sets.time, likelihood.sets.stratum))
    times, stratum = likelihood.sets.time[order], likelihood.sets.stratum[order]
    parts = np.split(hazards[order], np.flatnonzero(np.diff(stratum)) + 1)
    hazard = np.concatenate([part.cumsum() for part in parts])
    if len(centres) == 1:
        return Baseline(times, hazard, float(centres[0]))
    return Baseline(times, hazard, centres, stratum)


def cumulative_hazard(
    baseline: Baseline,
    eta: Floats,
    times: Any,
    strata: Any,
    known: pd.Index | None,
    index: pd.Index | None,
) -> pd.DataFrame:
    """Return the cumulative hazard of new rows, as rows × times. Survival is exp of minus this.

    `times` and `strata` are the user's, `known` are the fit's strata, and `index` labels the rows.
    """
    codes = read_strata(strata, len(eta), known, index)
    times = np.unique(baseline.times) if times is None else check_times(times)
    present, places = np.unique(codes, return_inverse=True)
    steps = np.array([baseline.at(times, code) for code in present]).reshape(
        len(present), len(times)
    )
    risk = baseline.risks(eta, codes)
    with np.errstate(over="ignore"):
        return pd.DataFrame(risk[:, None] * steps[places], index, pd.Index(times, name="time"))


def check_times(times: Any) -> Floats:
    """Return the times at which curves are wanted. Durations become days, as they do in y."""
    times = as_pandas(times)
    rule = "times must be a flat list of times, none negative or missing."
    if np.ndim(times) > 1:
        raise ValueError(rule)
    days = as_days(pd.Series(times if np.ndim(times) else np.atleast_1d(times)), "times")
    try:
        values: Floats = days.to_numpy(np.float64, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        raise ValueError(rule) from None
    if not (values >= 0).all():
        raise ValueError(rule)
    return values
