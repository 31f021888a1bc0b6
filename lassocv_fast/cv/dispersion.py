"""Estimate a family's dispersion before its curve is made, so that all the λ are compared at one.

It comes from left-out means, since fitted ones understate the spread that new rows will show. A
pilot run of `auto` on a coarse grid gives them, whatever the call's own method and grid are.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._errors import Message
from ..data import Data
from ..families.negative_binomial import MOST_DISPERSION, NegativeBinomial
from ..problem import Options
from .auto import pilot_run

_PILOT_POINTS, _MOST_PILOTS = 25, 3
_SETTLED = 1.5  # a factor of the variance, which hardly moves the left-out means
_AS_POISSON = 1.02  # a variance, over the mean


def with_dispersion(
    data: Data, candidates: Sequence[Options]
) -> tuple[Sequence[Options], list[str]]:
    """Return the options with a dispersion, if their family was given none, and a note on it."""
    family = candidates[0].family
    if not (isinstance(family, NegativeBinomial) and family.dispersion is None):
        return candidates, []
    pilot = max(candidates, key=lambda options: options.l1_ratio)
    weights = data.weights / data.weights.sum()
    offset = np.zeros(len(weights)) if data.offset is None else data.offset
    null = offset + NegativeBinomial(1.0).likelihood(data.y, weights).rough_intercept(offset)
    family, mean = NegativeBinomial.likeliest(data.y, null, weights), weights @ data.y
    for _ in range(_MOST_PILOTS):
        run = pilot_run(data, replace(pilot, family=family), _PILOT_POINTS)
        eta = run.best_predictions
        before, family = family, NegativeBinomial.likeliest(data.y, eta, weights)
        if 1 / _SETTLED < family.variance(mean) / before.variance(mean) < _SETTLED:
            break
    note = (
        f"The dispersion, the α of variance = μ + α μ², is estimated from left-out means as "
        f"{family.dispersion:g}. Deviances at other dispersions, or in other families, are on "
        "other scales."
    )
    if family.dispersion == MOST_DISPERSION:
        note += " That is the most that is tried: the counts are too few or too uneven to tell."
    if family.variance(mean) < _AS_POISSON * mean:
        note += Message(' It adds so little that {family="poisson"} would do as well.')
    return [replace(options, family=family) for options in candidates], [note]
