"""The second pass: call a method on each block, and add up the moments of its losses.

The methods are those of `cv`. Their work on a block is the same wherever the block was cut.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from ..cv.curve.selection import Curve, Trial, best_trial, curve_of, mean_and_variance
from ..cv.fit import Outcome
from ..cv.folds.refit import scored_models
from ..cv.kfold import round_curve
from ..cv.linear.prefactor import MOST_RECOMPUTED, PrefactorOutcome, leverage_note
from ..cv.methods import kfold_title, offered
from ..cv.sweep.collected import Run, trials_of
from ..cv.sweep.ending import has_turned, points_until
from ..data.partitions import MisalignedError, Partition, Partitioned, unstable_rows
from ..measures import MEASURES
from ..problem import Options
from ..problem.options import Settings
from ..solvers.coefficients import blend
from .blocks import ALL, Block, Fold, read_rows
from .fit import NotSiftedError, SummedFit
from .passes import add_up, added
from .sums import FoldSums, Sifted, Sums

BATCH = 16  # blocks that a method is given at once, so that it can gather a few rows of each
_SMALL = 15_000  # values; an array of no more than this is cheap to make afresh


class HeldOut(NamedTuple):
    """Some rows of a batch, predicted by models that did not see them."""

    fold: Fold
    rows: Ints | slice
    predictions: Sequence[Floats]  # λ × rows, with the offset; under `relax`, the refit's follow
    counts: dict[str, Any]  # anything that adds up, such as how many rows were "refitted"


@dataclass(frozen=True, eq=False)
class LossMoments:
    """The weighted mean and variance of some rows' losses, as γ × measures × λ."""

    n_rows: int
    weight: float
    mean: Floats
    variance: Floats

    @classmethod
    def of(
        cls, options: Options, y: Floats, weights: Floats, eta: Sequence[Floats]
    ) -> "LossMoments":
        shares, step = weights / weights.sum(), max(1, _SMALL // len(y))
        mean, variance = np.empty((2, len(options.gammas), len(options.scored), len(eta[0])))
        for start, (i, gamma) in product(range(0, len(eta[0]), step), enumerate(options.gammas)):
            some = slice(start, start + step)
            blended = _blended([own[some] for own in eta], gamma)
            for j, name in enumerate(options.scored):
                losses = MEASURES[name].losses(options.family, y, blended, shares)
                mean[i, j, some], variance[i, j, some] = mean_and_variance(losses, shares)
        return cls(len(y), float(weights.sum()), mean, variance)

    def __add__(self, other: "LossMoments") -> "LossMoments":
        weight = self.weight + other.weight
        own, theirs = self.weight / weight, other.weight / weight
        with np.errstate(over="ignore", invalid="ignore"):
            gap = other.mean - self.mean
            variance = own * self.variance + theirs * other.variance + own * theirs * gap**2
            mean = self.mean + theirs * gap
        return LossMoments(self.n_rows + other.n_rows, weight, mean, variance)

    def curve(self) -> Curve:
        return curve_of(self.mean, self.variance, self.n_rows)


@dataclass(frozen=True, eq=False)
class Scores:
    moments: dict[Fold, LossMoments] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(added(self.moments, other.moments), added(self.counts, other.counts))


class BlockMethod(ABC):
    """A method, made ready to go to the workers. Its size does not depend on the rows."""

    def __init__(self, fit: SummedFit) -> None:
        self.fit = fit

    @property
    def title(self) -> str:
        return offered(self.fit.options)[self.fit.options.method].title

    @abstractmethod
    def held_out(self, batch: Block) -> Iterator[HeldOut]:
        """Predict each row once in each round. An answer lasts until the next is asked for."""

    def is_extreme(self, block: Block) -> Bools:
        """Say which rows the method may need to have apart from the sums."""
        return self.fit.sums.is_dominated_by(block)

    def n_refits(self, scores: Scores) -> int:
        return int(scores.counts.get("refitted", 0))

    def curves(self, scores: Scores) -> Curve:
        """Return the curves, as γ × measures × λ."""
        return scores.moments[ALL].curve()

    def outcome(self, scores: Scores, trial: Trial) -> Outcome:
        """Return what the method found on the trial's grid, but for the rows' own values."""
        n_points = len(trial.lambdas)
        stable, n_full = scores.counts.get("stable"), scores.counts.get("full leverage")
        return Outcome(
            predictions=np.zeros((n_points, 0)),
            stable_share=None if stable is None else stable[:n_points] / self.fit.sums.n_rows,
            notes=(leverage_note(n_full),) if n_full else (),
        )

    def score(self, batch: Block) -> Scores:
        scores = Scores()
        for fold, rows, predictions, counts in self.held_out(batch):
            own = LossMoments.of(self.fit.options, batch.y[rows], batch.weights[rows], predictions)
            scores += Scores({fold: own}, counts)
        return scores

    def predict(self, batch: Block, gamma: float) -> Floats:
        """Return one left-out prediction for each λ and row, however many rounds there are."""
        rounds = np.empty((max(batch.folds.shape[1], 1), len(self.fit.lambdas), len(batch.y)))
        for held in self.held_out(batch):
            rounds[held.fold[0]][:, held.rows] = _blended(held.predictions, gamma)
        if len(rounds) == 1:
            return rounds[0]
        return self.fit.options.family.pool(batch.y, rounds.mean(axis=0), rounds.var(axis=0))


class LeaveOneOut(BlockMethod):
    """Any method of the table, under its name there."""

    def __init__(self, fit: SummedFit, name: str) -> None:
        super().__init__(fit)
        self._run = offered(fit.options)[name].run
        self._has_leverages = name == "prefactor"
        if self._has_leverages or (name == "asymptotic" and fit.problem.has_ridge):
            _ = fit.trace  # cached once, here, and not in every worker

    def held_out(self, batch: Block) -> Iterator[HeldOut]:
        for rows, block in batch.blocks():
            outcome = self._run(self.fit.on(block))
            counts: dict[str, Any] = {"refitted": len(outcome.refitted)}
            if outcome.stable_share is not None:
                counts["stable"] = np.rint(outcome.stable_share * len(rows))
            if isinstance(outcome, PrefactorOutcome):
                counts["full leverage"] = outcome.n_full_leverage
            both = [eta for eta in (outcome.predictions, outcome.debiased) if eta is not None]
            yield HeldOut(ALL, rows, both, counts)

    def is_extreme(self, block: Block) -> Bools:
        extreme = super().is_extreme(block)
        if self._has_leverages:
            fit = self.fit.on(block).with_leverages()
            assert fit.leverages is not None
            highest = fit.leverages.max(axis=0) + fit.problem.base_leverage
            extreme |= highest > 1 - 2 * MOST_RECOMPUTED
        return extreme


class FoldRefits(BlockMethod):
    """k-fold cross-validation: each fold's path comes from the sums of the other folds."""

    def __init__(self, fit: SummedFit, rounds: list[dict[Fold, Sums]]) -> None:
        super().__init__(fit)
        self._rounds = [list(folds) for folds in rounds]
        self._models = {
            fold: scored_models(fit.refit_on(training), fit.options)
            for folds in rounds
            for fold, training in _training_sums(list(folds.items()), None)
        }

    @property
    def title(self) -> str:
        return kfold_title(len(self._rounds[0]), len(self._rounds))

    def n_refits(self, scores: Scores) -> int:
        return len(self._models)

    def held_out(self, batch: Block) -> Iterator[HeldOut]:
        for rows, block in batch.blocks():
            for fold, members in block.by_fold():
                if fold not in self._models:
                    raise unstable_rows()
                test = block.take(members)
                predictions = [model.predict(test.X, test.offset) for model in self._models[fold]]
                yield HeldOut(fold, rows[members], predictions, {})

    def curves(self, scores: Scores) -> Curve:
        curves, sums = [], self.fit.sums
        for folds in self._rounds:
            moments = [scores.moments[fold] for fold in folds]
            means, variances = np.stack([(own.mean, own.variance) for own in moments], axis=-1)
            weights = np.array([own.weight for own in moments]) / sums.weight
            curves.append(round_curve(means, variances, weights, sums.n_rows))
        return Curve(*np.mean(curves, axis=0))


def _training_sums(
    folds: list[tuple[Fold, Sums]], others: Sums | None
) -> Iterator[tuple[Fold, Sums]]:
    """Yield each fold with the sum of the rest. Halving takes few additions, and no subtraction."""
    if len(folds) == 1:
        assert others is not None
        yield folds[0][0], others
        return
    halves = folds[: len(folds) // 2], folds[len(folds) // 2 :]
    for own, rest in (halves, halves[::-1]):
        total = reduce(operator.add, (sums for _, sums in rest))
        yield from _training_sums(own, total if others is None else others + total)


def _blended(predictions: Sequence[Floats], gamma: float) -> Floats:
    return blend(predictions[0], predictions[1] if len(predictions) > 1 else None, gamma)


class ScoredMethod(NamedTuple):
    method: BlockMethod
    scores: Scores
    run: Run


class Passes(NamedTuple):
    """The passes over the rows after the `first`, which summed them."""

    data: Partitioned
    first: FoldSums
    given: Settings

    def score(self, methods: list[BlockMethod]) -> list[Scores]:
        """Return the scores of each method, once sure that they are of the rows that were summed.

        If the rows must be sifted, that takes two more passes.
        """
        work, label = partial(_score_partition, methods), methods[0].fit.options.method
        found = _checked_pass(self.data, self.first, work, label, self.given)
        if found.needs_sifting:
            self.sift(methods)
            found = _checked_pass(self.data, self.first, work, label, self.given)
        return [found.scores[number] for number in range(len(methods))]

    def scored(self, methods: list[BlockMethod]) -> list[ScoredMethod]:
        pairs = zip(methods, self.score(methods), strict=True)
        return [ScoredMethod(method, scores, as_run(method, scores)) for method, scores in pairs]

    def sift(self, methods: list[BlockMethod]) -> None:
        """Find the rows that are too extreme for the sums. The methods keep them."""
        work = partial(Sifted.of, partial(_is_extreme, methods), methods[0].fit.standardised)
        sifted = add_up(self.data, work, "sifting", self.given)
        for method in methods:
            method.fit = replace(method.fit, sifted=sifted)


def as_run(method: BlockMethod, scores: Scores, fewest_points: int = 0) -> Run:
    """One pass scores the whole grid, so `stop_early` only cuts the result short."""
    options = method.fit.options
    curves = [
        {name: Curve(*pair) for name, *pair in zip(options.scored, losses, bars, strict=True)}
        for losses, bars in zip(*method.curves(scores), strict=True)
    ]
    turned = (
        has_turned(curves, method.fit.lambdas, method.fit.df, method.fit.job) & options.stop_early
    )
    turned[:fewest_points] = False
    n_points = points_until(turned)
    fit = method.fit.at(np.arange(n_points or len(method.fit.lambdas)))
    trials = trials_of(fit, curves, n_points is not None)
    trial = best_trial(trials)
    return Run(fit, method.outcome(scores, trial), trial, trials, method.title)


@dataclass(frozen=True, eq=False)
class _SecondPass:
    scores: dict[int, Scores] = field(default_factory=dict)  # by the number of the method
    products: dict[Fold, Floats] = field(default_factory=dict)  # as `Sums.products` has them
    needs_sifting: bool = False

    def __add__(self, other: "_SecondPass") -> "_SecondPass":
        sums = added(self.scores, other.scores), added(self.products, other.products)
        return _SecondPass(*sums, self.needs_sifting or other.needs_sifting)


def _checked_pass(
    data: Partitioned, first: FoldSums, work: Any, label: str, given: Settings
) -> _SecondPass:
    """A row that changed its fold would be trained on, and one that changed its y mispaired."""
    try:
        found: _SecondPass = add_up(data.reshuffled(), work, label, given)
    except MisalignedError:
        raise unstable_rows() from None
    if not first.agrees_with(found.products):
        raise unstable_rows()
    return found


def _score_partition(methods: list[BlockMethod], partition: Partition) -> _SecondPass:
    found, sums = _SecondPass(), methods[0].fit.sums
    for _, batch in read_rows(partition).blocks(BATCH):
        products = {fold: sums.products(batch.take(rows)) for fold, rows in batch.by_fold()}
        try:
            found += _SecondPass(dict(enumerate(own.score(batch) for own in methods)), products)
        except NotSiftedError:
            found += _SecondPass({}, products, needs_sifting=True)
    return found


def _is_extreme(methods: list[BlockMethod], block: Block) -> Bools:
    return np.asarray(np.any([method.is_extreme(block) for method in methods], axis=0))
