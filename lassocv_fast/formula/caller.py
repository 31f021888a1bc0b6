"""What a formula takes from the code that wrote it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from .._typing import Bools
from ..coding.formula.expression import Expression
from ..data.tables import as_pandas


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
