# TEMPORARY: until results.resampling has these.
import numpy as np

from ..cv.selection import curve_of


def reweighted_sums(terms, weights, n_draws, rng):
    sums, step = np.zeros((3, len(n_draws), terms.shape[1])), max(1, 2**21 // len(terms))
    for some in (slice(start, start + step) for start in range(0, len(n_draws), step)):
        drawn = weights * rng.multinomial(n_draws[some], np.full(len(terms), 1 / len(terms)))
        sums[0, some] = drawn.sum(axis=1, keepdims=True)
        sums[1:, some] = drawn @ terms, drawn @ terms**2
    return sums


def resampled_curves(curve, sums, n_rows):
    shift = sums[1] / sums[0]
    return curve_of(curve + shift, np.maximum(sums[2] / sums[0] - shift**2, 0), n_rows)
