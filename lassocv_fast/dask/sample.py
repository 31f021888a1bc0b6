"""The audit's sample of the rows, by partitions.

Each row is drawn by itself, with about the probability that it would have in memory, and with its
place among all the rows as the lot. So its fate does not depend on which others share a partition.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._tolerances import FULL_LEVERAGE
from .._typing import Floats, Ints
from ..cv.audit.sample import EVEN_SHARE, RowSample, unit_terms
from ..cv.fit import Outcome
from ..measures import MEASURES
from .blocks import ALL, Block
from .fit import NotSiftedError, SummedFit
from .scores import BlockMethod, HeldOut, LeaveOneOut, Passes, Scores

_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly, with no period


class Drawing(LeaveOneOut):
    """A method that also draws about so many rows, and returns them among its counts."""

    def __init__(self, fit: SummedFit, name: str, n_drawn: int) -> None:
        super().__init__(fit, name)
        self.n_drawn = n_drawn
        self._in_sample = np.maximum(1 - fit.path.r2, 0) * fit.null_deviance
        mean_leverage = (fit.trace + fit.problem.fit_intercept) / fit.sums.n_rows
        # What all the rows' changes of loss would add up to, if their leverages were equal.
        self._changes = self._in_sample * (np.maximum(1 - mean_leverage, FULL_LEVERAGE) ** -2.0 - 1)

    def held_out(self, batch: Block) -> Iterator[HeldOut]:
        for rows, block in batch.blocks():
            eta, changes = self._left_out(block)
            yield HeldOut(ALL, rows, [eta], {"sample": self._draw(block, changes)})

    def _left_out(self, block: Block) -> tuple[Floats, Floats]:
        """Return the rows' predictions, and how much leaving each out changes its loss."""
        fit = self.fit.on(block)
        eta = self._run(fit).predictions
        left_out, in_sample = (unit_terms(fit, "mse", Outcome(own)) for own in (eta, fit.fitted()))
        return eta, np.abs(left_out - in_sample)

    def _draw(self, block: Block, changes: Floats) -> list[tuple[Block, Floats]]:
        """Return any rows that are drawn, and their probabilities. λ is not chosen yet."""
        per_change = (self._changes > 0) / np.where(self._changes > 0, self._changes, 1.0)
        sizes = (1 - EVEN_SHARE) * per_change @ np.nan_to_num(changes, posinf=0.0) / len(changes)
        sizes += EVEN_SHARE * block.weights / self.fit.sums.weight + (
            self.n_drawn >= self.fit.sums.n_rows
        )
        probabilities = np.minimum(self.n_drawn * sizes, 1.0)
        drawn = np.flatnonzero((0.5 + _GOLDEN * block.places) % 1 < probabilities)
        return [(block.copy_of(drawn), probabilities[drawn])] if drawn.size else []


@dataclass(frozen=True, eq=False)
class BlockSampler:
    """The `Sampler` of a method that has been scored. It takes a pass, unless that drew enough."""

    passes: Passes
    method: BlockMethod
    scores: Scores

    def __call__(self, points: Ints, n_units: int) -> RowSample:
        fit, scores = self.method.fit, self.scores
        if not (isinstance(self.method, Drawing) and n_units <= self.method.n_drawn):
            (scores,) = self.passes.score([Drawing(fit.at(points), "prefactor", n_units)])
        blocks, probabilities = zip(*scores.counts["sample"], strict=True)
        return RowSample(np.concatenate(probabilities), partial(self._errors, Block.join(blocks)))

    def _errors(self, rows: Block, points: Ints) -> Floats:
        try:
            return self._compared(rows, points)
        except NotSiftedError:
            self.passes.sift([self.method])
            return self._compared(rows, points)

    def _compared(self, rows: Block, points: Ints) -> Floats:
        fit, errors = self.method.fit, []
        exact = LeaveOneOut(fit.at(points), "exact").predict(rows, 1.0)
        both = np.concatenate([self.method.predict(rows, 1.0)[points], exact])
        for name in fit.options.scored:
            losses = MEASURES[name].losses(fit.options.family, rows.y, both, rows.weights)
            errors.append(np.subtract(*np.split(losses, 2)))
        return np.array(errors) * rows.weights / fit.sums.weight
