"""The coding of a formula's right-hand side, in a form that can be stored.

formulaic parses the formula, and supplies the transforms, contrasts and interactions.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term

from .._moved import MOVED
from ..data.labels import check_distinct
from ..data.new import new_table
from ..data.tables import as_pandas
from . import stored
from .columns import Kind, as_kind, kind_of, plain_column, refuse_gaps
from .expression import Expression
from .operand import Operand, Rows

__path__: list[str] = []  # this was a package, and pickles name modules inside it

# TEMPORARY
MOVED.update(
    {"coding.formula.coding": "coding.formula", "coding.formula.released": "coding.released"}
)
MOVED.update({f"coding.formula.{n}": f"coding.{n}" for n in ("expression", "operand", "columns")})
MOVED.update({f"coding.formula.{n}": "coding.stored" for n in ("plain", "trust")})
MOVED.update({f"formula.{n}": f"coding.{n}" for n in ("response", "syntax")})

Terms = list[list[str]]  # each term's operands and numbers, by their text; ["1"] is the intercept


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
    """

    kind: ClassVar[str] = "formula"

    terms: Terms
    operands: dict[str, Operand]
    offset_operands: list[Operand]
    variables: dict[str, Kind] = field(default_factory=dict)
    context: dict[str, Any] = field(default_factory=dict)
    borrowed: dict[str, Any] = field(default_factory=dict)
    borrowed_index: list[Any] = field(default_factory=list)

    def learn(self, rows: Rows) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """Code the training data. Return the predictors, and the columns of each term."""
        every = [*self.operands.values(), *self.offset_operands]
        names = [name for name in _names(every) if name in rows.table.columns]
        self.variables = {name: kind_of(rows.columns[name]) for name in names}
        for operand in self.offset_operands:
            offset = operand.learn(rows, self.context)
            if not isinstance(offset, pd.Series) or kind_of(offset) != "number":
                text = operand.expression.text
                raise ValueError(f"The offset {text!r} must be one column of numbers.")
        values = {text: op.learn(rows, self.context) for text, op in self.operands.items()}
        matrix = self._matrix(values, len(rows.table))
        for text, (_, state) in matrix.model_spec.encoder_state.items():
            self.operands[text].levels = state.get("categories")
        structure = zip(self.terms, matrix.model_spec.structure, strict=True)
        columns = {":".join(term): list(coded.columns) for term, coded in structure}
        coded_names = pd.Index([name for names in columns.values() for name in names])
        check_distinct(coded_names, owner="The coded table")
        return self._predictors(matrix, rows), columns

    def __call__(self, data: Any) -> pd.DataFrame:
        """Return the predictors of new rows."""
        rows = self._read(data, self.operands.values())
        values = {text: op.apply(rows, self.context) for text, op in self.operands.items()}
        return self._predictors(self._matrix(values, len(rows.table)), rows)

    def offsets(self, data: Any) -> pd.Series | None:
        """Return the sum of the offsets of these rows, or None if the formula has none."""
        if not self.offset_operands:
            return None
        rows = self._read(data, self.offset_operands)
        total = np.zeros(len(rows.table))
        for operand in self.offset_operands:
            values = operand.apply(rows, self.context)
            total += values.to_numpy()
        return pd.Series(total, rows.table.index)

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
        variables, constants = dict(plain["variables"]), stored.decode(plain["constants"])
        if not trust:
            expressions = [operand.expression for operand in operands + offsets]
            stored.check_runs_no_code(expressions, {*variables, *constants}, plain["imports"])
        context = constants | {name: stored.resolve(at) for name, at in plain["imports"].items()}
        terms = [list(term) for term in plain["terms"]]
        return cls(terms, {op.expression.text: op for op in operands}, offsets, variables, context)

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
            "variables": dict(self.variables),
            **stored.of_context(self.context, keep_objects),
        }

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
        for name in needed:
            refuse_gaps(table[name], f"Column {name!r}", table)
            columns[name] = self._as_trained(table[name], name)
        return Rows(table, {name: renumbered(values) for name, values in columns.items()})

    def _as_trained(self, column: pd.Series, name: str) -> pd.Series:
        return as_kind(column, name, self.variables.get(name, "factor"))

    def _borrow(self, name: str, table: pd.DataFrame) -> Any:
        if table.index.tolist() != self.borrowed_index:
            raise ValueError(
                f"The formula took {name!r} from outside the data, so it is known only for the "
                f"training rows. Give the new data a column {name!r}."
            )
        return self.borrowed[name]

    def _matrix(self, values: dict[str, Any], n_rows: int) -> Any:
        """Let formulaic code and multiply the values. It only looks them up, and runs no code."""
        terms = [
            Term(
                Factor(text, eval_method="lookup" if text in values else "literal") for text in term
            )
            for term in self.terms
        ]
        rows = pd.DataFrame(index=pd.RangeIndex(n_rows))
        try:
            formula = Formula.from_spec(terms, ordering="none")
            return formula.get_model_matrix(rows, context=values, na_action="ignore")
        except FormulaicError as error:
            raise ValueError(f"Cannot code the data: {error}") from error

    def _predictors(self, matrix: Any, rows: Rows) -> pd.DataFrame:
        return pd.DataFrame(matrix).iloc[:, int(self.has_intercept) :].set_axis(rows.table.index)


def training_rows(
    table: pd.DataFrame, expressions: list[Expression], extra: dict[str, Any]
) -> Rows:
    """Prepare the columns that the expressions read, and add the caller's own (`extra`)."""
    names = {name for expression in expressions for name in expression.values}
    columns = {name: plain_column(table[name]) for name in names if name in table.columns}
    return Rows(table, {name: renumbered(values) for name, values in (columns | extra).items()})


def with_text_labels(data: Any) -> Any:
    """Spell out column labels such as 2020, since a formula can name columns only by text."""
    if isinstance(data, pd.DataFrame) and not all(isinstance(c, str) for c in data.columns):
        return data.set_axis([str(label) for label in data.columns], axis=1)
    return data


def renumbered(values: Any) -> Any:
    return values.reset_index(drop=True) if isinstance(values, pd.Series | pd.DataFrame) else values


def _names(operands: Iterable[Operand]) -> list[str]:
    return list(dict.fromkeys(name for op in operands for name in op.expression.values))
