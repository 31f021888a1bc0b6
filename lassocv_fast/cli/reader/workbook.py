"""Read the rows of an xlsx workbook, and choose among the tables of a file that has several."""

import io
from collections.abc import Callable, Mapping, Sized
from typing import Any, TypeVar

from ..._extras import require
from .damage import damage_reported
from .header import Row, has_name

Table = TypeVar("Table", bound=Sized)

_LAST_ROW = 2**20  # Excel's


def workbook_rows(content: bytes, name: str, target: str, chosen: str | None) -> list[Row]:
    openpyxl = require("openpyxl", "files")
    with damage_reported(f"{name} is no readable xlsx workbook"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: _page_rows(page) for page in book.worksheets}

    def has_target(rows: list[Row]) -> bool:
        return any(sum(map(bool, c)) > 1 and has_name(c, target) for _, c in rows[:100])

    return choose_table(sheets, name, chosen, has_target)


def choose_table(
    tables: Mapping[str, Table], name: str, chosen: str | None, fits: Callable[[Table], bool]
) -> Table:
    """Return the table that --sheet names, or else the only one that fits."""
    if not tables:
        raise ValueError(f"{name} holds no table.")
    if chosen is not None and chosen in tables:
        return tables[chosen]
    if chosen is not None and list(tables) != [""]:
        raise ValueError(f"{name} has no sheet {chosen!r}. Its sheets are {list(tables)}.")
    fitting = [title for title, table in tables.items() if fits(table)]
    if len(fitting) > 1:
        raise ValueError(f"The sheets {fitting} could each be the table. Choose one with --sheet.")
    return tables[fitting[0]] if fitting else max(tables.values(), key=len)


def _page_rows(page: Any) -> list[Row]:
    """Numbers stay numbers, so that no decimal mark is guessed for them."""
    page.reset_dimensions()  # some programs record the wrong ones
    rows = []
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:  # openpyxl would count all the way to a damaged row number
            raise ValueError(f"a sheet has more than {_LAST_ROW:,} rows")
        cells = ["" if v is None else v if type(v) in (int, float) else str(v) for v in values]
        if cells:
            rows.append(Row(number, cells))
    return rows
