"""A formula on a Dask frame.

One pass finds a few rows that between them have every level of every factor. The coding is learned
from those, and then applied to each partition. So it may not depend on the rows in any other way.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from ..api import Call, KFoldCall, LooCall
from ..coding.formula import FormulaCoding, training_rows, with_text_labels
from ..coding.operand import Operand, is_categorical
from ..coding.response import read_response
from ..coding.stored import is_row_by_row
from ..coding.syntax import Syntax
from ..dask.passes import add_up
from ..dask.route import refuse_left_out
from ..data.dask_frames import map_rows
from ..data.lazy import no_rows
from ..data.partitions import Inputs, Partition, line_up
from ..problem.options import Settings, check_options
from .arguments import given_per_row, rows_to_fit

_MOST_LEVELS = 20_000


def head_of(frame: Any) -> pd.DataFrame:
    """Return a table with the frame's columns and no rows."""
    return with_text_labels(pd.DataFrame(no_rows(frame)))


def check_call(options: Mapping[str, Any], missing: str, head: pd.DataFrame) -> Settings:
    """Refuse what is left out on Dask data, before the first pass. Return the settings."""
    call: Call = KFoldCall(**options) if "folds" in options else LooCall(**options)
    call.missing = "raise" if missing == "drop" else missing
    method = "kfold" if "folds" in options else options.get("method")
    folds = [] if isinstance(options.get("folds"), str) else options.get("folds")  # a column of ids
    checked = check_options(call, call.family, method, guard=False)[0]
    refuse_left_out(checked, folds, options.get("groups"))
    if missing == "drop" and (given := given_per_row(options, head)):
        raise ValueError(
            f'On a Dask frame missing="drop" cannot drop the same rows of {next(iter(given))}. '
            "Make it a column of the frame, and give its name."
        )
    return call


@dataclass(frozen=True, eq=False)
class FormulaFrame:
    """What a worker needs to read a partition of the data."""

    syntax: Syntax
    context: dict[str, Any]  # the caller's functions and constants
    needed: list[str]  # the columns that the formula and the options name
    missing: str

    def check_row_by_row(self) -> None:
        """Refuse an expression that might give a partition other values than the whole frame."""
        for expression in self.syntax.expressions:
            if not is_row_by_row(expression, set(self.needed), self.context):
                raise ValueError(
                    f"On a Dask frame each partition is coded by itself, but {expression.text!r} "
                    "may depend on other rows. Only factors, arithmetic and functions such as log "
                    "are offered there. Add it to the frame as a column."
                )

    def find_levels(self, frame: Any, given: Settings) -> "LevelSample":
        found = add_up(line_up(frame), self._sample_of, "levels", given)
        if not found.n_kept:
            raise ValueError("data has no row with all the values that the formula needs.")
        return found

    def select(self, frame: Any) -> Any:
        labels = {label: str(label) for label in frame.columns if str(label) in self.needed}
        return frame[list(labels)].rename(columns=labels)

    def coded(self, frame: Any, coding: FormulaCoding, learned: Mapping[str, Any]) -> Inputs:
        """Return X, y and any offset lazily. `learned` has them for a few rows."""
        makers: dict[str, Any] = {"X": coding, "y": self._response, "offset": coding.offsets}
        metas = {name: learned[name].iloc[:0] for name in makers if name in learned}
        return {
            name: map_rows(frame, partial(_unless_empty, makers[name], meta), meta=meta)
            for name, meta in metas.items()
        }

    def with_every_level(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the first row, and the first of each level of each factor."""
        rows, wanted = training_rows(table, self.syntax.expressions, {}), np.arange(len(table)) == 0
        for expression in self.syntax.operands:
            if (levels := _levels(Operand(expression).learn(rows, self.context))) is not None:
                is_first = ~levels.duplicated().to_numpy()
                if is_first.sum() > _MOST_LEVELS:
                    raise ValueError(
                        f"{expression.text!r} has over {_MOST_LEVELS:,} levels, and each would be "
                        "a column. Leave it out, or merge its levels."
                    )
                wanted |= is_first
        return table[wanted]

    def _sample_of(self, partition: Partition) -> "LevelSample":
        table = partition.read(self._complete)
        sample = table if table.empty else self.with_every_level(table)
        gaps = Counter({repr(name): n for name, n in partition.inputs["X"].isna().sum().items()})
        return LevelSample(self, len(partition), len(table), sample, gaps)

    def _complete(self, inputs: Inputs) -> pd.DataFrame:
        table = inputs["X"]
        if self.missing == "drop" or table.empty:
            return table.dropna()
        return table[rows_to_fit(table, table.columns, {}, self.missing)[0]]

    def _response(self, table: pd.DataFrame) -> Any:
        rows = training_rows(table, [self.syntax.response], {})
        return read_response(self.syntax.response, rows, self.context)


@dataclass(frozen=True, eq=False)
class LevelSample:
    """A few rows that between them have every level, and counts of the rows and of the gaps."""

    reader: FormulaFrame
    n_rows: int
    n_kept: int
    sample: pd.DataFrame
    gaps: Counter[str]

    def __add__(self, other: "LevelSample") -> "LevelSample":
        both = concat([self.sample, other.sample])  # it joins categories as `compute` would
        sample = both if both.empty else self.reader.with_every_level(both)
        n_rows, n_kept = self.n_rows + other.n_rows, self.n_kept + other.n_kept
        gaps = Counter({name: count + other.gaps[name] for name, count in self.gaps.items()})
        return LevelSample(self.reader, n_rows, n_kept, sample, gaps)


def _levels(value: Any) -> pd.Series | None:
    """Return each row's level, if an operand's value is a factor."""
    if is_categorical(value):
        return pd.Series(value.__wrapped__)
    return value if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype) else None


def _unless_empty(make: Callable[[pd.DataFrame], Any], empty: Any, table: pd.DataFrame) -> Any:
    return make(table) if len(table) else empty
