"""Nested cross-validation: the error of the whole fit, its choice of λ included.

Each row is predicted by a repeat of the fit that never saw it, and those predictions are scored
by the fit's measure. AUC and C rank rows, and predictions of different fits must not be ranked
against each other, so these two are scored within folds.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats, Ints
from ..coding import Coding
from ..cv.curve.selection import Curve, by_group, mean_and_error_bar
from ..cv.folds.grouping import Groups
from ..cv.folds.refit import Split
from ..cv.folds.splits import make_rounds
from ..cv.kfold import entries, has_pairs_within, within_folds
from ..data import Survival
from ..data.groups import stratum_means
from ..measures import MEASURES
from ..measures.concordance import Timeline
from ..solvers.coefficients import Coefficients, stack_columns
from .intervals import Intervals
from .model import Model
from .record import At
from .repeats import Repeater, text_of
from .report.text import printable
from .training import Training

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

# Where the folds hold too few pairs, AUC and C come from this many rounds of this many others.
_PAIR_ROUNDS, _PAIR_FOLDS = 5, 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NestedResults:
    """What `CVResults.nested` returns.

    Attributes
    ----------
    cvm, cvsd : float
        The fit's measure on rows that had no part in the fit or in the choice of λ, and its error
        bar, which counts rows or groups.
    measure, at
        What was scored, and the rule by which each repeat chose λ.
    lambdas, df : ndarray
        The λ that each fold's repeat chose, and its number of predictors.
    n_fits : int
        The number of repeats, with any further ones that AUC or C needed.
    notes : tuple of str
        Anything doubtful about the result. The summary prints these.
    """

    cvm: float
    cvsd: float
    measure: str
    at: At
    lambdas: Floats
    df: Ints
    n_fits: int
    notes: tuple[str, ...]
    _scheme: str  # how the rows were left out
    _predictions: Floats
    _model: Model  # the fit to all the rows, with the intervals if there are any

    @property
    def cv_predictions(self) -> Floats | pd.Series | pd.DataFrame:
        """Each row's linear predictor under the repeat that left it out: rows, or rows × classes.

        It is what that repeat's ``predict(kind="link")`` gives, so for Cox it is measured from
        zero. It is NaN for a row in no fold. A row of weight 0 has that of the fit to all the rows.
        """
        return self._model._by_row(self._predictions.copy(), self._model._labels.index)

    def predict_interval(
        self, X: Any, level: float = 0.9, offset: Any = None
    ) -> Floats | pd.DataFrame:
        """Return an interval for the response of each new row, as rows × (lower, upper).

        It is the jackknife+, or CV+ if there were folds. Of new rows that are drawn as the old
        were, about `level` fall inside, whether or not the model is true. That holds on average
        over the rows, and not for each. Every training row of positive weight counts alike. With
        fewer than level / (1 − level) of them the ends are infinite, and a warning says so.

        `X` and `offset` are as in `CVResults.predict`.
        """
        if self._model._labels.responses is not None:
            raise ValueError(
                "Prediction intervals are for one response. Fit each by itself to get them."
            )
        if not self._model._is_least_squares:
            raise ValueError(
                "Prediction intervals add the size of past errors to a prediction, so they are for "
                f"the numeric response of the gaussian family. In a {self._model.family} model the "
                "spread depends on the prediction, which predict gives."
            )
        if not self._model.has_intervals:
            raise ValueError(
                Message(
                    "Prediction intervals need each row to be left out of a fit to all the other "
                    "folds, and these {folds} do not do that. Give a number of folds, or none."
                )
            )
        return self._model.predict_interval(X, level, offset)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the fitted model as `CVResults.save` does, with the intervals if there are any.

        The `Model` that `load` returns has `predict_interval`. Of the training rows, the file holds
        only the size of each left-out error.
        """
        self._model.save(file)

    def summary(self) -> "Summary":
        """Return a statsmodels summary, which sets the nested figure beside the curve's."""
        from .report.summary import summarize_nested

        return summarize_nested(self._model, self, self._scheme, self.at)

    def __repr__(self) -> str:
        return printable(
            f"<NestedResults {self._scheme}, at {self.at}: "
            f"{self.measure} {self.cvm:.4g} ± {self.cvsd:.2g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        from .storage import pickles

        return pickles.dump({field.name: getattr(self, field.name) for field in fields(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .storage import pickles

        vars(self).update(pickles.load(state))


class OuterFold(NamedTuple):
    """One repeat's model, and its linear predictors of the rows that it left out."""

    rows: Ints
    model: Coefficients
    coding: Coding | None
    eta: Floats
    scored: Floats  # the same; but for Cox, from an origin that all the repeats share


def nested(
    result: Model, training: Training, repeater: Repeater, folds: Any, seed: Any
) -> NestedResults:
    measure, units = MEASURES[result.measure], repeater.units
    splits = _outer_splits(training, repeater, folds, seed)
    extra: list[Split] = []
    if measure.of_pairs and not _hold_pairs(repeater.given.y, splits):
        extra = _splits_for_pairs(repeater, seed)
    found = list(repeater.each(partial(_held_out, repeater), [*splits, *extra], "nested"))
    parts, further = found[: len(splits)], found[len(splits) :]

    eta = np.full((len(units), *parts[0].eta.shape[1:]), np.nan)
    for part in parts:
        eta[part.rows] = part.eta
    curve = _score(repeater, result.measure, further or parts)
    has_intervals = result._is_least_squares and _is_partition(splits, len(units))
    unit = "row" if repeater.groups is None else "group"
    return NestedResults(
        cvm=float(measure.sign * curve.loss[0]),
        cvsd=float(curve.se[0]),
        measure=result.measure,
        at=repeater.at,
        lambdas=np.concatenate([part.model.lambdas for part in parts]),
        df=np.array([len(part.model.columns) for part in parts]),
        n_fits=len(found),
        notes=tuple(_notes(result, repeater, splits, extra)),
        _scheme=f"one {unit} at a time" if folds is None else f"{len(splits)} folds",
        _predictions=training.with_unused(eta[None], result._point(repeater.at))[0],
        _model=result._without_rows(
            _intervals=_intervals(repeater, parts) if has_intervals else None
        ),
    )


def _outer_splits(training: Training, repeater: Repeater, folds: Any, seed: Any) -> list[Split]:
    if folds is None:
        return _by_fold(repeater.units)
    # The folds are given for every row, so those of weight 0 return, in any group.
    used, weights, groups = training.used, np.zeros(len(training.used)), None
    weights[used] = repeater.given.weights
    if repeater.groups is not None:
        groups = np.full(len(used), repeater.groups[0])
        groups[used] = repeater.groups
        if (names := repeater.labels.groups) is not None:
            groups = names.to_numpy()[groups]
    X, y = np.empty((len(used), 0)), training.y
    data = replace(repeater.given, X=X, y=y, weights=weights, offset=None, groups=None)
    rounds = make_rounds(folds, 1, seed, groups, data, repeater.labels, repeater.family)
    splits = [split for own in rounds for split in own]
    times_tested = np.bincount(np.concatenate([split.test for split in splits]))
    if times_tested.max() > 1:
        row = repeater.labels.rows(np.flatnonzero(used)[[times_tested.argmax()]])
        text = "{folds} leaves out {row} more than once, but each row gets one prediction here. "
        raise ValueError(Message(text + "Give folds whose test rows do not overlap.", row=row))
    return splits


def _by_fold(ids: Ints) -> list[Split]:
    return [Split(rows) for rows in Groups.of_codes(ids)]


def _is_partition(splits: list[Split], n_rows: int) -> bool:
    tests_all = sum(len(split.test) for split in splits) == n_rows
    return tests_all and all(split.train is None for split in splits)


def _hold_pairs(y: Floats, splits: list[Split]) -> bool:
    rows, folds = entries([split.test for split in splits])
    return has_pairs_within(y[rows], folds)


def _splits_for_pairs(repeater: Repeater, seed: Any) -> list[Split]:
    """Deal the rows, or the groups, so that each fold gets its share of the events."""
    rng, units, y = np.random.default_rng(seed), repeater.units, repeater.given.y
    events = np.bincount(units, y if y.ndim == 1 else Survival.of(y).event) > 0
    n_folds, splits = max(2, min(_PAIR_FOLDS, len(events) // 2)), []
    for _ in range(_PAIR_ROUNDS):
        order = np.lexsort([rng.random(len(events)), events])
        splits += _by_fold((np.argsort(order) % n_folds)[units])
    return splits


def _held_out(repeater: Repeater, split: Split) -> OuterFold:
    counts, rows = np.full(repeater.problem.n_rows, int(split.train is None)), split.test
    counts[rows if split.train is None else split.train] = split.train is not None
    try:
        model, coding, eta, offset = repeater.fit(counts)
    except ValueError as error:
        without = repeater.labels.rows(np.flatnonzero(repeater.used)[counts == 0])
        raise ValueError(
            f"The fit cannot be repeated without {without}. On the other rows: " + text_of(error)
        ) from error
    shift = 0.0 if offset is None else offset[rows]
    scored = eta if repeater.family.has_intercept else _from_stratum_means(repeater, eta)
    return OuterFold(rows, model, coding, eta[rows] + shift, scored[rows] + shift)


def _from_stratum_means(repeater: Repeater, eta: Floats) -> Floats:
    strata = Survival.of(repeater.given.y).stratum
    return eta - stratum_means(eta[:, None], repeater.given.weights, strata)[strata, 0]


def _score(repeater: Repeater, name: str, parts: list[OuterFold]) -> Curve:
    """Return the loss, and an error bar that counts rows or groups, however often they occur."""
    measure, given = MEASURES[name], repeater.given
    rows, folds = entries([part.rows for part in parts])
    eta, y = np.concatenate([part.scored for part in parts])[None], given.y[rows]
    weights, units = given.weights[rows] / given.weights[rows].sum(), repeater.units[rows]
    if not measure.of_pairs:
        groups = None if given.groups is None else units
        losses = measure.losses(repeater.family, y, eta, weights, groups)
    elif Timeline.of(y, folds).n_partners().any():
        losses = within_folds(y, eta, weights, folds)[1]
    else:
        text = "No fold has two rows that can be put in order. Give fewer {folds}."
        raise ValueError(Message(text))
    return mean_and_error_bar(*by_group(losses, weights, units))


def _intervals(repeater: Repeater, parts: list[OuterFold]) -> Intervals:
    models = [part.model for part in parts]
    columns, values = stack_columns([m.columns for m in models], [m.values for m in models])
    lambdas, intercepts, explained = (
        np.concatenate([getattr(model, name) for model in models])
        for name in ("lambdas", "intercepts", "explained")
    )
    return Intervals(
        repeater.at,
        Coefficients(lambdas, columns, values, intercepts, explained),
        np.concatenate([np.abs(repeater.given.y[part.rows] - part.eta) for part in parts]),
        np.arange(len(parts)).repeat([len(part.rows) for part in parts]),
        tuple(part.coding for part in parts if part.coding is not None),
    )


def _notes(
    result: Model, repeater: Repeater, splits: list[Split], extra: list[Split]
) -> Iterator[str]:
    if extra:
        yield (
            f"{MEASURES[result.measure].title} compares two rows only under a repeat that saw "
            f"neither. It comes from {len(extra)} further repeats, in {_PAIR_ROUNDS} rounds of "
            f"{len(extra) // _PAIR_ROUNDS} folds."
        )
    if n_untested := repeater.problem.n_rows - sum(len(split.test) for split in splits):
        yield f"{n_untested} of the rows are in no test set, and have no prediction."
    if result._is_least_squares and repeater.groups is not None:
        yield "With groups the intervals have no guarantee, and few groups make them less sure."
