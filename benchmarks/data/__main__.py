"""Download the real data sets: `python -m benchmarks.data`."""

from .fetch import cache, fetch

fetch()
print(f"The data sets are in {cache()}")
