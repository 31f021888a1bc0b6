"""Leave out the rows that are no data: units, repeated headers, footnotes and summaries."""

import re
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats
from ...coding.typed.numbers import is_word, numbers_or_nan
from ...coding.typed.words import is_missing_number, texts_of
from .columns import likely_mark
from .sheet import Format, Sheet
from .summaries import find_summaries

_COLUMNS = 40  # enough to tell what a row is
_HEADER_ROWS = 3
_NOTE = re.compile(
    r"[*†‡§¹²³©]|[(\[]?\w[)\]] |[^:]{1,30}:(?: |$)|(?:foot)?notes?\b|sources?\b", re.IGNORECASE
)


class Glance(NamedTuple):
    """The first columns of a sheet, read without complaint."""

    values: Floats  # rows × columns that mostly hold numbers; NaN where a cell does not
    numeric: list[int]  # the positions of those columns
    words: dict[int, list[str]]  # by position, the cells of each column, but for those numbers


def drop_other_rows(sheet: Sheet, form: Format) -> None:
    """Drop them from the sheet, and note each judgement."""
    if sheet.cells.empty:
        return
    glance = _glance(sheet, form)
    if not sheet.has_nulls:
        _leave_out(sheet, form, _repeated_headers(sheet), "the header again")
        glance = _glance(sheet, form, glance)
        _leave_out(sheet, form, _unit_rows(sheet, glance), "units or more headings")
        glance = _glance(sheet, form, glance)
        _leave_out(sheet, form, _footnotes(sheet, glance), "notes below the table")
        glance = _glance(sheet, form, glance)
    _drop_summaries(sheet, form, glance)


def _is_kept(sheet: Sheet, form: Format, position: int) -> bool:
    is_last = position == len(sheet.cells) - 1
    return form.keeps(sheet.cells.index[position]) or (is_last and form.skip_footer == 0)


def _leave_out(sheet: Sheet, form: Format, positions: list[int], what: str) -> None:
    rows = [sheet.cells.index[i] for i in positions if not _is_kept(sheet, form, i)]
    if len(rows) < len(sheet.cells):
        sheet.leave_out(rows, what)


def _glance(sheet: Sheet, form: Format, earlier: Glance | None = None) -> Glance:
    """Look again only if rows have gone since the `earlier` look."""
    if earlier and len(earlier.values) == len(sheet.cells):
        return earlier
    cells = sheet.cells.iloc[:, :_COLUMNS]
    mark = likely_mark(sheet, cells, form)
    numbers, words = {}, {}
    for j, (_, column) in enumerate(cells.items()):
        values = numbers_or_nan(column, mark)
        is_number = np.isfinite(values)
        has_text = column.dtype.kind == "O" and not is_number.all()
        texts = np.array(texts_of(column) if has_text else [""] * len(column), object)
        n_words = sum(not is_missing_number(text) for text in texts[~is_number])
        if is_number.sum() >= max(n_words, 1):
            numbers[j], texts[is_number] = np.where(is_number, values, np.nan), ""
        if has_text:
            words[j] = texts.tolist()
    values = np.array(list(numbers.values())).reshape(len(numbers), len(cells)).T
    return Glance(values, list(numbers), words)


def _repeated_headers(sheet: Sheet) -> list[int]:
    """Files that were joined end to end have them."""
    repeats = np.arange(len(sheet.cells))
    named = [(j, name) for j, name in enumerate(sheet.cells.columns) if name not in sheet.unnamed]
    for j, name in named[:_COLUMNS]:
        cells = sheet.cells.iloc[repeats, j].tolist()
        repeats = repeats[np.array([str(cell).strip() == name for cell in cells], bool)]
    return repeats.tolist() if len(named) > 1 else []


def _unit_rows(sheet: Sheet, glance: Glance) -> list[int]:
    """Return the first rows, while they have words, and no values, above the columns of numbers.

    A word that the column has again, such as `pending`, is no unit. 1 and 1000 can be.
    """
    found = []
    for i, values in enumerate(glance.values[:_HEADER_ROWS]):
        columns = [glance.words[j] for j in glance.numeric if j in glance.words]
        n_units = sum(
            is_word(cells[i]) and cells[i] not in cells[_HEADER_ROWS:] for cells in columns
        )
        numbers = values[~np.isnan(values)]
        if n_units <= len(numbers) or not np.isin(numbers, [1, 1e3, 1e6]).all():
            break
        found.append(i)
    return found


def _footnotes(sheet: Sheet, glance: Glance) -> list[int]:
    """Return the rows of prose below the last full row. A row that is cut short is not prose."""
    n_numbers = np.count_nonzero(~np.isnan(glance.values), axis=1)
    is_full: Bools = 2 * n_numbers > len(glance.numeric)
    is_full &= ~sheet.cells.index.isin(sheet.ragged)
    if not is_full.any():
        return []
    last = int(np.flatnonzero(is_full)[-1])
    below = range(last + 1, len(is_full))
    return [i for i in below if _is_prose(sheet, i, last, bool(n_numbers[i]))]


def _is_prose(sheet: Sheet, i: int, last_full: int, has_numbers: bool) -> bool:
    """It takes a mark such as `*` or `Source:`, or else three lesser signs."""
    lines = sheet.cells.index
    cells = [text for text in texts_of(sheet.cells.iloc[i]) if text]
    is_apart, is_ragged = lines[i] - lines[last_full] > i - last_full, lines[i] in sheet.ragged
    is_sparse = 2 * len(cells) <= max(sheet.width, 4) and (is_apart or not has_numbers)
    if not (cells and (is_ragged or is_sparse)):
        return False
    text = " ".join(cells) if sheet.delimiter == " " and is_ragged else cells[0]
    n_words = sum(any(map(str.isalpha, word)) for word in text.split())
    signs = [is_apart, is_ragged, not has_numbers, n_words > 1, n_words > 2]
    return bool(_NOTE.match(text) or (n_words and sum(signs) >= 3))


def _drop_summaries(sheet: Sheet, form: Format, glance: Glance) -> None:
    words = {j: [text.casefold() for text in cells] for j, cells in glance.words.items()}
    summaries = find_summaries(glance.values, words)
    for position, (j, is_likely) in summaries.unproven.items():
        row, label = sheet.cells.index[position], glance.words[j][position]
        doubt = f"{sheet.unit} {row} is labelled {label!r}, but its numbers do not add up to that"
        from_end = len(sheet.cells) - position
        if form.keeps(row):
            continue
        if not is_likely:
            sheet.notes.append(f"{doubt}, so it is data. --skip-rows {row} leaves it out.")
        elif form.skip_footer is None or from_end > 1:
            flag = "--skip-footer 1" if from_end == 1 else f"--skip-rows {row}"
            raise ValueError(
                f"{doubt}. Ignore it with {flag}, or keep it as data with --keep-rows {row}."
            )
    _leave_out(sheet, form, summaries.proven, "totals or statistics of other rows")
