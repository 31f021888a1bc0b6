"""Cells as text: their tidy form, and the words that stand for no value."""

import unicodedata
from collections.abc import Collection
from typing import Any

import pandas as pd

from ..._typing import Ints

DASHES = {"-", "--", "---", "–", "—", "−"}
_SPREADSHEET_ERRORS = {
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"),
    *("#error!", "#nv", "#wert!", "#bezug!", "#zahl!", "#valeur!", "#nombre!", "#nom?", "#n/d"),
}
_GAPS = {"", ".", "?", "n/a", "n.a.", "<na>", "null", "\\n", *DASHES, *_SPREADSHEET_ERRORS}


class CellError(ValueError):
    """A cell that cannot be read. Whoever knows where the column came from names the place."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(position, problem)
        self.position, self.problem = position, problem


def tidy(cell: Any) -> str:
    """Return a cell's text without stray spaces."""
    return " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").split())


def folded(name: str) -> str:
    """Return a key that is the same for names that differ only in case, spacing or width."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def distinct_texts(column: pd.Series) -> tuple[Ints, list[str]]:
    """Return each cell's place in a list of tidy texts, where that of a null is empty."""
    if column.dtype == object:  # it may hold lists, or both 1 and True
        column = column.map(str, na_action="ignore")
    cells, distinct = pd.factorize(column, use_na_sentinel=False)
    pairs = zip(distinct.tolist(), pd.isna(distinct), strict=True)
    return cells, ["" if is_null else tidy(cell) for cell, is_null in pairs]


def texts_of(column: pd.Series) -> list[str]:
    """Return the tidy text of each cell."""
    cells, texts = distinct_texts(column)
    return [texts[cell] for cell in cells.tolist()]


def is_missing_number(text: str) -> bool:
    return text.lower() in _GAPS or text.lower() in ("na", "nan", "nat", "none")


def is_missing_level(text: str) -> bool:
    """Fewer words are gaps here: `None` is a likely level, and so are `Na` and `Nan`."""
    return text.lower() in _GAPS or text in ("NA", "NaN", "nan")


def blanked(column: pd.Series, words: Collection[str]) -> pd.Series:
    """Return the column with nulls in place of these words. `-999` also stands for `-999.0`."""
    if not words:
        return column
    codes = pd.to_numeric(pd.Series(list(words)), errors="coerce").dropna()
    if column.dtype.kind in "iuf":
        return column.mask(column.isin(codes))
    texts = pd.Series(texts_of(column), column.index, object)
    return column.mask(texts.isin(words) | pd.to_numeric(texts, errors="coerce").isin(codes))


def shown(words: Collection[str], limit: int = 6) -> str:
    """List the first few words, for a message."""
    return ", ".join(repr(word[:60]) for word in list(words)[:limit]) + ", …" * (len(words) > limit)
