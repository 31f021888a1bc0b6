"""Probit regression: p = Φ(η), the standard normal distribution function.

With the inverse Mills ratio m = φ / Φ, an event's score is m(η) and its curvature m (m + η). A miss
is an event at −η.
"""

import numpy as np
from scipy import special

from .._typing import Floats
from .binary_link import BinaryLink, Surprise


def _mills(eta: Floats) -> Floats:
    return np.asarray(np.sqrt(2 / np.pi) / special.erfcx(-np.sqrt(0.5) * eta))


def _curvature(eta: Floats) -> Floats:
    mills = _mills(eta)
    return np.clip(mills * (mills + eta), 0.0, 1.0)  # far out, the sum is all rounding


class Probit(BinaryLink):
    name = "probit"
    title = "Probit"
    event = Surprise(lambda eta: -special.log_ndtr(eta), _mills, _curvature)
    miss = Surprise(
        lambda eta: -special.log_ndtr(-eta), lambda eta: -_mills(-eta), lambda eta: _curvature(-eta)
    )

    def link(self, share: float) -> float:
        return float(special.ndtri(share))
