"""The parts of the benchmark: their cases, what measures one, and what tabulates them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from . import growth, startup, stopping, study, tables
from .adapters import (
    ADELIE,
    AUTO,
    DEFAULT,
    EXACT,
    EXACT_STOPPED,
    NATIVE,
    NESTED,
    R_GROUPED,
    R_LOO,
    R_PARALLEL,
    R_TENFOLD,
)
from .data import GROUPED, LARGE, NAMES, OTHER_FAMILIES, RELAXED
from .race import Race, Record, Settings


class Part(NamedTuple):
    cases: Sequence[str]
    measure: Callable[[str, Settings], Iterable[Record]]
    tables: Callable[[pd.DataFrame], tables.Tables]


def _measure_partitioned(case: str, settings: Settings) -> list[Record]:
    from . import partitioned  # the other parts need no Dask

    return partitioned.measure()


_FOR_METHODS = ["supernova", "400x1000", "words", "sonar", "nki70", "wine"]
_BESIDE_R = Race([AUTO, R_TENFOLD], is_judged=False, enough=3.0)
_NAMED = [EXACT_STOPPED, EXACT, DEFAULT, NATIVE, "asymptotic", "cavity"]

PARTS = {
    "auto": Part([*LARGE, *NAMES], Race([AUTO, R_TENFOLD, R_PARALLEL, ADELIE]), tables.auto),
    "elastic-net": Part(LARGE[:-1], replace(_BESIDE_R, l1_ratios=[0.05, 0]), tables.elastic_net),
    "groups": Part(LARGE[:-1], replace(_BESIDE_R, group_size=10), tables.groups),
    "group-lasso": Part(
        GROUPED, Race([AUTO, R_GROUPED, ADELIE], is_judged=False), tables.group_lasso
    ),
    "families": Part(
        OTHER_FAMILIES, replace(_BESIDE_R, enough=40), partial(tables.beside_r, "families")
    ),
    "relaxed": Part(RELAXED, _BESIDE_R, partial(tables.beside_r, "relaxed")),
    "nested": Part(["supernova"], Race([NESTED, R_TENFOLD]), tables.nested),
    "study": Part(list(study.KINDS), study.measure, study.tables),
    "methods": Part(
        _FOR_METHODS,
        Race([*_NAMED, R_TENFOLD, R_LOO, "LassoCV", "LogisticRegressionCV"]),
        tables.methods,
    ),
    "ridge": Part(
        ["golub", "ames", "20000x200"], Race([AUTO, R_TENFOLD, "RidgeCV"], [0.0]), tables.ridge
    ),
    "growth": Part(list(growth.CASES), growth.measure, growth.tables),
    "startup": Part(["diabetes"], startup.measure, startup.tables),
    "accuracy": Part(list(stopping.DESIGNS), stopping.measure, stopping.tables),
    "rivals": Part(["supernova", "boston"], Race([EXACT, "LassoLarsCV", "bbai"]), tables.rivals),
    "partitioned": Part(["parquet"], _measure_partitioned, tables.partitioned),
}
