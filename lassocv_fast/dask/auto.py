"""`method="auto"` by partitions. `cv.auto` climbs its ladder, and this makes a pass for each rung.

The rungs are the formula with its outliers solved, and `exact`. One pass scores every λ, so nothing
is interpolated, and the formula's pass draws the audit's sample as well.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._typing import Ints
from ..cv import auto
from ..cv.audit.promise import Promise
from ..cv.audit.sample import Sampler
from ..cv.audit.verdict import FEWEST_SAMPLED
from ..cv.auto.ahead import may_fall
from ..cv.auto.ladder import Ladder, Rung, rungs_of
from ..cv.auto.outliers import MIXED, outlying_bound
from ..cv.auto.search import with_note_on_grid
from ..cv.curve.selection import Trial
from ..cv.fit import Outcome
from ..cv.sweep.collected import Run
from ..cv.sweep.ending import LEAST_GAIN, further_grid, may_go_on, rest_of_grid
from ..problem import Options
from .blocks import ALL, Block
from .fit import SummedFit
from .sample import BlockSampler, Drawing
from .scores import BlockMethod, HeldOut, LeaveOneOut, Passes, ScoredMethod, Scores, as_run


class ExactRoute(LeaveOneOut):
    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit, "exact")

    def outcome(self, scores: Scores, trial: Trial) -> Outcome:
        return replace(super().outcome(scores, trial), routes=("exact",) * len(trial.lambdas))


class MixedRoute(Drawing):
    """The bound for an outlier comes from the sums, so it is the same in every partition."""

    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit, "prefactor", 2 * FEWEST_SAMPLED)
        self._bounds = outlying_bound(
            self._changes / fit.sums.n_rows, self._in_sample, fit.sums.n_rows
        )

    def held_out(self, batch: Block) -> Iterator[HeldOut]:
        picked: list[Ints] = []
        sample = []
        for rows, block in batch.blocks():
            eta, changes = self._left_out(block)
            is_kept = np.asarray((changes <= self._bounds[:, None]).all(axis=0))
            sample += self._draw(block, changes)
            if not is_kept.all():
                picked.append(rows[~is_kept])
                rows, eta = rows[is_kept], eta[:, is_kept]
            if rows.size:
                yield HeldOut(ALL, rows, [eta], {"sample": sample})
                sample = []
        if picked:  # together, since the homotopy's tables cost more than a few rows do
            rows = np.concatenate(picked)
            for held in ExactRoute(self.fit).held_out(batch.take(rows)):
                counts = {"refitted": held.counts["refitted"], "solved": 1, "sample": sample}
                yield HeldOut(ALL, rows[held.rows], held.predictions, counts)
                sample = []

    def outcome(self, scores: Scores, trial: Trial) -> Outcome:
        n_points, route = len(trial.lambdas), MIXED if "solved" in scores.counts else "prefactor"
        return Outcome(np.zeros((n_points, 0)), routes=(route,) * n_points)


_ROUTES: dict[str, type[ExactRoute | MixedRoute]] = {"exact": ExactRoute, "prefactor": MixedRoute}


def best_of(passes: Passes, fits: Sequence[SummedFit]) -> tuple[Run, ScoredMethod]:
    """Return the best candidate's run, and what it came from. Their first rungs share a pass."""
    by_ratio = {fit.options.l1_ratio: fit for fit in fits}
    firsts = [_ladder(fit).first().name for fit in fits]
    methods: list[BlockMethod] = [
        _ROUTES[name](fit) for name, fit in zip(firsts, fits, strict=True)
    ]
    done = {
        (own.method.fit.options.l1_ratio, name): own
        for name, own in zip(firsts, passes.scored(methods), strict=True)
    }

    def climb(options: Options, promise: Promise) -> Run:
        fit = by_ratio[options.l1_ratio]

        def attempt(rung: Rung, promise: Promise) -> tuple[Run, Sampler]:
            key, route = (options.l1_ratio, rung.name), _ROUTES[rung.name]
            own = done.get(key) or passes.scored([route(fit)])[0]
            while True:
                whole = as_run(own.method, own.scores, len(own.method.fit.lambdas)).trial
                fewest = max(rung.fewest_points, whole.curve.index_min)  # any second dip is seen
                own = own._replace(run=as_run(own.method, own.scores, fewest))
                if (longer := _further(own, rung)) is None:
                    break
                (own,) = passes.scored([route(longer)])
            done[key] = own
            sampler = BlockSampler(passes, own.method, own.scores)
            return with_note_on_grid(own.run, len(fit.lambdas)), sampler

        return auto.climb(_ladder(fit), attempt, promise)

    best = auto.best_of([fit.options for fit in fits], climb)
    return best, next(own for own in done.values() if own.run.trial is best.trial)


def _ladder(fit: SummedFit) -> Ladder:
    """`exact` takes only a few times as long as reading the data, so there is no budget."""
    rungs = (rung for rung in rungs_of(fit.job, fit.data) if rung.name in _ROUTES)
    return Ladder(
        fit.job, [rung._replace(interpolates=False, may_correct=False) for rung in rungs], np.inf
    )


def _further(own: ScoredMethod, rung: Rung) -> SummedFit | None:
    """Return the fit on a longer grid, if the curve calls for one and the options allow it."""
    fit, curves = own.method.fit, [trial.curve for trial in own.run.trials]
    if len(own.run.trial.lambdas) < len(fit.lambdas):
        return None
    lambdas = further_grid(fit, fit.options)
    falls = may_fall(fit, curves, fit.job, rung.reference is None)
    if lambdas.size and (falls or len(fit.lambdas) < rung.fewest_points):
        return fit.extended(lambdas)
    if not may_go_on(fit):
        return None
    # The path needs no pass, and a second dip must show in the fit to all the rows.
    rest = rest_of_grid(fit, fit.options)
    whole = fit.extended(rest) if rest.size else None
    enough = (1 - LEAST_GAIN) * (1 - fit.path.r2[-1])
    return whole if whole and 1 - whole.path.r2[-1] < enough else None
