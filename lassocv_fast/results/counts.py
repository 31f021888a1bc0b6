"""How often each count was seen, beside how often the left-out fits expect it."""

import numpy as np
import pandas as pd

from .._typing import Floats
from ..families import Family
from ..families.counts import CountFamily, are_whole

_MOST_BINS = 50
_TAIL = 0.01  # the share of the rows that a bin at either end may gather


def count_shares(family: Family, y: Floats, eta: Floats, weights: Floats) -> pd.DataFrame:
    """Return the `observed` and the `expected` share of the rows in bins of the counts.

    The index has each bin's least count. The bins are equally wide, but the last has no end, and
    if the counts are far from 0 the first also gathers all below it.
    """
    if not isinstance(family, CountFamily):
        raise ValueError(f"This plot is for the families of counts, and not for {family.name!r}.")
    if not are_whole(y):
        raise ValueError("This plot needs whole counts, since the model gives others no chance.")
    top = max(np.quantile(y, 1 - _TAIL, method="higher") + 1, 2)
    bottom = np.quantile(y, _TAIL, method="lower") - 1
    bottom *= top > _MOST_BINS and bottom > top / 3
    width = np.ceil((top - bottom) / _MOST_BINS)
    starts = np.arange(bottom // width * width, top + width, width).astype(np.int64)
    y, means = np.maximum(y, starts[0]), family.mean(eta)
    below = [weights @ family.chance_of_at_most(start - 1, means) for start in starts[1:].tolist()]
    observed = np.bincount(starts.searchsorted(y, "right") - 1, weights, len(starts))
    shares = {"observed": observed, "expected": np.diff([0.0, *below, 1.0])}
    return pd.DataFrame(shares, pd.Index(starts, name="count"))
