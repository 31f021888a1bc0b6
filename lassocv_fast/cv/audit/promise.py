"""What a curve promises about the exact one, and the points at which that may fail.

A curve that is known only within margins keeps its promise if every curve within them would. Both
`auto`'s search and the audit come down to that one question.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats
from ...measures import MEASURES
from ..curve.selection import Curve

_ROUNDING = 1e-9  # of the error
# Halfway between two λ, 19 interpolations in 20 err by less than `between` gives with these. That
# was measured on the exact curves of 45 problems in every family, for spans up to a factor of 2.2.
_NOISE, _DRIFT = 0.4, 0.2
ERROR_BAR_OFF = 0.1  # the most by which an approximate curve's error bar differs from exact's


class Limit(NamedTuple):
    """The larger of a share of the least error, and a number of its error bars."""

    share: float = 0.0
    error_bars: float = 0.0

    def on(self, curve: Curve, measure: str) -> float:
        best = curve.index_min
        error = MEASURES[measure].error(curve.loss[best])
        return float(max((self.share + _ROUNDING) * error, self.error_bars * curve.se[best]))


class Promise(NamedTuple):
    cost: Limit  # of the exact error at lambda_min, above the least
    misreport: Limit  # of the reported error there, from the exact one
    one_se: Limit  # of the exact error at lambda_1se, from that at exact's, unless within a step
    z: float = 2.5  # the error bars of an audit's sample that `misreport` allows for


_THIRD = Limit(error_bars=0.3)  # a little less, as an approximate curve's error bar is off too


def promise_of_auto(measure: str) -> Promise:
    """A measure that counts rows or pairs moves in steps, which may be over 1% each."""
    if MEASURES[measure].is_count:
        return Promise(_THIRD, _THIRD, _THIRD)
    return Promise(Limit(0.01), Limit(0.03), _THIRD)


class Margins(NamedTuple):
    """How far an estimate of the exact curve may be off, beside a constant."""

    own: Floats  # at each λ by itself
    smooth: Floats  # at each λ, but alike at its neighbours
    blur: float = 0.0  # two λ whose errors are this near may be in either order
    error_bar: float = ERROR_BAR_OFF  # the share by which the curve's error bar may be off


def open_points(
    curve: Curve, exact: Floats, margins: Margins, promise: Promise, measure: str
) -> Bools:
    """Mark the λ that could break the promise about the curve's two choices, if any could.

    `exact` is an estimate of the exact curve, within the margins.
    """
    own, smooth, blur, off = margins
    best, chosen, points = curve.index_min, curve.index_1se, np.arange(len(exact))
    perfect, high = -float(MEASURES[measure].of_pairs), exact + own + smooth
    low = np.maximum(exact - own - smooth, perfect)
    is_better = low < high[best] + blur - promise.cost.on(curve, measure)
    if is_better.any() or not (rivals := np.flatnonzero(low <= high.min() + blur)).size:
        return is_better
    # Exact's lambda_1se is the first point under a threshold, which lies between these two.
    lowest = (low + (1 - off) * curve.se)[rivals]
    highest = high.min() + (1 + off) * curve.se[rivals]
    surely_under = np.append(np.flatnonzero(high <= lowest.min()), rivals[-1])[0]
    may_be_first = (low <= highest.max()) & (points <= surely_under) & (abs(points - chosen) > 1)
    apart = abs(exact - exact[chosen]) + own + own[chosen] + abs(smooth - smooth[chosen])
    is_open = may_be_first & (apart > promise.one_se.on(curve, measure))
    if is_open.any():
        is_open[[chosen, rivals[lowest.argmin()], rivals[highest.argmax()]]] = True
    return np.asarray(is_open)


def between(share: Floats, noise: Floats | float, drift: Floats | float) -> Floats:
    """Return the margin of a sum over the rows that is interpolated, a `share` of the way along.

    From one end to the other the rows' terms change by amounts whose length is `noise` and whose
    sum is `drift`. The margin has the shape of a Brownian bridge's.
    """
    return np.asarray(2 * np.sqrt(share * (1 - share)) * (_NOISE * noise + _DRIFT * np.abs(drift)))
