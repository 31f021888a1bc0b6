"""Standard errors, p-values and intervals for some of a model's coefficients."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from .._errors import Message
from .._progress import progress_bar
from .._typing import Floats, Ints
from ..data import Data
from ..data.tables import label_at, listed
from ..problem import Options
from .debiasing import Debiased, Debiaser
from .record import Record
from .report.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

    from .report.inference import Estimates

_FEWEST_ROWS, _FEWEST_GROUPS = 60, 20  # under which a note doubts the coverage
_MOSTLY = 0.9  # of a column's variance
_MANY_VARIABLES = 0.25  # for each row
_ABOUT_FAULTS = {
    "sum": (
        "There is no estimate for {names}. Each is a sum of other columns, as in a factor that has "
        "a column for every level, or is constant within strata. So no data could tell its effect "
        "from theirs."
    ),
    "confined": (
        "There is no estimate for {names}. Each varies in only one row or group, or small stratum, "
        "so nothing shows how much its effect would vary."
    ),
    "flat": (
        "The likelihood is nearly flat at the estimate of {names}, as when all the rows of a level "
        "have one outcome. The true effect may be far larger, and the interval and p are rough."
    ),
    "blurred": (
        f"The other columns predict over {_MOSTLY:.0%} of the variance of "
        "{names}. Such a variable can hardly be told from them, so its interval is wide, and a "
        "large p does not show that it has no effect."
    ),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inference:
    """What `CVResults.infer` returns.

    Attributes
    ----------
    level : float
        Of the intervals.
    df_resid : int
        The degrees of freedom of Student's t.
    notes : tuple of str
        Anything doubtful about the result. The summary prints these.
    """

    level: float
    df_resid: int
    notes: tuple[str, ...]
    _names: pd.Index
    _explained: Floats
    _coef: Floats
    _std_err: Floats
    _roles: tuple[str, ...]  # "unpenalised", "chosen" or "not chosen"
    _sd: Floats
    _n_columns: int
    _ratio_name: str | None
    _target: str

    @property
    def explained(self) -> pd.Series:
        """The share of each variable's variance that the other columns predict.

        Where it is near 1 the data can hardly tell the variable from them, so its interval is wide.
        """
        return pd.Series(self._explained, self._names, name="explained", copy=True)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each variable, in its own units.

        Returns
        -------
        DataFrame
            `coef` is the debiased estimate, with its `std_err`, `t` and two-sided `p`. `lower` and
            `upper` end its interval. All these hold for a variable that was named before the data
            were seen. For one that the lasso chose, read `p_adjusted`, which is p times the number
            of columns. An unpenalised variable was not chosen, so there it equals `p`.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self._coef / self._std_err
        p = 2 * stdtr(self.df_resid, -np.abs(t))
        n_tried = np.where(np.array(self._roles, str) == "unpenalised", 1, self._n_columns)
        half = stdtrit(self.df_resid, (1 + self.level) / 2) * self._std_err
        columns = {"coef": self._coef, "std_err": self._std_err, "t": t, "p": p}
        columns["p_adjusted"] = np.minimum(n_tried * p, 1.0)
        columns |= {"lower": self._coef - half, "upper": self._coef + half}
        return pd.DataFrame(columns, self._names)

    def ratios(self) -> pd.DataFrame:
        """Return exp(coef) as `ratio`, with its `lower` and `upper` ends.

        It is the odds ratio, the hazard ratio or the ratio of means, for one unit of the variable.
        """
        if self._ratio_name is None:
            raise ValueError(
                "In this family exp(coef) is no ratio of odds, hazards or means. "
                "to_frame() has the coefficients."
            )
        return self._estimates().effects().rename(columns={"coef": "ratio"})

    def summary(self) -> "Summary":
        """Return a statsmodels summary, with any odds or hazard ratios."""
        from .report.inference import summarize_inference

        facts = self._target, self._n_columns, self.df_resid
        return summarize_inference(self._estimates(), *facts, self.notes)

    def plot(self, ax: "Axes | None" = None, *, standardized: bool = False) -> "Axes":
        """Draw a forest plot, of the ratios if the family has them, and return the axes.

        With `standardized`, each effect is that of one standard deviation of its variable.
        """
        from .report.inference import plot_forest

        return plot_forest(self._estimates(), standardized, ax)

    def __repr__(self) -> str:
        n_variables = len(self._coef)
        return printable(
            f"<Inference on {n_variables} variable{'s' * (n_variables != 1)}, "
            f"with {100 * self.level:g}% intervals>"
        )

    def __getstate__(self) -> dict[str, Any]:
        from .storage import pickles

        return pickles.dump({field.name: getattr(self, field.name) for field in fields(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .storage import pickles

        vars(self).update(pickles.load(state))

    def _estimates(self) -> "Estimates":
        from .report.inference import Estimates

        table = self.to_frame().assign(role=self._roles, sd=self._sd)
        return Estimates(table, self.level, self._ratio_name)


def check_inference(record: Record, level: float) -> None:
    if record._path.values.ndim == 3:
        has_classes = record.classes is not None
        raise ValueError(
            f"Intervals are for a family with one linear predictor, and the {record.family} family "
            f"has several. Fit {'two classes' if has_classes else 'one response'} at a time."
        )
    if not (isinstance(level, Real) and 0 < level < 1):
        raise ValueError(Message("{level} must lie between 0 and 1, not {given!r}.", given=level))


def infer(
    record: Record,
    data: Data,
    options: Options,
    variables: Any,
    chosen: Ints,
    level: float,
    progress: bool | None,
) -> Inference:
    """`chosen` are the columns of the user's model, which with the unpenalised are the default."""
    factors, sd = data.penalty_factor, record._sample.sd
    if variables is None:
        columns = np.union1d(chosen, np.flatnonzero((factors == 0) & (sd > 0)))
    else:
        columns = _named(record, variables)
        _check_usable(record, columns, factors)
    estimates, df_resid = list[Debiased](), record.n_rows - 1
    if columns.size:
        with progress_bar(len(columns) + 1, "infer", progress) as advance:
            debiaser = Debiaser(data, options)
            for column in columns.tolist():
                advance(1)
                estimates.append(debiaser.debias(column))
        df_resid = debiaser.df_resid
    roles = np.where(np.isin(columns, chosen), "chosen", "not chosen")
    names = record.names[columns]
    found = np.array([own[:3] for own in estimates], float).reshape(-1, 3)
    notes = [*_about_variables(names, estimates)]
    if columns.size:
        notes += _about_data(record, debiaser.df, debiaser.n_groups)
    elif variables is None:
        notes.append(Message("No variable is chosen or unpenalised. Name some in {variables}."))
    return Inference(
        level=float(level),
        df_resid=df_resid,
        notes=tuple(notes),
        _names=names,
        _explained=found[:, 2],
        _coef=found[:, 0],
        _std_err=found[:, 1],
        _roles=tuple(np.where(factors[columns] == 0, "unpenalised", roles).tolist()),
        _sd=sd[columns],
        _n_columns=record.n_columns,
        _ratio_name=record._family.ratio_name,
        _target=record._labels.target or "y",
    )


def _named(record: Record, variables: Any) -> Ints:
    """Return the columns of these labels, terms or positions, in the order given."""
    places = {name: place for place, name in enumerate(record.names)}
    is_label = isinstance(variables, str) or (isinstance(variables, tuple) and variables in places)
    is_one = is_label or not isinstance(variables, Iterable)
    columns: list[int] = []
    for name in [variables] if is_one else list(variables):
        if isinstance(name, bool | np.bool_):
            raise ValueError(Message("{variables} takes names, and not a mask of True and False."))
        if name in places:
            columns.append(places[name])
        elif (code := record._terms.code_of(name)) is not None:
            columns += np.flatnonzero(record._terms.codes == code).tolist()
        elif (
            isinstance(name, Integral)
            and record._labels.columns is None
            and 0 <= int(name) < len(places)
        ):
            columns.append(int(name))
        else:
            text = "The model has no variable {name!r}. Its variables are {some}."
            raise ValueError(Message(text, name=name, some=listed(record.names.tolist())))
    return np.array(list(dict.fromkeys(columns)), np.int64)


def _check_usable(record: Record, columns: Ints, factors: Floats) -> None:
    for is_unusable, reason in (
        (record._sample.sd[columns] == 0, "is constant"),
        (np.isinf(factors[columns]), "was excluded from the fit"),
    ):
        if is_unusable.any():
            column = int(columns[is_unusable][0])
            name = Message.column(column, label_at(record.names, column))
            text = "Column {name} {reason}, so it has no coefficient to estimate."
            raise ValueError(Message(text, name=name, reason=reason))


def _about_variables(names: pd.Index, estimates: list[Debiased]) -> Iterator[str]:
    faults = [own.fault or ("blurred" if own.explained > _MOSTLY else None) for own in estimates]
    for fault, text in _ABOUT_FAULTS.items():
        if found := [
            name for name, own in zip(names.tolist(), faults, strict=True) if own == fault
        ]:
            yield text.format(names=listed(found))


def _about_data(record: Record, df: int, n_groups: int | None) -> Iterator[str]:
    if record.n_rows < _FEWEST_ROWS:
        yield f"With under {_FEWEST_ROWS} rows the intervals may cover less often than they claim."
    elif n_groups is not None and n_groups < _FEWEST_GROUPS:
        yield f"With under {_FEWEST_GROUPS} groups the intervals may cover less than they claim."
    if _MANY_VARIABLES * record.n_rows < df < record.n_columns / 2:
        yield (
            f"The best lasso has {df} variables for {record.n_rows} rows. If that many really "
            "matter, the estimates are biased and the intervals too narrow."
        )
