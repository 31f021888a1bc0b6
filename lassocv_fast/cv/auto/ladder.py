"""The ladder: every method that `auto` may take for a job, and which of them to try next.

The next is the cheapest that has not been tried, unless the exact one costs little more. The costs
are those of `cv.work`, at the size of the best model so far.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ...data import Data
from ...measures import MEASURES
from ...problem import Options
from .. import work
from ..audit.guard import effective_rows
from ..audit.sample import Remembering
from ..audit.verdict import FEWEST_SAMPLED, sample_sizes
from ..folds import batches
from ..methods import CAVITY, JITTER, Method, kfold_title, method_named, offered, reference_of
from .outliers import with_outliers_solved

_WORTH_TRYING = 2.5  # times cheaper than exact; an approximation that fails is work lost
_UNNOTICED = 0.03 * work.SECOND
_BUDGET, _BUDGET_IN_FIRST_RUNGS = 60 * work.SECOND, 30  # the most for one rung, whichever is more
_N_SEARCHED, _N_AUDITED = 18, 4  # the λ that a search solves, and that an audit does
_FOLDS = (20, 100)
_LONG_STRETCH = 24  # λ, where a call's set-up outweighs a few too many
# The formula is a rung only on many rows, or under a strong ridge term: on the study's other
# problems its errors jump by 1% or more from one λ to the next, which no audit at a few λ can rule
# out. Nor is it one where the average column has so few values that leaving a row out drops it.
_MANY_ROWS, _NEARLY_RIDGE, _RARE = 1000, 0.1, 30
_MANY_FOR_REFITS = 500  # rows; then one whose step finds another active set hardly moves the curve


class Rung(NamedTuple):
    name: str  # of the method in `cv.methods`, or "kfold"
    route: str  # as it is shown
    method: Method
    reference: Method | None  # that audits it, unless it is exact
    notes: tuple[str, ...] = ()
    interpolates: bool = False
    may_correct: bool = False  # by the gaps that its audit measures
    fewest_points: int = 0  # of the grid, if an audit has found that it stopped too soon

    def work(self, job: work.Job, df: float) -> float:
        """Return that of its path, its search and its audit."""
        n_points = _N_SEARCHED if self.interpolates else work.N_POINTS / 2  # most are small
        total = self.method.path_work(job, df) + n_points * self.method.work(job, df, job.n_units)
        if self.reference is None:
            return total
        return total + _N_AUDITED * self.reference.work(job, df, min(job.n_units, FEWEST_SAMPLED))


def rungs_of(job: work.Job, data: Data) -> list[Rung]:
    """Return the exact rung, and then the approximations."""
    options = job.options
    rungs = [_paced(job, Rung("exact", "exact", method_named("exact", options, data), None))]
    references: dict[str, Method] = {}
    # Under very uneven weights one row can move the curve at one λ, which no audit would see.
    is_affordable = rungs[0].work(job, job.likely_df) < _BUDGET and len(data.weights) > 0
    share = effective_rows(data.weights) / len(data.weights) if is_affordable else 1.0
    for name, route, method in _approximations(job, data, share * job.n_units):
        notes = (_about_folds(route, data),) if name == "kfold" else ()
        rough = reference_of(method, options, data).roughly()
        reference = references.setdefault(
            method.checked_by, rough._replace(run=Remembering(rough.run))
        )
        rung = Rung(name, route, method, reference, notes, may_correct=is_smooth(options))
        rungs.append(_paced(job, rung))
    return rungs


def is_smooth(options: Options) -> bool:
    """An unpenalised refit jumps when a variable enters, and a count when a row changes sides."""
    return not (options.refits or MEASURES[options.measure].is_count)


def _paced(job: work.Job, rung: Rung) -> Rung:
    """Decide whether a rung runs at every λ, and how far the path goes between two calls of it."""
    method, options, df = rung.method, job.options, job.likely_df
    each, step = method.work(job, df, job.n_units), method.path_work(job, df) / work.N_POINTS
    if job.is_linear and method.work is work.formula and job.n_units == job.n_rows:
        return rung  # it uses up the leverages that come with each stretch
    if method.work is work.sweeps:
        return rung  # it costs no more than interpolating, when each λ starts from the last
    if method.refits or not is_smooth(options):
        return rung  # the first sets up each refit for many λ
    if job.is_linear and (each < 4 * work.CALL or job.is_ridge) and method.follow is None:
        return rung._replace(method=method._replace(stretch=1 if job.is_ridge else _LONG_STRETCH))
    # A longer stretch saves calls, but the path overshoots the turn by half of it.
    stretch = min(round((16 * each / step) ** 0.5), _LONG_STRETCH // 2)
    return rung._replace(method=method._replace(stretch=stretch), interpolates=True)


def _approximations(
    job: work.Job, data: Data, n_effective: float
) -> Iterator[tuple[str, str, Method]]:
    options, methods = job.options, offered(job.options)
    if n_effective < FEWEST_SAMPLED / 2:  # so few say too little of the gap at other λ
        return
    if not options.refits:  # no formula holds for them
        has_rare_columns = job.is_sparse and job.n_stored < _RARE * job.n_columns
        is_steady = job.n_rows >= _MANY_ROWS or options.l1_ratio <= _NEARLY_RIDGE
        if is_steady and not has_rare_columns:
            formula = method_named("prefactor", options, data)
            yield "prefactor", "prefactor", formula._replace(run=with_outliers_solved)
        if "proximal" in methods and not methods["proximal"].is_exact:
            yield "proximal", "proximal", method_named("proximal", options, data)
        if job.is_sparse:
            yield "cavity", "cavity", CAVITY
    elif not job.is_linear and n_effective >= _MANY_FOR_REFITS:
        step = method_named("proximal", options, data)
        yield "proximal", "proximal", step._replace(jitter=JITTER, work=work.relaxed_step)
    for n_folds in (count for count in _FOLDS if 2 * count <= job.n_units):
        run, title = partial(batches.fixed_folds, n_folds=n_folds), kfold_title(n_folds, 1)
        folds = CAVITY if job.is_sparse else methods["naive"]
        cost = partial(_work_of_folds, work.descents if job.is_sparse else work.refits, n_folds)
        yield "kfold", title, folds._replace(run=run, is_exact=False, work=cost, jitter=JITTER)


def _work_of_folds(refits: work.Work, n_folds: int, job: work.Job, df: float, _: int) -> float:
    return refits(job, df, n_folds)


def _about_folds(title: str, data: Data) -> str:
    return (
        f"No formula for leaving out one {'row' if data.groups is None else 'group'} could be "
        f"trusted here, so the curve is from {title} cross-validation with fixed folds."
    )


class Ladder:
    """The rungs that are left to try. The first of `rungs` is the exact one."""

    def __init__(self, job: work.Job, rungs: Sequence[Rung], budget: float = _BUDGET) -> None:
        self.job, self._exact, self._untried = job, rungs[0], list(rungs[1:])
        self._budget = budget

    def first(self) -> Rung:
        df = self.job.likely_df
        rung = self._cheapest(df)
        self._budget = max(self._budget, _BUDGET_IN_FIRST_RUNGS * rung.work(self.job, df))
        return rung

    def after(self, rung: Rung, df: float) -> tuple[Rung | None, list[int]]:
        """Return the rung to try if this one fails, if any is within the budget.

        Also return the sizes of the samples that are worth auditing to avoid that.
        """
        assert rung.reference is not None
        self._untried = [other for other in self._untried if other is not rung]
        df = self.job.likely_df if self.job.is_saturated(df) else df
        # A rung that is cheaper than this one is no surer, and so no reason to give up sooner.
        higher, surer = self._cheapest(df), self._cheapest(df, rung.work(self.job, df))
        whole_audit = _N_AUDITED * rung.reference.work(self.job, df, self.job.n_units)
        # Another approximation would need those samples too.
        worth = _WORTH_TRYING if surer.reference is None else 1.0
        least, most = _UNNOTICED, min(surer.work(self.job, df), self._budget) / worth
        sizes = sample_sizes(self.job, least / whole_audit, most / whole_audit)
        return higher if higher.work(self.job, df) <= self._budget else None, sizes

    def _cheapest(self, df: float, least_work: float = 0.0) -> Rung:
        path = self._exact.method.path_work(self.job, df)  # which no failure wastes
        least = path + (self._exact.work(self.job, df) - path - _UNNOTICED) / _WORTH_TRYING
        costs = [(rung.work(self.job, df), rung) for rung in self._untried]
        costs = [pair for pair in costs if pair[0] >= least_work]
        return min([(least, self._exact), *costs], key=lambda pair: pair[0])[1]
