"""Open a file of any supported kind. The kind is told by the content, not by the name."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

from ..._extras import require
from ...problem.memory import require_memory
from .header import Row, has_name, make_sheet
from .sheet import Format, Sheet
from .text import decode, split

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}


def read_sheet(file: str, target: str, form: Format) -> Sheet:
    name = "standard input" if file == "-" else file
    content = _unpack(_read(file), name)
    if not content.strip():
        raise ValueError(f"There is nothing in {name}.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old or encrypted workbook. Save it as plain xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        sheet = make_sheet(_workbook_rows(content, name, target, form), target, "Row")
    elif content.startswith(b"PAR1") and b"\0" in content:
        sheet = _parquet(content, name)
    else:
        # Each cell is a Python string until its column has been parsed.
        require_memory(1.5 * len(content), f"Reading {name}", "Save it as Parquet.")
        text, notes = decode(content, form.encoding, name)
        rows, delimiter = split(text, form.delimiter)
        sheet = make_sheet(rows, target, "Line", delimiter)
        sheet.notes += notes
    if form.skip_footer:
        if not 0 < form.skip_footer < len(sheet.cells):
            raise ValueError(f"Cannot skip {form.skip_footer} of {len(sheet.cells)} rows.")
        sheet.cells = sheet.cells.iloc[: -form.skip_footer]
    sheet.check_widths()
    return sheet


def _read(file: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise OSError(f"Cannot read {file}: {error.strerror}.") from None


def _unpack(content: bytes, name: str) -> bytes:
    for magic, module in _PACKED.items():
        if content.startswith(magic):
            try:
                return bytes(module.decompress(content))
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"{name} is damaged or cut short: {error}.") from None
    return content


def _workbook_rows(content: bytes, name: str, target: str, form: Format) -> list[Row]:
    openpyxl = require("openpyxl", "files")
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: _page_rows(page) for page in book.worksheets}
    except (KeyError, OSError, SyntaxError, zipfile.BadZipFile, zlib.error):
        raise ValueError(
            f"{name} is a zip archive but no readable xlsx workbook. Unzip it, or save it again."
        ) from None
    if form.sheet is not None:
        if form.sheet not in sheets:
            raise ValueError(f"{name} has no sheet {form.sheet!r}. Its sheets are {list(sheets)}.")
        return sheets[form.sheet]
    fitting = [
        title
        for title, rows in sheets.items()
        if any(sum(map(bool, row.cells)) > 1 and has_name(row.cells, target) for row in rows[:100])
    ]
    if len(fitting) > 1:
        raise ValueError(f"The sheets {fitting} all have {target!r}. Choose one with --sheet.")
    return sheets[fitting[0]] if fitting else max(sheets.values(), key=len)


def _page_rows(page: Any) -> list[Row]:
    """Numbers stay numbers, so that no decimal mark is guessed for them."""
    page.reset_dimensions()  # some programs record the wrong ones
    rows = []
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        cells = ["" if v is None else v if type(v) in (int, float) else str(v) for v in values]
        rows.append(Row(number, cells))
    return rows


def _parquet(content: bytes, name: str) -> Sheet:
    parquet, arrow = require("pyarrow.parquet", "files"), require("pyarrow", "files")
    try:
        frame = parquet.ParquetFile(arrow.BufferReader(content)).read().to_pandas()
    except (OSError, arrow.ArrowException) as error:
        raise ValueError(f"{name} is not a readable Parquet file: {error}") from None
    frame = frame.rename(columns=lambda column: str(column).strip())
    labelled = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    frame = frame.reset_index(allow_duplicates=True) if labelled else frame
    frame.index = range(1, len(frame) + 1)
    sheet = Sheet(frame, "Row")
    sheet.has_row_names = labelled
    return sheet
