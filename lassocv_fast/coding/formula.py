"""The coding of a formula's right-hand side, in a form that can be stored.

formulaic parses the formula, and supplies most transforms, the contrasts and the interactions.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from formulaic import FactorValues, Formula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term
from scipy import sparse

from .._typing import Bools, Floats, Ints
from ..data.arrays import Matrix
from ..data.gaps import no_values
from ..data.labels import check_distinct
from ..data.new import new_table
from ..data.tables import as_pandas
from . import stored
from .columns import (
    Kind,
    as_kind,
    as_truths,
    densified,
    find_gaps,
    holds_truths,
    is_sparse,
    kind_of,
    plain_column,
    refuse_gaps,
)
from .contrasts import coded_in_full, is_factor, with_coding
from .expression import Expression
from .factors import as_frame, crossed, is_mostly_zero
from .gaps import gap_level, has_mean, mean_of, read_around, with_gap_level
from .operand import Operand, Rows, renumbered
from .syntax import Caller, Syntax, Terms

__path__: list[str] = []  # this was a package, and pickles name modules inside it
_IN_FULL = "\0in full"


@dataclass(eq=False)
class FormulaCoding:
    """Codes new data as the training data were coded.

    Attributes
    ----------
    variables : dict
        The kind of each column that is read.
    context : dict
        The caller's functions, modules and constants that the formula names.
    borrowed : dict
        The caller's variables with a value for each row. They serve only for the training rows,
        whose labels are `borrowed_index`.
    in_full : list or None
        For each term, the factors that keep a column for every level. None is formulaic's rule,
        which the models of earlier releases were fitted with.
    truths : list
        The columns that held truth values.
    spellings : dict
        The labels of each column that held text, by which a file's cells are read.
    imputed : list
        The columns whose gaps are filled, as `Operand` explains.
    means : dict
        The training mean of those that are numbers. That of a date or a duration is in days.
    unseen : {"raise", "baseline"}
        What a new level of a factor leads to.
    response : str or None
        The left of the formula, by which `assess` finds y in a table. Earlier releases lack it.
    """

    kind: ClassVar[str] = "formula"

    terms: Terms
    operands: dict[str, Operand]
    offset_operands: list[Operand]
    variables: dict[str, Kind] = field(default_factory=dict)
    context: dict[str, Any] = field(default_factory=dict)
    borrowed: dict[str, Any] = field(default_factory=dict)
    borrowed_index: list[Any] = field(default_factory=list)
    strata_operands: list[Operand] = field(default_factory=list)
    in_full: Terms | None = None
    truths: list[str] = field(default_factory=list)
    spellings: dict[str, list[str]] = field(default_factory=dict)
    imputed: list[str] = field(default_factory=list)
    means: dict[str, float] = field(default_factory=dict)
    unseen: str = "raise"
    response: str | None = None
    roles: dict[str, str] | None = None  # the column of the weights, of the groups and so on

    @classmethod
    def of(cls, syntax: Syntax, caller: Caller, index: pd.Index) -> Self:
        """Return a coding that has yet to `learn` from the rows with these labels."""
        kept = caller.only(syntax.right)
        return cls(
            terms=syntax.terms,
            operands={expression.text: Operand(expression) for expression in syntax.operands},
            offset_operands=[Operand(expression) for expression in syntax.offsets],
            strata_operands=[Operand(expression) for expression in syntax.strata],
            context=kept.context,
            borrowed=kept.per_row,
            borrowed_index=index.tolist() if kept.per_row else [],
            response=syntax.response.text,
        )

    def learn(
        self, rows: Rows, margins: Terms, has_constant: bool, compact: bool
    ) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """Code the training data. Return the predictors, and the columns of each term.

        The model holds the `margins` without columns, and `has_constant` by an intercept or a
        baseline hazard.
        """
        every = [*self.operands.values(), *self.offset_operands, *self.strata_operands]
        names = [name for name in _names(every) if name in rows.table.columns]
        self.variables = {name: kind_of(rows.columns[name]) for name in names}
        self.truths = [name for name in names if holds_truths(rows.columns[name])]
        self.spellings = {
            name: sorted(label for label in pd.unique(rows.columns[name]) if isinstance(label, str))
            for name, kind in self.variables.items()
            if kind == "factor"
        }
        if rows.weights is not None:
            fixed = _names([*self.offset_operands, *self.strata_operands])
            self.imputed = [name for name in names if name not in fixed]
            for name, gaps in rows.gaps.items():
                if not rows.weights[~gaps].any():
                    raise no_values(repr(name))
            self.means = self._means_of(rows)
        for operand in self.offset_operands:
            with np.errstate(divide="ignore"):
                offset = operand.learn(rows, self.context)
            if not isinstance(offset, pd.Series) or kind_of(offset) != "number":
                text = operand.expression.text
                raise ValueError(f"The offset {text!r} must be one column of numbers.")
        for operand in self.strata_operands:
            operand.learn_levels(rows, self.context)
        values = {
            text: op.learn(rows, self.context, self.means) for text, op in self.operands.items()
        }
        factors = {
            text for text, op in self.operands.items() if op.is_truth or is_factor(values[text])
        }
        terms = [[text for text in term if text in values] for term in self.terms]
        self.in_full = coded_in_full(margins + terms, factors, has_constant)[len(margins) :]
        n_rows = len(rows.table)
        matrix, spec = self._matrix(values, n_rows, compact and self._is_sparse(values, n_rows))
        for text, (_, state) in spec.encoder_state.items():
            text = text.removesuffix(_IN_FULL)
            self.operands[text].keep_levels(state.get("categories"), values[text])
        structure = zip(self.terms, spec.structure, strict=True)
        columns = {":".join(term): _unmarked(coded.columns) for term, coded in structure}
        coded_names = pd.Index([name for names in columns.values() for name in names])
        check_distinct(coded_names, owner="The coded table")
        columns.pop("1", None)
        return as_frame(matrix, rows.table.index, self._column_names(spec)), columns

    def __call__(
        self, data: Any, needed: Sequence[str] | None = None, compact: bool = False
    ) -> pd.DataFrame:
        """Return the predictors of new rows. `Coding` explains the arguments."""
        data = with_text_labels(as_pandas(data))
        every = list(self.operands.values())
        wanted = every if needed is None else self._operands_of(needed)
        spare = {*_names(every)} - {*_names(wanted)}
        lacking = spare - _complete_columns(data, spare)
        present = [op for op in every if lacking.isdisjoint(op.expression.values)]
        rows = self._read(data, present)
        n_rows = len(rows.table)
        values = {op.expression.text: self._value(op, rows) for op in present}
        values |= {
            text: op.blank(n_rows) for text, op in self.operands.items() if text not in values
        }
        matrix, spec = self._matrix(values, n_rows, compact and self._is_sparse(values, n_rows))
        names = self._column_names(spec)
        if needed is None:
            return as_frame(matrix, rows.table.index, names)
        positions = pd.Index(names).get_indexer(pd.Index(needed, dtype=object))
        if (positions < 0).any():  # a basis that spans the intercept sets how others are coded
            return self(data, None, compact)[list(needed)]
        return as_frame(matrix[:, positions], rows.table.index, list(needed))

    def lone_variables(self, rows: Rows) -> dict[str, pd.Series]:
        """Return the raw variable of each term that is made from just one, as a factor if it is.

        Its gaps are a level of their own, or else null.
        """
        found = {}
        for term in self.terms:
            operands = [self.operands[text] for text in term if text in self.operands]
            names = [name for name in _names(operands) if name in rows.columns]
            if len(names) == 1 and isinstance(column := rows.columns[names[0]], pd.Series):
                levels = operands[0].levels if len(operands) == 1 else None
                if levels and kind_of(column) != "factor" and column.nunique() <= len(levels):
                    column = densified(column).astype(pd.CategoricalDtype(ordered=True))
                if (gaps := rows.gaps.get(names[0])) is not None:
                    column = _with_gaps(column, gaps)
                found[":".join(term)] = (
                    column if column.name == names[0] else column.rename(names[0])
                )
        return found

    def variables_for(self, needed: Sequence[str], with_strata: bool = False) -> dict[str, Kind]:
        operands = [*self._operands_of(needed), *self.offset_operands]
        names = set(_names(operands + self.strata_operands * with_strata))
        return {name: kind for name, kind in self.variables.items() if name in names}

    def offsets(self, data: Any) -> pd.Series | None:
        """Return the sum of the offsets of these rows, or None if the formula has none."""
        if not self.offset_operands:
            return None
        rows = self._read(data, self.offset_operands)
        return pd.Series(self.offset_of(rows), rows.table.index)

    def strata_of(self, data: Any) -> pd.Series | None:
        """Return the stratum of each row, or None if the formula has none."""
        if not self.strata_operands:
            return None
        rows = self._read(data, self.strata_operands)
        factors = {
            operand.expression.text: (operand.codes(rows, self.context), operand.levels or [])
            for operand in self.strata_operands
        }
        return crossed(factors, rows.table.index)

    def offset_of(self, rows: Rows) -> Floats:
        total = np.zeros(len(rows.table))
        with np.errstate(divide="ignore"):  # an exposure of 0 has an offset of −inf
            for operand in self.offset_operands:
                total += operand.apply(rows, self.context).to_numpy()
        return total

    def matrix_of(self, rows: Rows, as_sparse: bool) -> Matrix:
        values = {text: self._value(op, rows) for text, op in self.operands.items()}
        return self._matrix(values, len(rows.table), as_sparse)[0]

    def relearned(self, rows: Rows) -> Self:
        """Return a coding with the same columns, whose transforms these rows alone have taught."""
        means = self.means | self._means_of(rows)  # a variable with no value here is constant
        return replace(
            self,
            means=means,
            operands={
                text: op.relearned(rows, self.context, means) for text, op in self.operands.items()
            },
            offset_operands=[op.relearned(rows, self.context) for op in self.offset_operands],
        )

    @property
    def is_row_by_row(self) -> bool:
        """Whether the predictors and the offset of each row are sure to depend on no other row."""
        columns = {*self.variables, *self.borrowed}
        return not self.imputed and all(
            stored.is_row_by_row(operand.expression, columns, self.context)
            for operand in (*self.operands.values(), *self.offset_operands)
        )

    @property
    def has_factors(self) -> bool:
        return any(operand.levels is not None for operand in self.operands.values())

    @property
    def has_intercept(self) -> bool:
        return ["1"] in self.terms

    def to_plain(self) -> dict[str, Any]:
        """Return JSON types and arrays, or say what cannot be stored as such."""
        if self.borrowed:
            raise ValueError(
                f"Cannot save a formula that uses {next(iter(self.borrowed))!r}, a variable with a "
                "value for each row, since the file holds no rows. Make it a column of the data."
            )
        return self._plain(keep_objects=False)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any], trust: bool = False) -> Self:
        """Rebuild a coding. Unless trusted, it may use only listed transforms and arithmetic."""
        operands = [stored.to_operand(operand) for operand in plain["operands"]]
        offsets = [stored.to_operand(operand) for operand in plain["offsets"]]
        strata = [stored.to_operand(operand) for operand in plain.get("strata", [])]
        variables, constants = dict(plain["variables"]), stored.decode(plain["constants"])
        if not trust:
            expressions = [operand.expression for operand in operands + offsets + strata]
            stored.check_runs_no_code(expressions, {*variables, *constants}, plain["imports"])
        context = constants | {name: stored.resolve(at) for name, at in plain["imports"].items()}
        terms = [list(term) for term in plain["terms"]]
        by_text = {operand.expression.text: operand for operand in operands}
        added = (
            "in_full",
            "truths",
            "spellings",
            "imputed",
            "means",
            "unseen",
            "response",
            "roles",
        )
        later = {name: plain[name] for name in added if name in plain}
        return cls(terms, by_text, offsets, variables, context, strata_operands=strata, **later)

    def __getstate__(self) -> dict[str, Any]:
        borrowed = {"borrowed": self.borrowed, "borrowed_index": self.borrowed_index}
        return self._plain(keep_objects=True) | borrowed

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self.from_plain(state, trust=True)))
        self.borrowed, self.borrowed_index = state["borrowed"], state["borrowed_index"]

    def _plain(self, keep_objects: bool) -> dict[str, Any]:
        return {
            "terms": self.terms,
            "operands": [stored.of_operand(op, keep_objects) for op in self.operands.values()],
            "offsets": [stored.of_operand(op, keep_objects) for op in self.offset_operands],
            "strata": [stored.of_operand(op, keep_objects) for op in self.strata_operands],
            "variables": dict(self.variables),
            "in_full": self.in_full,
            "truths": self.truths,
            "spellings": self.spellings,
            "imputed": self.imputed,
            "means": self.means,
            "unseen": self.unseen,
            "response": self.response,
            "roles": self.roles,
            **stored.of_context(self.context, keep_objects),
        }

    def _means_of(self, rows: Rows) -> dict[str, float]:
        """Return the mean of each imputed variable that has one in these rows."""
        if rows.weights is None:
            return {}
        means = {
            name: mean_of(rows.columns[name], rows.weights * ~rows.lacking([name]))
            for name in self.imputed
            if has_mean(rows.columns[name])
        }
        return {name: mean for name, mean in means.items() if not np.isnan(mean)}

    def _value(self, operand: Operand, rows: Rows) -> Any:
        return operand.apply(rows, self.context, self.means, self.unseen)

    def _read(self, data: Any, operands: Iterable[Operand]) -> Rows:
        names = _names(operands)
        data = with_text_labels(as_pandas(data))
        offered = data.keys() if isinstance(data, pd.DataFrame | pd.Series | Mapping) else ()
        needed = [n for n in names if n in self.variables or (n in self.borrowed and n in offered)]
        table = new_table(data, pd.Index(needed, dtype=object))
        if not isinstance(table, pd.DataFrame):
            raise ValueError("A model from a formula predicts from a DataFrame of its variables.")
        columns = {
            n: self._borrow(n, table) for n in names if n in self.borrowed and n not in needed
        }
        gaps = _gaps(table, [name for name in needed if name in self.imputed])
        for name in needed:
            if name in gaps:
                read = partial(self._as_trained, name=name)
                columns[name] = read_around(table[name], gaps[name], read, self.variables[name])
            else:
                refuse_gaps(table[name], f"Column {name!r}", table)
                columns[name] = self._as_trained(table[name], name)
        return Rows(table, {name: renumbered(values) for name, values in columns.items()}, gaps)

    def _as_trained(self, column: pd.Series, name: str) -> pd.Series:
        column = as_kind(column, name, self.variables.get(name, "factor"))
        return as_truths(column, name) if name in self.truths else column

    def _borrow(self, name: str, table: pd.DataFrame) -> Any:
        if table.index.tolist() != self.borrowed_index:
            raise ValueError(
                f"The formula took {name!r} from outside the data, so it is known only for the "
                f"training rows. Give the new data a column {name!r}."
            )
        return self.borrowed[name]

    def _operands_of(self, names: Sequence[str]) -> list[Operand]:
        """Return the operands in these coded columns, which are named as in ``a:b[T.q]``."""
        joined = f":{':'.join(names)}:"
        return [
            operand
            for text, operand in self.operands.items()
            if f":{text}:" in joined or f":{text}[" in joined
        ]

    def _is_sparse(self, values: dict[str, Any], n_rows: int) -> bool:
        shapes = {text: _width_and_stored(value) for text, value in values.items()}
        terms = [[shapes[text] for text in term if text in shapes] for term in self.terms]
        n_columns = sum(prod(width for width, _ in term) for term in terms)
        return is_mostly_zero(n_rows, n_columns, sum(prod(n for _, n in term) for term in terms))

    def _matrix(self, values: dict[str, Any], n_rows: int, as_sparse: bool) -> tuple[Matrix, Any]:
        """Let formulaic code and multiply the values. It only looks them up, and runs no code.

        Return the matrix without its intercept, and formulaic's account of it.
        """
        keys, values = self._settled(values)
        terms = [
            Term(Factor(key, eval_method="lookup" if key in values else "literal") for key in term)
            for term in keys
        ]
        rows = pd.DataFrame(index=pd.RangeIndex(n_rows))
        output = "sparse" if as_sparse else "numpy"
        try:
            formula = Formula.from_spec(terms, ordering="none")
            coded = formula.get_model_matrix(rows, values, na_action="ignore", output=output)
        except FormulaicError as error:
            raise ValueError(f"Cannot code the data: {error}") from error
        matrix = sparse.csc_array(coded.__wrapped__) if as_sparse else coded.__wrapped__
        return matrix[:, int(self.has_intercept) :].astype(np.float64, copy=False), coded.model_spec

    def _settled(self, values: dict[str, Any]) -> tuple[Terms, dict[str, Any]]:
        """Return the terms and their values, with a name of its own for a factor `in_full`."""
        if self.in_full is None:
            return self.terms, values
        pairs = zip(self.terms, self.in_full, strict=True)
        terms = [[text + _IN_FULL * (text in full) for text in term] for term, full in pairs]
        # R has no `include_intercept`, so formulaic may still drop a column of such a spline.
        settled = {
            text: value if "include_intercept" in text else with_coding(value, False)
            for text, value in values.items()
        }
        for text in {text for full in self.in_full for text in full}:
            settled[text + _IN_FULL] = with_coding(values[text], True)
        return terms, settled

    def _column_names(self, spec: Any) -> list[str]:
        return _unmarked(spec.column_names[int(self.has_intercept) :])


@dataclass(eq=False)
class FormulaRecoder:
    """The raw training rows, for a fit on some of them to learn its own means, knots and so on."""

    coding: FormulaCoding
    rows: Rows
    as_sparse: bool

    @classmethod
    def of(cls, coding: FormulaCoding, rows: Rows, as_sparse: bool) -> Self:
        """Keep a copy of the columns that the coding reads."""
        names = _names([*coding.operands.values(), *coding.offset_operands])
        own = replace(rows, columns={n: rows.columns[n] for n in names if n in rows.columns})
        return cls(coding, own.take(np.arange(len(rows.table))), as_sparse)

    def learn(self, rows: Ints) -> tuple[FormulaCoding, Matrix, Floats | None]:
        """Return the coding that these rows teach, and by it the predictors and offset of all.

        The other rows are coded apart, or ``I(a - a.mean())`` would let them into the fit. In the
        means that fill gaps, a row counts as often as it is listed.
        """
        own, counts = np.unique(rows, return_counts=True)
        others = np.setdiff1d(np.arange(len(self.rows.table)), own)
        parts = [self.rows.take(part) for part in (own, others) if part.size]
        if parts[0].weights is not None:
            parts[0] = replace(parts[0], weights=parts[0].weights * counts)
        coding, order = self.coding.relearned(parts[0]), np.argsort(np.r_[own, others])
        blocks = [coding.matrix_of(part, self.as_sparse) for part in parts]
        X = (
            sparse.vstack(blocks, "csr")[order].tocsc()
            if self.as_sparse
            else np.vstack(blocks)[order]
        )
        if not coding.offset_operands:
            return coding, X, None
        return coding, X, np.concatenate([coding.offset_of(part) for part in parts])[order]

    def __getstate__(self) -> dict[str, Any]:
        columns = {name: stored.of_column(values) for name, values in self.rows.columns.items()}
        imputation = [self.rows.gaps, self.rows.weights]
        return vars(self) | {"rows": (len(self.rows.table), columns, *imputation)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        n_rows, plain, *imputation = state["rows"]
        columns = {name: stored.to_column(column) for name, column in plain.items()}
        table = pd.DataFrame(index=pd.RangeIndex(n_rows))
        vars(self).update(state, rows=Rows(table, columns, *imputation))


def training_rows(
    table: pd.DataFrame,
    expressions: list[Expression],
    extra: dict[str, Any],
    weights: Floats | None = None,
) -> Rows:
    """Prepare the columns that the expressions read, and add the caller's own (`extra`).

    Only with the `weights` of the means may they have gaps.
    """
    names = [
        n for n in dict.fromkeys(n for e in expressions for n in e.values) if n in table.columns
    ]
    gaps = {} if weights is None else _gaps(table, names)
    columns = {name: plain_column(table[name]) for name in names if name not in gaps}
    columns |= {n: read_around(table[n], own, plain_column, "number") for n, own in gaps.items()}
    columns = {name: renumbered(values) for name, values in (columns | extra).items()}
    return Rows(table, columns, gaps, weights)


def with_text_labels(data: Any) -> Any:
    """Spell out column labels such as 2020, since a formula can name columns only by text."""
    if isinstance(data, pd.DataFrame) and not all(isinstance(c, str) for c in data.columns):
        return data.set_axis([str(label) for label in data.columns], axis=1)
    return data


def _gaps(table: pd.DataFrame, names: Collection[str]) -> dict[str, Bools]:
    """Mark the gaps of those of these columns that have any."""
    return {name: gaps for name in names if (gaps := find_gaps(table[name])).any()}


def _with_gaps(column: pd.Series, gaps: Bools) -> pd.Series:
    if has_mean(column):
        return column.mask(gaps)
    is_text = column.dtype != "category" and not holds_truths(column)
    factor = column.astype("category").mask(gaps)
    factor = with_gap_level(factor, gap_level(factor.cat.categories))
    return factor.astype(object) if is_text else factor


def _complete_columns(data: Any, names: set[str]) -> set[str]:
    """Return those of these columns that the data have, with a value in every row."""
    offered = data.keys() if isinstance(data, pd.DataFrame | pd.Series | Mapping) else ()
    if isinstance(data, pd.Series) and data.name in names:  # one column, and not one row
        return _complete_columns(data.to_frame(), names)
    return {name for name in names if name in offered and not find_gaps(data[name]).any()}


def _width_and_stored(value: Any) -> tuple[int, float]:
    """Return how many columns an operand's value becomes, and how many of them a row fills."""
    bare = value.__wrapped__ if isinstance(value, FactorValues) else value
    if isinstance(getattr(bare, "dtype", None), pd.CategoricalDtype):
        return len(bare.cat.categories), 1.0
    if is_sparse(bare):
        return 1, bare.sparse.density
    width = len(bare) if isinstance(bare, dict) else prod(np.shape(bare)[1:])
    return width, width


def _unmarked(names: Iterable[str]) -> list[str]:
    return [name.replace(_IN_FULL, "") for name in names]


def _names(operands: Iterable[Operand]) -> list[str]:
    return list(dict.fromkeys(name for op in operands for name in op.expression.values))
