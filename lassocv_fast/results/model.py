"""A fitted model, apart from the data that it was fitted on."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats
from ..coding import Coding
from ..data import check_offset, new_rows
from ..data.arrays import Matrix, as_matrix
from ..data.lazy import is_dask
from ..data.new import require_offset
from ..data.per_row import shared_index
from ..data.survival import read_strata
from ..data.tables import as_pandas
from ..measures import likeliest_class
from ..problem.options import check_choice
from ..solvers.coefficients import Coefficients
from .assessment import UndefinedError, assess_rows
from .observed import response_in
from .record import At, Record, with_refit_checked, without_zeros
from .survival import Baseline, cumulative_hazard
from .terms import TermPath, term_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

RULES = ("1se", "min")
_NEED_ROWS = {"cv_predictions", "cv_residuals", "fittedvalues", "resid", "resample"}
_NEED_ROWS |= {"plot_roc", "plot_calibration", "plot_survival", "nested", "stability"}
_NEED_ROWS |= {"plot_terms", "plot_counts", "infer", "influence"}


class NoRowsError(AttributeError, ValueError):
    """The model lacks the rows that a member needs, so `hasattr` says that it lacks the member."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Record):
    """The curve and the coefficients along the grid, as `load` returns them.

    It has the members of `CVResults` that need no rows of data. Without them it cannot solve at a
    λ between two points of the grid, so it interpolates the coefficients linearly in λ, as glmnet
    does.
    """

    @property
    def params(self) -> Floats | pd.Series | pd.DataFrame:
        """The intercept, if one was fitted, and then every coefficient, at `lambda_1se`."""
        coef = self.coef()
        if not self._fit_intercept:
            return coef
        values = np.concatenate([self._point("1se").intercepts, coef])
        return self._by_column(values, ["Intercept", *self.names])

    def coef(
        self, at: At = "1se", *, standardized: bool = False
    ) -> Floats | pd.Series | pd.DataFrame:
        """Return the N coefficients in the original units, or per standard deviation of X.

        A multinomial model gives a table of predictors by classes.
        """
        return self._by_column(self._dense(self._point(at), standardized)[0].T, self.names)

    def intercept(self, at: At = "1se") -> float | pd.Series:
        """Return the intercept, which is 0 if none was fitted; if multinomial, one a class."""
        intercept = self._point(at).intercepts[0]
        return (
            pd.Series(intercept, self._outputs, copy=True) if intercept.ndim else float(intercept)
        )

    def coef_path(self, *, standardized: bool = False) -> pd.DataFrame:
        """Return the coefficients as λ × predictors, or if multinomial λ × (class, predictor)."""
        values, names = self._dense(self._coefficients, standardized), self.names
        if values.ndim == 3:
            names = pd.MultiIndex.from_product([self._outputs, names.to_flat_index()])
        return pd.DataFrame(values.reshape(len(values), -1), self._lambda_index(), names)

    def predict(
        self, X: Any, at: At = "1se", kind: str = "response", offset: Any = None
    ) -> np.ndarray | pd.Series | pd.DataFrame:
        """Predict new rows. The columns of a table are matched by name.

        A variable that is not in the model at this λ may be absent, or have missing values. For a
        Dask array or frame the predictions are one too, and are not yet computed.

        Parameters
        ----------
        kind : {"response", "link", "class"}
            The mean of y, which is a probability for a classifier and the relative risk for Cox;
            the linear predictor; or the likeliest class. A multinomial model gives the first two
            as rows × classes. As in glmnet, Cox's linear predictor is X times the coefficients, so
            the risk is relative to a row of the same stratum whose predictors are all 0.
        offset : array, optional
            The new rows' offset. A model that was fitted with one needs it.
        """
        check_choice("kind", kind, ("response", "link", "class"))
        if kind == "class" and self.classes is None:
            raise ValueError(
                Message('A {name} model has no classes. Use {kind="response"}.', name=self.family)
            )
        if is_dask(X):
            from .partitions import predict

            alone = self._alone_at(at)
            return predict(alone, without_zeros(alone._coefficients).columns, X, kind, offset)
        eta, index = self._linear_predictor(X, at, offset)
        if kind == "class":
            assert self.classes is not None
            return self._by_row(self.classes[likeliest_class(self._family, eta)], index)
        return self._by_row(eta if kind == "link" else self._family.mean(eta), index)

    def predict_survival(
        self, X: Any, times: Any = None, at: At = "1se", offset: Any = None, *, strata: Any = None
    ) -> pd.DataFrame:
        """Return a Cox model's chance that each new row outlasts each time, as rows × times.

        The curves are those of R's `survfit`, for predictors that stay as they are.

        Parameters
        ----------
        times : array of numbers or durations, optional
            Durations count as days, as they do in y. By default, the times of the fitted events.
        strata : array or label, optional
            The stratum of each new row, or one for all. A model with strata needs it.
        """
        hazard = self._cumulative_hazard(X, times, at, offset, strata)
        return pd.DataFrame(np.exp(-hazard.to_numpy()), hazard.index, hazard.columns)

    def assess(
        self,
        X: Any,
        y: Any = None,
        at: At = "1se",
        *,
        weights: Any = None,
        offset: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> pd.DataFrame:
        """Score the model on new rows by all its family's measures, whichever chose λ.

        Two classes also get the Brier score, and the slope and the intercept of logistic
        recalibration, which are 1 and 0 for true probabilities. The intercept is fitted with the
        slope held at 1. On the training rows every figure is too hopeful: use `nested` for those.

        Parameters
        ----------
        X, at, offset
            As in `predict`.
        y : array or table, optional
            The response, written as it was in the fit. It may lack some of the classes. The model
            of a formula takes it from X, as it does the offset and the strata, and the columns
            that it had as weights and groups.
        weights : array or column name, optional
        groups : array or column name, optional
            Rows that are not independent. The standard errors then count groups, and not rows.
        strata : array or label, optional
            As in `predict_survival`. Rows are compared only within a stratum. One that the fit
            never saw has no baseline hazard, so there is then no Brier score.

        Returns
        -------
        DataFrame
            A row for each measure, with its `value` and `std_err`. A measure that these rows leave
            undefined, such as the AUC of one class, is NaN, and ``attrs["notes"]`` says why.
        """
        given = {"y": y, "weights": weights, "groups": groups, "strata": strata}
        if any(map(is_dask, (X, offset, *given.values()))):
            raise ValueError(
                "assess takes rows in memory. Call compute() on the Dask data, or on a sample."
            )
        eta, index = self._linear_predictor(X, at, offset)
        if not len(eta):
            raise ValueError(Message("{X} has no rows to assess the model on."))
        roles = getattr(self._coding, "roles", None) or {}
        for name in ("weights", "groups"):
            given[name] = _column(X, given[name], name, roles.get(name))
        given["y"] = response_in(X, self._coding, self._labels) if y is None else y
        if strata is None and self._coding is not None:
            given["strata"] = self._coding.strata_of(X)
        shared_index(X=X, **given)
        known = self._labels.strata
        if known is None or given["strata"] is None:
            read_strata(given["strata"], len(eta), known)  # which refuses one without the other

        def hazards(times: Floats) -> Floats:
            try:
                table = cumulative_hazard(
                    self._baseline(at), eta, times, given["strata"], known, index
                )
            except ValueError as error:  # a saved model at another λ, or a new stratum
                raise UndefinedError(f"it needs survival curves. {error}".rstrip(".")) from None
            return np.asarray(table)

        return assess_rows(self, eta, index, given, hazards)

    @property
    def has_intervals(self) -> bool:
        """Whether `predict_interval` is offered, as it is if `NestedResults.save` stored it."""
        return self._intervals is not None

    def predict_interval(
        self, X: Any, level: float = 0.9, offset: Any = None
    ) -> Floats | pd.DataFrame:
        """Return what `NestedResults.predict_interval` did, when this model was saved from it."""
        if (intervals := self._intervals) is None:
            raise ValueError(
                Message(
                    "This model holds no prediction intervals. They are for the gaussian family, "
                    "and come from {nested:the result of nested()}, whose saved model keeps them."
                )
            )
        refuse_dask(X, "predict_interval")
        if intervals.codings:
            parts = (
                self._new_rows(X, intervals.model(number), coding, offset)
                for number, coding in enumerate(intervals.codings)
            )
            return self._interval_of(parts, level)
        new = self._new_rows(X, intervals.models, self._coding, offset)
        return _as_interval(intervals.ends(new.predictors, new.X.shape[0], level), new.labels)

    def terms(self, at: At = "1se") -> pd.DataFrame:
        """Return a row for each term, with those that make most of the linear predictor first.

        A term is a group of `column_groups`, or else a term of the formula, or else a column.

        Returns
        -------
        DataFrame
            `columns` counts the term's coded columns, and `kept` those in the model. `sd` is the
            standard deviation, over the training rows, of what the term adds to the linear
            predictor. `share` is the covariance of that with the whole predictor, over the
            variance of the whole. The shares sum to 1, and a term that offsets others has a
            negative one. With several classes or responses, their variances are added.
        """
        point = self._point(at)
        return term_table(self._terms, point, self._sizes_of_terms(point))

    def summary(self, at: str = "1se", *, terms: bool | None = None) -> "Summary":
        """Return a statsmodels summary, with the model at "1se" or at "min".

        With `terms` it lists the terms, and not the coefficients. That is the default if there are
        `column_groups`. For standard errors and p-values, see `CVResults.infer`.
        """
        from .report.summary import summarize

        check_choice("at", at, RULES)
        return summarize(self, at, self.terms(at) if self._in_terms(terms) else None)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the measure against log λ, with any other candidates' curves. Return the axes."""
        from .report.plots import plot_curve

        return plot_curve(self, ax)

    def plot_path(
        self, ax: "Axes | None" = None, *, standardized: bool = True, terms: bool | None = None
    ) -> "Axes":
        """Draw the coefficients against log λ, naming the largest, and return the axes.

        With `terms`, each line is a term's `sd`, as in `terms`. That is the default if there are
        `column_groups`, unless `standardized` is False.
        """
        from .report.plots import plot_path, plot_term_path

        if terms and not standardized:
            raise ValueError(
                "A term has no size in its columns' own units. Leave out standardized."
            )
        if standardized and self._in_terms(terms):
            return plot_term_path(self, self._sizes_of_terms(self._coefficients), ax)
        return plot_path(self, ax, standardized)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the model, without any row of its data, for `lassocv_fast.load` to read.

        The file is replaced whole or not at all.
        """
        from .storage import archive

        archive.write(self._without_rows(), file)

    if not TYPE_CHECKING:  # type checkers would take it to allow any attribute

        def __getattr__(self, name: str) -> Any:
            if name in _NEED_ROWS and type(self) is Model:
                raise NoRowsError(
                    f"A saved model holds no rows of data, so it has no {name}. Use the result of "
                    "the fit, or fit again."
                )
            return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        from .storage import pickles

        return pickles.dump({field.name: getattr(self, field.name) for field in fields(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .storage import pickles

        vars(self).update(pickles.load(state))

    def _without_rows(self, **changes: Any) -> "Model":
        return self._as(Model, **changes)

    def _interval_of(self, parts: Iterable["NewRows"], level: float) -> Floats | pd.DataFrame:
        """Return the intervals, from the new rows as each repeat has coded them."""
        assert self._intervals is not None
        found, indexes = zip(*((new.predictors()[0], new.labels) for new in parts), strict=True)
        means = np.array(found)
        ends = self._intervals.ends(lambda rows: means[:, rows], means.shape[1], level)
        return _as_interval(ends, indexes[0])

    def _sizes_of_terms(self, path: Coefficients) -> TermPath:
        """Return them along the whole grid, or at one λ, where they are interpolated."""
        if self._term_path is None:
            raise ValueError(
                "An earlier release saved this model, without the sizes of its terms. Fit again."
            )
        if path is self._coefficients:
            return self._term_path
        return self._term_path.mixed(self._path.shares_at(float(path.lambdas[0])))

    def _require_survival(self) -> None:
        if not self._family.has_baseline:
            text = 'Survival curves need {family="cox"}, not {name!r}.'
            raise ValueError(Message(text, name=self.family))

    def _lambda_at(self, at: At) -> float:
        check_at(at)
        return float(self._path.lambdas[self._rule_index(at)] if isinstance(at, str) else at)

    def _point(self, at: At) -> Coefficients:
        """Return the model at one λ."""
        lam = self._lambda_at(at)
        on_grid = np.flatnonzero(self._path.lambdas == lam)
        point = self._coefficients.at(on_grid) if on_grid.size else self._off_grid(lam)
        return with_refit_checked(point)

    def _alone_at(self, at: At) -> "Model":
        """Return a model that can predict at this λ only, and is light enough to send anywhere."""
        point, labels = self._point(at), replace(self._labels, index=None, groups=None)
        path = replace(point, debiased=point)
        return self._as(Model, _path=path, _labels=labels, _intervals=None)

    def _off_grid(self, lam: float) -> Coefficients:
        first, last = self._path.lambdas[[0, -1]]
        if lam < last or (lam > first and self._trial.df[0]):
            raise ValueError(
                Message(
                    "λ = {lam:g} is outside the grid, which runs from {first:g} to {last:g}. A "
                    "saved model holds no data to solve with, so fit again with this value in "
                    "{lambdas}.",
                    lam=lam,
                    first=first,
                    last=last,
                )
            )
        return self._coefficients.interpolate(lam)

    def _cumulative_hazard(
        self, X: Any, times: Any, at: At, offset: Any, strata: Any
    ) -> pd.DataFrame:
        self._require_survival()
        refuse_dask(X, "predict_survival")
        eta, index = self._linear_predictor(X, at, offset)
        if strata is None and self._coding is not None:
            strata = self._coding.strata_of(X)
        return cumulative_hazard(self._baseline(at), eta, times, strata, self._labels.strata, index)

    def _baseline(self, at: At) -> Baseline:
        assert self._baselines is not None
        for rule, baseline in self._baselines.items():
            if self._lambda_at(rule) == self._lambda_at(at):
                return baseline
        raise ValueError('A saved model has survival curves only at "1se" and "min".')

    def _linear_predictor(self, X: Any, at: At, offset: Any) -> tuple[Floats, pd.Index | None]:
        new = self._new_rows(X, self._point(at), self._coding, offset)
        return new.predictors()[0], new.labels

    def _new_rows(
        self, X: Any, models: Coefficients, coding: Coding | None, offset: Any
    ) -> "NewRows":
        """Check and code the rows. A variable that none of the models has may be missing."""
        models = without_zeros(models)
        if coding is None:
            matrix, index = new_rows(X, self._labels.columns, self.n_columns, models.columns)
        else:
            coded = coding(X, self.names[models.columns].tolist(), compact=True)
            offset = coding.offsets(X) if offset is None else offset
            matrix, index = as_matrix(coded), coded.index
            models = replace(models, columns=np.arange(len(models.columns)))
        return self._with_offset(models, matrix, index, offset)

    def _with_offset(
        self, models: Coefficients, matrix: Matrix, index: pd.Index | None, offset: Any
    ) -> "NewRows":
        require_offset(offset, self._sample.has_offset)
        classes = self._outputs if models.intercepts.ndim == 2 else None
        is_exposure = self._family.has_exposure
        shift = check_offset(offset, matrix.shape[0], index, classes, is_exposure=is_exposure)
        return NewRows(models, matrix, shift, index)

    def _dense(self, path: Coefficients, standardized: bool) -> Floats:
        values = path.dense(self.n_columns)
        return values * self._sample.sd if standardized else values

    def _by_class(self, values: Floats) -> pd.DataFrame:
        """Give y, or its mean, a column for each class to draw. Of two, the event tells all."""
        table = pd.DataFrame(self._family.per_class(values), columns=self.classes)
        return table.iloc[:, 1:] if values.ndim == 1 else table

    def _by_column(self, values: Floats, names: Any) -> Floats | pd.Series | pd.DataFrame:
        if values.ndim == 2:
            return pd.DataFrame(values, names, self._outputs)
        return values if self._labels.columns is None else pd.Series(values, names)


class NewRows(NamedTuple):
    """Checked rows, and the models that are to predict them, on the columns of this X."""

    models: Coefficients
    X: Matrix
    offset: Floats | None
    labels: pd.Index | None  # of the rows

    def predictors(self, rows: slice | None = None) -> Floats:
        """Return the linear predictors of some rows or all, as models × rows [× classes]."""
        if rows is None:
            return self.models.predict(self.X, self.offset)
        return self.models.predict(self.X[rows], None if self.offset is None else self.offset[rows])


def check_at(at: At) -> None:
    is_lambda = isinstance(at, Real) and not isinstance(at, bool) and 0 <= float(at) < np.inf
    if not (is_lambda or (isinstance(at, str) and at in RULES)):
        text = '{at} must be "1se", "min" or a λ that is not negative, not {given!r}.'
        raise ValueError(Message(text, given=at))


def _as_interval(ends: Floats, index: pd.Index | None) -> Floats | pd.DataFrame:
    return ends if index is None else pd.DataFrame(ends, index, ["lower", "upper"])


def _column(X: Any, values: Any, name: str, in_fit: str | None) -> Any:
    """Return the column of X that an argument names, or named in the fit; or else itself."""
    table = as_pandas(X)
    columns: Any = getattr(table, "keys", tuple)()
    if values is None and in_fit is not None and in_fit in columns:
        return table[in_fit]
    if not isinstance(values, str):
        return values
    if values not in columns:
        text = "{name:argument} names {column!r}, which is not a column of {X}."
        raise ValueError(Message(text, name=name, column=values))
    return table[values]


def refuse_dask(X: Any, name: str) -> None:
    if is_dask(X):
        raise ValueError(
            f"{name} takes rows in memory. For Dask data, hand it to map_partitions or map_blocks."
        )


def load(file: str | os.PathLike[str], *, trust: bool = False) -> Model:
    """Read a model that `save` wrote.

    Parameters
    ----------
    file : str or path
    trust : bool
        Loading runs no code from the file. So a formula that calls anything but the usual
        transforms is refused, unless you pass True.

    Returns
    -------
    Model
    """
    from .storage import archive

    return archive.read(file, Model, trust)
