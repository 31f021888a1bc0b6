"""Take a table out of gzip, bzip2, xz or zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import PurePosixPath
from typing import IO, Any

from ...coding.typed.words import shown
from ...problem.memory import require_memory
from .damage import damage_reported

_PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}
_TABLES = {".csv", ".tsv", ".tab", ".dat", ".xlsx", ".parquet", ".feather", ".arrow", ".dta"}
_TABLES |= {".rds", ".rda", ".rdata", ".fits", ".fit", ".ecsv", ".tbl", ".ipac", ".gz"}
_LAYERS = 3  # an RDS file, which is gzipped, inside a zip inside gzip
_BLOCK = 2**26


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unpack(content: bytes, name: str, member: str | None) -> bytes:
    """Return the bytes of the table itself. A workbook stays the zip that it is."""
    for _ in range(_LAYERS):
        module = next((m for magic, m in _PACKED.items() if re.match(magic, content)), None)
        if module:
            with damage_reported(f"{name} is damaged or cut short"):
                content = _drain(module.open(io.BytesIO(content)), name)
        elif is_zip(content) and (table := _unzip(content, name, member)) is not None:
            content = table
        else:
            break
    return content


def _drain(stream: IO[bytes], name: str) -> bytes:
    """Stop before a small file has unpacked into more than memory holds."""
    blocks = []
    with stream:
        while block := stream.read(_BLOCK):
            blocks.append(block)
            require_memory(sum(map(len, blocks)) / 4, f"Unpacking {name}", "Save it as Parquet.")
    return b"".join(blocks)


def _unzip(content: bytes, name: str, member: str | None) -> bytes | None:
    complaint = f"{name} is no readable xlsx workbook or zip archive"
    with damage_reported(complaint):
        archive = zipfile.ZipFile(io.BytesIO(content))
    files = [file for file in archive.namelist() if not _is_clutter(file)]
    if "[Content_Types].xml" in files:
        return None
    if "content.xml" in files:
        raise ValueError(f"{name} is an OpenDocument file. Save it as xlsx or CSV.")
    tables = [file for file in files if PurePosixPath(file).suffix.lower() in _TABLES] or files
    tables = [file for file in files if member in (file, PurePosixPath(file).name)] or tables
    if not tables:
        raise ValueError(f"There is nothing in {name}.")
    if len(tables) > 1:
        raise ValueError(f"{name} holds {shown(tables)}. Choose one with --sheet.")
    with damage_reported(complaint):
        return _drain(archive.open(tables[0]), name)


def _is_clutter(file: str) -> bool:
    base = PurePosixPath(file).name.lower()
    return file.endswith("/") or "__MACOSX" in file or base.startswith((".", "readme", "licen"))
