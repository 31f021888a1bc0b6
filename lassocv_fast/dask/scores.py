"""The second pass: from each block's left-out predictions to totals that add up."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..cv.methods import choose_method
from ..cv.selection import Curve, curve_of, mean_and_variance
from ..measures import MEASURES
from ..problem import Options
from ..solvers.coefficients import blend
from .fit import SummedFit
from .passes import added
from .rows import ALL, Fold, Piece, Rows, read_rows
from .scratch import SMALL


class Held(NamedTuple):
    """Some rows of a block, predicted by models that did not see them."""

    fold: Fold
    rows: Ints | slice
    predictions: Sequence[Floats]  # λ × rows, with the offset; under `relax`, the refit's follow
    counts: dict[str, Any]  # of rows: "stable" (at each λ), "refitted", "mended", "outliers"


@dataclass(frozen=True, eq=False)
class Spread:
    """The weighted mean and variance of some rows' losses, as γ × measures × λ."""

    n_rows: int
    weight: float
    mean: Floats
    variance: Floats

    def __add__(self, other: "Spread") -> "Spread":
        weight = self.weight + other.weight
        own, theirs = self.weight / weight, other.weight / weight
        with np.errstate(over="ignore", invalid="ignore"):
            gap = other.mean - self.mean
            variance = own * self.variance + theirs * other.variance + own * theirs * gap**2
            return Spread(self.n_rows + other.n_rows, weight, self.mean + theirs * gap, variance)

    def as_one_row(self) -> "Spread":
        return Spread(1, self.weight, self.mean, np.zeros_like(self.variance))

    def curve(self) -> Curve:
        return curve_of(self.mean, self.variance, self.n_rows)


@dataclass(frozen=True, eq=False)
class Scores:
    spreads: dict[Fold, Spread] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(added(self.spreads, other.spreads), added(self.counts, other.counts))


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """The scores of each candidate, in order."""

    scores: list[Scores]

    def __add__(self, other: "Scoreboard") -> "Scoreboard":
        return Scoreboard([a + b for a, b in zip(self.scores, other.scores, strict=True)])


class Predictor(ABC):
    """A method, made ready to go to the workers. Its size does not depend on the rows."""

    def __init__(self, fit: SummedFit) -> None:
        self.fit = fit

    @property
    def title(self) -> str:
        return choose_method(self.fit.options).title

    def n_refits(self, scores: Scores) -> int:
        return int(scores.counts.get("refitted", 0))

    @abstractmethod
    def held_out(self, block: Rows) -> Iterator[Held]:
        """Predict each row of the block once in each round."""

    def curves(self, scores: Scores) -> Curve:
        """Return the curves, as γ × measures × λ."""
        return scores.spreads[ALL].curve()

    def score(self, block: Rows) -> Scores:
        scores = Scores()
        for held in self.held_out(block):
            y, weights = block.y[held.rows], block.weights[held.rows]
            spread = _spread(self.fit.options, y, weights, held.predictions)
            scores += Scores({held.fold: spread}, held.counts)
        return scores

    def predict(self, block: Rows, gamma: float) -> Floats:
        """Return one left-out prediction for each λ and row, however many rounds there are."""
        rounds = np.empty((max(block.folds.shape[1], 1), len(self.fit.lambdas), len(block.y)))
        for held in self.held_out(block):
            rounds[held.fold[0]][:, held.rows] = _blended(held.predictions, gamma)
        if len(rounds) == 1:
            return rounds[0]
        return self.fit.options.family.pool(block.y, rounds.mean(axis=0), rounds.var(axis=0))


def score_piece(predictors: Sequence[Predictor], piece: Piece) -> Scoreboard:
    board = Scoreboard([Scores() for _ in predictors])
    for _, block in read_rows(piece).blocks():
        board += Scoreboard([predictor.score(block) for predictor in predictors])
    return board


def _blended(predictions: Sequence[Floats], gamma: float) -> Floats:
    return blend(predictions[0], predictions[1] if len(predictions) > 1 else None, gamma)


def _spread(options: Options, y: Floats, weights: Floats, predictions: Sequence[Floats]) -> Spread:
    shares = weights / weights.sum()
    mean, variance = np.empty((2, len(options.gammas), len(options.scored), len(predictions[0])))
    step = max(1, SMALL // len(y))
    for start, (i, gamma) in product(range(0, mean.shape[-1], step), enumerate(options.gammas)):
        some = slice(start, start + step)
        eta = _blended([own[some] for own in predictions], gamma)
        for j, name in enumerate(options.scored):
            losses = MEASURES[name].losses(options.family, y, eta, shares)
            mean[i, j, some], variance[i, j, some] = mean_and_variance(losses, shares)
    return Spread(len(y), float(weights.sum()), mean, variance)
