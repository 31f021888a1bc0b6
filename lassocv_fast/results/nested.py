"""Nested cross-validation: the error of a fit, its choice of λ included.

Each row is predicted by a repeat of the fit that never saw it. `outer_folds` makes the folds and
runs the repeats, and `held_out` scores their predictions.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, fields
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats, Ints
from ..cv.curve.selection import mean_and_error_bar
from ..cv.folds.refit import Split
from ..cv.kfold import entries
from ..data import Survival
from ..data.tables import as_pandas
from ..families import Family
from ..measures import MEASURES
from ..measures.concordance import Timeline
from ..measures.leave_pair_out import TIED
from ..solvers.coefficients import Coefficients, stack_columns
from .assessment import UndefinedError
from .held_out import OuterRows
from .influence import about_one_row
from .intervals import Intervals
from .model import Model, NewRows, refuse_dask
from .outer_folds import (
    PAIR_ROUNDS,
    OuterFold,
    entries_of,
    is_a_partition,
    lack_pairs,
    outer_splits,
    repeat_without,
    splits_for_pairs,
)
from .ranks import Ranks
from .record import At, without_zeros
from .repeats import BaseRepeater, Transformer, text_of
from .report.text import printable
from .survival import check_times
from .training import Training

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NestedResults:
    """What `CVResults.nested` and `lassocv_fast.nested` return.

    The first repeats the fit and its choice of λ, but not the steps before the fit, nor the making
    of penalty factors from y. The second repeats every step of a pipeline.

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
        The number of repeats, with any further ones that were needed to compare rows.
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
    _held_out: OuterRows | None = None  # earlier releases lack it
    _steps: tuple[Transformer, ...] | None = None  # of a pipeline: each fold's, for the intervals

    @property
    def cv_predictions(self) -> Floats | pd.Series | pd.DataFrame:
        """Each row's linear predictor under the repeat that left it out: rows, or rows × classes.

        It is what that repeat's ``predict(kind="link")`` gives, so for Cox it is measured from
        zero. It is NaN for a row in no fold. A row of weight 0 has that of the fit to all the rows.
        """
        return self._model._by_row(self._predictions.copy(), self._model._labels.index)

    def assess(self) -> pd.DataFrame:
        """Score the left-out rows by all the family's measures, as `Model.assess` does new ones.

        The AUC and C compare rows only within a fold. The calibration slope takes each repeat's
        intercept out, and is NaN if most repeats are empty. The standard errors count rows or
        groups, and not how the fit itself would vary, so they err small.
        """
        return self._rows("assess").assess()

    def plot_roc(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a classifier's ROC curve, which is the mean of the folds' own. Return the axes.

        Its area is the AUC of `assess`. A multinomial model has a curve for each class against the
        rest.
        """
        from .report.diagnostics import plot_roc

        return plot_roc(*self._for_roc(), ax)

    def plot_calibration(self, ax: "Axes | None" = None, *, time: Any = None) -> "Axes":
        """Draw what was observed against what was predicted, in bins of rows. Return the axes.

        If most repeats are empty, there is one bin.

        Parameters
        ----------
        time : number or duration
            For a Cox model, which needs it. The chance of an event by then, from each repeat's own
            baseline hazard, is set against the Kaplan–Meier estimate. Each bin pools any strata.
            Unless their risks clearly differ, rows are ranked within their stratum.
        """
        from .report.diagnostics import plot_class_bins, plot_survival_bins

        bins = self._calibration_table(time)
        if time is None:
            return plot_class_bins(bins, ax)
        return plot_survival_bins(bins, float(check_times(time)[0]), ax)

    def predict_interval(
        self, X: Any, level: float = 0.9, offset: Any = None
    ) -> Floats | pd.DataFrame:
        """Return an interval for the response of each new row, as rows × (lower, upper).

        It is the jackknife+, or CV+ if there were folds. Of new rows that are drawn as the old
        were, about `level` fall inside, whether or not the model is true. That holds on average
        over the rows, and not for each. Every training row of positive weight counts alike. With
        fewer than level / (1 − level) of them the ends are infinite, and a warning says so.

        `X` and `offset` are as in `CVResults.predict`. For a pipeline, X has the raw columns.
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
        if self._steps is None:
            return self._model.predict_interval(X, level, offset)
        refuse_dask(X, "predict_interval")
        return self._model._interval_of(self._transformed(X, offset), level)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the fitted model as `CVResults.save` does, with the intervals if there are any.

        The `Model` that `load` returns has `predict_interval`. Of the training rows, the file holds
        only the size of each left-out error.
        """
        if self._steps is not None:
            raise ValueError(
                "The result of a pipeline cannot be saved, because a model's file holds no code, "
                "and the earlier steps are scikit-learn's objects. Use pickle."
            )
        self._model.save(file)

    def summary(self) -> "Summary":
        """Return a statsmodels summary: the nested figure beside the curve's, and `assess`."""
        from .report.nested import summarize_nested

        measures = None if self._held_out is None else self.assess()
        return summarize_nested(self._model, self, self._scheme, measures, self._steps is not None)

    def __repr__(self) -> str:
        return printable(
            f"<NestedResults {self._scheme}, at {self.at}: "
            f"{self.measure} {self.cvm:.4g} ± {self.cvsd:.2g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        from .storage import pickles

        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return pickles.dump(state | {"_held_out": self._held_out and self._held_out.to_plain()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .storage import pickles

        found = pickles.load(state)
        plain = found.get("_held_out")
        vars(self).update(found, _held_out=plain and OuterRows.from_plain(plain))

    def _rows(self, name: str) -> OuterRows:
        if self._held_out is None:
            raise ValueError(
                f"{name} needs the responses of the rows, but this result comes from an earlier "
                "release, which did not keep them. Run nested again."
            )
        return self._held_out

    def _compared_rows(self, name: str) -> OuterRows:
        held = self._rows(name)
        if self._model.classes is None and not (held.family.has_baseline and name != "plot_roc"):
            kinds = "classifiers" + " and Cox models" * (name != "plot_roc")
            raise ValueError(f"{name} is for {kinds}, but the family is {held.family.name!r}.")
        if not (held.further or held.tested).alike.size:
            raise ValueError(
                f"{name} needs repeats with larger folds. The notes say why they failed."
            )
        return held

    def _roc_table(self) -> pd.DataFrame:
        """Return the points that `plot_roc` joins, indexed by class."""
        from .report.diagnostics import roc_curves

        curves = [
            pd.DataFrame({"class": [name] * len(x), "false_positive": x, "true_positive": y})
            for name, x, y in roc_curves(*self._for_roc())
        ]
        return pd.concat(curves).set_index("class")

    def _calibration_table(self, time: Any = None) -> pd.DataFrame:
        """Return the bins that `plot_calibration` draws. A classifier's are indexed by class."""
        from .report.diagnostics import class_bins, survival_bins

        held = self._compared_rows("plot_calibration")
        if held.family.has_baseline:
            if len(held.compared.baselines) <= held.compared.folds.max():
                raise ValueError(
                    "A repeat left out a whole stratum, so it has no baseline hazard to predict "
                    "those rows by. Calibration needs each stratum in at least two folds."
                )
            return survival_bins(held, _checked_time(time, held))
        if time is not None:
            raise ValueError(Message("{time} is for Cox models. Leave it out for a classifier."))
        rows, predicted = held.tested.rows, self._model._by_class(held.family.mean(held.tested.eta))
        observed, order = self._model._by_class(held.y[rows]), held.ranks().shares[rows]
        return class_bins(observed, predicted.to_numpy(), held.weights[rows], order)

    def _for_roc(self) -> tuple[pd.DataFrame, Floats, Ranks]:
        held = self._compared_rows("plot_roc")
        observed, ranks = self._model._by_class(held.y), held.ranks()
        for name, share in observed.items():
            if not Timeline.of(share.to_numpy()[ranks.rows], ranks.folds).n_partners().any():
                text = "No fold has a row of class {label!r} and one of another. Give fewer folds."
                raise ValueError(Message(text, label=name))
        return observed, held.weights, ranks

    def _transformed(self, X: Any, offset: Any) -> Iterator[NewRows]:
        """Yield the new rows as each repeat of a pipeline sees them, with that repeat's model."""
        intervals, index = self._model._intervals, labels_of_rows(X)
        assert intervals is not None
        for fold, steps in enumerate(self._steps or ()):
            matrix = steps.transform(X)
            yield self._model._with_offset(
                without_zeros(intervals.model(fold)), matrix, index, offset
            )


def labels_of_rows(X: Any) -> pd.Index | None:
    """Return the index of a pipeline's raw rows, if they are a table or a column of one."""
    table = as_pandas(X)
    return table.index if isinstance(table, pd.DataFrame | pd.Series) else None


def _checked_time(time: Any, held: OuterRows) -> float:
    if time is None or np.ndim(time):
        raise ValueError(Message("A Cox model is calibrated at one time. Give that as {time}."))
    value, last = float(check_times(time)[0]), Survival.of(held.y[held.compared.rows]).time.max()
    if value > last:
        text = "{time} is {value:g}, but no row is followed beyond {last:g}."
        raise ValueError(Message(text, value=value, last=last))
    return value


def nested(
    result: Model, training: Training, repeater: BaseRepeater, folds: Any, seed: Any
) -> NestedResults:
    splits, measure = outer_splits(training, repeater, folds, seed), MEASURES[result.measure]
    family, given = repeater.family, repeater.given
    is_partition = is_a_partition(splits, repeater.n_rows)
    compares, extra = family.has_baseline or "class" in family.measures, []
    if compares and (is_partition or measure.of_pairs) and lack_pairs(family, given.y, splits):
        units = repeater.units
        if is_partition and not isinstance(folds, Integral):  # the user's may keep rows together
            rows, ids = entries([split.test for split in splits])
            units = ids[rows.argsort()]
        extra = splits_for_pairs(repeater, units, seed)
    parts = repeat_without(repeater, splits, compares and not extra)
    notes, further = list(_notes(result, repeater, splits)), []
    try:
        further = repeat_without(repeater, extra, is_compared=True) if extra else []
    except ValueError as error:
        if measure.of_pairs:
            raise
        notes.append("Larger folds were needed to compare rows. " + text_of(error))
    tested, compared = entries_of(parts), entries_of(further) if further else None
    positions = np.flatnonzero(repeater.used)
    held = OuterRows(family, given.y, given.weights, given.groups, positions, tested, compared)
    try:
        curve = mean_and_error_bar(*held.terms(result.measure).by_unit())
    except UndefinedError as error:
        text = "There is no {title}, because {reason}. Give fewer folds."
        raise ValueError(Message(text, title=measure.title, reason=error)) from None

    eta = np.full((repeater.n_rows, *tested.eta.shape[1:]), np.nan)
    eta[tested.rows] = tested.eta
    has_intervals = result._is_least_squares and is_partition
    steps = tuple(part.steps for part in parts if has_intervals and part.steps is not None)
    unit = "row" if repeater.groups is None else "group"
    shares, rows = held.error_shares(result.measure), positions[tested.rows]
    about_rows = about_one_row(shares, rows, result._labels, "nested error")
    return NestedResults(
        cvm=float(curve.loss[0]),
        cvsd=float(curve.se[0]),
        measure=result.measure,
        at=repeater.at,
        lambdas=np.concatenate([part.model.lambdas for part in parts]),
        df=np.array([len(part.model.columns) for part in parts]),
        n_fits=len(parts) + len(further),
        notes=(*_about_pairs(family, len(further)), *notes, *_about_classes(held), *about_rows),
        _scheme=f"one {unit} at a time" if folds is None else f"{len(splits)} folds",
        _predictions=training.with_unused(eta[None], result._point(repeater.at))[0],
        _model=result._without_rows(
            _intervals=_intervals(repeater, parts) if has_intervals else None
        ),
        _held_out=held,
        _steps=steps if parts[0].is_pipeline else None,
    )


def _intervals(repeater: BaseRepeater, parts: list[OuterFold]) -> Intervals:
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


def _about_pairs(family: Family, n_further: int) -> Iterator[str]:
    if n_further:
        users = "Harrell's C" if family.has_baseline else "the ROC curve"
        users = "the AUC, the ROC curve" if "auc" in family.measures else users
        yield (
            f"Two rows are compared only under a repeat that saw neither. So {users} and the "
            f"calibration rest on {n_further} further repeats, in {PAIR_ROUNDS} rounds of "
            f"{n_further // PAIR_ROUNDS} folds."
        )


def _about_classes(held: OuterRows) -> Iterator[str]:
    if "class" in held.family.measures:
        terms = held.terms("class")
        commonest = (terms.weights @ held.family.per_class(held.y[held.tested.rows])).max()
        error, bar = terms.estimate()
        if error - 2 * bar > 1 - commonest + TIED:
            yield (
                "More rows are misclassified than by always naming the commonest class. Leaving "
                "rows out makes their own class rarer, so where classes are about even, a weak "
                "model can get every row wrong. That is no signal in reverse."
            )


def _notes(result: Model, repeater: BaseRepeater, splits: list[Split]) -> Iterator[str]:
    if n_untested := repeater.n_rows - sum(len(split.test) for split in splits):
        yield f"{n_untested} of the rows are in no test set, and have no prediction."
    if result._is_least_squares and repeater.groups is not None:
        yield "With groups the intervals have no guarantee, and few groups make them less sure."
