"""Take a formula apart into response, terms and offsets, and find what it takes from its caller."""

import ast
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from keyword import iskeyword
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos import tokenize
from formulaic.transforms import TRANSFORMS

from .._typing import Bools
from ..data.labels import check_distinct
from ..data.tables import as_pandas
from .expression import Expression, called_name, calls
from .transforms import OF_LEVELS, advice_on, in_python_spelling, in_r_spelling

Terms = list[list[str]]  # each term's operands and numbers, by their text; ["1"] is the intercept

SPECIALS = frozenset({"strata", "cluster"})
_COLOUR = re.compile("\x1b\\[[0-9;]*m")  # formulaic writes its errors for a terminal
_COLUMN_ONE = "Q('1')"  # formulaic would take a column named 1 for the intercept


@dataclass(frozen=True)
class Syntax:
    """A parsed formula. `operands` are the expressions that `terms` multiply."""

    response: Expression
    terms: Terms
    operands: list[Expression]
    offsets: list[Expression]
    strata: list[Expression]  # what is inside strata()
    cluster: Expression | None  # what is inside cluster()
    margins: Terms  # the terms that are strata() alone

    @property
    def right(self) -> list[Expression]:
        """The expressions that new rows are coded by."""
        return [*self.operands, *self.offsets, *self.strata]

    @property
    def expressions(self) -> list[Expression]:
        return [self.response, *self.right, *filter(None, [self.cluster])]

    @property
    def imputable(self) -> set[str]:
        """The names that are read for the predictors alone."""
        others = [self.response, *self.offsets, *self.strata, *filter(None, [self.cluster])]
        names = {name for expression in self.operands for name in expression.values}
        return names.difference(*(expression.values for expression in others))

    @property
    def labels(self) -> list[str]:
        """The names that stand by themselves for groups, strata or the levels of a factor."""
        found = [e.text for e in (*self.strata, self.cluster) if e is not None and e.is_name]
        for call in (call for e in self.expressions for call in calls(e.parse())):
            if called_name(call) in {*OF_LEVELS, "relevel"}:
                found += [node.id for node in call.args if isinstance(node, ast.Name)]
        return found

    def columns_read(self, columns: pd.Index) -> pd.Index:
        """Return those of a table's columns that the formula reads."""
        names = {name for expression in self.expressions for name in expression.values}
        read = pd.Index(columns)[pd.Index(columns).isin(names)]
        check_distinct(read, owner="data")
        return read


def parse(
    formula: str, columns: pd.Index, reserved: Collection[str], own: Collection[str] = ()
) -> Syntax:
    """Parse a formula.

    ``.`` is all the columns but the response's, the `reserved` ones, and those named in
    ``strata()`` or ``cluster()``. These two are plain calls if they are among the caller's `own`.
    """
    if not isinstance(formula, str):
        raise ValueError(f"The formula must be text, such as 'y ~ a + b', not {formula!r}.")
    specials = SPECIALS.difference(own)
    syntax = _parse(formula, pd.Index(columns), reserved, specials)
    named = [e.text for e in (*syntax.strata, syntax.cluster) if e is not None and e.is_name]
    if named:
        syntax = _parse(formula, pd.Index(columns), [*reserved, *named], specials)
    if not syntax.operands:
        raise ValueError(f"The formula {formula!r} has no predictors.")
    return syntax


def _parse(
    formula: str, columns: pd.Index, reserved: Collection[str], specials: frozenset[str]
) -> Syntax:
    try:
        response = _response(formula).among(columns)
        _check_intercept(formula)
        others = columns[~columns.isin([*reserved, *response.values])]
        offered = [_COLUMN_ONE if name == "1" else name for name in others]
        right = _sides(formula.replace("`1`", _COLUMN_ONE), offered).rhs
    except (FormulaicError, SyntaxError) as error:
        problem = f"{error.msg}." if isinstance(error, SyntaxError) else _COLOUR.sub("", str(error))
        message = f"Cannot use the formula {formula!r}: {problem}{advice_on(formula)}"
        raise ValueError(message) from error
    terms, operands, offsets, strata, clusters, margins = [], [], [], [], [], []
    for term in right:
        factors = [f for f in term.factors if f.eval_method.value != "literal"]
        expressions = [_expression(factor).among(columns) for factor in factors]
        role = _role(term, expressions, specials)
        # As in R, an interaction with strata() both stratifies and gives each stratum a slope.
        strata += [a for e in expressions if e.head in specials & {"strata"} for a in e.arguments]
        if expressions == [response]:
            raise ValueError(f"{formula!r} has its response {response.text!r} as a predictor too.")
        if role is None:
            terms.append([_expression(factor).text for factor in term.factors])
            operands += expressions
        elif role == "offset":
            offsets += expressions
        elif role == "cluster":
            clusters += expressions[0].arguments
        else:
            margins.append([expressions[0].text])
    if len(clusters) > 1:
        raise ValueError(
            f"{formula!r} has more than one variable in cluster(). To leave out each combination "
            "of two, write cluster(interaction(a, b))."
        )
    operands, strata = list(dict.fromkeys(operands)), list(dict.fromkeys(strata))
    return Syntax(response, terms, operands, offsets, strata, next(iter(clusters), None), margins)


def _role(term: Any, expressions: list[Expression], specials: frozenset[str]) -> str | None:
    """Return "offset", "strata" or "cluster" for a term that is one, and None for a predictor."""
    is_alone = len(term.factors) == 1
    for expression in expressions:
        for name in sorted({"offset", *specials}.intersection(expression.functions)):
            if expression.head != name or not (is_alone or name == "strata"):
                raise ValueError(f"{name}() must be a term of its own, unlike in {str(term)!r}.")
            if is_alone:
                return name
    return None


def _sides(formula: str, columns: Collection[str] = ()) -> Any:
    context = PandasMaterializer(pd.DataFrame(columns=pd.Index(columns))).layered_context
    parsed = Formula.from_spec(
        _without_needless_quotes(in_python_spelling(formula)), context=context
    )
    if not hasattr(parsed, "lhs") or isinstance(parsed.rhs, tuple):
        raise _wrong_form(formula)
    return parsed


def _without_needless_quotes(formula: str) -> str:
    """In a call formulaic puts a plain name's backticks around its every match: offse`t`(`t`)."""
    for code in [token.token for token in tokenize(formula) if token.kind.value == "python"]:
        mended = code
        for name in set(re.findall(r"`([^`]*)`", code)):
            is_plain = name.isidentifier() and not iskeyword(name)
            if is_plain and code.count(name) > code.count(f"`{name}`"):
                mended = mended.replace(f"`{name}`", name)
        formula = formula.replace(code, mended)
    return formula


def _check_intercept(formula: str) -> None:
    """R drops the intercept for a 0 or a −1 in parentheses too, and formulaic does not."""
    words, depth = [token.token for token in tokenize(formula)], 0
    for before, word in pairwise(words):
        depth += (before == "(") - (before == ")")
        if depth and (word == "0" or (word == "1" and before.endswith("-"))):
            raise ValueError(
                f"In {formula!r}, move the {'0' if word == '0' else '- 1'} out of the parentheses, "
                "since it removes the intercept of the whole model."
            )


def _response(formula: str) -> Expression:
    """Refuse operators on the left, where formulaic would read ``y - b`` as "y, without b"."""
    operators = [token for token in tokenize(formula) if token.kind.value == "operator"]
    tildes = [formula.index("~", token.source_start) for token in operators if "~" in token.token]
    if any(token.token == "in" for token in operators):
        raise ValueError(
            f"Cannot use %in% in {formula!r}. Write a:f for a %in% f, and f/a to add f itself."
        )
    if len(tildes) != 1 or not (left := formula[: tildes[0]].strip()):
        raise _wrong_form(formula)
    signs = [
        token.token
        for token in tokenize(in_python_spelling(left))
        if token.kind.value == "operator"
    ]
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
    return Expression(factor.expr if is_name else in_r_spelling(factor.expr), is_name)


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
