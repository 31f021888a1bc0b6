"""The statsmodels summary of a nested cross-validation."""

from typing import Protocol

import numpy as np
import pandas as pd

from ..._typing import Floats, Ints
from ..record import At, Record
from .summary import measure_heading
from .tables import Table, TextSummary

_OF_ERRORS = (
    "The standard errors leave out how the fit itself would vary with new data. Where the signal "
    "is weak, the figures vary by up to twice as much."
)
_OF_A_FIT = (
    "The nested figures predict each row by a repeat of the fit, with its choice of λ, that never "
    "saw it. Steps before the fit, such as a filter of the columns, and penalty factors made from "
    "y are not repeated. If those saw y, the figures are too hopeful."
)
_OF_A_PIPELINE = (
    "The nested figures predict each row by a repeat of every step of the pipeline, with the "
    "choice of λ, that never saw it. Anything that was made from y outside the pipeline, such as "
    "penalty factors, is not repeated."
)


class NestedChoices(Protocol):
    """What the summary shows of a nested cross-validation."""

    @property
    def cvm(self) -> float: ...
    @property
    def cvsd(self) -> float: ...
    @property
    def at(self) -> At: ...
    @property
    def lambdas(self) -> Floats: ...
    @property
    def df(self) -> Ints: ...
    @property
    def notes(self) -> tuple[str, ...]: ...


def summarize_nested(
    record: Record,
    outer: NestedChoices,
    scheme: str,
    measures: pd.DataFrame | None,
    is_pipeline: bool,
) -> TextSummary:
    """`measures` is what `assess` gives, which the result of an earlier release lacks."""
    rows = [[f"nested, {scheme}", f"{outer.cvm:.5g}", f"{outer.cvsd:.5g}"]]
    for rule in ("min", "1se"):
        point = record._rule_index(rule)
        rows.append([f"curve at {rule}", f"{record.cvm[point]:.5g}", f"{record.cvsd[point]:.5g}"])
    title = f"Nested Cross-Validation, at {outer.at}"
    tables = [Table(title, ["", measure_heading(record), "std err"], rows)]
    notes = list(outer.notes)
    if measures is not None:
        rows = [
            [str(name), *(f"{number:.5g}" for number in numbers)]
            for name, *numbers in measures.dropna(subset="value").itertuples()
        ]
        tables.append(Table("All the nested measures", ["", "value", "std err"], rows))
        notes += [*measures.attrs["notes"], _OF_ERRORS]
        if not np.isclose(measures["std_err"][record.measure], outer.cvsd, rtol=1e-6, atol=1e-12):
            notes.append(
                "The first table has glmnet's error bars, as the curve does. Those of the second "
                "allow for the unequal weights of the rows or groups."
            )
    spreads = [
        [name, *(f"{value:.4g}" for value in np.quantile(values, [0, 0.5, 1]))]
        for name, values in (("lambda", outer.lambdas), ("df", outer.df))
    ]
    title = f"Chosen by the {len(outer.df)} repeats"
    tables.append(Table(title, ["", "least", "median", "most"], spreads))
    curve = "The curve's figures come from the rows that chose λ"
    curve += ", and that the earlier steps learned from." if is_pipeline else "."
    return TextSummary(tables, [*notes, _OF_A_PIPELINE if is_pipeline else _OF_A_FIT, curve])
