"""Decide what each column holds, and parse its numbers."""

import contextlib
import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .sheet import Format, Sheet

_MISSING_LABEL = {"", "NA", "NaN", "nan", "#N/A"}
_MISSING_NUMBER = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "--", ".", "?"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"  # D is Fortran's
_NUMBER = re.compile(rf"[+-]?(?:\d+\.?\d*|\.\d+){_EXPONENT}|[+-]?(?i:inf(?:inity)?)", re.ASCII)
_GROUPS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}' ’]\d{{3}})+") for mark in ",."}
_DECORATED = re.compile(r"[-+(<>~$€£ ]*\d[\d.,]*(?: ?[%$€£)]| [^\d\s]+)?")


def looks_numeric(cell: Any) -> bool:
    return any(_number(cell, mark) is not None for mark in ".,")


def _number(cell: Any, mark: str) -> float | None:
    """Read a cell with this decimal mark. The other mark may separate thousands."""
    if not isinstance(cell, str):
        return float(cell)
    other = "," if mark == "." else "."
    whole, point, rest = _tidy(cell).replace("−", "-").partition(mark)
    if _GROUPS[other].fullmatch(whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    text = whole + "." * len(point) + rest
    if other in whole + rest or not _NUMBER.fullmatch(text):
        return None
    return float(text.lower().replace("d", "e"))


def _tidy(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").split())


def parse_columns(
    sheet: Sheet, names: list[str], numbers: Collection[str], labels: Collection[str], form: Format
) -> pd.DataFrame:
    """Return float columns, and object columns of text. Gaps are NaN or None.

    Those in `numbers` and `labels` must be such. Any other holds numbers if half its cells do.
    """
    repeated = set(sheet.cells.columns[sheet.cells.columns.duplicated()]).intersection(names)
    if repeated:
        raise ValueError(f"The header has {min(repeated)!r} twice. Rename one, or --drop them.")
    mark = _decimal_mark(sheet, [name for name in names if name not in labels], form)
    columns = {}
    for name in names:
        column = sheet.cells[name]
        is_label = name in labels or (column.dtype == "category" and name not in numbers)
        values = None if is_label else _parse_numbers(sheet, name, mark, name in numbers)
        if values is None:
            texts = (_tidy(cell) if pd.notna(cell) else "" for cell in column)
            values = np.array([None if text in _MISSING_LABEL else text for text in texts], object)
        elif np.isinf(values).any():
            row = column.index[np.isinf(values).argmax()]
            raise ValueError(f"{sheet.place(row, name)}: the value is infinite. Correct it.")
        columns[name] = pd.Series(values, column.index, values.dtype)
    return pd.DataFrame(columns)


def _parse_numbers(sheet: Sheet, name: str, mark: str, required: bool) -> np.ndarray | None:
    """Return None if the column is text."""
    column = sheet.cells[name]
    if column.dtype.kind in "biuf":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    cells = column.astype(object).where(column.notna(), "").tolist()
    with contextlib.suppress(TypeError, ValueError):  # the quick way, for a clean column
        if mark == "." and "_" not in "".join(cells):
            return np.array(cells, float)
    cells = [cell if type(cell) in (int, float) else _tidy(cell) for cell in cells]
    words = [str(cell).lower() for cell in cells]
    if set(words) - _MISSING_NUMBER <= set(_TRUTHS):
        return np.array([_TRUTHS.get(word, np.nan) for word in words])
    values = np.array([_number(cell, mark) for cell in cells], float)
    strays = np.flatnonzero(np.isnan(values) & [word not in _MISSING_NUMBER for word in words])
    if not strays.size:
        return values
    n_numbers = np.count_nonzero(~np.isnan(values))
    n_decorated = sum(bool(_DECORATED.fullmatch(words[i])) for i in strays)
    if not required and 2 * (n_numbers + n_decorated) < n_numbers + len(strays):
        return None
    advice = "Correct it" if required else "Correct it, or name the column in --factors or --drop"
    stray = cells[strays[0]]
    if looks_numeric(stray):
        advice = "Use one decimal mark throughout, and name it with --decimal"
    elif _DECORATED.fullmatch(stray):
        advice = advice.replace("Correct it", "Remove units and symbols")
    place = sheet.place(column.index[strays[0]], name)
    raise ValueError(f"{place}: {stray[:60]!r} is not a number. {advice}.")


def _decimal_mark(sheet: Sheet, names: list[str], form: Format) -> str:
    """Go by the cells that only one mark can read. 1,234 and 1.234 can be read with either."""
    if form.decimal:
        return "." if form.decimal == "point" else ","
    votes = {".": 0, ",": 0}
    doubts: dict[str, tuple[int, str, str]] = {}
    texts = {
        name: {row: cell for row, cell in sheet.cells[name].items() if isinstance(cell, str)}
        for name in names
        if sheet.cells[name].dtype.kind == "O"
        and (sheet.delimiter == ";" or "," in "".join(map(str, sheet.cells[name].tolist())))
    }
    for name, cells in texts.items():
        for row, cell in cells.items():
            point, comma = _number(cell, "."), _number(cell, ",")
            if (point is None) != (comma is None):
                votes["." if comma is None else ","] += 1
            elif point != comma:
                doubts.setdefault("," if "," in cell else ".", (row, name, cell))
            if max(votes.values()) > 100:
                break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if sheet.delimiter == ";" and set(doubts) == {","}:  # semicolons go with decimal commas
        return ","
    if doubts:
        row, name, cell = next(iter(doubts.values()))
        raise ValueError(
            f"{sheet.place(row, name)}: {cell!r} may be a fraction or thousands. Settle it with "
            "--decimal point or --decimal comma."
        )
    return "."
