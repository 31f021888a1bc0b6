"""An expression together with what the training data taught it."""

import re
from collections import UserString
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, Formula

from .._errors import Message, warn
from .._typing import Bools, Floats, Ints
from ..data.arrays import Matrix
from ..data.tables import row_name
from .columns import (
    as_floats,
    as_quantities,
    densified,
    holds_truths,
    kind_of,
    plain_column,
    refuse_gaps,
)
from .expression import Expression, States, called_name, calls, evaluate
from .factors import COLUMN_NAME, as_categories, each_column, find_codes, indicators
from .gaps import gap_level, has_mean, mean_of, warn_of_baseline, with_gap_level, with_mean
from .transforms import EXTENDS, TAKING_GAPS, TAKING_UNSEEN

_MOST_SHOWN = 20
_LOOKS_FOR_GAPS = re.compile(
    r"\b((is|not)(na|nan|null|finite)|fillna|[bf]fill|nan_to_num"
    r"|combine_first|interpolate|fmax|fmin)\("
)
_NUMBERS_IN_R = re.compile(
    r"(?:I\()*(?:\+[\w.`]+\)|(?:pmin|pmax|abs|round)\([^<>=]*$)"
)  # from truths


@dataclass(frozen=True)
class Rows:
    """A table, and those of its columns that are needed, in plain dtypes and numbered from 0.

    A column that has `gaps` holds some arbitrary value there. `weights` are those of the means that
    the rows teach, and None if they are to teach none.
    """

    table: pd.DataFrame
    columns: Mapping[str, Any]
    gaps: Mapping[str, Bools] = field(default_factory=dict)
    weights: Floats | None = None

    def take(self, rows: Ints) -> "Rows":
        columns = {
            name: renumbered(values.iloc[rows]) if hasattr(values, "iloc") else values[rows]
            for name, values in self.columns.items()
        }
        gaps = {name: own[rows] for name, own in self.gaps.items() if own[rows].any()}
        weights = None if self.weights is None else self.weights[rows]
        return Rows(pd.DataFrame(index=self.table.index[rows]), columns, gaps, weights)

    def lacking(self, names: Iterable[str]) -> Bools:
        """Mark the rows that have a gap in any of these columns."""
        found = np.zeros(len(self.table), bool)
        for name in self.gaps.keys() & names:
            found |= self.gaps[name]
        return found

    def having(self, names: Iterable[str]) -> "Rows":
        """Return the rows that have a value in all these columns, and then just those columns."""
        if not (gaps := self.lacking(names)).any():
            return self
        columns = {name: self.columns[name] for name in names if name in self.columns}
        return replace(self, columns=columns, gaps={}).take(np.flatnonzero(~gaps))

    def filled(self, names: Iterable[str], means: Mapping[str, float]) -> "Rows":
        """Return the rows with the mean in the gaps of those of these columns that have one."""
        own = {
            name: with_mean(self.columns[name], self.gaps[name], means[name])
            for name in names
            if name in self.gaps and name in means
        }
        gaps = {name: found for name, found in self.gaps.items() if name not in own}
        return replace(self, columns={**self.columns, **own}, gaps=gaps) if own else self


def renumbered(values: Any) -> Any:
    return values.reset_index(drop=True) if isinstance(values, pd.Series | pd.DataFrame) else values


@dataclass
class Operand:
    """What terms are products of. `levels` is None unless it is a factor.

    Where a row lacks one of its variables, a factor has the level `fill`. Any other operand is
    worked out from the variable's mean. A factor or a truth value has none, so where one of those
    is lacking the operand is `fill`, its own mean.
    """

    expression: Expression
    states: States = field(default_factory=dict)
    levels: list[Any] | None = None
    empty: list[int] = field(default_factory=list)  # the levels that no training row had
    is_truth: bool = False  # as `learn` has found; it is not stored
    fill: Any = None

    def learn(
        self, rows: Rows, context: Mapping[str, Any], means: Mapping[str, float] | None = None
    ) -> Any:
        """Evaluate on the training data, keeping the means, knots and so on of the transforms."""
        names = self.expression.values
        if rows.lacking(names).any() and _LOOKS_FOR_GAPS.search(self.expression.text):
            raise ValueError(
                f"{self._name} looks for gaps, but they are imputed before it is worked out, so it "
                "would find none. Make it a column of the data."
            )
        if rows.lacking(names).any() and self._is_factor(rows.having(names), context):
            return self._learn_gap_level(rows, context)
        whole = rows.filled(names, means or {})
        known = whole.having(names)
        if not len(known.table):
            raise ValueError(f"No row has all the values that {self._name} is made from.")
        value = evaluate(self.expression, known.columns, context, self.states)
        is_truth = np.ndim(value) == 1 and holds_truths(value)
        self.is_truth = is_truth and not _NUMBERS_IN_R.match(self.expression.text)
        coded = self._for_formulaic(value, known)
        self.fill = self._own_mean(coded, known)
        return self._with_own_mean(coded, whole)

    def keep_levels(self, levels: list[Any] | None, value: Any) -> None:
        """Keep the levels that the training `value` was coded by, if it is a factor."""
        self.levels = None if self.is_truth else levels
        if self.levels is not None:
            codes = find_codes(pd.Series(pd.unique(value.__wrapped__), dtype=object), self.levels)
            self.empty = np.setdiff1d(np.arange(len(self.levels)), codes).tolist()

    def learn_levels(self, rows: Rows, context: Mapping[str, Any]) -> None:
        """Take the values of the training data for levels, even if they are numbers."""
        value = evaluate(self.expression, rows.columns, context, self.states)
        self.levels = (
            densified(self._column(value, rows)).astype("category").cat.categories.tolist()
        )

    def relearned(
        self, rows: Rows, context: Mapping[str, Any], means: Mapping[str, float] | None = None
    ) -> "Operand":
        """Return a copy that these rows alone have taught, but for the levels and the reference."""
        states: States = {}
        for place, call in enumerate(calls(self.expression.parse())):
            if place in self.states and called_name(call) in ("relevel", "bs"):
                states[place] = {EXTENDS: True} if called_name(call) == "bs" else self.states[place]
        names = self.expression.values
        known = (rows.filled(names, means or {}) if self.levels is None else rows).having(names)
        if not len(known.table):
            return self
        value = evaluate(self.expression, known.columns, context, states)
        if not isinstance(self.fill, float):
            return replace(self, states=states)
        mean = self._own_mean(self._for_formulaic(value, known), known)
        return replace(self, states=states, fill=self.fill if mean is None else mean)

    def apply(
        self,
        rows: Rows,
        context: Mapping[str, Any],
        means: Mapping[str, float] | None = None,
        unseen: str = "raise",
    ) -> Any:
        """Evaluate on new data."""
        names = self.expression.values
        if self.levels is not None:
            return self._apply_levels(rows, context, unseen)
        whole = rows.filled(names, means or {})
        known = whole.having(names)
        if known is not whole and not len(known.table):
            return self._with_own_mean(pd.Series([], dtype=float), whole)
        value = self._for_formulaic(self._as_learned(known, context), known, numbers_only=True)
        return self._with_own_mean(value, whole)

    def codes(self, rows: Rows, context: Mapping[str, Any]) -> Ints:
        """Return the position of each new row's level."""
        return self._codes(self._as_learned(rows, context), rows)

    def blank(self, n_rows: int) -> Any:
        """Return a value of the right kind, for an operand that no coefficient multiplies."""
        if self.levels is None:
            return pd.Series(np.zeros(n_rows))
        return as_factor(as_categories(np.zeros(n_rows, np.int64), self.levels), None)

    def _is_factor(self, rows: Rows, context: Mapping[str, Any]) -> bool:
        return len(rows.table) > 0 and is_categorical(
            self._for_formulaic(evaluate(self.expression, rows.columns, context, {}), rows)
        )

    def _learn_gap_level(self, rows: Rows, context: Mapping[str, Any]) -> Any:
        """Return a factor's value, with a level of its own for the rows that lack a variable."""
        if self.expression.head == "hashed":
            raise self._cannot_impute("its levels are fixed, so the gaps cannot have their own")
        if re.search(r"\bcontr\.poly\b|\bPoly\b", self.expression.text):
            raise self._cannot_impute("a gap has no place in the order of its levels")
        names = self.expression.values
        known, positions = rows.having(names), np.flatnonzero(~rows.lacking(names))
        value = evaluate(self.expression, known.columns, TAKING_GAPS | dict(context), self.states)
        factor = self._column(value, known).astype("category")
        self.fill = gap_level(factor.cat.categories)
        factor = with_gap_level(
            factor.set_axis(positions).reindex(range(len(rows.table))), self.fill
        )
        try:
            _contrast_matrix(factor.cat.categories.tolist(), value)
        except ValueError:
            raise self._cannot_impute("its contrasts have no row for one more level") from None
        return as_factor(factor, value)

    def _apply_levels(self, rows: Rows, context: Mapping[str, Any], unseen: str) -> Any:
        assert self.levels is not None
        gaps, known = rows.lacking(self.expression.values), rows.having(self.expression.values)
        has_own, is_open = self.fill is not None, unseen == "baseline"
        scope = {
            **(TAKING_GAPS if has_own else {}),
            **(TAKING_UNSEEN if is_open else {}),
            **context,
        }
        value = self._as_learned(known, scope)
        codes = np.full(len(gaps), self.levels.index(self.fill) if has_own else -1)
        codes[~gaps] = self._codes(value, known, is_open)
        if (codes < 0).any():
            new = pd.unique(self._column(value, known)[codes[~gaps] < 0]).tolist()
            codes[codes < 0] = baseline = self._baseline(value)
            are_new = bool(gaps.any()) and not has_own
            warn_of_baseline(self._name, new, are_new, self.levels[baseline])
        return as_factor(as_categories(codes, self.levels), value)

    def _baseline(self, value: Any) -> int:
        """Return the level that the contrasts code as all 0, or else the first that had any row."""
        assert self.levels is not None
        every = np.arange(len(self.levels))
        references = np.setdiff1d(every, _contrast_matrix(self.levels, value).nonzero()[0])
        return int(np.r_[references, np.setdiff1d(every, self.empty)][0])

    def _own_mean(self, value: Any, rows: Rows) -> float | None:
        """Return the mean of one column of numbers, if it is made from a variable that has none."""
        columns = [rows.columns.get(name) for name in self.expression.values]
        if (
            rows.weights is None
            or isinstance(value, FactorValues)
            or not isinstance(value, pd.Series)
        ):
            return None
        if all(has_mean(column) for column in columns if isinstance(column, pd.Series)):
            return None
        mean = mean_of(value, rows.weights)
        return None if np.isnan(mean) else mean

    def _with_own_mean(self, value: Any, rows: Rows) -> Any:
        """Widen the value of those rows that have all the variables to every row."""
        if not (gaps := rows.lacking(self.expression.values)).any():
            return value
        if self.fill is None:
            raise self._cannot_impute(
                "it makes several columns from a factor or a truth value, which has no mean"
            )
        values = np.full(len(gaps), self.fill)
        values[~gaps] = value
        return pd.Series(values)

    def _cannot_impute(self, reason: str) -> ValueError:
        text = "The gaps of {term!r} cannot be imputed: {reason}. Fill them in, or drop those rows."
        return ValueError(Message(text, term=self.expression.text, reason=reason))

    def _as_learned(self, rows: Rows, context: Mapping[str, Any]) -> Any:
        states = deepcopy(self.states)
        value = evaluate(self.expression, rows.columns, context, states)
        if any(state.keys() != self.states.get(at, {}).keys() for at, state in states.items()):
            raise ValueError(
                f"The model lacks some of what {self.expression.text!r} learned from the training "
                "data, as this version of formulaic needs it. Fit the model again."
            )
        return value

    def _for_formulaic(self, value: Any, rows: Rows, numbers_only: bool = False) -> Any:
        """Turn a single column into floats or categories, whose coding no version doubts."""
        if isinstance(value, FactorValues):  # a basis, or a factor with its contrasts
            return as_factor(self._column(value, rows), value) if is_categorical(value) else value
        if isinstance(value, pd.DataFrame):
            return value.apply(as_quantities)
        if isinstance(value, dict) or np.ndim(value) == 2:
            return as_floats(value)
        column = self._column(value, rows)
        if kind_of(column) != "factor":
            return as_quantities(column)
        if numbers_only:
            raise ValueError(f"{self._name} gave numbers in the training data, but now gives text.")
        return as_factor(column, value)

    def _column(self, value: Any, rows: Rows) -> pd.Series:
        values = value.__wrapped__ if isinstance(value, FactorValues) else value
        if np.shape(values) != (len(rows.table),):
            raise ValueError(
                f"{self._name} must give a value for each of the {len(rows.table)} rows, but has "
                f"shape {np.shape(values)}."
            )
        column = plain_column(pd.Series(values).reset_index(drop=True))
        if kind_of(column) == "factor" or isinstance(value, FactorValues):
            refuse_gaps(column, self._name, rows.table)  # it would be coded as the baseline
        return column

    def _codes(self, value: Any, rows: Rows, is_open: bool = False) -> Ints:
        """Return the position of each row's level. A new one is −1, if the factor `is_open`."""
        assert self.levels is not None
        column = self._column(value, rows)
        codes = find_codes(column, self.levels)
        is_empty = np.isin(codes, self.empty)
        if "interaction" in self.expression.functions:  # nobody declared these levels
            codes = np.where(is_empty, -1, codes)
        elif is_empty.any():
            at = int(is_empty.argmax())
            warn(
                f"{self._name} has the level {column.tolist()[at]!r} at "
                f"{row_name(rows.table, at)}. No training row had it, so its coefficient is 0."
            )
        if (codes < 0).any() and not is_open:
            at = int(codes.argmin())
            known = [level for code, level in enumerate(self.levels) if code not in self.empty]
            shown = str(known[:_MOST_SHOWN])[:-1] + ", …" * (len(known) > _MOST_SHOWN)
            raise ValueError(
                f"{self._name} has the level {column.tolist()[at]!r} at "
                f"{row_name(rows.table, at)}, which the training data did not have. "
                f"The levels are {shown}]."
            )
        return codes

    @property
    def _name(self) -> str:
        """The column, where the operand is one or plainly codes one, and else the expression."""
        expression = self.expression
        if expression.is_name or expression.text == f"C({next(iter(expression.values), '')})":
            return f"Column {expression.values[0]!r}"
        return repr(expression.text)


def is_categorical(value: Any) -> bool:
    metadata = getattr(value, "__formulaic_metadata__", None)
    return metadata is not None and metadata.kind.value == "categorical"


def as_factor(column: pd.Series, value: Any) -> Any:
    """Return the column as categories, with the contrasts that `C` may have put on `value`."""
    factor = column.astype("category")
    # formulaic drops the column of any level that is a str and starts with two underscores.
    hidden = [level for level in factor.cat.categories if str(level).startswith("__")]
    if hidden:
        factor = factor.cat.rename_categories({level: UserString(level) for level in hidden})
    if hasattr(value, "__formulaic_metadata__"):
        return FactorValues(factor, metadata=value.__formulaic_metadata__)
    return FactorValues(factor, kind="categorical", spans_intercept=True, encoder=_encode)


def _contrast_matrix(levels: list[Any], value: Any) -> Matrix:
    """Return a row for each level, with the columns that code it beside an intercept."""
    every = np.arange(len(levels))
    factor = {"x": as_factor(as_categories(every, levels), value)}
    coded = Formula("x").get_model_matrix(pd.DataFrame(index=every), factor, output="sparse")
    return coded.__wrapped__[:, 1:]


def _encode(
    values: Any, reduced_rank: bool, encoder_state: dict[str, Any], model_spec: Any, **_: Any
) -> Any:
    """Hand formulaic a factor's indicators: without the reference's, if other terms span it."""
    levels = encoder_state["categories"] = values.cat.categories.tolist()
    matrix = indicators(values.cat.codes.to_numpy(), len(levels), model_spec.output == "sparse")
    columns = list(zip(levels, each_column(matrix), strict=True))
    spelling = COLUMN_NAME if reduced_rank else "{name}[{field}]"
    return FactorValues(dict(columns[reduced_rank:]), kind="categorical", format=spelling)
