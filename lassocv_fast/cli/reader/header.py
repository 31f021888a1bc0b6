"""Find the header among the rows, and the table beneath it."""

import statistics
import unicodedata
from typing import Any, NamedTuple

import pandas as pd

from .cells import looks_numeric
from .sheet import Sheet, folded


class Row(NamedTuple):
    number: int  # in the file, from 1
    cells: list[Any]


def has_name(cells: list[Any], name: str) -> bool:
    return folded(name) in {folded(str(cell).lstrip("# ")) for cell in cells}


def make_sheet(rows: list[Row], target: str, unit: str, delimiter: str | None = None) -> Sheet:
    """`delimiter` is None for a workbook, whose cells cannot slip out of their columns."""
    rows = [row for row in rows if _filled(row.cells)]
    if len(rows) < 2:
        raise ValueError("The file needs a header and rows of data, but has one row at most.")
    position = _find_header(rows, target)
    names = _names(rows[position].cells, delimiter)
    body = [row for row in rows[position + 1 :] if not _is_remark(row.cells, len(names), delimiter)]
    if not body:
        raise ValueError(
            f"There are no rows beneath the header, {unit.lower()} {rows[position].number}."
        )

    width = _filled(names)
    usual = statistics.mode(_filled(row.cells) for row in body)
    if delimiter and usual == len(names) + 1 and _are_labels([row.cells[0] for row in body]):
        names, width = ["", *names], usual  # R's write.table has no heading for the row names
    ragged = {}
    if delimiter:
        longest = max(width, len(names))
        ragged = {n: len(c) for n, c in body if len(c) < width or _filled(c) > longest}
    width = max(len(names), *(_filled(row.cells) for row in body))
    cells = pd.DataFrame(
        [(row.cells + [""] * width)[:width] for row in body],
        [row.number for row in body],
        dtype=object,
    )
    names += [""] * (width - len(names))
    kept = [j for j in range(width) if names[j] or _filled(cells[j].tolist())]
    labels = [names[j] or f"column {j + 1}" for j in kept]
    sheet = Sheet(cells[kept].set_axis(labels, axis=1), unit, delimiter, ragged, _filled(names))
    sheet.unnamed = {label for j, label in zip(kept, labels, strict=True) if not names[j]}
    sheet.has_row_names = not names[kept[0]]  # as R and pandas write them
    return sheet


def _filled(cells: list[Any]) -> int:
    """Return the number of cells up to the last that is not blank."""
    width = len(cells)
    while width and not str(cells[width - 1]).strip():
        width -= 1
    return width


def _are_labels(cells: list[str]) -> bool:
    is_measured = any(looks_numeric(cell) and not cell.strip().isdigit() for cell in cells)
    return len(set(cells)) == len(cells) and not is_measured


def _find_header(rows: list[Row], target: str) -> int:
    """Of the rows above the data, prefer one that names the target, and then the best fit."""
    middle = rows[len(rows) // 2 :][:50]
    width = statistics.mode(_filled(row.cells) for row in middle)
    numbers = statistics.median(sum(map(looks_numeric, row.cells)) for row in middle)
    ranks = {}
    for position, (_, cells) in enumerate(rows):
        named, is_comment = has_name(cells, target), str(cells[0]).lstrip().startswith("#")
        size = _filled(cells) - (str(cells[0]).strip() == "#")
        is_data = size >= width and sum(map(looks_numeric, cells)) >= numbers > 0
        if is_data and not (named or is_comment):
            break
        fits = abs(size - width) <= 1 and size > 1
        ranks[position] = (
            named and 2 * size > width,
            fits,
            size == width,
            position if named else -position,
        )
    if not ranks:
        raise ValueError("The first row holds numbers. Add a header that names the columns.")
    return max(ranks, key=ranks.__getitem__)


def _names(cells: list[Any], delimiter: str | None) -> list[str]:
    names = [
        unicodedata.normalize("NFC", str(cell).replace("\u200b", "")).strip() for cell in cells
    ]
    if names[0].startswith("#"):
        names[0] = names[0].lstrip("# ")
        if delimiter == " " and not names[0]:
            del names[0]
    return ["" if (j, name) == (0, "Unnamed: 0") else name for j, name in enumerate(names)]


def _is_remark(cells: list[Any], width: int, delimiter: str | None) -> bool:
    """Say whether a row is a comment or a rule. A whole row that begins with #N/A or #7 is not."""
    first = str(cells[0]).strip()
    if first.startswith("#"):
        return delimiter == " " or first.startswith("# ") or _filled(cells) < min(width, 3)
    return first.startswith(("---", "===")) and not "".join(map(str, cells)).strip("-=+ ")
