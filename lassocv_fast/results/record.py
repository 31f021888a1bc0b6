"""What a cross-validation found, as plain data. It holds no row of the training data."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Bools, Floats, Ints
from ..coding import Coding
from ..cv.curve.selection import Curve, Trial
from ..cv.fit import Gap
from ..data import Labels
from ..families import Family, family_named
from ..measures import MEASURES
from ..problem.options import check_flag
from ..solvers.coefficients import Coefficients
from .intervals import Intervals
from .report.text import printable
from .survival import Baseline
from .terms import TermPath, Terms

At = str | float  # a rule for choosing λ, or a λ
Kind = TypeVar("Kind", bound="Record")


class Totals(NamedTuple):
    """Totals over the rows of positive weight."""

    n_rows: int
    total_weight: float
    weighted: bool
    has_offset: bool
    sd: Floats  # of each column
    null_deviance: float  # the weighted mean
    facts: dict[str, str]  # about y, for the summary
    n_groups: int | None = None  # if rows were left out a group at a time
    unpenalised: Ints | None = None  # these columns; older files lack them


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """The curve and the path. `CVResults` documents the attributes."""

    family: str
    measure: str
    method: str
    convention: str
    backend: str
    debias: bool
    notes: tuple[str, ...]
    stable_share: Floats | None
    n_refits: int
    _method_title: str
    _fit_intercept: bool
    _trials: tuple[Trial, ...]
    _chosen: int  # which of them this is
    _path: Coefficients  # of the lasso, with its refits if the model blends them in
    _labels: Labels
    _sample: Totals
    _confusion: Floats | None = None  # of a classifier: λ × observed × left-out predicted class
    _baselines: dict[str, Baseline] | None = None  # of a survival model, at "min" and "1se"
    _parameters: dict[str, Any] | None = None  # of the family
    _coding: Coding | None = None
    _routes: tuple[str, ...] = ()  # at each λ, what `auto` ran
    _gap: Gap | None = None  # what `auto` measured, if its choice does not rest on exact values
    _rung: str = ""  # the method that `auto` took, by its name; older files lack it
    _intervals: Intervals | None = None  # if it was saved from `nested`
    _term_path: TermPath | None = None  # in a model that has no rows to work it out from
    _penalty: str = "lasso"
    _joins_classes: bool = False
    _pooled: bool = False  # its AUC or C, from format 2, ranks predictions of different fits

    @property
    def n_rows(self) -> int:
        """M, the number of rows of positive weight."""
        return self._sample.n_rows

    @property
    def n_columns(self) -> int:
        """N, the number of predictors."""
        return len(self._sample.sd)

    @property
    def names(self) -> pd.Index:
        """The names of the predictors: x0, x1, … if X had none."""
        return self._labels.names(self.n_columns)

    @property
    def classes(self) -> np.ndarray | None:
        """The classes of y, or None. Of two, the second is the event whose odds are modelled."""
        classes = self._labels.classes
        return (
            None if classes is None else pd.Index(classes, tupleize_cols=False).to_numpy(copy=True)
        )

    @property
    def _outputs(self) -> Any:
        """The labels of a row's linear predictors, if it has several."""
        responses = self._labels.responses
        return self.classes if responses is None else pd.Index(responses, tupleize_cols=False)

    @property
    def dispersion(self) -> float | None:
        """The negative binomial's α in variance = μ + α μ², as given or estimated, or else None."""
        return (self._parameters or {}).get("dispersion")

    @property
    def l1_ratio(self) -> float:
        """The `l1_ratio` that was given, or the best of several."""
        return self._trial.l1_ratio

    @property
    def gamma(self) -> float:
        """The lasso's share in its blend with the unpenalised refit: 1, unless it is relaxed."""
        return self._trial.gamma

    @property
    def stopped_early(self) -> bool:
        """Whether `stop_early` ended the grid."""
        return self._trial.stopped_early

    @property
    def lambdas(self) -> Floats:
        """The grid, decreasing, on glmnet's scale."""
        return self._path.lambdas.copy()

    @property
    def df(self) -> Ints:
        """The number of predictors in the model at each λ."""
        return self._trial.df.copy()

    @property
    def cvm(self) -> Floats:
        """The cross-validated `measure` at each λ. The choices of λ are made on it."""
        return MEASURES[self.measure].sign * self._curve.loss + 0.0  # never −0

    @property
    def cvsd(self) -> Floats:
        """The error bar of `cvm`."""
        return self._curve.se.copy()

    @property
    def mse(self) -> Floats:
        """The cross-validated mean squared error. A Gaussian model has it under any measure."""
        return self._squared.loss.copy()

    @property
    def mse_se(self) -> Floats:
        """The error bar of `mse`."""
        return self._squared.se.copy()

    @property
    def error(self) -> Floats:
        """Half of `mse`: the ε of Obuchi and Kabashima's paper."""
        return self._squared.loss / 2

    @property
    def error_se(self) -> Floats:
        """The error bar of `error`."""
        return self._squared.se / 2

    @property
    def lambda_min(self) -> float:
        """The largest λ at the best point of the curve."""
        return float(self._path.lambdas[self._curve.index_min])

    @property
    def lambda_1se(self) -> float:
        """The largest λ whose measure is within one error bar of the best."""
        return float(self._path.lambdas[self._curve.index_1se])

    @property
    def df_min(self) -> int:
        """The number of predictors in the model at `lambda_min`."""
        return int(self._trial.df[self._curve.index_min])

    @property
    def df_1se(self) -> int:
        """The number of predictors in the model at `lambda_1se`."""
        return int(self._trial.df[self._curve.index_1se])

    @property
    def candidates(self) -> pd.DataFrame:
        """Every curve that was tried, with one row for each `l1_ratio`, γ and λ."""
        sign = MEASURES[self.measure].sign
        frames = [
            pd.DataFrame(
                {"l1_ratio": trial.l1_ratio, "gamma": trial.gamma, "lambda": trial.lambdas}
                | {"df": trial.df, "cvm": sign * trial.curve.loss, "cvsd": trial.curve.se}
            )
            for trial in self._trials
        ]
        return pd.concat(frames, ignore_index=True)

    def to_frame(self) -> pd.DataFrame:
        """Return the curve, one row for each λ, with the fit's intercept and in-sample R².

        For the other families `r2` is the share of the deviance explained, and `cvm` and `cvsd`
        stand in for the squared errors. With `method="auto"`, `route` names what ran at each λ.
        `gap` is the reported error over the exact one, less 1, at the λ where that was measured on
        a sample of the rows, and `gap_se` is its sampling error. Elsewhere they are NaN.
        """
        shown = ["cvm", "cvsd"] * (self.measure != "mse" or not self._is_least_squares)
        shown += ["error", "error_se", "mse", "mse_se"] * self._is_least_squares
        columns: dict[str, Any] = {"lambda": self.lambdas, "df": self.df}
        columns |= {name: getattr(self, name) for name in shown}
        if self._coefficients.intercepts.ndim == 1 and self._family.has_intercept:
            columns["intercept"] = self._coefficients.intercepts
        columns["r2"] = self._coefficients.explained
        if self.stable_share is not None:
            columns["stable_share"] = self.stable_share
        if self._routes:
            columns["route"] = self._routes
            gap = self._gap or Gap(np.nan, np.nan, np.nan, 0)
            measured = self._path.lambdas == gap.lam
            columns["gap"] = np.where(measured, gap.relative, np.nan)
            columns["gap_se"] = np.where(measured, gap.se, np.nan)
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        family = "" if self._is_least_squares else f"{self.family}, "
        return printable(
            f"<{type(self).__name__} {family}{self.method}, {self.n_rows} × {self.n_columns}: "
            f"lambda_min={self.lambda_min:.4g} (df {self.df_min}), "
            f"lambda_1se={self.lambda_1se:.4g} (df {self.df_1se})>"
        )

    @property
    def _family(self) -> Family:
        return family_named(self.family, **self._parameters or {})

    @property
    def _is_least_squares(self) -> bool:
        return self._family.engine == "least_squares"

    @property
    def _trial(self) -> Trial:
        return self._trials[self._chosen]

    @property
    def _curve(self) -> Curve:
        return self._trial.curve

    @property
    def _squared(self) -> Curve:
        if "mse" not in self._trial.curves:
            raise AttributeError(
                f"This {self.family} model was scored by {self.measure}, and has no squared "
                "error. Its curve is cvm and cvsd."
            )
        return self._trial.curves["mse"]

    @cached_property
    def _coefficients(self) -> Coefficients:
        """The model that is reported: the path, blended with its refits."""
        return self._path.blend(self.gamma)

    @cached_property
    def _terms(self) -> Terms:
        return Terms.of(self._labels, self.n_columns)

    @property
    def _is_unpenalised(self) -> Bools:
        columns = self._sample.unpenalised
        return np.isin(np.arange(self.n_columns), [] if columns is None else columns)

    def _about_rows(self, rule: str) -> Iterator[str]:
        """Yield the notes that name a row. They are not stored, since a saved model has no rows."""
        yield from ()

    def _in_terms(self, terms: bool | None) -> bool:
        """A group lasso speaks of its groups, unless it is asked for columns."""
        if terms is not None:
            check_flag("terms", terms)
        return self._labels.column_groups is not None if terms is None else bool(terms)

    @property
    def _null_deviance(self) -> float:
        """glmnet's `nulldev`, which is summed with the weights as they were given."""
        return self._sample.null_deviance * self._sample.total_weight

    def _as(self, kind: type[Kind], **changes: Any) -> Kind:
        """Return this record as another kind, which may need more fields or have fewer."""
        return kind(**{field.name: getattr(self, field.name) for field in fields(Record)} | changes)

    def _lambda_index(self) -> pd.Index:
        return pd.Index(self.lambdas, name="lambda")

    def _by_row(
        self, values: np.ndarray, index: pd.Index | None
    ) -> np.ndarray | pd.Series | pd.DataFrame:
        if index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index)
        return pd.DataFrame(values, index, self._outputs)

    def _rule_index(self, rule: str) -> int:
        return self._curve.index_min if rule == "min" else self._curve.index_1se


def with_refit_checked(model: Coefficients) -> Coefficients:
    if np.isnan(model.values).any() or np.isnan(model.intercepts).any():
        text = (
            "At λ = {lam:.4g} the unpenalised refit does not exist, since the chosen variables "
            "separate some of the rows. Give {at} a larger λ."
        )
        raise ValueError(Message(text, lam=model.lambdas[0]))
    return model


def without_zeros(models: Coefficients) -> Coefficients:
    """Return the models on just the columns that some of them have."""
    kept = models.nonzero.any(axis=0)
    values = models.values[..., kept]
    return replace(
        models, columns=models.columns[kept], values=values, debiased=None, explained_by_gamma=None
    )
