"""What the families of counts share: a chance for each whole number."""

from abc import abstractmethod

import numpy as np

from .._typing import Floats
from .log_link import LogLinkFamily


class CountFamily(LogLinkFamily):
    ratio_name = "rate ratio"
    noun = "count"

    @abstractmethod
    def chance_of_at_most(self, count: float, means: Floats) -> Floats:
        """Return the distribution function at one count, for each of these means."""


def are_whole(y: Floats) -> bool:
    return bool((y == np.round(y)).all())
