"""The coding of a table that the command line has read."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._typing import Floats
from ..data.new import new_table
from ..data.tables import as_pandas, row_name
from .typed.dates import as_days, read_dates
from .typed.levels import level_codes
from .typed.numbers import marks_shown, read_numbers
from .typed.words import CellError, blanked, folded


@dataclass(frozen=True)
class TableCoding:
    """Codes new rows as the training rows were coded, whether their cells are typed or text.

    Attributes
    ----------
    predictors : dict
        Whether each column is a "number", a "factor" or a "date".
    levels : dict
        The levels of each factor. The others are coded against the first, as in a formula.
    offset, row_names : str or None
        The columns that held these.
    decimal, date_orders, na_values
        How the training file wrote its cells. The first two serve where new cells leave it open.
    """

    kind: ClassVar[str] = "table"

    predictors: dict[str, str]
    levels: dict[str, list[str]] = field(default_factory=dict)
    offset: str | None = None
    row_names: str | None = None
    decimal: str | None = None
    date_orders: dict[str, str] = field(default_factory=dict)
    na_values: list[str] = field(default_factory=list)

    @property
    def variables(self) -> dict[str, str]:
        return self.predictors | ({} if self.offset is None else {self.offset: "number"})

    @property
    def names(self) -> list[str]:
        """The names of all the coded columns."""
        return [coded for name in self.predictors for coded in self.coded_names(name)]

    def coded_names(self, name: str) -> list[str]:
        """Return the names of the columns that one predictor becomes."""
        if name not in self.levels:
            return [name]
        return [f"{name}[T.{level}]" for level in self.levels[name][1:]]

    def __call__(self, data: Any) -> pd.DataFrame:
        """Return the predictors."""
        table = _select(data, list(self.predictors))
        blocks = [self._code(table[name], kind) for name, kind in self.predictors.items()]
        return pd.DataFrame(np.column_stack(blocks), table.index, self.names, copy=False)

    def offsets(self, data: Any) -> pd.Series | None:
        if self.offset is None:
            return None
        column = _select(data, [self.offset])[self.offset]
        return pd.Series(self._code(column, "number"), column.index)

    def to_plain(self) -> dict[str, Any]:
        return asdict(self) | {"predictors": [list(pair) for pair in self.predictors.items()]}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any], trust: bool = False) -> Self:
        """There is no code in it, so it needs no trust."""
        return cls(**{**plain, "predictors": dict(plain["predictors"])})

    def _code(self, column: pd.Series, kind: str) -> Floats:
        name, column = str(column.name), blanked(column, self.na_values)
        with _place_named(column):
            if kind == "factor":
                codes = level_codes(column, self.levels[name])
                _refuse_gaps(codes < 0)
                return (codes[:, None] == np.arange(1, len(self.levels[name]))).astype(float)
            if kind == "date":
                dates = read_dates(column, usual=self.date_orders.get(name)).values
                values = as_days(dates).to_numpy(float)
            else:
                values = read_numbers(column, self._decimal_mark(column)).values
            _refuse_gaps(np.isnan(values))
            return values

    def _decimal_mark(self, column: pd.Series) -> str:
        votes = marks_shown([column])
        return votes.most_common(1)[0][0] if votes else self.decimal or "."


def _select(data: Any, names: list[str]) -> pd.DataFrame:
    """Return these columns, which the data may spell in another case or with stray spaces."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame) and not set(names) <= set(data.columns):
        absent = {folded(name): name for name in names if name not in data.columns}
        spare = [label for label in data.columns if label not in names]
        data = data.rename(columns={c: absent.get(folded(str(c)), c) for c in spare})
    table = new_table(data, pd.Index(names, dtype=object))
    if not isinstance(table, pd.DataFrame):
        raise ValueError("A model from the command line predicts from a table with named columns.")
    return table


def _refuse_gaps(gaps: Any) -> None:
    if gaps.any():
        raise CellError(int(gaps.argmax()), "the value is missing")


@contextmanager
def _place_named(column: pd.Series) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        place = row_name(column, error.position)
        raise ValueError(f"Column {column.name!r}, {place}: {error.problem}.") from None
