"""The one rule for the labels in a file, whether they are classes, levels, groups or strata.

Labels are compared as tidy text, and never as numbers: 1.1 is not 1.10, nor 042 0042.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import MAX_PREC, Context, Decimal, InvalidOperation
from math import isfinite
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import warn
from ..._typing import Ints
from .numbers import parse
from .words import DASHES, CellError, distinct_texts, folded, is_missing_level, shown, texts_of


class Levels(NamedTuple):
    names: list[str]  # in order; the others are coded against the first
    merged: dict[str, str]  # each spelling that is no level of its own, and its level


def find_levels(
    counts: Mapping[str, int], kept: Collection[str], keep_case: bool, declared: Sequence[str] = ()
) -> Levels:
    """Return the levels among tidy cells, of which `kept` are levels even if they look missing.

    Spellings that differ in case are one level, unless nothing else tells any two levels apart,
    as with the genotypes AA, Aa and aa. A dash is a level beside a plus. The order is the one that
    the file has `declared`, or else that of numbers if all are such, or else that of the text.
    """
    kept = {*kept, *DASHES} if "+" in counts else kept
    counts = {text: n for text, n in counts.items() if text in kept or not is_missing_level(text)}
    groups = defaultdict(list)
    for text in sorted(counts):
        groups[folded(text)].append(text)
    if keep_case or len(groups) in (1, len(counts)):
        return Levels(_in_order(sorted(counts), declared), {})
    styles: Counter[tuple[bool, bool]] = Counter()
    for text, count in counts.items():
        styles[_style(text)] += count
    names, merged = [], dict[str, str]()
    for _, spellings in sorted(groups.items()):
        names.append(max(spellings, key=lambda text: (styles[_style(text)], counts[text])))
        merged |= {text: names[-1] for text in spellings if text != names[-1]}
    return Levels(_in_order(names, declared), merged)


def _in_order(names: list[str], declared: Sequence[str]) -> list[str]:
    if all(isinstance(_key(name), Decimal) for name in names):
        names = sorted(names, key=_key)
    places = {name: place for place, name in enumerate(declared)}
    return sorted(names, key=lambda name: places.get(name, len(places)))


def _style(text: str) -> tuple[bool, bool]:
    return text.islower(), text.isupper()


def level_codes(column: pd.Series, levels: Sequence[object]) -> Ints:
    """Return the position of each cell's level, or -1 for a gap."""
    names = texts_of(pd.Series(list(levels), dtype=object))
    exact = {name: code for code, name in enumerate(names)}
    cells, texts = distinct_texts(column)
    codes = np.empty(len(texts), np.intp)
    for number, text in enumerate(respelled(texts, names)):
        if text not in exact and not is_missing_level(text):
            known = shown(names, 12)
            problem = f"the training data did not have the level {text[:60]!r}, only {known}"
            raise CellError(int(np.argmax(cells == number)), problem)
        codes[number] = exact.get(text, -1)
    return codes[cells]


def unseen_levels(column: pd.Series, levels: Sequence[object]) -> list[str]:
    """Return the cells that `level_codes` would refuse, each once."""
    names = texts_of(pd.Series(list(levels), dtype=object))
    exact, texts = set(names), dict.fromkeys(respelled(distinct_texts(column)[1], names))
    return [text for text in texts if text not in exact and not is_missing_level(text)]


def respelled(texts: Iterable[str], levels: Sequence[str]) -> list[str]:
    """Return each tidy cell as the level that it means, or as it is if it means none.

    That is the level that is spelled like it, or else the only one that equals it in another case.
    A program that took a level for a number writes 42 or 42.0 for 042, so that is read as the level
    too, unless some levels differ by nothing but such zeros.
    """
    exact, alike = set(levels), defaultdict(list)
    for name in exact:
        alike[_key(name)].append(name)
    are_codes = any(isinstance(key, Decimal) and len(own) > 1 for key, own in alike.items())

    def meant(text: str) -> str:
        if text in exact or is_missing_level(text) or len(alike[key := _key(text)]) != 1:
            return text
        (level,) = alike[key]
        if isinstance(key, str):
            return str(level)
        if are_codes or without_point(text) != f"{key.normalize(Context(MAX_PREC)):f}":
            return text
        if without_point(text) != without_point(level):
            warn(f"The label {text!r} is read as {level!r}, which the training data had.")
        return str(level)

    return list(map(meant, texts))


def without_point(text: str) -> str:
    """Return a whole number such as 7.0 as 7, and any other text as it is."""
    return re.sub(r"^([-+]?\d+)[.,]0+$", r"\1", text)


def look_alikes(levels: Iterable[str]) -> tuple[str, str] | None:
    """Return two levels that differ by a final stop alone, or as 7 and 7.0 do."""
    seen: dict[str, str] = {}
    for level in levels:
        if (other := seen.setdefault(without_point(level.rstrip(".,;:")), level)) != level:
            return other, level
    return None


def _key(text: str) -> str | Decimal:
    """Return a bare number with all its digits, and any other text without its case."""
    number = parse(text, ".")
    if number is None or number.unit or number.currency or not isfinite(number.value):
        return folded(text)
    try:
        return Decimal(text)
    except InvalidOperation:
        return Decimal(repr(number.value))
