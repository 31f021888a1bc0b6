"""Take a formula apart into its response, its terms and its offsets."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos import tokenize

from ..coding.formula.coding import Terms
from ..coding.formula.expression import Expression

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
