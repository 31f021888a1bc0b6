"""Find rows of totals, means and other statistics, by their labels and by their arithmetic.

A label alone proves nothing: Total is a company, Max a name, and `average` a level.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Bools, Floats

Statistic = Callable[[Floats], Any]  # one value for each column
Words = dict[int, list[str]]  # by column, its cells in lower case


def _count(block: Floats) -> Floats:
    return np.sum(~np.isnan(block), axis=0, dtype=float)


def _standard_error(block: Floats) -> Floats:
    return np.asarray(_SD(block) / np.sqrt(_count(block)))


_SUM, _MEAN = partial(np.nansum, axis=0), partial(np.nanmean, axis=0)
_SD, _VARIANCE = partial(np.nanstd, axis=0, ddof=1), partial(np.nanvar, axis=0, ddof=1)
_SDS: list[Statistic] = [_SD, partial(np.nanstd, axis=0)]
_TOTALS = (
    r"(?:grand |sub[- ]?|sous-)?tota(?:ls?|le|al|ux)|sums?|summ[ae]|somme|suma|soma|σ"
    r"|(?:ins)?gesamt\w*|zwischensumme|итого|合計|合计"
)
_MEANS = r"means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|ø"
_STATISTICS: dict[str, list[Statistic]] = {
    f"{_TOTALS}|all|overall|summary": [_SUM, _MEAN],  # a rate has no sum, so is averaged
    _MEANS: [_MEAN],
    "median": [partial(np.nanmedian, axis=0)],
    r"s\.?d|std|st\.? ?dev\w*|stddev|deviation|σ": _SDS,
    r"s\.?e|s\.?e\.?m|std\.? ?err\w*|standard error": [_standard_error],
    "var|variance": [_VARIANCE, partial(np.nanvar, axis=0)],
    "min|minimum": [partial(np.nanmin, axis=0)],
    "max|maximum": [partial(np.nanmax, axis=0)],
    "n|count": [_count],
    "q[13]|quartile|[257][05]%|iqr|range|mode|cv|ci": [],  # these come after other statistics
}
_LABELS = {re.compile(rf"(?<!\w)(?:{words})(?![^\W\d])"): s for words, s in _STATISTICS.items()}
_ANY_LABEL = re.compile("|".join(label.pattern for label in _LABELS))
_PLAIN_LABEL = re.compile(
    rf"(?:{_TOTALS}|{_MEANS}|median) ?\d*:?|(?:grand |sub[- ]?)total\b.*|.+ (?:sub)?total"
)
_PATIENCE = 100  # labels that prove to be data, before the search for more ends
_FOOT = 5  # last rows, which are examined whatever their labels
_NESTING = 20  # subtotals that one total may span


class Label(NamedTuple):
    column: int
    text: str


class Summaries(NamedTuple):
    proven: list[int]  # positions
    unproven: dict[int, tuple[int, bool]]  # the label's column, and whether a summary is likely


def find_summaries(values: Floats, words: Words) -> Summaries:
    """`values` is rows × columns of numbers."""
    if not values.size:
        return Summaries([], {})
    labels = _labelled_rows(words)
    levels: set[Label] = set()
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        while True:
            search = _Search(values, words, labels)
            search.run(levels)
            # A word that is data in one row is a level, whatever the sums say in another.
            if not search.failed & search.passed:
                break
            levels |= search.failed
    proven, footer = search.found, len(values)
    while footer and (search.suspected[footer - 1] or proven[footer - 1]):
        footer -= 1
    for i in range(footer, len(values)):  # such as "12 ± 3", or formulas that were never computed
        is_plain = any(_PLAIN_LABEL.match(label.text) for label in labels.get(i, []))
        proven[i] |= is_plain and np.isnan(values[i]).all()
    proven[footer:] = np.maximum.accumulate(proven[footer:])  # what follows a proven statistic
    return Summaries(np.flatnonzero(proven).tolist(), _unproven(labels, words, proven, footer))


def _labelled_rows(words: Words) -> dict[int, list[Label]]:
    rows: dict[int, list[Label]] = {}
    for j, cells in words.items():
        texts = {text for text in set(cells) if len(text) < 60 and _ANY_LABEL.search(text)}
        found = [i for i, text in enumerate(cells) if text in texts]
        if 2 * len(found) <= max(len(cells), 20):
            for i in found:
                rows.setdefault(i, []).append(Label(j, cells[i]))
    return rows


def _unproven(
    labels: dict[int, list[Label]], words: Words, proven: Bools, footer: int
) -> dict[int, tuple[int, bool]]:
    """Return the rows whose name, rather than a level, plainly says that they are summaries."""
    plain = [
        (i, label)
        for i, found in sorted(labels.items())
        for label in found
        if not proven[i] and _PLAIN_LABEL.fullmatch(label.text)
    ]
    counts = {j: Counter(words[j]) for j in {label.column for _, label in plain}}
    rows = {}
    for i, (j, text) in plain:
        is_sure = text.startswith(("sub", "grand"))
        holds_names = len(counts[j]) > len(proven) / 2 or 2 * counts[j][""] > len(proven)
        if is_sure or holds_names or (j == 0 and counts[j][text] == 1):
            rows[i] = j, is_sure or i >= footer
    return rows


class _Search:
    """One pass down the rows, in which each suspect is compared with the rows it may sum up."""

    def __init__(self, values: Floats, words: Words, labels: dict[int, list[Label]]) -> None:
        self.values, self.words, self.labels = values, words, labels
        self.found = np.zeros(len(values), bool)
        self.starts = [0]  # the first row of each run of data
        self.passed: set[Label] = set()
        self.failed: set[Label] = set()
        counts = Counter(label for found in labels.values() for label in found)
        self.suspected = np.zeros(len(values), bool)  # by a label that is unlikely to be a level
        for i, found in labels.items():
            self.suspected[i] = any(counts[one] == 1 or "total" in one.text for one in found)

    def run(self, levels: set[Label]) -> None:
        # A running sum of one column says which unlabelled rows are worth a closer look.
        spread = [len(np.unique(column[:1000])) for column in self.values.T]
        pilot = np.nan_to_num(self.values[:, np.argmax(spread)]).tolist()
        total, largest, after_summary = 0.0, 0.0, False
        for i, value in enumerate(pilot):
            adds_up = abs(value) > largest and abs(value - total) <= 1e-3 * abs(value)
            is_suspect = adds_up or after_summary or i >= len(pilot) - _FOOT
            is_summary = i in self.labels and self._fits_label(i, levels)
            if is_summary or (is_suspect and self._is_bare_summary(i)):
                self.found[i], total, largest, after_summary = True, 0.0, 0.0, True
                continue
            if after_summary:
                self.starts.append(i)
            total, largest, after_summary = total + value, max(largest, abs(value)), False

    def _fits_label(self, i: int, levels: set[Label]) -> bool:
        if len(self.failed) > _PATIENCE:
            return False
        labels = [one for one in self.labels[i] if one not in levels and one not in self.failed]
        for label in labels:
            named = [s for word, found in _LABELS.items() if word.search(label.text) for s in found]
            if any(_agrees(self.values[i], block, named) for block in self._blocks(i, label)):
                self.passed.add(label)
                return True
        self.failed.update(labels)
        return False

    def _is_bare_summary(self, i: int) -> bool:
        """Without a known label, the arithmetic alone has to be beyond chance."""
        row, is_nameless = self.values[i], 0 in self.words and not self.words[0][i]
        blocks = (self._above(i, start) for start in {self.starts[-1], 0})
        return any(
            _holds_sums_or_means(row, block, is_nameless)
            or (self.found[i - 1] and _holds_spreads(row, block))
            for block in blocks
            if len(block) >= 3
        )

    def _above(self, i: int, start: int) -> Floats:
        return self.values[start:i][~self.found[start:i]]

    def _blocks(self, i: int, label: Label) -> Iterator[Floats]:
        """Yield the rows above, the rows below, all rows, and the rows of the same group."""
        for start in [*self.starts[: -_NESTING - 1 : -1], 0]:
            yield self._above(i, start)
        later = self.suspected[i + 1 :]
        yield self.values[i + 1 :][: later.argmax() if later.any() else None]
        is_data = ~np.r_[self.found[:i], True, later]
        yield self.values[is_data]
        group = _ANY_LABEL.sub("", label.text).strip(" :-–(),")
        for cells in self.words.values():
            for name in {cells[i], group} - {"", label.text}:
                yield self.values[is_data & (np.array(cells, object) == name)]


def _agrees(row: Floats, block: Floats, statistics: list[Statistic]) -> bool:
    """Say whether most of a row's numbers are these statistics of the block's columns."""
    filled = ~np.isnan(row) & (row != 0)
    if not (len(block) and statistics and filled.any()):
        return False
    if len(block) == 1:
        return _MEAN in statistics and bool((row == block[0])[filled].all())
    hits = np.any([_is_close(row, s(block), block, 1e-3) for s in statistics], axis=0)
    telling = filled & ~(block == row).all(axis=0)  # a group's key is also its mean
    n_hits, n_telling = np.sum(hits & telling), np.sum(telling)
    # Totals and means are often beside ratios or weighted means. A bare extreme is a weaker sign.
    is_enough = n_hits >= max(2, n_telling / 2) if _MEAN in statistics else n_hits > 0.7 * n_telling
    return bool(is_enough or n_hits == n_telling > 0)


def _holds_sums_or_means(row: Floats, block: Floats, is_nameless: bool) -> bool:
    """Every cell must be one of the two, and several must have the digits to prove it."""
    is_sum, is_mean = (_is_close(row, s(block), block, 0) for s in (_SUM, _MEAN))
    place, is_largest = _last_place(row), np.abs(row) > np.nanmax(np.abs(block), axis=0)
    n_sums = np.sum(is_sum & is_largest & (np.abs(row) >= 20 * place))
    n_means = np.sum(is_mean & (_SD(block) > (5 if is_nameless else 100) * place))
    is_proven = n_sums >= 2 or n_means >= (2 if is_nameless else 3)
    return bool(is_proven and (is_sum | is_mean | np.isnan(row)).all())


def _holds_spreads(row: Floats, block: Floats) -> bool:
    hits = np.any([_is_close(row, s(block), block, 0) for s in (*_SDS, _standard_error)], axis=0)
    return bool(np.sum(hits & (row > 20 * _last_place(row))) >= 2 and (hits | np.isnan(row)).all())


def _is_close(row: Floats, expected: Any, block: Floats, slack: float) -> Bools:
    """Allow for rounding, unless that is so coarse that any row of the block would pass."""
    rounding = 0.51 * _last_place(row) + slack * np.abs(expected)
    tolerance = np.fmin(rounding, 0.2 * np.nanstd(block, axis=0)) + 1e-9 * np.abs(expected)
    return np.asarray(np.abs(row - expected) <= tolerance)


def _last_place(row: Floats) -> Floats:
    """Return the worth of the last decimal that each number shows."""
    places = np.full(len(row), 1e-12)
    for digits in range(11, -1, -1):
        places[np.round(row, digits) == row] = 10.0**-digits
    return places
