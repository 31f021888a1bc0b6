"""The coding of a table that the command line has read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .._typing import Floats, Ints
from ..data.arrays import Matrix
from ..data.new import new_table
from ..data.tables import as_pandas, row_name
from .factors import COLUMN_NAME, as_frame, crossed, indicators, is_mostly_zero, with_reference
from .gaps import warn_of_baseline
from .typed.dates import as_days, read_dates
from .typed.levels import level_codes, unseen_levels
from .typed.numbers import marks_shown, read_numbers
from .typed.words import CellError, blanked, folded, shown


@dataclass(frozen=True)
class TableCoding:
    """Codes new rows as the training rows were coded, whether their cells are typed or text.

    Attributes
    ----------
    predictors : dict
        Whether each column is a "number", a "factor" or a "date".
    levels : dict
        The levels of each factor. The others are coded against the first, as in a formula.
    offset, row_names : str or None
        The columns that held these.
    decimal, date_orders, na_values
        How the training file wrote its cells. The first two serve where new cells leave it open.
    strata : dict or None
        The levels of each column that a Cox model is stratified by.
    is_exposure : bool
        Whether the offset is the logarithm of its column.
    fills : dict or None
        If gaps are imputed, what each predictor gets: its mean, or a factor's level for gaps. That
        is None for a factor that had none in training, which gets its baseline.
    unseen : {"raise", "baseline"}
        What a new level leads to.
    roles : dict or None
        The column that each flag named, such as "target" or "weights". Earlier releases lack it.
    """

    kind: ClassVar[str] = "table"

    predictors: dict[str, str]
    levels: dict[str, list[str]] = field(default_factory=dict)
    offset: str | None = None
    row_names: str | None = None
    decimal: str | None = None
    date_orders: dict[str, str] = field(default_factory=dict)
    na_values: list[str] = field(default_factory=list)
    strata: dict[str, list[str]] | None = None
    is_exposure: bool = False
    fills: dict[str, Any] | None = None
    unseen: str = "raise"
    roles: dict[str, str] | None = None

    @property
    def variables(self) -> dict[str, str]:
        offset = {} if self.offset is None else {self.offset: "number"}
        return self.predictors | offset | dict.fromkeys(self.strata or (), "factor")

    @property
    def has_factors(self) -> bool:
        return bool(self.levels)

    @property
    def imputed(self) -> list[str]:
        return list(self.fills or ())

    @property
    def names(self) -> list[str]:
        """The names of all the coded columns."""
        return [coded for name in self.predictors for coded in self.coded_names(name)]

    @property
    def terms(self) -> dict[str, list[str]]:
        """The coded columns of each predictor."""
        return {name: self.coded_names(name) for name in self.predictors}

    def coded_names(self, name: str) -> list[str]:
        """Return the names of the columns that one predictor becomes."""
        if name not in self.levels:
            return [name]
        return [COLUMN_NAME.format(name=name, field=level) for level in self.levels[name][1:]]

    def with_references(self, references: Mapping[str, str]) -> Self:
        """Return a coding in which each of these factors has that level as its reference."""
        levels = dict(self.levels)
        for name, level in references.items():
            if name not in levels:
                factors = f"The factors are {shown(levels)}" if levels else "There is no factor"
                raise ValueError(f"{name!r} is not a factor, so it has no reference. {factors}.")
            code = -1
            with suppress(CellError):
                code = int(level_codes(pd.Series([level]), levels[name])[0])
            if code < 0:
                raise ValueError(
                    f"Column {name!r} has no level {level!r}, only {shown(levels[name], 12)}."
                )
            levels[name] = with_reference(levels[name], code)
        return replace(self, levels=levels)

    def with_means(self, means: Floats) -> Self:
        """Return a coding that fills the gaps of numbers with these, one for each coded column."""
        by_name = dict(zip(self.names, means.tolist(), strict=True))
        numbers = {name: by_name[name] for name in self.predictors if name not in self.levels}
        return replace(self, fills=(self.fills or {}) | numbers)

    def __call__(
        self, data: Any, needed: Sequence[str] | None = None, compact: bool = False
    ) -> pd.DataFrame:
        """Return the predictors. `Coding` explains the arguments."""
        wanted = list(self.predictors) if needed is None else self._predictors_of(needed)
        table = _select(data, wanted)
        names = [coded for name in wanted for coded in self.coded_names(name)]
        as_sparse = compact and is_mostly_zero(len(table), len(names), len(wanted))
        plain = self._plain_numbers(table) if not as_sparse else {}
        blocks = [plain[n] if n in plain else self._block(table[n], as_sparse) for n in wanted]
        matrix = (
            sparse.hstack(blocks, "csc")
            if as_sparse
            else np.hstack([np.empty((len(table), 0)), *blocks])
        )
        if needed is not None:
            self._check_spare(data, wanted)
            matrix, names = matrix[:, pd.Index(names).get_indexer(pd.Index(needed))], list(needed)
        return as_frame(matrix, table.index, names)

    def variables_for(self, needed: Sequence[str], with_strata: bool = False) -> dict[str, str]:
        names = {*self._predictors_of(needed), self.offset}
        names.update(self.strata or () if with_strata else ())
        return {name: kind for name, kind in self.variables.items() if name in names}

    def strata_of(self, data: Any) -> pd.Series | None:
        if not self.strata:
            return None
        table = _select(data, list(self.strata))
        factors = {name: (self._codes(table[name], own), own) for name, own in self.strata.items()}
        return crossed(factors, table.index)

    def offsets(self, data: Any) -> pd.Series | None:
        if self.offset is None:
            return None
        column = _select(data, [self.offset])[self.offset]
        values = self._numbers(column, "number")
        if self.is_exposure:
            with _place_named(column), np.errstate(divide="ignore"):
                if (values < 0).any():
                    raise CellError(int(values.argmin()), "an exposure cannot be negative")
                values = np.log(values)
        return pd.Series(values, column.index)

    def to_plain(self) -> dict[str, Any]:
        return asdict(self) | {"predictors": [list(pair) for pair in self.predictors.items()]}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any], trust: bool = False) -> Self:
        """There is no code in it, so it needs no trust."""
        return cls(**{**plain, "predictors": dict(plain["predictors"])})

    def _predictors_of(self, needed: Sequence[str]) -> list[str]:
        names = set(needed)
        return [name for name in self.predictors if not names.isdisjoint(self.coded_names(name))]

    def _check_spare(self, data: Any, wanted: list[str]) -> None:
        """Name an unseen level even in a factor that is not needed: it may be the wrong table."""
        table = as_pandas(data)
        if isinstance(table, pd.DataFrame):
            for name, levels in self.levels.items():
                if name not in wanted and list(table.columns).count(name) == 1:
                    self._predictor_codes(table[name], levels, fills_gaps=False)

    def _plain_numbers(self, table: pd.DataFrame) -> dict[str, Floats]:
        """Return the blocks of complete columns of floats at once, since a table may be wide."""
        pairs = zip(table.columns, table.dtypes, strict=True)
        names = [n for n, dtype in pairs if dtype == np.float64 and self.predictors[n] == "number"]
        values = table[names].to_numpy()
        codes = pd.to_numeric(pd.Series(self.na_values, dtype=object), errors="coerce")
        is_whole = ~(np.isnan(values) | np.isin(values, codes.to_numpy(float))).any(axis=0)
        return {names[j]: values[:, j : j + 1] for j in np.flatnonzero(is_whole)}

    def _block(self, column: pd.Series, as_sparse: bool) -> Matrix:
        name = str(column.name)
        if self.predictors[name] == "factor":
            levels = self.levels[name]
            codes = self._predictor_codes(column, levels, fills_gaps=self.fills is not None)
            with _place_named(column):
                _refuse_gaps(codes < 0)
            return indicators(codes, len(levels), as_sparse)[:, 1:]
        values = self._numbers(column, self.predictors[name], (self.fills or {}).get(name))[:, None]
        return sparse.csc_array(values) if as_sparse else values

    def _predictor_codes(self, column: pd.Series, levels: list[str], fills_gaps: bool) -> Ints:
        """Return the position of each cell's level, or −1 for a gap that is left."""
        cells, own = blanked(column, self.na_values), (self.fills or {}).get(str(column.name))
        unseen = unseen_levels(cells, levels) if self.unseen == "baseline" else []
        with _place_named(column):
            codes = level_codes(cells, [*levels, *unseen])
        codes[codes >= len(levels)] = 0
        gaps = (codes < 0) & fills_gaps
        codes[gaps] = 0 if own is None else levels.index(own)
        are_new = own is None and bool(gaps.any())
        warn_of_baseline(f"Column {column.name!r}", unseen, are_new, next(iter(levels), None))
        return codes

    def _codes(self, column: pd.Series, levels: list[str]) -> Ints:
        with _place_named(column):
            codes = level_codes(blanked(column, self.na_values), levels)
            _refuse_gaps(codes < 0)
            return codes

    def _numbers(self, column: pd.Series, kind: str, fill: float | None = None) -> Floats:
        name, column = str(column.name), blanked(column, self.na_values)
        with _place_named(column):
            if kind == "date":
                dates = read_dates(column, usual=self.date_orders.get(name)).values
                values = as_days(dates).to_numpy(float)
            else:
                values = read_numbers(column, self._decimal_mark(column)).values
            if fill is not None:
                return np.where(np.isnan(values), fill, values)
            _refuse_gaps(np.isnan(values))
            return values

    def _decimal_mark(self, column: pd.Series) -> str:
        votes = marks_shown([column])
        return votes.most_common(1)[0][0] if votes else self.decimal or "."


def _select(data: Any, names: list[str]) -> pd.DataFrame:
    """Return these columns, which the data may spell in another case or with stray spaces."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame) and not set(names) <= set(data.columns):
        absent = {folded(name): name for name in names if name not in data.columns}
        spare = [label for label in data.columns if label not in names]
        data = data.rename(columns={c: absent.get(folded(str(c)), c) for c in spare})
    table = new_table(data, pd.Index(names, dtype=object))
    if not isinstance(table, pd.DataFrame):
        raise ValueError("A model from the command line predicts from a table with named columns.")
    return table


def _refuse_gaps(gaps: Any) -> None:
    if gaps.any():
        raise CellError(int(gaps.argmax()), "the value is missing")


@contextmanager
def _place_named(column: pd.Series) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        place = row_name(column, error.position)
        raise ValueError(f"Column {column.name!r}, {place}: {error.problem}.") from None
