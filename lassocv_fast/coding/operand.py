"""An expression together with what the training data taught it."""

from collections import UserString
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues

from ..data.tables import row_name
from .columns import as_floats, as_quantities, kind_of, plain_column, refuse_gaps
from .expression import Expression, States, evaluate


@dataclass(frozen=True)
class Rows:
    """A table, and those of its columns that are needed, in plain dtypes and numbered from 0."""

    table: pd.DataFrame
    columns: Mapping[str, Any]


@dataclass
class Operand:
    """What terms are products of. `levels` is None unless it is a factor."""

    expression: Expression
    states: States = field(default_factory=dict)
    levels: list[Any] | None = None

    def learn(self, rows: Rows, context: Mapping[str, Any]) -> Any:
        """Evaluate on the training data, keeping the means, knots and so on of the transforms."""
        return self._for_formulaic(
            evaluate(self.expression, rows.columns, context, self.states), rows
        )

    def apply(self, rows: Rows, context: Mapping[str, Any]) -> Any:
        """Evaluate on new data."""
        states = deepcopy(self.states)
        value = evaluate(self.expression, rows.columns, context, states)
        if any(state.keys() != self.states.get(at, {}).keys() for at, state in states.items()):
            raise ValueError(
                f"The model lacks some of what {self.expression.text!r} learned from the training "
                "data, as this version of formulaic needs it. Fit the model again."
            )
        if self.levels is None:
            return self._for_formulaic(value, rows, numbers_only=True)
        return _as_factor(self._with_levels(self._column(value, rows), self.levels, rows), value)

    def _for_formulaic(self, value: Any, rows: Rows, numbers_only: bool = False) -> Any:
        """Turn a single column into floats or categories, whose coding no version doubts."""
        if isinstance(value, FactorValues):  # a basis, or a factor with its contrasts
            is_factor = value.__formulaic_metadata__.kind.value == "categorical"
            return _as_factor(self._column(value, rows), value) if is_factor else value
        if isinstance(value, pd.DataFrame):
            return value.apply(as_quantities)
        if isinstance(value, dict) or np.ndim(value) == 2:
            return as_floats(value)
        column = self._column(value, rows)
        if kind_of(column) != "factor":
            return as_quantities(column)
        if numbers_only:
            raise ValueError(f"{self._name} gave numbers in the training data, but now gives text.")
        return _as_factor(column, value)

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

    def _with_levels(self, column: pd.Series, levels: list[Any], rows: Rows) -> pd.Series:
        """Match by value or else by spelling, which is all that a file keeps of an interval."""
        known = {str(level): code for code, level in enumerate(levels)}
        known |= {level: code for code, level in enumerate(levels)}
        ids, distinct = pd.factorize(column.astype(object))
        codes = np.array([known.get(v, known.get(str(v), -1)) for v in distinct], int)[ids]
        if (codes < 0).any():
            at = int(codes.argmin())
            raise ValueError(
                f"{self._name} has the level {column.tolist()[at]!r} at "
                f"{row_name(rows.table, at)}, which the training data did not have. "
                f"The levels are {levels}."
            )
        categories = pd.Index(levels, dtype=object, tupleize_cols=False)
        return pd.Series(pd.Categorical.from_codes(codes, categories))

    @property
    def _name(self) -> str:
        """The column, where the operand is one or plainly codes one, and else the expression."""
        expression = self.expression
        if expression.is_name or expression.text == f"C({next(iter(expression.values), '')})":
            return f"Column {expression.values[0]!r}"
        return repr(expression.text)


def _as_factor(column: pd.Series, value: Any) -> Any:
    """Return the column as categories, with the contrasts that `C` may have put on `value`."""
    factor = column.astype("category")
    # formulaic drops the column of any level that is a str and starts with two underscores.
    hidden = [level for level in factor.cat.categories if str(level).startswith("__")]
    if hidden:
        factor = factor.cat.rename_categories({level: UserString(level) for level in hidden})
    return FactorValues(factor, metadata=getattr(value, "__formulaic_metadata__", None))
