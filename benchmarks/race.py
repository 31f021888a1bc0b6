"""Run several contenders on one data set, and judge each choice of λ on the exact curve."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from . import data, referee
from .adapters import (
    AUTO,
    EXACT,
    EXACT_STOPPED,
    OURS,
    PEERS,
    R_GROUPED,
    R_LOO,
    R_PARALLEL,
    R_TENFOLD,
    Curve,
    Run,
    Task,
)
from .worker import Worker

Record = dict[str, Any]
_SHORTEST_LIMIT = 15.0  # seconds, as it must cover the loading too


class Settings(NamedTuple):
    worker: Worker
    rounds: int
    limit: float
    skip: Sequence[str]
    first_seed: int = 0  # of the study


@dataclass(frozen=True)
class Race:
    contenders: Sequence[str]
    l1_ratios: Sequence[float] = (1.0,)
    group_size: int | None = None  # if consecutive rows are left out together
    is_judged: bool = True  # by the referee
    enough: float = np.inf  # R is stopped at so many times the time of `auto`, which runs first

    def __call__(self, case: str, settings: Settings) -> Iterator[Record]:
        """Yield a record for each contender and ratio."""
        loaded = data.load(case)
        if self.group_size:
            loaded = replace(loaded, groups=np.arange(len(loaded.y)) // self.group_size)
        names = [n for n in self.contenders if n not in settings.skip and _takes(n, loaded.family)]
        size = "{}×{}".format(*loaded.X.shape)
        for l1_ratio in self.l1_ratios:
            task = Task(loaded, l1_ratio, settings.rounds)
            runs = _run_all(names, task, settings, self.enough)
            for record in judge(runs):
                if record["name"] == AUTO and (curve := runs[AUTO].curve):
                    record["route"] = runs[AUTO].route
                    if self.is_judged:
                        record |= settings.worker.run(referee.verdict, case, task, curve)
                yield {"family": loaded.family, "size": size, "l1_ratio": l1_ratio} | record


def _takes(contender: str, family: str) -> bool:
    if contender == "LogisticRegressionCV":
        return family in ("binomial", "multinomial")
    return family == "gaussian" or contender not in ("LassoCV", "asymptotic")


def _run_all(names: list[str], task: Task, settings: Settings, enough: float) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for name in names:
        start = runs.get(EXACT_STOPPED)
        if name == EXACT and start and start.status == "stopped":
            runs[name] = start  # the whole grid cannot finish in time if its start did not
        else:
            runs[name] = _attempt(name, task, settings)
        if name == AUTO:
            limit = min(settings.limit, max(enough * runs[AUTO].seconds, _SHORTEST_LIMIT))
            settings = settings._replace(limit=limit)
        print(f"  {name}: {runs[name].seconds:.3g} s, {runs[name].status}", file=sys.stderr)
    return runs


def _attempt(name: str, task: Task, settings: Settings) -> Run:
    """We and R are needed for every other figure, so the remaining peers get less time."""
    limit = (
        settings.limit
        if name in (*OURS, R_TENFOLD, R_PARALLEL, R_LOO, R_GROUPED)
        else settings.limit / 10
    )
    try:
        return settings.worker.run((OURS | PEERS)[name], task, limit=limit)
    except TimeoutError:
        return Run(limit, np.nan, "stopped")


def judge(runs: dict[str, Run]) -> Iterator[Record]:
    """Where the whole exact curve ran out of time, its start is the judge."""
    curves = {name: run.curve for name, run in runs.items() if run.curve}
    for name, run in runs.items():
        record = {"name": name, "seconds": run.seconds, "status": run.status, "warned": run.warned}
        if EXACT in curves:
            record |= _accuracy(run, curves[EXACT])
        elif (start := curves.get(EXACT_STOPPED)) and name != EXACT_STOPPED:
            record |= _accuracy(run, start) | {"partial": True}
            if run.lambda_min < start.lambdas[-1]:
                record["excess"] = np.nan
        yield record


def _accuracy(run: Run, exact: Curve) -> Record:
    cost = {"excess": _excess(run.lambda_min, exact)} if run.lambda_min > 0 else {}
    return cost | (_gaps(run.curve, exact) if run.curve else {})


def _excess(chosen: float, exact: Curve) -> float:
    """How far the exact error at the grid's nearest λ lies above its least value."""
    nearest = np.abs(np.log(exact.lambdas / chosen)).argmin()
    return float(exact.errors[nearest] / np.nanmin(exact.errors) - 1)


def _gaps(curve: Curve, exact: Curve) -> Record:
    """Compare two curves where both are finite. One may be the start of the other."""
    shared = min(len(curve.errors), len(exact.errors))
    gaps = np.abs(curve.errors[:shared] / exact.errors[:shared] - 1)
    gaps = gaps[np.isfinite(gaps)]
    return {"median_gap": np.median(gaps), "largest_gap": gaps.max()}
