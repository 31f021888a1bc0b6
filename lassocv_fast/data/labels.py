"""The names that go with the user's data."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._typing import Bools, Ints
from .tables import as_pandas, label_at, row_names


@dataclass(frozen=True, eq=False)
class Labels:
    """Names of the columns, the rows and the response. Each is None where the input had none."""

    columns: pd.Index | None
    index: pd.Index | None
    target: str | None
    classes: tuple[Any, ...] | None = None  # of y; with two, the second is the event
    groups: pd.Index | None = None  # the label of each code in `Data.groups`
    strata: pd.Index | None = None  # the label of each code in `Survival.stratum`, as far as fitted
    events: tuple[Any, Any] | None = None  # how y wrote censoring and an event
    responses: tuple[Any, ...] | None = None  # the columns of y, if it has several responses
    column_groups: pd.Index | None = None  # the label of each column's group, in a group lasso
    terms: pd.Index | None = None  # the term of a formula, or the column of a file, that each codes

    @property
    def outputs(self) -> tuple[Any, ...] | None:
        """The classes or the responses."""
        return self.classes or self.responses

    def names(self, n_columns: int) -> pd.Index:
        """Return the names of the columns: x0, x1, … if they had none."""
        return default_names(n_columns) if self.columns is None else self.columns

    def rows(self, rows: Bools | Ints) -> str:
        """Name some rows for a message, such as "rows 3, 4 and 9"."""
        return row_names(self.index, rows)

    def group(self, code: int) -> object:
        return code if self.groups is None else label_at(self.groups, code)


def default_names(n_columns: int) -> pd.Index:
    return pd.Index([f"x{j}" for j in range(n_columns)])


def column_names(X: Any) -> pd.Index | None:
    """Return the labels of a DataFrame's columns, which must be distinct."""
    if not isinstance(X, pd.DataFrame):
        return None
    check_distinct(X.columns)
    return X.columns.copy()


def check_distinct(columns: pd.Index, owner: str = "X") -> None:
    if columns.has_duplicates:
        name = label_at(columns, columns.duplicated().argmax())
        raise ValueError(f"{owner} has more than one column named {name!r}. Rename or drop one.")


def target_name(y: Any) -> str | None:
    y = as_pandas(y)
    is_table = isinstance(y, pd.DataFrame)
    name = ", ".join(map(str, y.columns)) if is_table else getattr(y, "name", None)
    return None if name is None else str(name)
