"""Parquet that is too large for memory, or is meant for a cluster, as Dask frames.

The first rows decide what each column is for. Each partition is then read as `predict` reads a
file. Only those first rows, and the counts of levels, come to this process.
"""

from argparse import Namespace
from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._extras import require
from ..cells.words import blanked, tidy
from ..coding.table import TableCoding
from ..problem import Options
from ..problem.memory import require_memory
from . import say
from .dataset import Dataset, make_coding, make_dataset, read_roles
from .layout import Layout, file_format, find_layout
from .messages import flag_of, speaking_in_flags
from .reader import Format
from .reader.columns import Columns
from .reader.damage import damage_reported
from .reader.frames import as_sheet, parquet_shape

_SAMPLE = 10_000  # rows
_COPIES = 6  # of a table, at the peak of reading and fitting it in memory
_CONNECT_SECONDS = 10


def is_read_in_parts(arguments: Namespace, options: Options) -> bool:
    """Say whether the file goes to Dask, and if so refuse the flags that Dask cannot serve."""
    shape = parquet_shape(arguments.file)
    if arguments.scheduler is not None and shape is None:
        raise ValueError("--scheduler needs a Parquet file or folder, which the workers can read.")
    if shape is None or (arguments.scheduler is None and _fits_in_memory(*shape, options)):
        return False
    from ..partitioned.route import refuse_left_out

    why = "is too large for memory" if arguments.scheduler is None else "goes to the cluster"
    say(f"{arguments.file} {why}, so Dask reads its {shape[0]:,} rows in parts")
    with speaking_in_flags():
        refuse_left_out(options, arguments.folds, arguments.groups)
    for name in ("skip_rows", "keep_rows", "skip_footer"):
        if getattr(arguments, name):
            raise ValueError(f"{flag_of(name)} cannot count rows in a table that is read in parts.")
    return True


def _fits_in_memory(n_rows: int, n_columns: int, options: Options) -> bool:
    n_lambda = options.n_lambda if options.lambdas is None else len(options.lambdas)
    try:
        require_memory(float(n_rows) * (_COPIES * n_columns + 2 * n_lambda), "", "")
    except MemoryError:
        return False
    return True


def connected(address: str | None) -> AbstractContextManager[Any]:
    """Without an address, Dask uses its own threads."""
    if address is None:
        return nullcontext()
    distributed = require("distributed", "dask")
    with damage_reported(f"Cannot reach --scheduler {address}"):
        client: AbstractContextManager[Any] = distributed.Client(address, timeout=_CONNECT_SECONDS)
    return client


def load_dataset(arguments: Namespace) -> Dataset:
    form = file_format(arguments)
    with damage_reported(f"{arguments.file} is not readable Parquet"):
        frame = require("dask.dataframe", "dask").read_parquet(arguments.file)
        sample = _first_rows(frame)
    sheet = as_sheet(sample, form)
    layout, columns = find_layout(sheet, arguments)
    frame = _select(frame, layout)
    for name, kind in layout.predictors.items():
        if kind != "factor":
            columns.predictor(name, kind)  # for its notes, and the order of its dates
    counts = _count_cells(frame, layout.factors, form)
    levels = {name: columns.levels(name, counts[name]) for name in layout.factors}

    provisional = TableCoding(
        layout.predictors, levels, None, None, columns.mark, columns.date_orders
    )
    reader = PartReader(layout, provisional, form, arguments.missing, arguments.family)
    if arguments.missing == "drop":
        levels = _levels_left(frame, reader, sheet.notes)
    coding = make_coding(layout, columns, levels)
    if _needs_no_reading(frame, layout) and not form.na_values and arguments.missing == "raise":
        table = frame
    else:
        meta = reader.coded(frame._meta, coding)
        table = frame.map_partitions(reader.coded, coding, meta=meta, enforce_metadata=False)
    names = [coded for name in layout.predictors for coded in coding.coded_names(name)]
    return make_dataset(table[names], table, layout, coding, sheet)


@dataclass(frozen=True)
class PartReader:
    """What a worker needs to read one partition."""

    layout: Layout
    coding: TableCoding
    form: Format
    missing: str
    family: str

    def typed(self, part: pd.DataFrame, number: int) -> pd.DataFrame:
        sheet = replace(as_sheet(part, self.form), unit=f"Partition {number}, row")
        columns = Columns.as_trained(sheet, self.form, self.coding)
        read = read_roles(columns, self.layout.roles, self.family)
        read += [columns.predictor(name, kind) for name, kind in self.coding.predictors.items()]
        return columns.complete_rows(pd.concat(read, axis=1), self.missing, may_be_empty=True)

    def coded(
        self, part: pd.DataFrame, coding: TableCoding, partition_info: Any = None
    ) -> pd.DataFrame:
        table = self.typed(part, partition_info["number"] if partition_info else 0)
        return pd.concat([table.drop(columns=list(coding.predictors)), coding(table)], axis=1)

    def census(self, part: pd.DataFrame, number: int) -> tuple[int, int, dict[str, set[str]]]:
        """Return the numbers of rows and of complete rows, and the levels that these have."""
        table = self.typed(part, number)
        return len(part), len(table), {name: set(table[name]) for name in self.coding.levels}


def _first_rows(frame: Any) -> pd.DataFrame:
    """Early partitions may be short or empty."""
    parts: list[pd.DataFrame] = []
    for part in frame.partitions:
        parts.append(part.map_partitions(pd.DataFrame.head, _SAMPLE).compute())
        if sum(map(len, parts)) >= _SAMPLE:
            break
    return pd.concat(parts).head(_SAMPLE)


def _select(frame: Any, layout: Layout) -> Any:
    """Keep the columns that are used, under the names that they have in a sheet."""
    roles = [name for role, name in layout.roles.items() if role != "row_names"]
    names = [*roles, *layout.predictors]
    if not set(names) <= set(frame.columns):
        frame = frame.reset_index().rename(columns=lambda name: str(name).strip())
    return frame[names]


def _needs_no_reading(frame: Any, layout: Layout) -> bool:
    are_numbers = set(layout.predictors.values()) == {"number"}
    return are_numbers and all(dtype.kind in "biuf" for dtype in frame.dtypes)


def _on_each_part(frame: Any, function: Any, *arguments: Any) -> Any:
    """Call `function(part, number, *arguments)` on the workers."""
    dask = require("dask", "dask")
    parts = enumerate(frame.to_delayed())
    return dask.compute(*(dask.delayed(function)(part, i, *arguments) for i, part in parts))


def _count_cells(frame: Any, factors: list[str], form: Format) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = {name: Counter() for name in factors}
    if factors:
        for found in _on_each_part(frame[factors], _cells_of_part, list(form.na_values)):
            for name, cell, count in found:
                counts[name][cell] += count
    return counts


def _cells_of_part(part: pd.DataFrame, _: int, na_values: list[str]) -> list[tuple[str, str, int]]:
    return [
        (str(name), tidy(cell), int(count))
        for name, column in part.items()
        for cell, count in blanked(column, na_values).value_counts().items()
        if count
    ]


def _levels_left(frame: Any, reader: PartReader, notes: list[str]) -> dict[str, list[str]]:
    """Count the rows that gaps remove, and return the levels that survive them."""
    n_rows, n_complete, found = zip(*_on_each_part(frame, reader.census), strict=True)
    if n_dropped := sum(n_rows) - sum(n_complete):
        notes.append(f"Rows dropped for missing values: {n_dropped} of {sum(n_rows)}.")
    return {
        name: [level for level in levels if any(level in part[name] for part in found)]
        for name, levels in reader.coding.levels.items()
    }
