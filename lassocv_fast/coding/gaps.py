"""What stands in for a missing or an unseen level, and for a gap in a formula's raw variable."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message, warn
from .._typing import Bools, Floats
from ..data.gaps import column_means
from .columns import Kind, as_quantities, densified, holds_truths, kind_of

_MOST_SHOWN = 12
_DAY = 86_400e6  # microseconds


def gap_level(levels: Collection[Any]) -> str:
    """Name the level that a factor's gaps get, which is none of these."""
    taken, name = set(map(str, levels)), "(missing)"
    while name in taken:
        name = f"({name})"
    return name


def with_gap_level(factor: pd.Series, level: str) -> pd.Series:
    """Return a categorical with this level in its gaps. It is the last, so the baseline stays."""
    return factor.astype("category").cat.add_categories([level]).fillna(level)


def warn_of_baseline(name: str, unseen: Sequence[Any], has_gaps: bool, baseline: Any) -> None:
    """Say that the factor's rows with these levels, or with none, are taken for its baseline."""
    levels = ", ".join(map(repr, unseen[:_MOST_SHOWN])) + ", …" * (len(unseen) > _MOST_SHOWN)
    found = [f"the level{'s' * (len(unseen) > 1)} {levels}"] * bool(unseen)
    found += ["missing values"] * has_gaps
    if found:
        warn(
            f"{name} has {' and '.join(found)}, which the training data did not have. Those rows "
            f"are predicted as its baseline, {baseline!r}."
        )


def check_has_factors(unseen: str, has_factors: bool) -> None:
    if unseen != "raise" and not has_factors:
        raise ValueError(
            Message(
                "{unseen=} is for the new levels of a factor, but no predictor is one. Leave it "
                "out.",
                unseen=unseen,
            )
        )


def has_mean(column: pd.Series) -> bool:
    """Tell whether a plain column could hold its own mean, as truth values and factors cannot."""
    return kind_of(column) != "factor" and not holds_truths(column)


def mean_of(column: pd.Series, weights: Floats) -> float:
    """Return the weighted mean of the finite values, with dates and durations in days."""
    values = densified(as_quantities(column)).to_numpy(float)
    return float(column_means(np.where(np.isinf(values), np.nan, values)[:, None], weights)[0])


def with_mean(column: pd.Series, gaps: Bools, mean: float) -> pd.Series:
    """Put what `mean_of` gave in these rows. Dates stay dates, so that ``end - start`` works."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind not in "mM":
        return column.astype(np.float64).mask(gaps, mean)
    value: Any = pd.Timedelta(np.timedelta64(round(mean * _DAY), "us"))
    if column.dtype.kind == "M":
        value = (pd.Timestamp(0, unit="s", tz="UTC") + value).tz_convert(column.dt.tz)
    return column.dt.as_unit("us").mask(gaps, value)


def read_around(
    column: pd.Series, gaps: Bools, read: Callable[[pd.Series], pd.Series], kind: Kind
) -> pd.Series:
    """Read just the values, so that the gaps cannot change their dtype. Any value pads the gaps."""
    if gaps.all():
        values = pd.Series([{"number": 0.0, "factor": "", "date": pd.Timestamp(0)}[kind]])
    else:
        values = densified(column)[~gaps]
    return read(values).iloc[(np.cumsum(~gaps) - 1).clip(0)].set_axis(column.index)
