"""Which calls go by partitions, and what is left out there. This module needs no Dask."""

from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from .._errors import Message
from ..cv.folds.splits import check_single, lists_rows
from ..data.lazy import is_dask, is_mapped
from ..problem import Options
from ..problem.options import check_count

_LARGE = 2**23  # values; a smaller memory-mapped array is read whole
_TALL = 4  # the fewest rows a column for which the sums are much smaller than the data
_IN_MEMORY = Message("{in_memory: If the data fit in memory, pass X.compute().}")


class Folding(NamedTuple):
    """The arguments of `kfold_cv` that make its folds."""

    folds: Any
    groups: Any = None
    repeats: int = 1
    seed: Any = 0

    @property
    def is_drawn(self) -> bool:
        return not is_dask(self.folds) and np.ndim(self.folds) == 0

    def check(self) -> None:
        check_count("repeats", self.repeats, minimum=1)
        if self.is_drawn:
            check_count("folds", self.folds, minimum=2)
        else:
            check_single(self.repeats, "Given fold ids")


def goes_by_partitions(X: Any, options: Options, folds: Any = None, groups: Any = None) -> bool:
    """Dask's data must. A memory-mapped array does if it is large, and nothing is in the way."""
    if is_dask(X):
        refuse_left_out(options, folds, groups)
        return True
    return (
        is_mapped(X)
        and X.ndim == 2
        and X.size >= _LARGE
        and X.shape[0] >= _TALL * X.shape[1]
        and _obstacle(options, folds, groups) is None
        and find_spec("dask") is not None
    )


def refuse_left_out(options: Options, folds: Any = None, groups: Any = None) -> None:
    """Raise a ValueError if these options cannot be served by partitions. This reads no data."""
    if obstacle := _obstacle(options, folds, groups):
        raise ValueError(obstacle + _IN_MEMORY)


def _obstacle(options: Options, folds: Any, groups: Any) -> str | None:
    if options.missing == "impute":
        return Message(
            'On Dask data {missing="impute"} is not offered, since the sums that the fit is made '
            "of need each gap filled before the first pass over the rows. Fill them first."
        )
    if options.penalty != "lasso":
        return Message(
            "On Dask data {model} is not offered, since its solver needs the rows in memory.",
            model=options.model_name,
        )
    if options.family.engine != "least_squares":
        return (
            f"On Dask data only the gaussian family is offered, not {options.family.name!r}: "
            "each of its Newton steps, at each λ, would read all the rows again."
        )
    if options.method == "naive":
        return Message(
            "{method=} is not offered on Dask data, since it refits once for each row. "
            '{method="exact"} gives the same result.',
            method=options.method,
        )
    if options.method == "cavity":
        return Message(
            "{method=} is not offered on Dask data, since each of its sweeps, at each λ, would "
            'read all the rows again. Use {method="auto"}.',
            method=options.method,
        )
    if groups is not None and options.method != "kfold":
        return Message(
            "On Dask data {groups} cannot be left out one at a time, since a group's rows may lie "
            "in several partitions. Deal the groups into a number of {folds}, with {kfold_cv}."
        )
    if lists_rows(folds):
        return (
            "On Dask data folds cannot be a splitter or a list of splits, since these list every "
            "row on the client. Give a number of folds, or a fold id for each row."
        )
    if groups is not None and not Folding(folds).is_drawn:
        return Message(
            "On Dask data fold ids cannot be checked against {groups}. Give the ids alone, or "
            "{groups} with a number of folds."
        )
    return None
