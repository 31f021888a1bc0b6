"""Open a file of any supported kind. The kind is told by the content, not by the name."""

import re
import sys
from pathlib import Path

from ...problem.memory import require_memory
from . import frames
from .archives import is_zip, unpack
from .header import make_sheet
from .rows import drop_other_rows
from .sheet import Format, Sheet
from .text import decode, split
from .workbook import workbook_rows

_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook. Save it as plain xlsx or CSV",
    rb"\$FL[23]@": "an SPSS file. Save it as CSV or in Stata's format",
    rb"\0{12}\xc2\xea|HEADER RECORD\*{7}": "a SAS file. Save it as CSV",
    rb"\x89HDF|CDF[\x01\x02]|MATLAB 5": "an HDF5, NetCDF or MATLAB file. Save the table as Parquet",
    rb"\x93NUMPY": "a NumPy array, whose columns have no names. Save it as CSV with a header",
    rb"\x80[\x02-\x05]": "a pickle, which could run code. Save the table as Parquet",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar": "an archive. Unpack it",
    rb'\s*\[?\s*\{\s*"|\s*<(?:\?xml|!DOCTYPE|html|table)': "JSON, XML or HTML. Save it as CSV",
}


def read_sheet(file: str, target: str, form: Format) -> Sheet:
    """Return the header and the rows of data. `target` is a column that the table should have."""
    if file != "-" and Path(file).is_dir():
        sheet = frames.read_parquet_folder(file, form)
    else:
        name = "standard input" if file == "-" else file
        sheet = _read_content(unpack(_read(file), name, form.sheet), name, target, form)
    if form.skip_footer:
        if not 0 < form.skip_footer < len(sheet.cells):
            raise ValueError(f"Cannot skip {form.skip_footer} of {len(sheet.cells)} rows.")
        sheet.cells = sheet.cells.iloc[: -form.skip_footer]
    drop_other_rows(sheet, form)
    sheet.check_widths()
    sheet.drop_blank_columns()
    if sheet.cells.empty:
        raise ValueError("The table has no rows of data.")
    return sheet


def _read(file: str) -> bytes:
    try:
        if file == "-":
            return sys.stdin.buffer.read()
        require_memory(Path(file).stat().st_size / 8, f"Reading {file}", "Save it as Parquet.")
        return Path(file).read_bytes()
    except OSError as error:
        raise OSError(f"Cannot read {file}: {error.strerror}.") from None


def _read_content(content: bytes, name: str, target: str, form: Format) -> Sheet:
    if not content.strip():
        raise ValueError(f"There is nothing in {name}.")
    if is_zip(content):
        return make_sheet(workbook_rows(content, name, target, form.sheet), target, form)
    if kind := frames.kind_of(content):
        return frames.read_frame(kind, content, name, target, form)
    for start, what in _UNSUPPORTED.items():
        if re.match(start, content[:1000]):
            raise ValueError(f"{name} is {what}.")
    # Each cell is a Python string until its column has been parsed.
    require_memory(1.5 * len(content), f"Reading {name}", "Save it as Parquet.")
    text, notes = decode(content, form.encoding, name)
    rows, delimiter = split(text, form)
    sheet = make_sheet(rows, target, form, delimiter)
    sheet.notes[:0] = notes
    return sheet
