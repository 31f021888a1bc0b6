"""Read tables as people save them: bytes, then rows, then a header, then typed columns."""

from .sheet import Format, Sheet
from .sources import read_sheet

__all__ = ["Format", "Sheet", "read_sheet"]
