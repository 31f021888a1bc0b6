"""Decide on the decimal mark of a file."""

from collections.abc import Iterable

import pandas as pd

from ...coding.typed.numbers import doubtful_cells, marks_shown
from .sheet import Format, Sheet

_MARKS = {"point": ".", "comma": ","}


def likely_mark(sheet: Sheet, cells: pd.DataFrame, form: Format) -> str:
    """Return the best guess, which is enough to tell rows of data from other rows."""
    return _known_mark(sheet, cells, form) or ("," if sheet.delimiter == ";" else ".")


def decimal_mark(sheet: Sheet, cells: pd.DataFrame, form: Format, usual: str | None) -> str | None:
    """Return None if nothing depends on the mark. `usual` serves if the cells leave it open."""
    if mark := _known_mark(sheet, cells, form):
        return mark
    doubts = [
        (sheet.place(column.index[position], str(column.name)), text)
        for column in _open_columns(sheet, cells)
        for position, text in doubtful_cells(column).items()
    ]
    if not doubts or usual:
        return usual
    place, text = doubts[0]
    # Whoever writes decimal commas separates cells with semicolons.
    if sheet.delimiter in (",", ";") and all("," in text for _, text in doubts):
        mark, other = (".", "comma") if sheet.delimiter == "," else (",", "point")
        meaning = "marks thousands" if mark == "." else "is the decimal mark"
        sheet.notes.append(f"The comma in {text!r} {meaning}. --decimal {other} says otherwise.")
        return mark
    raise ValueError(
        f"{place}: {text!r} may be a fraction or thousands. Settle it with --decimal point or "
        "--decimal comma."
    )


def _known_mark(sheet: Sheet, cells: pd.DataFrame, form: Format) -> str | None:
    """Go by the cells that only one mark can read. 1,234 and 1.234 can be read with either."""
    if form.decimal:
        return _MARKS[form.decimal]
    columns = _open_columns(sheet, cells)
    votes = marks_shown(columns) or marks_shown(_columns(cells) if columns else [])
    return votes.most_common(1)[0][0] if votes else None


def _open_columns(sheet: Sheet, cells: pd.DataFrame) -> list[pd.Series]:
    """Return the columns that give cause to ask: a point alone is a decimal point."""
    return [
        column
        for column in _columns(cells)
        if sheet.delimiter == ";" or "," in "".join(map(str, column.tolist()))
    ]


def _columns(cells: pd.DataFrame) -> Iterable[pd.Series]:
    return (column for _, column in cells.items() if column.dtype.kind == "O")
