"""Run several contenders on one data set, and judge each choice of λ on the exact curve."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import data
from .adapters import DEFAULT, EXACT, EXACT_STOPPED, NATIVE, OURS, PEERS, Curve, Run, Task
from .worker import Worker

Record = dict[str, Any]


class Settings(NamedTuple):
    worker: Worker
    rounds: int
    skip: Sequence[str]


@dataclass(frozen=True)
class Race:
    contenders: Sequence[str]
    l1_ratios: Sequence[float] = (1.0,)

    def __call__(self, case: str, settings: Settings) -> Iterator[Record]:
        """Yield a record for each contender and ratio."""
        loaded = data.load(case)
        names = [n for n in self.contenders if n not in settings.skip and _takes(n, loaded.family)]
        size = "{}×{}".format(*loaded.X.shape)
        for l1_ratio in self.l1_ratios:
            task = Task(loaded, l1_ratio, settings.rounds)
            for record in judge(_run_all(names, task, settings.worker), settings.worker.limit):
                yield {"family": loaded.family, "size": size, "l1_ratio": l1_ratio} | record


def _takes(contender: str, family: str) -> bool:
    return contender != "LogisticRegressionCV" or family in ("binomial", "multinomial")


def _run_all(names: list[str], task: Task, worker: Worker) -> dict[str, Run | None]:
    runs: dict[str, Run | None] = {}
    for name in names:
        # The whole grid cannot finish in time if its start did not.
        hopeless = name == EXACT and EXACT_STOPPED in runs and runs[EXACT_STOPPED] is None
        runs[name] = None if hopeless else _attempt(name, task, worker)
    return runs


def _attempt(name: str, task: Task, worker: Worker) -> Run | None:
    """Return None if it ran out of time."""
    try:
        run = worker.run((OURS | PEERS)[name], task)
    except TimeoutError:
        print(f"  {name}: stopped after {worker.limit:g} s", file=sys.stderr)
        return None
    print(f"  {name}: {run.seconds:.3g} s", file=sys.stderr)
    return run


def judge(runs: dict[str, Run | None], limit: float) -> Iterator[Record]:
    curves = {name: run.curve for name, run in runs.items() if run and run.curve}
    for name, run in runs.items():
        if run is None:
            yield {"name": name, "seconds": limit, "status": "stopped"}
            continue
        status = "estimated" if run.estimated else "measured"
        record = {"name": name, "seconds": run.seconds, "status": status, "warned": run.warned}
        if EXACT in curves and run.lambda_min > 0:
            record["excess"] = excess(run.lambda_min, curves[EXACT])
        if EXACT in curves and name in curves:
            record |= _gaps(curves[name], curves[EXACT])
        if name == DEFAULT and NATIVE in curves:
            record["backend_gap"] = _coefficient_gap(curves[DEFAULT], curves[NATIVE])
        yield record


def excess(chosen: float, exact: Curve) -> float:
    """How far the exact error at the grid's nearest λ lies above its least value."""
    nearest = np.abs(np.log(exact.lambdas / chosen)).argmin()
    return float(exact.errors[nearest] / np.nanmin(exact.errors) - 1)


def _gaps(curve: Curve, exact: Curve) -> Record:
    """Compare two curves where both are finite. One may be the start of the other."""
    shared = min(len(curve.errors), len(exact.errors))
    gaps = np.abs(curve.errors[:shared] / exact.errors[:shared] - 1)
    gaps = gaps[np.isfinite(gaps)]
    return {"median_gap": np.median(gaps), "largest_gap": gaps.max()}


def _coefficient_gap(one: Curve, other: Curve) -> float:
    """The largest difference along the path, over the largest coefficient."""
    if one.coefficients.shape != other.coefficients.shape:
        return np.inf
    difference = np.abs(one.coefficients - other.coefficients).max()
    return float(difference / np.abs(other.coefficients).max())
