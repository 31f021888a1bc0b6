"""The complementary log-log link: p = 1 − exp(−t), the chance of any event at the rate t = exp η.

A miss has the surprise t. An event's score is h = t / (exp t − 1), and its curvature h (h + t − 1).
"""

import numpy as np

from .._typing import Floats
from .binary_link import BinaryLink, Surprise
from .log_link import rate

_RARE, _CERTAIN = -40.0, 6.0  # the η beyond which p is t, or 1, to rounding


def _clipped_rate(eta: Floats) -> Floats:
    return np.exp(np.clip(eta, _RARE, _CERTAIN))


def _surprise(eta: Floats) -> Floats:
    return np.asarray(np.maximum(_RARE - eta, 0.0) - np.log(-np.expm1(-_clipped_rate(eta))))


def _score(eta: Floats) -> Floats:
    t = _clipped_rate(eta)
    return np.asarray(t / np.expm1(t))


def _curvature(eta: Floats) -> Floats:
    h = _score(eta)
    return np.maximum(h * (h - 1 + _clipped_rate(eta)), 0.0)


class CLogLog(BinaryLink):
    name = "cloglog"
    title = "Complementary Log-Log"
    ratio_name = "hazard ratio"
    event = Surprise(_surprise, _score, _curvature)
    miss = Surprise(rate, lambda eta: -rate(eta), rate)

    def link(self, share: float) -> float:
        return float(np.log(-np.log1p(-share)))
