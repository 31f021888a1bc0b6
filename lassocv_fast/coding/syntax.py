"""Take a formula apart into response, terms and offsets, and find what it takes from its caller."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos import tokenize
from formulaic.transforms import TRANSFORMS

from .._typing import Bools
from ..data.tables import as_pandas
from .expression import Expression
from .formula import Terms

_COLUMN_ONE = "Q('1')"  # formulaic would take a column named 1 for the intercept


@dataclass(frozen=True)
class Syntax:
    """A parsed formula. `operands` are the expressions that `terms` multiply."""

    response: Expression
    terms: Terms
    operands: list[Expression]
    offsets: list[Expression]

    @property
    def expressions(self) -> list[Expression]:
        return [self.response, *self.operands, *self.offsets]


def parse(formula: str, columns: pd.Index, reserved: Collection[str]) -> Syntax:
    """Parse a formula, in which ``.`` is all columns but the response's and the reserved ones."""
    if not isinstance(formula, str):
        raise ValueError(f"The formula must be text, such as 'y ~ a + b', not {formula!r}.")
    try:
        response = _response(formula)
        others = columns[~columns.isin([*reserved, *response.values])]
        offered = [_COLUMN_ONE if name == "1" else name for name in others]
        right = _sides(formula.replace("`1`", _COLUMN_ONE), offered).rhs
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"Cannot use the formula {formula!r}: {error}") from error
    terms, operands, offsets = [], [], []
    for term in right:
        expressions = [_expression(f) for f in term.factors if f.eval_method.value != "literal"]
        _refuse_strata(expressions)
        if not any("offset" in expression.functions for expression in expressions):
            terms.append([factor.expr for factor in term.factors])
            operands += expressions
        elif len(term.factors) == 1 and expressions[0].head == "offset":
            offsets += expressions
        else:
            raise ValueError(f"offset() must be a term of its own, unlike in {str(term)!r}.")
    if not operands:
        raise ValueError(f"The formula {formula!r} has no predictors.")
    return Syntax(response, terms, list(dict.fromkeys(operands)), offsets)


def _sides(formula: str, columns: Collection[str] = ()) -> Any:
    context = PandasMaterializer(pd.DataFrame(columns=pd.Index(columns))).layered_context
    parsed = Formula.from_spec(formula, context=context)
    if not hasattr(parsed, "lhs") or isinstance(parsed.rhs, tuple):
        raise _wrong_form(formula)
    return parsed


def _response(formula: str) -> Expression:
    """Refuse operators on the left, where formulaic would read ``y - b`` as "y, without b"."""
    operators = [token for token in tokenize(formula) if token.kind.value == "operator"]
    tildes = [formula.index("~", token.source_start) for token in operators if "~" in token.token]
    if len(tildes) != 1 or not (left := formula[: tildes[0]].strip()):
        raise _wrong_form(formula)
    signs = [token.token for token in tokenize(left) if token.kind.value == "operator"]
    if set(signs) - {":"}:
        raise ValueError(
            f"The left of {formula!r} must be one response, as operators there would add or remove "
            f"terms. For arithmetic write 'I({left.replace('^', '**')}) ~ …', and for counts "
            "of successes and failures 'cbind(successes, failures) ~ …'."
        )
    factors = [factor for term in _sides(f"{left} ~ 1").lhs for factor in term.factors]
    if len(factors) == 1:
        return _expression(factors[0])
    quoted = [f"`{f.expr}`" if f.eval_method.value == "lookup" else f"({f.expr})" for f in factors]
    return Expression(" * ".join(quoted), is_name=False)


def _expression(factor: Any) -> Expression:
    is_name = factor.eval_method.value == "lookup" and factor.expr != _COLUMN_ONE
    return Expression(factor.expr, is_name)


def _refuse_strata(expressions: list[Expression]) -> None:
    for expression in expressions:
        if "strata" in expression.functions:
            raise ValueError(
                f"Cannot fit {expression.text!r}: the Cox model here has one baseline hazard for "
                "all rows, so it has no strata. Fit each stratum apart, or make the column a "
                "factor with penalty_factor 0."
            )


def _wrong_form(formula: str) -> ValueError:
    return ValueError(f"The formula must have the form 'y ~ predictors', unlike {formula!r}.")


@dataclass(frozen=True)
class Caller:
    """The caller's functions and constants, and those variables that have a value for each row."""

    context: dict[str, Any]
    per_row: dict[str, Any]

    @classmethod
    def of(
        cls, expressions: Iterable[Expression], data: pd.DataFrame, scope: Mapping[str, Any]
    ) -> "Caller":
        """Take from `scope` the names that the expressions use and `data` does not explain."""
        names = set()
        for expression in expressions:
            names |= {name for name in expression.values if name not in data.columns}
            names |= {name for name in expression.functions if callable(scope.get(name))}
        caller = cls({}, {})
        for name in sorted(names & scope.keys()):
            value = scope[name]
            if _has_rows(value, len(data)):
                caller.per_row[name] = np.array(value) if isinstance(value, list) else value
            elif name not in TRANSFORMS or value is not TRANSFORMS[name]:
                caller.context[name] = value
        return caller

    def rows(self, kept: Bools) -> "Caller":
        return Caller(self.context, {n: as_pandas(v)[kept] for n, v in self.per_row.items()})

    def only(self, expressions: Iterable[Expression]) -> "Caller":
        """Keep what these expressions use."""
        names = {name for e in expressions for name in (*e.values, *e.functions)}
        context = {name: value for name, value in self.context.items() if name in names}
        return Caller(context, {name: v for name, v in self.per_row.items() if name in names})


def _has_rows(value: Any, n_rows: int) -> bool:
    shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", ())
    return isinstance(shape, tuple) and shape[:1] == (n_rows,)
