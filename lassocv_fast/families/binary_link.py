"""Two classes under another link than the logit. y is each row's share of events.

A link gives the *surprise* of an event and of a miss, −log p and −log(1 − p), as convex functions
of η. The loss is their mean, weighted by y and 1 − y, less its least value.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from .._typing import Floats
from .binomial import Binomial, row_entropy
from .classes import is_all_or_none
from .likelihood import RAREST, Likelihood

_MOST_SURPRISE = -float(np.log(np.finfo(float).eps))  # R's family objects keep p so far from 0

OfEta = Callable[[Floats], Floats]


class Surprise(NamedTuple):
    value: OfEta
    score: OfEta  # minus its derivative
    curvature: OfEta


class BinaryLikelihood(Likelihood):
    def __init__(self, y: Floats, weights: Floats, link: "BinaryLink") -> None:
        super().__init__(y, weights)
        self._link, self._entropy = link, weights @ row_entropy(y)
        self._events, self._misses = np.flatnonzero(y > 0), np.flatnonzero(y < 1)
        self._is_all_or_none = is_all_or_none(y)

    def loss(self, eta: Floats) -> float:
        terms = self._mixed(self._link.event.value, self._link.miss.value, eta)
        return float(terms.sum() - self._entropy)

    def score(self, eta: Floats) -> Floats:
        return self._mixed(self._link.event.score, self._link.miss.score, eta)

    def curvature(self, eta: Floats) -> Floats:
        return self._mixed(self._link.event.curvature, self._link.miss.curvature, eta)

    def rough_intercept(self, offset: Floats) -> float:
        share = float(np.clip(self.weights @ self.y, RAREST, 1 - RAREST))
        return float(self._link.link(share) - self.weights @ offset)

    def _mixed(self, of_event: OfEta, of_miss: OfEta, eta: Floats) -> Floats:
        """Return each row's weighted term. The functions are dear, so no row gets one in vain."""
        if self._is_all_or_none:
            terms = np.empty(eta.shape)
            terms[..., self._events] = of_event(eta.take(self._events, axis=-1))
            terms[..., self._misses] = of_miss(eta.take(self._misses, axis=-1))
        else:
            terms = self.y * of_event(eta) + (1 - self.y) * of_miss(eta)
        terms *= self.weights
        return terms


class BinaryLink(Binomial):
    ratio_name: ClassVar[str | None] = None
    usual_method = "auto"
    routine = ""
    event: ClassVar[Surprise]
    miss: ClassVar[Surprise]

    @abstractmethod
    def link(self, share: float) -> float:
        """Return the η at which events have this probability."""

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return BinaryLikelihood(y, weights, self)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(-self.event.value(eta))

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        events, misses = (own.value(eta).clip(0, _MOST_SURPRISE) for own in (self.event, self.miss))
        return 2 * (y * events + (1 - y) * misses - row_entropy(y))
