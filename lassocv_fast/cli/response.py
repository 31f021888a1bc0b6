"""Read the one or two columns that make up the response."""

from typing import Any

import numpy as np
import pandas as pd

from ..families import Family
from .reader.columns import Columns


def read_response(columns: Columns, roles: dict[str, str], family: Family) -> list[pd.Series]:
    target = roles["target"]
    if "event" in roles:
        how = "An event is 1 or TRUE, and censoring 0 or FALSE."
        return [columns.numbers(target), columns.numbers(roles["event"], how)]
    if "trials" in roles:
        return _successes_and_trials(columns, target, roles["trials"])
    if "class" in family.measures:
        return [columns.classes(target)]
    return [columns.numbers(target, "If it holds classes, see --family.")]


def as_response(table: Any, roles: dict[str, str]) -> Any:
    """Return y as `loo_cv` takes it, from the complete rows of those columns."""
    target = table[roles["target"]]
    if "event" in roles:
        return table[[roles["target"], roles["event"]]]
    if "trials" in roles:
        failures = table[roles["trials"]] - target
        return pd.concat([target, failures.rename(f"not {target.name}")], axis=1)
    return target


def _successes_and_trials(columns: Columns, target: str, total: str) -> list[pd.Series]:
    successes, trials = columns.numbers(target), columns.numbers(total)
    for position in np.flatnonzero((successes < 0) | (successes > trials)):
        raise ValueError(
            f"{columns.sheet.place(trials.index[position], target)}: there cannot be "
            f"{successes.iloc[position]:g} successes in {trials.iloc[position]:g} trials."
        )
    return [successes, trials]
