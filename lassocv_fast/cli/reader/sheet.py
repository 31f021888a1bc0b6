"""A table whose cells are not yet typed, and which can say where each came from."""

import difflib
import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd


class Format(NamedTuple):
    """What the user said about the file. None means that it is to be detected."""

    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    skip_footer: int | None


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


@dataclass
class Sheet:
    cells: pd.DataFrame  # indexed by the line or row of the file
    unit: str  # "Line" or "Row"
    delimiter: str | None = None
    ragged: dict[int, int] = field(default_factory=dict)  # the length of each line that is off
    width: int = 0  # of the header
    unnamed: set[str] = field(default_factory=set)  # columns with a blank heading
    has_row_names: bool = False  # the file itself marks its first column as such
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, column: str) -> str:
        return f"{self.unit} {row}, column {column!r}"

    def describe(self, column: str) -> str:
        return f"{column}, which has no heading" if column in self.unnamed else f"column {column!r}"

    def listing(self) -> str:
        names = list(self.cells.columns)
        more = f" and {len(names) - 12} more" if len(names) > 12 else ""
        return ", ".join(repr(name[:60]) for name in names[:12]) + more

    def find(self, name: str, flag: str) -> str:
        """Return the column of this name, in any letter case if that is not ambiguous."""
        names = list(self.cells.columns)
        if name in names:
            return name
        matches = [other for other in names if folded(other) == folded(name.lstrip("#"))]
        if len(matches) == 1:
            return str(matches[0])
        if matches:
            raise ValueError(f"{flag} {name!r} could be any of {matches}. Give the exact name.")
        close = difflib.get_close_matches(name, names, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        if len(names) == 1:
            hint += " If that is several columns, name what separates them with --delimiter."
        raise ValueError(f"{flag} {name!r} is not among the columns: {self.listing()}.{hint}")

    def find_all(self, words: list[str], flag: str) -> list[str]:
        """Each word is a column, or else a list of them with commas."""
        lists = ([word] if word in self.cells.columns else word.split(",") for word in words)
        return [self.find(name, flag) for names in lists for name in names if name.strip()]

    def check_widths(self) -> None:
        for line, count in self.ragged.items():
            if line in self.cells.index:
                raise ValueError(
                    f"Line {line} has {count} cells, but the header has {self.width}. Mend it, or "
                    f"ignore a footer with --skip-footer. If {self.delimiter!r} is not what "
                    "separates the cells, see --delimiter. A cell that holds it needs quotes."
                )

    def check_no_total(self, labels: pd.Series, form: Format) -> None:
        last = str(labels.iloc[-1])
        summary = r"(grand )?totals?|sum|mean|average|median"
        if form.skip_footer is None and re.fullmatch(f"({summary}):?", folded(last)):
            raise ValueError(
                f"{self.unit} {labels.index[-1]} is labelled {last!r}. Ignore it with "
                "--skip-footer 1, or keep it as data with --skip-footer 0."
            )
