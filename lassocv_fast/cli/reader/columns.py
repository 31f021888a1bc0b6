"""Read the columns of a sheet as numbers, dates or factors, and note each judgement."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

import numpy as np
import pandas as pd

from ...coding.table import TableCoding
from ...coding.typed.dates import DateOrderError, holds_dates, read_dates
from ...coding.typed.levels import (
    find_levels,
    level_codes,
    look_alikes,
    unseen_levels,
    without_point,
)
from ...coding.typed.numbers import (
    are_truths,
    doubtful_cells,
    holds_numbers,
    marks_shown,
    read_numbers,
)
from ...coding.typed.words import CellError, blanked, is_missing_level, shown, texts_of, tidy
from ...data.gaps import gap_notes
from .plain import likely_codes, plain_numbers
from .sheet import Format, Sheet

_MARKS = {"point": ".", "comma": ","}


class Columns:
    """Each method returns a Series that is indexed like the sheet, with a null for each gap."""

    def __init__(
        self, sheet: Sheet, form: Format, names: Sequence[str], trained: TableCoding | None = None
    ) -> None:
        """`names` are the columns that may hold numbers, and so have a say in the decimal mark.

        New rows are read as a model was `trained`, and flags no longer choose among the columns.
        """
        self.sheet, self.form, self.trained = sheet, form, trained
        self.date_orders = dict(trained.date_orders) if trained else {}
        sheet.check_distinct(names)
        usual = trained.decimal if trained else None
        cells = sheet.cells[list(names)]
        self.mark = decimal_mark(sheet, cells, form, usual)
        self._plain = {} if self.mark == "," else plain_numbers(cells, form.na_values)

    @classmethod
    def as_trained(cls, sheet: Sheet, form: Format, trained: TableCoding) -> Self:
        numeric = [name for name, kind in trained.variables.items() if kind == "number"]
        return cls(sheet, form, numeric, trained)

    def cells(self, name: str) -> pd.Series:
        self.sheet.check_distinct([name])
        return blanked(self.sheet.cells[name], self.form.na_values)

    def is_plain(self, name: str) -> bool:
        """Tell whether a column holds measurements that need no judgement."""
        return name in self._plain

    def plain(self, names: Sequence[str]) -> pd.DataFrame:
        """Return many such columns at once, which on wide tables is far quicker."""
        index = self.sheet.cells.index
        values = np.array([self._plain[name] for name in names]).reshape(len(names), len(index))
        return pd.DataFrame(values.T, index, list(names))

    def kind(self, name: str) -> str:
        if self.is_plain(name):
            return "number"
        cells = self.cells(name)
        if cells.dtype == "category":
            return "factor"
        if holds_dates(cells):
            return "date"
        return "number" if holds_numbers(cells, self.mark or ".") else "factor"

    def predictor(self, name: str, kind: str) -> pd.Series:
        if kind == "number":
            return self.numbers(
                name, self._hint("If it holds no numbers, see --factors and --drop.")
            )
        if kind == "date":
            return self.dates(name)
        is_open = self.trained is not None and name not in self.trained.levels
        return self.texts(name) if is_open else self.factor(name)  # a formula knows its own levels

    def are_numerals(self, name: str, are_few: bool = False) -> bool:
        """Tell whether a column's labels can be held as numbers, with nothing lost.

        If they `are_few`, as two classes or the codes of an event are, 1.0 can only be 1.
        """
        cells = self.cells(name)
        try:
            values = read_numbers(cells, self.mark or ".").values
        except CellError:
            return False
        values, texts = values[~np.isnan(values)], np.array(texts_of(cells))[~np.isnan(values)]
        spellings = {without_point(text) if are_few else text for text in set(texts.tolist())}
        return len(spellings) == len(np.unique(values)) and bool((abs(values) < 2**53).all())

    def classes(self, name: str, are_two: bool = False) -> pd.Series:
        """Return a categorical, of numbers if the labels are such."""
        cells, mark = self.cells(name), self.mark or "."
        are_words = are_truths(texts_of(cells)) or not holds_numbers(cells, mark)
        if cells.dtype == "category" or are_words or not self.are_numerals(name, are_two):
            return self.factor(name)
        return self.numbers(name).convert_dtypes().astype("category")

    def events(self, name: str) -> pd.Series:
        """Return the codes as numbers if they are such, and otherwise the words."""
        cells = self.cells(name)
        are_words = are_truths(texts_of(cells)) or not holds_numbers(cells, self.mark or ".")
        codes = None if are_words else self.numbers(name).convert_dtypes()
        return codes if codes is not None and self.are_numerals(name, True) else self.texts(name)

    def offsets(self, name: str) -> pd.Series:
        """Return numbers, of which −inf is the log of an exposure of 0."""
        return self.numbers(name, allowed=-np.inf)

    def exposures(self, name: str) -> pd.Series:
        values = self.numbers(name)
        for row in values.index[values < 0]:
            raise ValueError(
                f"{self.sheet.place(row, name)}: an exposure cannot be negative. If the column "
                "holds its logarithm, give it as --offset."
            )
        return values

    def numbers(self, name: str, otherwise: str = "", allowed: float = 0.0) -> pd.Series:
        """`otherwise` is more advice about a cell that is no number. `allowed` may be infinite."""
        cells = self.cells(name)
        try:
            values, example = read_numbers(cells, self.mark or ".")
        except CellError as error:
            row = cells.index[error.position]
            advice = f"Correct it, declare it with --na-values, or pass --skip-rows {row}"
            if "decimal mark" in error.problem:
                advice, otherwise = "Use one throughout, and name it with --decimal", ""
            place = self.sheet.place(row, name)
            raise ValueError(f"{place}: {error.problem}. {advice}. {otherwise}".strip()) from None
        if (is_infinite := np.isinf(values) & (values != allowed)).any():
            row = cells.index[is_infinite.argmax()]
            raise ValueError(f"{self.sheet.place(row, name)}: the value is infinite. Correct it.")
        if self.trained is None and (codes := [f"{code:g}" for code in likely_codes(values)]):
            self.sheet.notes.append(
                f"Column {name!r} has {' and '.join(codes)}, far from its other values. If that "
                f"means a missing value, pass --na-values={' --na-values='.join(codes)}."
            )
        if example is not None:
            reading = f"{tidy(cells.iloc[example])!r} is {values[example]:.15g}"
            self.sheet.notes.append(f"Column {name!r} holds formatted numbers: {reading}.")
        return pd.Series(values, cells.index, name=name)

    def dates(self, name: str) -> pd.Series:
        advice = " Correct it, or see --date-order." + self._hint(" --drop ignores the column.")
        with self._place_named(name, advice):
            usual = self.date_orders.get(name)
            values, order = read_dates(self.cells(name), self.form.date_order, usual)
        if order:
            self.date_orders[name] = order
        if values.notna().any():
            span = " to ".join(str(date.date()) for date in (values.min(), values.max()))
            how = f", read as {order} (see --date-order)" if order else ""
            self.sheet.notes.append(
                f"Column {name!r} holds dates{how}, from {span}."
                + self._hint(" They count as days, unless it is named in --factors or --numbers.")
            )
        return values.rename(name)

    def factor(self, name: str) -> pd.Series:
        """Return a categorical, whose levels are found in the cells unless they are known."""
        if self.trained is not None and name in self.trained.levels:
            levels = self.trained.levels[name]
            if self.trained.unseen == "baseline":  # the model's coding warns of these
                levels = levels + unseen_levels(self.cells(name), levels)
            return self.known_factor(name, levels)
        cells = self.cells(name)
        return self.known_factor(name, self.levels(name, Counter(texts_of(cells))))

    def levels(self, name: str, counts: Counter[str]) -> list[str]:
        """Return the levels among tidy cells."""
        cells = self.sheet.cells[name]
        declared = texts_of(cells.cat.categories.to_series()) if cells.dtype == "category" else []
        levels, merged = find_levels(counts, self._kept_levels, self.form.keep_case, declared)
        if merged:
            spelling, level = next(iter(merged.items()))
            self.sheet.notes.append(
                f"Column {name!r} spells levels in several cases, so {spelling!r} is {level!r}"
                f"{', and so on' * (len(merged) > 1)}. --keep-case keeps them apart."
            )
        if pair := look_alikes(levels):
            self.sheet.notes.append(
                f"Column {name!r} has both {pair[0]!r} and {pair[1]!r}, which count as two labels. "
                "If they are one, spell them alike."
            )
        return levels

    def known_factor(self, name: str, levels: Sequence[object]) -> pd.Series:
        """Return a categorical with these levels, and refuse any other."""
        cells = self.cells(name)
        with self._place_named(name):
            codes = level_codes(cells, levels)
        return pd.Series(pd.Categorical.from_codes(codes, list(levels)), cells.index, name=name)

    def texts(self, name: str) -> pd.Series:
        """Return the tidy text of each cell."""
        cells, kept = self.cells(name), self._kept_levels
        texts = [None if is_missing_level(t) and t not in kept else t for t in texts_of(cells)]
        return pd.Series(texts, cells.index, object, name)

    def row_names(self, name: str | None) -> pd.Series:
        """Without a column for them, rows are named by their place in the file."""
        index = self.sheet.cells.index
        if name is None:
            return pd.Series(index, index, name=self.sheet.unit.lower())
        self.sheet.check_distinct([name])
        return pd.Series(texts_of(self.sheet.cells[name]), index, object, "row")

    def complete_rows(
        self,
        table: pd.DataFrame,
        missing: str,
        imputable: Collection[str] = (),
        may_be_empty: bool = False,
    ) -> pd.DataFrame:
        """Refuse the first gap in columns that were read here, or drop the rows with gaps.

        To "impute" is to leave those of the `imputable` columns, for the coding to fill.
        """
        gaps = table.isna().to_numpy()
        if not gaps.any():
            return table
        if missing == "raise":
            row, j = np.argwhere(gaps)[0]
            raise ValueError(self._about_gap(table.index[row], table.iloc[:, j], imputable))
        must_be_whole = ~table.columns.isin(imputable if missing == "impute" else ())
        is_complete = ~gaps[:, must_be_whole].any(axis=1)
        notes = self.sheet.notes
        counts = dict(zip(map(repr, table.columns), gaps.sum(axis=0).tolist(), strict=True))
        n_dropped, n_imputed = int(np.sum(~is_complete)), int(gaps[is_complete].any(axis=1).sum())
        notes += map(str, gap_notes(counts, len(table), n_dropped, n_imputed))
        for name, column in table.select_dtypes("category").items():
            words = set(texts_of(self.sheet.cells[name][column.isna()]))
            if words := words - {"", *self.form.na_values}:
                notes.append(
                    f"In column {name!r}, {shown(sorted(words))} counts as missing."
                    + self._hint(" --keep-levels makes it a level.")
                )
        if not (is_complete.any() or may_be_empty):
            worst = table.columns[(gaps.sum(axis=0) * must_be_whole).argmax()]
            raise ValueError(f"No row is complete. Column {worst!r} has the most gaps.")
        return table[is_complete]

    def _hint(self, text: str) -> str:
        """Return advice that only `fit` can follow, or nothing."""
        return text if self.trained is None else ""

    @property
    def _kept_levels(self) -> Collection[str]:
        return {*self.form.keep_levels, *["NA"] * self.sheet.has_nulls} - {""}

    def _about_gap(self, row: int, column: pd.Series, imputable: Collection[str]) -> str:
        name = str(column.name)
        (word,) = texts_of(self.sheet.cells.loc[[row], name])
        message = (
            f"{self.sheet.place(row, name)}: the value is missing{f' ({word!r})' * bool(word)}. "
            "Fill it in, or drop such rows with --missing drop."
        )
        message += " --missing impute keeps them." * (name in imputable)
        message += self._hint(" --drop ignores the column.")
        is_open = self.trained is None or name not in self.trained.levels
        if is_open and column.dtype.kind == "O" and word and word not in self.form.na_values:
            message += f" If it is a level, pass --keep-levels {word}"
        return message

    @contextmanager
    def _place_named(self, name: str, advice: str = "") -> Iterator[None]:
        try:
            yield
        except CellError as error:
            if isinstance(error, DateOrderError):
                advice = " Settle it with --date-order dmy or --date-order mdy."
            place = self.sheet.place(self.sheet.cells.index[error.position], name)
            raise ValueError(f"{place}: {error.problem}.{advice}") from None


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
    if sheet.delimiter != ";":
        cells = cells.loc[:, [dtype.kind == "O" for dtype in cells.dtypes]]
        texts = ("".join(map(str, column)) for column in cells.to_numpy(object).T.tolist())
        cells = cells.loc[:, ["," in text for text in texts]]
    return list(_columns(cells))


def _columns(cells: pd.DataFrame) -> Iterable[pd.Series]:
    return (column for _, column in cells.items() if column.dtype.kind == "O")
