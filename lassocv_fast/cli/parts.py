"""Read Parquet as Dask frames.

The first rows decide what each column is for. Each partition is then read as `predict` reads a
file. Only those first rows, and the counts of levels, come to this process.
"""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd

from ..coding.table import TableCoding
from ..coding.typed.words import blanked, tidy
from ..dask.passes import add_up
from ..data.gaps import gap_notes
from ..data.lazy import no_rows
from ..data.partitions import Partition, line_up
from ..data.tables import from_arrow
from ..problem.options import Settings
from .dataset import Dataset, make_coding, make_dataset, read_roles
from .layout import Layout, file_format, find_layout
from .parquet import open_parquet
from .reader import Format
from .reader.columns import Columns
from .reader.frames import as_sheet, damage_reported

_SAMPLE = 10_000  # rows
_PARTITION = 2**23  # values; coding one takes a few copies of it

Tally = Counter[Any]


def load_in_parts(arguments: Namespace) -> Dataset:
    form = file_format(arguments)
    with damage_reported(f"{arguments.file} is not readable Parquet"):
        table = open_parquet(arguments.file)
        first_rows = table.head(_SAMPLE, batch_readahead=1, fragment_readahead=1)
        sheet = as_sheet(from_arrow(first_rows), form)
    layout, columns = find_layout(sheet, arguments)
    frame = _as_dask_frame(table, layout)
    for name, kind in layout.predictors.items():
        if kind != "factor":
            columns.predictor(name, kind)  # for its notes, and the order of its dates

    folds = [name for role, name in layout.roles.items() if role == "fold_column"]
    levels = _find_levels(frame, layout.factors + folds, columns, arguments)
    style: dict[str, Any] = {"decimal": columns.mark, "date_orders": columns.date_orders}
    trained = TableCoding(layout.predictors, levels, **style)
    reader = PartReader(layout.roles, trained, form, arguments.missing, arguments.family)
    if arguments.missing == "drop":
        levels = _levels_left(_tally(frame, reader.count, arguments), levels, sheet.notes)
    coding = make_coding(
        layout, columns, {name: levels[name] for name in layout.factors}, arguments
    )
    if not reader.can_skip(frame):
        meta = reader.coded(no_rows(frame), coding)
        frame = frame.map_partitions(reader.coded, coding, meta=meta, enforce_metadata=False)
    return make_dataset(frame[coding.names], frame, layout, coding, sheet)


@dataclass(frozen=True)
class PartReader:
    """What a worker needs to read one partition."""

    roles: dict[str, str]
    trained: TableCoding
    form: Format
    missing: str
    family: str

    def can_skip(self, frame: Any) -> bool:
        """Plain numbers go to `loo_cv` as they are, and it names any that is missing."""
        are_numbers = set(self.trained.predictors.values()) == {"number"}
        are_typed = all(dtype.kind in "biuf" for dtype in frame.dtypes)
        return are_numbers and are_typed and self.missing == "raise" and not self.form.na_values

    def typed(self, part: pd.DataFrame, number: int) -> tuple[pd.DataFrame, pd.Series]:
        """Return the rows that are kept, and the number of gaps in each column."""
        sheet = as_sheet(part.reset_index(drop=True), self.form)
        sheet = replace(sheet, unit=f"Partition {number}, row")
        columns = Columns.as_trained(sheet, self.form, self.trained)
        read = read_roles(columns, self.roles, self.family)
        read += [columns.predictor(name, kind) for name, kind in self.trained.predictors.items()]
        table = pd.concat(read, axis=1)
        return columns.complete_rows(table, self.missing, may_be_empty=True), table.isna().sum()

    def coded(
        self, part: pd.DataFrame, coding: TableCoding, partition_info: Any = None
    ) -> pd.DataFrame:
        table = self.typed(part, partition_info["number"] if partition_info else 0)[0]
        return pd.concat([table.drop(columns=list(coding.predictors)), coding(table)], axis=1)

    def count(self, partition: Partition) -> Tally:
        """Count the rows, the complete ones, and each (factor, level) among these.

        The gaps of a column are counted under (column, None).
        """
        part = partition.inputs["X"]
        table, gaps = self.typed(part, partition.number)
        counts: Tally = Counter(rows=len(part), complete=len(table))
        counts.update({(name, None): count for name, count in gaps.items()})
        return counts + _count_cells(table[list(self.trained.levels)])


def _as_dask_frame(table: Any, layout: Layout) -> Any:
    """Return the columns that are used, under the names that they have in a sheet."""
    roles = [name for role, name in layout.roles.items() if role != "row_names"]
    read = partial(_read_part, table.schema, [*roles, *layout.predictors])
    parts, n_rows = [], 0
    for file in table.get_fragments():
        for groups in _row_groups(file):
            parts.append(_ParquetPart(file.subset(row_group_ids=[g.id for g in groups]), n_rows))
            n_rows += sum(group.num_rows for group in groups)
    with dask.config.set({"dataframe.convert-string": False}):  # or dates would become text
        return dd.from_map(read, parts, meta=read(_ParquetPart(None, 0)), enforce_metadata=False)


@dataclass(frozen=True)
class _ParquetPart:
    fragment: Any  # of pyarrow's, or None for no rows
    start: int


def _row_groups(file: Any) -> list[list[Any]]:
    """Gather a file's row groups into partitions. Compressed sizes would understate them."""
    parts: list[list[Any]] = [[]]
    most_rows, n_rows = _PARTITION // max(len(file.physical_schema), 1), 0
    for group in file.row_groups:
        if n_rows and n_rows + group.num_rows > most_rows:
            parts, n_rows = [*parts, []], 0
        parts[-1].append(group)
        n_rows += group.num_rows
    return parts


def _read_part(schema: Any, names: list[str], part: _ParquetPart) -> pd.DataFrame:
    """Return the named columns, with the rows' numbers in the whole table."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    stored = [name for name in schema.names if name.strip() in names or name in index]
    if part.fragment is None:
        rows = schema.empty_table().select(stored)
    else:
        rows = part.fragment.to_table(schema, stored, use_threads=False)
    cells = as_sheet(rows.to_pandas(use_threads=False), Format()).cells[names]
    return cells.set_axis(cells.index + part.start)


def _tally(frame: Any, count: Callable[[Partition], Tally], arguments: Namespace) -> Tally:
    settings = Settings(n_jobs=arguments.n_jobs, progress=arguments.progress)
    return add_up(line_up(frame), count, "reading", settings)


def _count_cells(table: pd.DataFrame) -> Tally:
    counts: Tally = Counter()
    for name, column in table.items():
        for cell, count in column.value_counts().items():
            counts[name, tidy(cell)] += count
    return +counts


def _count_levels(na_values: list[str], partition: Partition) -> Tally:
    return _count_cells(partition.inputs["X"].apply(blanked, words=na_values))


def _find_levels(
    frame: Any, factors: list[str], columns: Columns, arguments: Namespace
) -> dict[str, list[str]]:
    cells: dict[str, Counter[str]] = {name: Counter() for name in factors}
    if factors:
        counts = _tally(frame[factors], partial(_count_levels, arguments.na_values), arguments)
        for (name, cell), count in counts.items():
            cells[name][cell] = count
    return {name: columns.levels(name, cells[name]) for name in factors}


def _levels_left(
    counts: Tally, levels: dict[str, list[str]], notes: list[str]
) -> dict[str, list[str]]:
    """Note the rows that gaps remove, and return the levels that survive them."""
    gaps = {repr(key[0]): count for key, count in counts.items() if key[1:] == (None,)}
    notes += map(str, gap_notes(gaps, counts["rows"], counts["rows"] - counts["complete"]))
    return {name: [one for one in found if counts[name, one]] for name, found in levels.items()}
