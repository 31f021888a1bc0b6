"""Multinomial resampling of the curve's terms, in one more pass."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..cv.selection import Curve, curve_of
from ..measures import MEASURES
from ..problem.design import row_blocks
from ..problem.options import Settings
from .passes import add_up
from .rows import Piece, Rows, read_rows
from .scores import Predictor
from .source import Source


class Terms(NamedTuple):
    predictor: Predictor
    gamma: float
    curve: Floats  # their means

    def centred(self, block: Rows) -> Floats:
        """Return rows × λ, with zeros where the curve is infinite."""
        options, finite = self.predictor.fit.options, np.isfinite(self.curve)
        eta = self.predictor.predict(block, self.gamma)[: len(self.curve)]
        losses = MEASURES[options.measure].losses(options.family, block.y, eta, block.weights)
        return np.where(finite, losses.T - np.where(finite, self.curve, 0.0), 0.0)


def resampled_curves(
    source: Source, n_used: list[int], terms: Terms, n_resamples: int, seed: Any, given: Settings
) -> Curve:
    """Return resamples × λ. The draws are shared out by partition, and then by row."""
    rng, n_rows = np.random.default_rng(seed), sum(n_used)
    draws = rng.multinomial(n_rows, np.divide(n_used, n_rows), n_resamples)
    work = partial(_moments, terms, draws, int(rng.integers(2**63)))
    weight, first, second = add_up(source, work, "resampling", given)
    shift = first / weight
    return curve_of(terms.curve + shift, np.maximum(second / weight - shift**2, 0), n_rows)


def _moments(terms: Terms, draws: Ints, entropy: int, piece: Piece) -> Floats:
    """Return the reweighted sums of the terms' powers 0, 1 and 2, as 3 × resamples × λ."""
    rng, rows = np.random.default_rng([entropy, piece.number]), read_rows(piece)
    draws_left, rows_left = draws[:, piece.number], np.count_nonzero(rows.weights)
    sums = np.zeros((3, len(draws), len(terms.curve)))
    for _, block in rows.blocks():
        centred = terms.centred(block)
        for some in row_blocks(len(centred), len(draws)):
            size = some.stop - some.start
            own = rng.binomial(draws_left, size / rows_left)
            draws_left, rows_left = draws_left - own, rows_left - size
            drawn = block.weights[some] * rng.multinomial(own, np.full(size, 1 / size))
            sums[0] += drawn.sum(axis=1, keepdims=True)
            sums[1] += drawn @ centred[some]
            sums[2] += drawn @ centred[some] ** 2
    return sums
