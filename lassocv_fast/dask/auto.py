"""`method="auto"` by partitions, still in two passes.

A small job is exact, as is one whose options rule the formula out. Otherwise every row gets
`prefactor`, and the homotopy solves those whose loss it changes by more than `outlying_bound`. That
bound comes from the sums, so a row's fate does not depend on which others share its partition.

The same pass draws the sample on which the gap is measured. Each row is drawn by itself, with the
probability that `cv.gap` would give it, and with its place among all the rows as the lot. If the
gap proves too large, one more pass solves every row exactly.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._tolerances import FULL_LEVERAGE
from .._typing import Bools, Floats, Ints
from ..cv import work
from ..cv.auto import SMALL
from ..cv.fit import Gap, Outcome
from ..cv.gap import EVEN_SHARE, GapSample, estimate_gap, fitted, influence, unit_losses
from ..cv.least_squares import LeastSquaresFit
from ..cv.refinement import MIXED, MOST_SAMPLED, TOO_FAR, outlying_bound
from ..cv.selection import Trial
from ..solvers.ridge import is_plain_ridge
from .blocks import ALL, Block
from .fit import NotSiftedError, SummedFit
from .scores import HeldOut, LeaveOneOut, Scores

_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly, with no period


def first_route(fit: SummedFit) -> LeaveOneOut:
    options, problem = fit.options, fit.problem
    is_small = work.size_of(fit.sums.n_rows, problem.n_columns, options) <= SMALL
    has_no_formula = options.refits or options.convention != "paper"
    is_exact = is_small or has_no_formula or is_plain_ridge(problem)
    return ExactRoute(fit) if is_exact else MixedRoute(fit)


def needs_exact(gap: Gap | None) -> bool:
    return gap is not None and abs(gap.relative) + gap.se > TOO_FAR


class ExactRoute(LeaveOneOut):
    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit, "exact")

    def outcome(self, scores: Scores, trial: Trial) -> Outcome:
        return replace(super().outcome(scores, trial), routes=("exact",) * len(trial.lambdas))


class MixedRoute(LeaveOneOut):
    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit, "prefactor")
        in_sample = np.maximum(1 - fit.path.r2, 0) * fit.null_deviance
        mean_leverage = (fit.trace + fit.problem.fit_intercept) / fit.sums.n_rows
        # What all the rows' changes would add up to, if their leverages were equal.
        self._changes = in_sample * (np.maximum(1 - mean_leverage, FULL_LEVERAGE) ** -2.0 - 1)
        self._bounds = outlying_bound(self._changes / fit.sums.n_rows, in_sample)

    def held_out(self, batch: Block) -> Iterator[HeldOut]:
        picked: list[Ints] = []
        for rows, block in batch.blocks():
            fit: LeastSquaresFit = self.fit.on(block)
            eta = self._run(fit).predictions
            changes = influence(unit_losses(fit, eta), unit_losses(fit, fitted(fit)))
            is_kept = np.asarray((changes <= self._bounds[:, None]).all(axis=0))
            sample = self._draw(block, changes, is_kept)
            if not is_kept.all():
                picked.append(rows[~is_kept])
                rows, eta = rows[is_kept], eta[:, is_kept]
            if rows.size:
                yield HeldOut(ALL, rows, [eta], {"sample": sample})
        if picked:  # together, since the homotopy's tables cost more than a few rows do
            rows = np.concatenate(picked)
            for held in ExactRoute(self.fit).held_out(batch.take(rows)):
                counts = {"refitted": held.counts["refitted"], "solved": len(rows[held.rows])}
                yield HeldOut(ALL, rows[held.rows], held.predictions, counts)

    def outcome(self, scores: Scores, trial: Trial) -> Outcome:
        n_points, best = len(trial.lambdas), trial.curve.index_min
        route = MIXED if scores.counts.get("solved") else "prefactor"
        if "sample" not in scores.counts:  # every row was picked
            return Outcome(np.zeros((n_points, 0)), routes=("exact",) * n_points)
        gap = self._gap(scores.counts["sample"], best, float(trial.curves["mse"].loss[best]))
        return Outcome(np.zeros((n_points, 0)), routes=(route,) * n_points, gap=gap)

    def _draw(self, block: Block, changes: Floats, is_kept: Bools) -> list[tuple[Block, Floats]]:
        """Return any rows that are drawn, and their probabilities. λ is not chosen yet."""
        per_change = (self._changes > 0) / np.where(self._changes > 0, self._changes, 1.0)
        with np.errstate(invalid="ignore"):
            sizes = (1 - EVEN_SHARE) * per_change @ changes / len(changes)
        sizes += EVEN_SHARE * block.weights / self.fit.sums.weight
        probabilities = np.minimum(MOST_SAMPLED * sizes, 1.0)
        drawn = np.flatnonzero(is_kept & ((0.5 + _GOLDEN * block.places) % 1 < probabilities))
        return [(block.copy_of(drawn), probabilities[drawn])] if drawn.size else []

    def _gap(self, drawn: list[tuple[Block, Floats]], point: int, reported: float) -> Gap:
        """The gap is infinite if it cannot be measured."""
        whole, lam = self.fit.at(np.array([point])), float(self.fit.lambdas[point])
        if not drawn:
            return Gap(lam, np.inf, 0.0, 0)
        rows = Block.join([block for block, _ in drawn])
        fit: LeastSquaresFit = whole.on(rows)
        try:
            approximate, exact = (
                unit_losses(fit, LeaveOneOut(whole, name).predict(rows, 1.0))[0]
                for name in ("prefactor", "exact")
            )
        except NotSiftedError:
            return Gap(lam, np.inf, 0.0, 0)
        sample = GapSample(rows.places, np.concatenate([own for _, own in drawn]))
        return estimate_gap(lam, reported, approximate - exact, sample, len(rows.y))
