"""k-fold cross-validation: each fold's path comes from the sums of the other folds."""

import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..cv.kfold import has_large_folds
from ..cv.methods import kfold_title
from ..cv.refit import scored_models
from ..cv.selection import Curve
from .fit import SummedFit
from .rows import Fold, Rows
from .scores import Held, Predictor, Scores
from .sums import Sums


class KFold(Predictor):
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

    def held_out(self, block: Rows) -> Iterator[Held]:
        for fold, rows in block.by_fold():
            test = block.take(rows)
            predictions = [model.predict(test.X, test.offset) for model in self._models[fold]]
            yield Held(fold, rows, predictions, {})

    def curves(self, scores: Scores) -> Curve:
        """Average the rounds. The error bar is over the folds, unless they are tiny."""
        curves = []
        for folds in self._rounds:
            spreads = [scores.spreads[fold] for fold in folds]
            if has_large_folds(self.fit.sums.n_rows, len(folds)):
                spreads = [spread.as_one_row() for spread in spreads]
            curves.append(reduce(operator.add, spreads).curve())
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
