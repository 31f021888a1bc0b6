"""The benchmark's data sets, for tests."""

import os

from benchmarks import data
from tests.conftest import unavailable


def load(name):
    """Return a data set. Skip the test if it is not on this machine, or fail it in CI."""
    if name == "supernova" and not os.environ.get("LASSOCV_FAST_DATA"):
        unavailable("set LASSOCV_FAST_DATA to the folder of raw supernova files")
    try:
        return data.load(name)
    except data.NotFetched as missing:
        unavailable(str(missing))
