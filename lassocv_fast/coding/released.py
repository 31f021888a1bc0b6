"""Read the formula of a result that release 0.1 pickled, which holds formulaic's own objects."""

import ast
import builtins
import re
from importlib import import_module
from typing import Any

import pandas as pd
from formulaic.transforms import TRANSFORMS

from .columns import Kind, plain_column
from .expression import Expression, States, called_name, calls
from .formula import FormulaCoding
from .operand import Operand


class Encoder(FormulaCoding):
    """Old pickles name this class, as `lassocv_fast.formula.Encoder`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "spec" in state:
            vars(self).update(vars(_convert(state)))
        else:
            super().__setstate__(state)

    def _as_trained(self, column: pd.Series, name: str) -> pd.Series:
        """Take a column as it comes, since its kind is only a guess."""
        return plain_column(column)


def _convert(state: dict[str, Any]) -> FormulaCoding:
    spec = state["spec"]
    factors = [f for term in spec.formula for f in term.factors if f.eval_method.value != "literal"]
    operands = {factor.expr: _operand(factor, spec) for factor in factors}
    scope = state["values"] | {name: import_module(at) for name, at in state["modules"].items()}
    in_data = {name.split(".")[0] for name in spec.variables if name.source == "data"}
    predefined = {*TRANSFORMS, *vars(builtins)} - in_data
    coding = FormulaCoding([[f.expr for f in term.factors] for term in spec.formula], operands, [])
    for operand in operands.values():
        expression = operand.expression
        for name in (*expression.values, *expression.functions):
            if name in scope:
                coding.context[name] = scope[name]
            elif name == "exp10":  # the model was fitted with formulaic's meaning of it
                coding.context[name] = TRANSFORMS[name]
            elif name not in predefined and name not in _bound_names(expression):
                coding.variables[name] = _likely_kind(operand)
    return coding


def _operand(factor: Any, spec: Any) -> Operand:
    expression = Expression(factor.expr, factor.eval_method.value == "lookup")
    levels = spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
    states = {} if expression.is_name else _states(factor.expr, spec.transform_state)
    return Operand(expression, states, levels)


def _states(text: str, by_source: dict[str, Any]) -> States:
    """formulaic files a state under the source of its call, with quoted names made identifiers."""
    code = re.sub(r"`(.*?)`", lambda name: re.sub(r"\W|^(?=\d)", "_", name[1]), text)
    sources = [ast.unparse(call) for call in calls(ast.parse(code)) if called_name(call) != "Q"]
    return {at: by_source[source] for at, source in enumerate(sources) if source in by_source}


def _bound_names(expression: Expression) -> list[str]:
    return re.findall(r"\b(?:lambda|for) (\w+)", expression.text)


def _likely_kind(operand: Operand) -> Kind:
    """The pickle has no dtypes. "factor" is the safe guess, as such a column is taken as it is."""
    has_text_levels = any(not isinstance(level, int | float) for level in operand.levels or ())
    handles_text = re.search(r"['\"]|\.(str|cat|dt|map)\b|hashed", operand.expression.text)
    return "factor" if has_text_levels or handles_text else "number"
