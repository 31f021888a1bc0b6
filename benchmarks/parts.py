"""The parts of the benchmark: their cases, what measures one, and what tabulates them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from . import growth, startup, stopping, tables
from .adapters import DEFAULT, DEFAULT_STOPPED, EXACT, EXACT_STOPPED, NATIVE, R_LOO, R_TENFOLD
from .data import FAMILIES, NAMES
from .race import Race, Record, Settings


class Part(NamedTuple):
    cases: Sequence[str]
    measure: Callable[[str, Settings], Iterable[Record]]
    tables: Callable[[pd.DataFrame], tables.Tables]


def _measure_partitioned(case: str, settings: Settings) -> list[Record]:
    from . import partitioned  # the other parts need no Dask

    return partitioned.measure()


_EVERY_FAMILY = [EXACT_STOPPED, EXACT, DEFAULT, R_TENFOLD, R_LOO]
_OTHER_SETS = [name for name in NAMES if name not in FAMILIES["gaussian"]]

PARTS = {
    "peers": Part(
        FAMILIES["gaussian"],
        Race([*_EVERY_FAMILY, NATIVE, "asymptotic", "LassoCV"]),
        tables.least_squares,
    ),
    "families": Part(
        _OTHER_SETS,
        Race([*_EVERY_FAMILY, DEFAULT_STOPPED, "prefactor", "LogisticRegressionCV"]),
        tables.families,
    ),
    "ridge": Part(
        ["golub", "400x1000", "ames", "20000x200"],
        Race([DEFAULT, EXACT, R_TENFOLD, "RidgeCV"], l1_ratios=[0.0]),
        tables.ridge,
    ),
    "elastic-net": Part(
        ["golub", "400x1000"],
        Race([DEFAULT, EXACT_STOPPED, R_TENFOLD], l1_ratios=[0.05, 0.5]),
        tables.elastic_net,
    ),
    "relax": Part(["supernova", "ames", "400x1000"], Race(["debias", "relax"]), tables.relax),
    "growth": Part(list(growth.CASES), growth.measure, growth.tables),
    "startup": Part(["diabetes"], startup.measure, startup.tables),
    "accuracy": Part(list(stopping.DESIGNS), stopping.measure, stopping.tables),
    "rivals": Part(["supernova", "boston"], Race([EXACT, "LassoLarsCV", "bbai"]), tables.rivals),
    "partitioned": Part(["parquet"], _measure_partitioned, tables.partitioned),
}
